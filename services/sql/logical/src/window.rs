//! A window: how rows are divided and ordered, and which of them each row's frame holds.

use dsql_expr::{AggregateCall, ColumnId, Expr};
use dsql_types::SortOrder;

#[derive(Clone, Debug)]
pub struct Window {
    pub partition_by: Vec<ColumnId>,
    pub order_by: Vec<(ColumnId, SortOrder)>,
    pub frame: Frame,
    /// Of window functions or aggregates, with neither `DISTINCT` nor an order of their own.
    pub calls: Vec<(ColumnId, AggregateCall)>,
}

#[derive(Clone, Debug)]
pub struct Frame {
    pub unit: FrameUnit,
    pub start: FrameEdge,
    pub end: FrameEdge,
    pub exclusion: Exclusion,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FrameUnit {
    Rows,
    Range,
    Groups,
}

#[derive(Clone, Debug)]
pub enum FrameEdge {
    Unbounded,
    CurrentRow,
    Offset(Box<Offset>),
}

#[derive(Clone, Debug)]
pub struct Offset {
    /// Uses no column of the window's rows. Under `ROWS` and `GROUPS` it is a `bigint`.
    pub amount: Expr,
    pub preceding: bool,
    /// Set under `RANGE`.
    pub distance: Option<Distance>,
}

/// How an offset is measured along the window's one key.
#[derive(Clone, Debug)]
pub struct Distance {
    /// The key in `Operand(0)`, as a type that holds it beyond its own range.
    pub position: Expr,
    /// The position in `Operand(0)`, moved by the amount in `Operand(1)`.
    pub edge: Expr,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exclusion {
    Nothing,
    CurrentRow,
    Group,
    Ties,
}

impl Window {
    /// The order that its input must have.
    pub fn sort_keys(&self) -> Vec<(ColumnId, SortOrder)> {
        let divided = self
            .partition_by
            .iter()
            .map(|id| (*id, SortOrder::default()));
        let ordered = self
            .order_by
            .iter()
            .filter(|(id, _)| !self.partition_by.contains(id));
        divided.chain(ordered.copied()).collect()
    }
}
