//! Writes to a view that has an `INSTEAD OF` trigger for them. The view itself is the target, and
//! its query gives the old rows.

use dsql_catalog::{Operation, ROW_ID, Table, Timing};
use dsql_logical::{Rel, TableRef};
use dsql_types::{Result, Type};

use super::Verb;
use crate::binder::Binder;
use crate::term::null;

impl Verb {
    /// Whether a trigger of the view takes the write's place.
    pub fn is_replaced_on(self, view: &Table) -> bool {
        let operation = match self {
            Self::Insert => Operation::Insert,
            Self::Update => Operation::Update,
            Self::Delete => Operation::Delete,
            Self::Merge => return false,
        };
        let mut triggers = view.triggers.iter();
        triggers.any(|it| it.timing == Timing::InsteadOf && it.operations.contains(&operation))
    }
}

impl Binder<'_> {
    /// All the rows of a write's target, in the columns of `scanned`.
    pub(super) fn target_rows(&mut self, scanned: &TableRef) -> Result<Rel> {
        let Some(view) = scanned.table.plain_view() else {
            return Ok(Rel::Scan(scanned.clone()));
        };
        let (mut rel, shown, _) = self.view_rows(&scanned.table)?;
        if view.is_barrier() {
            rel = rel.fence();
        }
        let mut columns = vec![(scanned.columns[ROW_ID], null(Type::INT8))];
        for (named, (position, _)) in shown.into_iter().zip(scanned.table.visible_columns()) {
            columns.push((scanned.columns[position], named.term.expr));
        }
        Ok(rel.compute(columns))
    }
}
