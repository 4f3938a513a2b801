//! Checks an exclusion constraint.
//!
//! A check marks the prefix that all the rows it could clash with share, exclusively. So of two
//! transactions that write under one prefix only one commits, whether or not their rows clash.

use dsql_catalog::{Index, Table};
use dsql_core::{Entry, KeyRange};
use dsql_executor::{Key, decode_row, describe_index_key, index_entry};
use dsql_fiber::wait;
use dsql_txn::{Scan, Step};
use dsql_types::{Result, SqlError, Value, sql_error};

use super::{Violation, errors};
use crate::RoutineRuntime;

/// Entries are small, and most prefixes should take one round trip.
const SCAN_BATCH_ROWS: usize = 1024;

/// Each of `rows` is a whole row as it was written.
pub(super) fn check(
    table: &Table,
    index: &Index,
    rows: &[&Key],
    runtime: &mut dyn RoutineRuntime,
) -> Result<Violation> {
    for (number, written) in rows.iter().enumerate() {
        if let Some(error) = check_row(table, index, written, runtime)? {
            let error = errors::about(error, table, &index.name, runtime);
            return Ok(Some((number, error)));
        }
    }
    Ok(None)
}

fn check_row(
    table: &Table,
    index: &Index,
    written: &[Value],
    runtime: &mut dyn RoutineRuntime,
) -> Result<Option<SqlError>> {
    // The row may have been changed or deleted since. Its entry says what it is now.
    let Some(own) = index_entry(index, written, runtime)? else {
        return Ok(None);
    };
    let own_key = own.key.into();
    let Some(stored) = wait(runtime.transaction().get(&own_key, Step::LATEST))? else {
        return Ok(None);
    };
    let row = decode_row(table, &stored)?;
    let Some(claim) = index.claim(&row, runtime)? else {
        return Ok(None);
    };
    runtime.transaction().lock(&claim.prefix)?;
    let mut scan = Scan {
        range: KeyRange::with_prefix(&claim.prefix),
        reverse: false,
        batch_rows: SCAN_BATCH_ROWS,
        program: None,
        as_of: Step::LATEST,
    };
    while let Some(entries) = wait(runtime.transaction().scan(&mut scan))? {
        for Entry { value, .. } in entries.iter().filter(|entry| entry.key != own_key) {
            let other = decode_row(table, value)?;
            if let Some(existing) = index.claim(&other, runtime)?
                && index.clash(&claim, &existing, runtime)?
            {
                return violation(table, index, &row, &other, runtime).map(Some);
            }
        }
    }
    Ok(None)
}

fn violation(
    table: &Table,
    index: &Index,
    row: &[Value],
    other: &[Value],
    runtime: &mut dyn RoutineRuntime,
) -> Result<SqlError> {
    let key = describe_index_key(table, index, row, runtime)?;
    let existing = describe_index_key(table, index, other, runtime)?;
    let error = sql_error!(
        EXCLUSION_VIOLATION,
        "conflicting key value violates exclusion constraint \"{}\"",
        index.name
    );
    Ok(error.with_detail(format!("Key {key} conflicts with existing key {existing}.")))
}
