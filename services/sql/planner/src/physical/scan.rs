//! Reads of one table through one of its indexes.

use std::sync::Arc;

use dsql_catalog::{Index, Table};
use dsql_expr::{ColumnId, Expr};
use dsql_logical::TableRef;
use dsql_types::{SortOrder, Value};

use super::RowLimit;

pub struct Scan {
    pub table: TableRef,
    /// Counts along [`Table::all_indexes`], so the primary index is zero.
    pub index: usize,
    /// What stands before the values in a key: [`Index::key_prefix`].
    pub prefix: Vec<u8>,
    pub bounds: KeyBounds,
    /// The conditions that `bounds` stand for, for `EXPLAIN`.
    pub bound_conditions: Vec<Expr>,
    /// Whether `bounds` give whole keys, which are read with no scan.
    pub point: bool,
    pub reverse: bool,
    /// Whether each entry only leads to its row, which is then read from the primary index.
    pub fetches_rows: bool,
    pub pushed: Option<Pushed>,
    /// By rising position.
    pub columns: Vec<ReadColumn>,
    pub filter: Option<Expr>,
    pub limit: Option<RowLimit>,
    /// Whether the reader is likely to stop after a few rows.
    pub wants_few: bool,
}

/// Which keys to read. The expressions are evaluated when the scan opens.
#[derive(Clone, Default)]
pub struct KeyBounds {
    /// For the leading key columns. At most one is a [`KeyMatch::AnyOf`].
    pub leading: Vec<(KeyMatch, SortOrder)>,
    /// For the key column after those. Each of them also excludes NULL.
    pub limits: Vec<KeyLimit>,
    pub limits_order: SortOrder,
}

#[derive(Clone)]
pub enum KeyMatch {
    Equal(Expr),
    /// Equal to an element of this array.
    AnyOf(Expr),
    Null,
}

#[derive(Clone)]
pub enum KeyLimit {
    Above {
        value: Expr,
        inclusive: bool,
    },
    Below {
        value: Expr,
        inclusive: bool,
    },
    /// Starts with what this `LIKE` pattern has before its first wildcard.
    Like(Expr),
    NotNull,
}

/// A program for storage to run.
pub struct Pushed {
    /// Encoded, but for the values of `parameters`.
    pub program: Vec<u8>,
    pub parameters: Vec<Expr>,
    /// The program's filter in the statement's own terms, for `EXPLAIN`.
    pub conditions: Vec<Expr>,
    pub output: PushedOutput,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PushedOutput {
    Rows,
    Columns,
    Groups,
}

pub struct ReadColumn {
    /// In the row as storage returns it.
    pub position: usize,
    pub id: ColumnId,
    /// Its value if the row is too short to hold it.
    pub missing: Value,
}

/// Reads a relation whose rows the session computes.
pub struct SystemScan {
    pub table: TableRef,
    pub columns: Vec<(usize, ColumnId)>,
    /// A place in `columns`, and what a filter above requires it to equal. Other rows may be left out.
    pub key: Option<(usize, Expr)>,
}

impl Scan {
    pub fn index(&self) -> &Index {
        numbered_index(&self.table.table, self.index)
    }

    /// Whether it must read every hash bucket, since its bounds do not fix all the index's keys.
    pub fn merges_buckets(&self) -> bool {
        let index = self.index();
        index.has_buckets() && self.bounds.leading.len() < index.keys.len()
    }

    /// Whether storage returns partial aggregates in place of rows.
    pub fn gives_groups(&self) -> bool {
        let pushed = self.pushed.as_ref();
        pushed.is_some_and(|pushed| pushed.output == PushedOutput::Groups)
    }
}

/// The index that the planner found at this place along [`Table::all_indexes`].
pub fn numbered_index(table: &Arc<Table>, number: usize) -> &Index {
    let index = table.all_indexes().nth(number);
    index.expect("a plan keeps the description that it was made from")
}
