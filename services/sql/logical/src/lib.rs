//! The logical plan that the binder builds and the planner optimises.
//!
//! Each column is defined by one node and has one [`ColumnId`] in the whole statement. A node
//! passes on its input's columns and may add its own, so nothing is ever renumbered. A column
//! that is used where no input defines it belongs to an outer query, or to the left side of a
//! lateral join.

pub mod conditions;
mod parts;
mod tree;
mod window;
mod write;

use std::sync::Arc;

use dsql_catalog::{Statistics, Table};
use dsql_expr::{AggregateCall, ColumnId, Expr};
use dsql_types::{Modifier, Oid, SortOrder, Type};
pub use window::*;
pub use write::*;

#[derive(Clone, Debug)]
pub struct Statement {
    pub query: Query,
    /// One for each output column of `query`. A write with no `RETURNING` has `None`.
    pub fields: Option<Vec<Field>>,
    pub command: Command,
    /// Indexed by [`ColumnId`].
    pub columns: Vec<ColumnInfo>,
    pub parameters: Vec<Type>,
    /// An entry may be referred to from several expressions, or from none.
    pub subqueries: Vec<Query>,
    pub ctes: Vec<Cte>,
    /// Whether its plan may leave filters, projections and aggregates to storage.
    pub pushdown: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Command {
    Select,
    Insert,
    Update,
    Delete,
    Merge,
}

/// A result column, as it is described to the client.
#[derive(Clone, Debug, PartialEq)]
pub struct Field {
    pub name: String,
    pub ty: Type,
    pub modifier: Modifier,
    /// The table and position that it is a plain copy of.
    pub origin: Option<(Oid, usize)>,
}

#[derive(Clone, Debug)]
pub struct ColumnInfo {
    /// For `EXPLAIN`.
    pub name: String,
    pub ty: Type,
}

#[derive(Clone, Debug)]
pub struct Query {
    pub rel: Rel,
    pub output: Vec<ColumnId>,
}

#[derive(Clone, Debug)]
pub struct Cte {
    pub name: String,
    /// If it writes, it runs to its end even when nothing reads it.
    pub query: Query,
    /// What `MATERIALIZED` or `NOT MATERIALIZED` asked for.
    pub materialized: Option<bool>,
}

/// A table as one place in the statement names it.
#[derive(Clone, Debug)]
pub struct TableRef {
    pub table: Arc<Table>,
    pub statistics: Option<Arc<Statistics>>,
    pub schema_name: String,
    pub alias: String,
    /// One for each position in the table, hidden and dropped ones too.
    pub columns: Vec<ColumnId>,
}

#[derive(Clone, Debug)]
pub enum Rel {
    Scan(TableRef),
    /// One row of no columns stands for a missing `FROM`.
    Values {
        columns: Vec<ColumnId>,
        rows: Vec<Vec<Expr>>,
    },
    /// The rows that a client sends for `COPY`.
    Input {
        columns: Vec<ColumnId>,
    },
    /// Runs the expressions in step and pads the shorter with NULL. One that is a call of a
    /// set-returning function gives its rows, and any other gives one row.
    Functions {
        calls: Vec<(ColumnId, Expr)>,
        ordinality: Option<ColumnId>,
        /// Set for the calls of a select list, which run anew for each row of the join's left
        /// side, in its order, whether or not they use its columns.
        per_row: bool,
    },
    /// `cte` indexes the statement's CTEs.
    CteScan {
        cte: usize,
        columns: Vec<ColumnId>,
    },
    /// The rows that the last round of the `Recursive` node with this `id` gave.
    WorkTable {
        id: usize,
        columns: Vec<ColumnId>,
    },
    Recursive {
        id: usize,
        all: bool,
        start: Box<Query>,
        step: Box<Query>,
        columns: Vec<ColumnId>,
    },
    Filter {
        input: Box<Rel>,
        condition: Expr,
    },
    /// Adds columns, in order, so that one may use those before it.
    Compute {
        input: Box<Rel>,
        columns: Vec<(ColumnId, Expr)>,
    },
    /// `right` may use the columns of `left` in an inner or left join.
    Join {
        kind: JoinKind,
        left: Box<Rel>,
        right: Box<Rel>,
        condition: Option<Expr>,
    },
    /// Passes on only the columns that it defines. With no `group_by` it gives exactly one row.
    Aggregate {
        input: Box<Rel>,
        group_by: Vec<(ColumnId, Expr)>,
        aggregates: Vec<(ColumnId, AggregateCall)>,
        /// For each grouping set, the places in `group_by` that it leaves NULL. If there are any
        /// sets, the first of `group_by` only stands in for the number of a row's set, from one.
        sets: Vec<Vec<usize>>,
    },
    /// Adds a column for each call. The input comes in the order of [`Window::sort_keys`].
    Window {
        input: Box<Rel>,
        window: Box<Window>,
    },
    Sort {
        input: Box<Rel>,
        keys: Vec<(ColumnId, SortOrder)>,
    },
    /// Keeps the first row for each value of `on`, in the input's order.
    Distinct {
        input: Box<Rel>,
        on: Vec<ColumnId>,
    },
    /// The counts are `bigint`. Rows equal to the last on `ties`, if any, are kept too.
    Limit {
        input: Box<Rel>,
        count: Option<Expr>,
        offset: Option<Expr>,
        ties: Vec<ColumnId>,
    },
    /// The inputs' outputs already have the types of `columns`.
    SetOperation {
        kind: SetKind,
        all: bool,
        left: Box<Query>,
        right: Box<Query>,
        columns: Vec<ColumnId>,
    },
    /// `FOR UPDATE`, or `FOR SHARE`, of rows that scans below it read.
    Lock {
        input: Box<Rel>,
        tables: Vec<TableRef>,
        locking: Locking,
    },
    Write(Box<Write>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Locking {
    pub shared: bool,
    pub when_locked: WhenLocked,
}

/// What becomes of a row that another transaction has locked. Of two, the one listed last wins.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum WhenLocked {
    /// Nobody looks, and the commit finds any conflict.
    Proceed,
    Skip,
    Fail,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum JoinKind {
    Inner,
    /// The binder swaps the sides of a right join.
    Left,
    Full,
    /// Only the planner makes these two, from `EXISTS` and `IN`.
    Semi,
    Anti,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SetKind {
    Union,
    Intersect,
    Except,
}
