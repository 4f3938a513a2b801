//! The three ways to join. All keep the order of their left input.

use std::sync::Arc;

use dsql_expr::{ColumnId, Expr};
use dsql_logical::JoinKind;

use super::{Dependencies, Node, Scan};

/// Runs `right` again for each row of `left`, whose columns it may use. The join's conditions
/// are inside `right`.
pub struct NestedLoop {
    pub kind: JoinKind,
    pub left: Node,
    pub right: Node,
    /// What a left join sets to NULL.
    pub right_columns: Vec<ColumnId>,
}

/// Holds the rows of `right` in memory by their keys. With no keys, it tries every pair.
pub struct HashJoin {
    pub kind: JoinKind,
    pub left: Node,
    pub right: Node,
    pub left_keys: Vec<Expr>,
    pub right_keys: Vec<Expr>,
    pub condition: Option<Expr>,
    pub left_columns: Vec<ColumnId>,
    pub right_columns: Vec<ColumnId>,
    pub right_dependencies: Dependencies,
}

/// Computes a whole unique key from each row of `left`, and reads those keys in batches. The
/// join's other conditions are the filter of `right`.
pub struct LookupJoin {
    pub kind: JoinKind,
    pub left: Node,
    pub left_columns: Vec<ColumnId>,
    pub right: Arc<Scan>,
}
