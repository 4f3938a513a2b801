//! Nodes that change or lock rows.

use dsql_expr::ColumnId;
use dsql_logical::{Action, Locking, TableRef};

use super::Node;

pub struct Write {
    pub input: Node,
    pub target: TableRef,
    pub action: Action,
    /// The input's columns that are used above.
    pub passed: Vec<ColumnId>,
    /// The positions of the target that are used above.
    pub returned: Vec<usize>,
    /// The indexes that the change may touch, numbered along `Table::all_indexes`, in the order
    /// in which PostgreSQL would report their violations.
    pub indexes: Vec<usize>,
    /// Places in `Table::checks`, in the order of their names, as PostgreSQL tests them.
    pub checks: Vec<usize>,
    /// Whether the statement can come to the same row twice.
    pub may_repeat: bool,
    /// Whether it must not work ahead, since `RETURNING` could tell: by `currval`, say.
    pub row_by_row: bool,
}

pub struct Lock {
    pub input: Node,
    pub tables: Vec<TableRef>,
    pub locking: Locking,
}
