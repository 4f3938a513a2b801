//! Checks a deferrable unique key.
//!
//! Its index gives each row an entry of its own, so rows that share a value do not conflict by
//! their writes. Each check therefore marks the value itself, exclusively.

use dsql_catalog::{Index, Table};
use dsql_core::KeyRange;
use dsql_executor::{Key, decode_row, describe_index_key};
use dsql_fiber::wait;
use dsql_txn::{Scan, Step};
use dsql_types::{Oid, Result, Value, sql_error};

use super::{Violation, errors, exclusion};
use crate::RoutineRuntime;

pub(super) fn check(
    table: &Table,
    constraint: Oid,
    keys: &[&Key],
    runtime: &mut dyn RoutineRuntime,
) -> Result<Violation> {
    let enforces = |index: &&Index| index.constraint.is_some_and(|it| it.oid == constraint);
    let Some(index) = table.indexes.iter().find(enforces) else {
        return Ok(None);
    };
    if index.is_exclusion() {
        return exclusion::check(table, index, keys, runtime);
    }
    for (number, key) in keys.iter().enumerate() {
        runtime.check_interrupt()?;
        let prefix = index.key_of(key.iter());
        runtime.transaction().lock(&prefix)?;
        if let Some(row) = second_row(table, &prefix, runtime)? {
            let key = describe_index_key(table, index, &row, runtime)?;
            let error = sql_error!(
                UNIQUE_VIOLATION,
                "duplicate key value violates unique constraint \"{}\"",
                index.name
            );
            let error = error.with_detail(format!("Key {key} already exists."));
            return Ok(Some((
                number,
                errors::about(error, table, &index.name, runtime),
            )));
        }
    }
    Ok(None)
}

fn second_row(
    table: &Table,
    prefix: &[u8],
    runtime: &mut dyn RoutineRuntime,
) -> Result<Option<Vec<Value>>> {
    let mut scan = Scan {
        range: KeyRange::with_prefix(prefix),
        reverse: false,
        batch_rows: 2,
        program: None,
        as_of: Step::LATEST,
    };
    let mut entries = Vec::new();
    while entries.len() < 2
        && let Some(batch) = wait(runtime.transaction().scan(&mut scan))?
    {
        entries.extend(batch);
    }
    entries
        .get(1)
        .map(|entry| decode_row(table, &entry.value))
        .transpose()
}
