//! `INSERT`, `UPDATE` and `DELETE`, as nodes that give a row for each row they change.
//!
//! The binder fills in defaults and casts. The executor enforces the table's constraints, gives
//! out row identifiers and maintains the indexes.

use dsql_expr::{ColumnId, Expr};
use dsql_types::{Oid, SqlError, sql_error};

use crate::{Rel, TableRef};

#[derive(Clone, Debug)]
pub struct Write {
    pub input: Rel,
    /// Defines its columns anew: they hold the row as written, or as it was when deleted, for
    /// `RETURNING`. The input's columns are passed on too.
    pub target: TableRef,
    pub action: Action,
}

/// Values for positions in the table.
pub type Assignments = Vec<(usize, Expr)>;

#[derive(Clone, Debug)]
pub enum Action {
    /// Positions that are not assigned are NULL.
    Insert {
        values: Assignments,
        on_conflict: Option<OnConflict>,
    },
    /// `old` is the columns of the input's scan of the table. A row that the input gives twice
    /// is changed once.
    Update {
        old: Vec<ColumnId>,
        values: Assignments,
    },
    Delete {
        old: Vec<ColumnId>,
    },
}

#[derive(Clone, Debug)]
pub struct OnConflict {
    /// The unique indexes whose violation it handles.
    pub arbiters: Vec<Oid>,
    /// The clause's `WHERE`, over positions, if it has parameters. Their values then decide which
    /// of the partial indexes among `arbiters` count.
    pub pending_condition: Option<Expr>,
    /// `None` for `DO NOTHING`.
    pub update: Option<ConflictUpdate>,
}

impl OnConflict {
    pub fn no_arbiter() -> SqlError {
        sql_error!(
            INVALID_COLUMN_REFERENCE,
            "there is no unique or exclusion constraint matching the ON CONFLICT specification"
        )
    }
}

/// While its expressions are evaluated, the target's columns hold the existing row.
#[derive(Clone, Debug)]
pub struct ConflictUpdate {
    /// The row that was to be inserted, one column for each position.
    pub excluded: Vec<ColumnId>,
    pub values: Assignments,
    pub condition: Option<Expr>,
}
