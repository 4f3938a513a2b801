//! Analyzes tables by itself once enough of their rows have changed.
//!
//! Each query processor goes by the changes that its own sessions have committed.

use std::collections::BTreeMap;
use std::time::Duration;

use dsql_types::{Oid, Result};
use smallvec::SmallVec;
use tokio::time::Instant;

use crate::Session;

/// A session keeps smaller counts to itself, so that a small write takes no lock.
const REPORTED_ROWS: u64 = 100;

/// A table is due after this many changed rows, and this share of those that it had.
const DUE_ROWS: f64 = 1000.0;
const DUE_SHARE: f64 = 0.2;

/// The least time between two analyses of one table, which bounds what a busy one costs.
const REST: Duration = Duration::from_secs(60);

/// The rows of each table that a session has changed and not yet reported.
#[derive(Default)]
pub(crate) struct Changes(SmallVec<[(Oid, u64); 4]>);

/// What a query processor knows of the changes since each table's last analysis.
#[derive(Default)]
pub(crate) struct Staleness(BTreeMap<Oid, Stale>);

#[derive(Default)]
struct Stale {
    rows: u64,
    analyzed: Option<Instant>,
    /// Whether a snapshot has lacked the table.
    missed: bool,
}

impl Changes {
    pub fn add(&mut self, table: Oid, rows: u64) {
        match self.0.iter_mut().find(|(own, _)| *own == table) {
            Some((_, count)) => *count += rows,
            None => self.0.push((table, rows)),
        }
    }

    pub fn is_worth_reporting(&self) -> bool {
        self.0.iter().map(|(_, rows)| rows).sum::<u64>() >= REPORTED_ROWS
    }
}

impl Session {
    /// Called after a commit, since an analysis before it would not see the changes.
    pub(crate) fn report_changes(&mut self) {
        for (table, rows) in self.changes.0.drain(..) {
            self.engine
                .staleness
                .lock()
                .0
                .entry(table)
                .or_default()
                .rows += rows;
        }
    }

    /// Run by the engine's own session. It takes one table, so that other work gets its turn.
    pub(crate) fn analyze_stale_table(&mut self) -> Result<()> {
        let catalog = self.catalog.clone();
        let due = {
            let mut staleness = self.engine.staleness.lock();
            // A table that this snapshot lacks may be newer than it, and then is still wanted.
            staleness.0.retain(|oid, stale| {
                let missed_before =
                    catalog.table(*oid).is_none() && std::mem::replace(&mut stale.missed, true);
                !missed_before
            });
            staleness.0.iter_mut().find_map(|(oid, stale)| {
                let table = catalog.table(*oid)?;
                let known_rows = catalog
                    .statistics(table)
                    .map_or(0.0, |statistics| statistics.rows);
                let is_due = stale.rows as f64 >= DUE_ROWS + DUE_SHARE * known_rows
                    && stale.analyzed.is_none_or(|then| then.elapsed() >= REST)
                    && !catalog.is_temporary(table.schema);
                if is_due {
                    (stale.rows, stale.analyzed) = (0, Some(Instant::now()));
                }
                is_due.then_some(*oid)
            })
        };
        let Some(oid) = due else {
            return Ok(());
        };
        // The reported changes may be later than the snapshot so far.
        self.discard_so_far()?;
        if let Some(table) = self.catalog.table(oid).cloned() {
            dsql_ddl::analyze(&table, true, self)?;
        }
        self.commit_so_far()
    }
}
