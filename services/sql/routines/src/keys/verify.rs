//! Verifies a foreign key against the rows that are already there.

use dsql_catalog::Link;
use dsql_core::{ObjectId, ObjectUse};
use dsql_executor::{Key, decode_row};
use dsql_fiber::wait;
use dsql_txn::{Scan, Step};
use dsql_types::{Oid, Result, SqlError, Value};

use super::errors;
use super::parents::{self, Parents};
use crate::RoutineRuntime;

/// Large enough to hide a round trip to storage, which bounds each reply's size as well.
const SCAN_BATCH_ROWS: usize = 4096;

/// Checks that the key's types fit, and with `scans` that every row of `child` has its parent.
///
/// Writers obey a key from the commit that adds it. So a later `VALIDATE CONSTRAINT` needs no
/// marks, and succeeds however busy the tables are. A key that is verified as it is added must
/// fail if anyone has written to either table meanwhile.
pub fn verify_foreign_key(
    child: Oid,
    key: Oid,
    scans: bool,
    runtime: &mut dyn RoutineRuntime,
) -> Result<()> {
    let catalog = runtime.catalog().clone();
    let lost = || SqlError::internal("a foreign key lacks one of its halves");
    let link = catalog.link(child, key).ok_or_else(lost)?;
    let parents = Parents::new(link, runtime)?;
    if !scans {
        return Ok(());
    }
    let any_parent = scan(link, &parents, runtime)?;
    if parents.is_new() {
        let transaction = runtime.transaction();
        transaction.use_object(ObjectId(child), ObjectUse::Rebuild);
        if any_parent {
            transaction.use_object(ObjectId(link.parent.oid), ObjectUse::Rebuild);
        }
    }
    Ok(())
}

/// Says whether any row refers to a parent.
fn scan(link: Link, parents: &Parents, runtime: &mut dyn RoutineRuntime) -> Result<bool> {
    let Some(primary) = &link.child.primary else {
        return Ok(false);
    };
    let mut scan = Scan {
        range: primary.store.range(),
        reverse: false,
        batch_rows: SCAN_BATCH_ROWS,
        program: None,
        as_of: Step::LATEST,
    };
    let mut any_parent = false;
    while let Some(batch) = wait(runtime.transaction().scan(&mut scan))? {
        let (mut keys, mut entries) = (Vec::new(), Vec::new());
        for stored in batch {
            runtime.check_interrupt()?;
            let row = decode_row(link.child, &stored.value)?;
            let key: Key = link
                .key
                .columns
                .iter()
                .map(|&position| row[position].clone())
                .collect();
            let is_exempt = match link.key.match_full {
                true => key.iter().all(Value::is_null),
                false => key.iter().any(Value::is_null),
            };
            if !is_exempt {
                entries.push(parents.entry_of_child(&key, runtime)?);
                keys.push(key);
            }
        }
        any_parent |= !keys.is_empty();
        let present = parents::present(&entries, runtime)?;
        if let Some(orphan) = present.iter().position(|present| !present) {
            return Err(errors::no_parent(link, &keys[orphan], runtime)?);
        }
    }
    Ok(any_parent)
}
