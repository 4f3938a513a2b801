//! A trigger, which is part of its table's descriptor.

use dsql_expr::{ColumnId, Expr};
use dsql_types::Oid;
use serde::{Deserialize, Serialize};

use crate::Deferral;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Trigger {
    pub oid: Oid,
    pub name: String,
    pub timing: Timing,
    pub operations: Vec<Operation>,
    pub for_each_row: bool,
    /// The columns of `UPDATE OF`. Empty for any update.
    pub columns: Vec<usize>,
    /// `WHEN`. Its columns are numbered by [`RowVersion::column`].
    #[serde(with = "crate::flat::optional")]
    pub condition: Option<Expr>,
    pub function: Oid,
    pub arguments: Vec<String>,
    /// The names under which the function sees all the rows that the statement changed.
    pub old_table: Option<String>,
    pub new_table: Option<String>,
    /// Set for a constraint trigger.
    pub constraint: Option<Deferral>,
    pub enabled: Enabled,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Timing {
    Before,
    After,
    InsteadOf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operation {
    Insert,
    Delete,
    Update,
    Truncate,
}

/// Under which values of `session_replication_role` a trigger fires.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Enabled {
    Never,
    OnOrigin,
    OnReplica,
    Always,
}

/// `OLD` or `NEW`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RowVersion {
    Old,
    New,
}

impl RowVersion {
    /// The two versions alternate, so that adding a column renumbers nothing.
    pub fn column(self, position: usize) -> ColumnId {
        ColumnId(2 * position as u32 + u32::from(self == Self::New))
    }

    /// The version and position that [`Self::column`] was given.
    pub fn of(id: ColumnId) -> (Self, usize) {
        let version = if id.0.is_multiple_of(2) {
            Self::Old
        } else {
            Self::New
        };
        (version, id.0 as usize / 2)
    }
}

impl Enabled {
    pub fn applies(self, on_replica: bool) -> bool {
        match self {
            Self::Never => false,
            Self::OnOrigin => !on_replica,
            Self::OnReplica => on_replica,
            Self::Always => true,
        }
    }
}

impl Timing {
    /// Its bit in the syntax tree and in `pg_trigger.tgtype`.
    pub fn bit(self) -> i32 {
        match self {
            Self::After => 0,
            Self::Before => 2,
            Self::InsteadOf => 64,
        }
    }

    pub fn keyword(self) -> &'static str {
        match self {
            Self::Before => "BEFORE",
            Self::After => "AFTER",
            Self::InsteadOf => "INSTEAD OF",
        }
    }
}

impl Operation {
    pub const ALL: [Self; 4] = [Self::Insert, Self::Delete, Self::Update, Self::Truncate];

    /// Its bit in the syntax tree and in `pg_trigger.tgtype`.
    pub fn bit(self) -> i32 {
        4 << self as i32
    }

    pub fn keyword(self) -> &'static str {
        match self {
            Self::Insert => "INSERT",
            Self::Delete => "DELETE",
            Self::Update => "UPDATE",
            Self::Truncate => "TRUNCATE",
        }
    }
}
