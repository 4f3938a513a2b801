//! The physical plan: what the executor runs and `EXPLAIN` shows.
//!
//! As in the logical plan, a node leaves each row in the columns of one shared frame. Nodes that
//! hold rows back list the columns that they must keep. Each node is behind an `Arc`, so that a
//! running operator can own its description.

mod joins;
mod scan;
mod write;

use std::sync::Arc;
use std::time::Duration;

use dsql_expr::{AggregateCall, ColumnId, Expr};
use dsql_logical::SetKind;
use dsql_types::SortOrder;
pub use joins::*;
pub use scan::*;
pub use write::*;

#[derive(Clone)]
pub enum Node {
    Scan(Arc<Scan>),
    SystemScan(Arc<SystemScan>),
    Values(Arc<Values>),
    /// The rows that a client sends for `COPY`.
    Input(Arc<[ColumnId]>),
    Functions(Arc<Functions>),
    CteScan(Arc<StoredScan>),
    WorkTableScan(Arc<StoredScan>),
    Recursive(Arc<Recursive>),
    Filter(Arc<Filter>),
    /// A filter whose condition does not depend on its input, and is tested once before it.
    Gate(Arc<Filter>),
    Compute(Arc<Compute>),
    NestedLoop(Arc<NestedLoop>),
    HashJoin(Arc<HashJoin>),
    LookupJoin(Arc<LookupJoin>),
    Aggregate(Arc<Aggregate>),
    Window(Arc<Window>),
    Sort(Arc<Sort>),
    Distinct(Arc<Distinct>),
    Limit(Arc<Limit>),
    Append(Arc<Append>),
    SetOperation(Arc<SetOperation>),
    Lock(Arc<Lock>),
    Write(Arc<Write>),
    /// Only in a plan for `EXPLAIN`.
    Measured(Arc<Measured>),
}

/// A node, with the columns that make up its result.
pub struct Output {
    pub node: Node,
    pub columns: Vec<ColumnId>,
}

pub struct Subplan {
    pub output: Output,
    pub dependencies: Dependencies,
}

pub struct Cte {
    pub name: String,
    pub plan: Subplan,
    /// Whether it must run to its end even if nothing reads it.
    pub writes: bool,
}

/// Says when the rows of a node that runs again may be reused.
pub struct Dependencies {
    /// The columns from outside that it reads.
    pub outer: Vec<ColumnId>,
    pub volatile: bool,
}

/// A node with what the planner expects of it. An execution records what it really does.
pub struct Measured {
    pub input: Node,
    /// Indexes an execution's [`Measurement`]s.
    pub slot: usize,
    pub rows: f64,
    pub cost: f64,
    pub width_bytes: usize,
}

/// The totals over all the times that a node ran, its inputs' work included.
#[derive(Clone, Copy, Default)]
pub struct Measurement {
    pub loops: u64,
    pub rows: u64,
    pub until_first_row: Duration,
    pub time: Duration,
    pub round_trips: u64,
}

pub struct Values {
    pub columns: Vec<ColumnId>,
    pub rows: Vec<Vec<Expr>>,
}

pub struct Functions {
    pub calls: Vec<(ColumnId, Expr)>,
    pub ordinality: Option<ColumnId>,
}

/// Reads the rows of the CTE or the work table numbered `id`.
pub struct StoredScan {
    pub id: usize,
    pub columns: Vec<ColumnId>,
}

pub struct Recursive {
    pub id: usize,
    pub all: bool,
    pub start: Output,
    pub step: Output,
    pub columns: Vec<ColumnId>,
    /// Takes a new value in each round. Whatever reads the work table depends on it, so that no
    /// rows of an earlier round are reused.
    pub round: ColumnId,
}

pub struct Filter {
    pub input: Node,
    pub condition: Expr,
}

pub struct Compute {
    pub input: Node,
    pub columns: Vec<(ColumnId, Expr)>,
}

pub struct Aggregate {
    pub input: Node,
    pub group_by: Vec<(ColumnId, Expr)>,
    pub aggregates: Vec<(ColumnId, AggregateCall)>,
    /// As in [`dsql_logical::Rel::Aggregate`].
    pub sets: Vec<Vec<usize>>,
    /// Whether storage has aggregated in part. The input then gives this node's own columns,
    /// with a partial state for each aggregate.
    pub merges: bool,
}

pub struct Window {
    pub input: Node,
    pub window: dsql_logical::Window,
    /// The input's columns that it reads or passes on.
    pub columns: Vec<ColumnId>,
}

pub struct Sort {
    pub input: Node,
    /// The keys, and then the other columns to keep.
    pub columns: Vec<ColumnId>,
    /// One for each key.
    pub orders: Vec<SortOrder>,
    pub limit: Option<RowLimit>,
}

/// No more than `count + offset` rows will be asked for. Both are constants or parameters.
#[derive(Clone)]
pub struct RowLimit {
    pub count: Expr,
    pub offset: Option<Expr>,
}

pub struct Distinct {
    pub input: Node,
    pub on: Vec<ColumnId>,
}

pub struct Limit {
    pub input: Node,
    pub count: Option<Expr>,
    pub offset: Option<Expr>,
    pub ties: Vec<ColumnId>,
}

pub struct Append {
    pub inputs: Vec<Output>,
    pub columns: Vec<ColumnId>,
}

/// `INTERSECT` or `EXCEPT`.
pub struct SetOperation {
    pub kind: SetKind,
    pub all: bool,
    pub left: Output,
    pub right: Output,
    pub columns: Vec<ColumnId>,
}
