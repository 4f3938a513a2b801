//! Copies rows into indexes that writers are maintaining at the same time.

use std::collections::BTreeSet;

use bytes::Bytes;
use dsql_catalog::{Index, Job, Table};
use dsql_core::{Entry, KeyRange};
use dsql_executor::{decode_row, index_entry};
use dsql_fiber::wait;
use dsql_txn::{Scan, Step, WriteKind};
use dsql_types::{Result, Value};

use crate::editor::Editor;
use crate::syntax;
use crate::table::{contains_nulls, duplicated, key_columns};

/// The bounds of the rows that there are now, in the first hash bucket past `after` that has any.
/// Later rows are their writers' business, and leaving them out keeps a pass from chasing a table
/// that grows.
pub(super) fn present_keys(
    editor: &mut Editor,
    table: &Table,
    after: &[u8],
) -> Result<Option<(Bytes, Bytes)>> {
    let buckets = syntax::required(table.primary.as_ref())?.ranges_of(&[]);
    for bucket in buckets.into_iter().filter(|it| it.start[..] > *after) {
        let mut scan = scan(bucket.clone(), 1);
        scan.reverse = true;
        while let Some(entries) = wait(editor.txn().scan(&mut scan))? {
            if let Some(last) = entries.first() {
                return Ok(Some((bucket.start, KeyRange::after_key(&last.key))));
            }
        }
    }
    Ok(None)
}

/// Copies the next rows, and narrows `job.remaining`.
pub(super) fn copy_batch(
    editor: &mut Editor,
    table: &Table,
    indexes: &[&Index],
    job: &mut Job,
    batch_rows: usize,
) -> Result<()> {
    let Some((start, end)) = job.remaining.take() else {
        return Ok(());
    };
    let mut scan = scan(KeyRange::new(start, end.clone()), batch_rows);
    let Some(entries) = wait(editor.txn().scan(&mut scan))? else {
        return Ok(());
    };
    job.remaining = match scan.range.is_empty() {
        true => present_keys(editor, table, &end)?,
        false => Some((scan.range.start, scan.range.end)),
    };
    let mut rows = Vec::with_capacity(entries.len());
    for Entry { key, value } in &entries {
        // Without this, a row that is changed meanwhile would get an entry for its old values.
        editor.txn().lock_shared(key)?;
        rows.push(decode_row(table, value)?);
    }
    indexes
        .iter()
        .try_for_each(|index| copy_rows(editor, table, index, &rows))
}

fn scan(range: KeyRange, batch_rows: usize) -> Scan {
    Scan {
        range,
        reverse: false,
        batch_rows,
        program: None,
        as_of: Step::LATEST,
    }
}

fn copy_rows(editor: &mut Editor, table: &Table, index: &Index, rows: &[Vec<Value>]) -> Result<()> {
    let not_null = if index.holds_row {
        key_columns(index)
    } else {
        Vec::new()
    };
    let mut unique_keys: Vec<Bytes> = Vec::new();
    let mut unique_values = Vec::new();
    for row in rows {
        editor.runtime.check_interrupt()?;
        if let Some(&position) = not_null.iter().find(|&&position| row[position].is_null()) {
            return Err(contains_nulls(editor, table, position));
        }
        match index_entry(index, row, editor.runtime)? {
            Some(entry) if entry.unique => {
                unique_keys.push(entry.key.into());
                unique_values.push((row, entry.value));
            }
            Some(entry) => editor
                .txn()
                .put(&entry.key, &entry.value, WriteKind::Blind)?,
            None => {}
        }
    }
    let present = wait(editor.txn().get_many(&unique_keys, Step::LATEST))?;
    let mut seen = BTreeSet::new();
    for ((key, (row, value)), present) in unique_keys.iter().zip(unique_values).zip(present) {
        let is_own = match present {
            // A writer may have made this very row's entry.
            Some(present) => {
                let owner = decode_row(table, &present)?;
                index
                    .row_key
                    .iter()
                    .all(|&position| owner[position] == row[position])
            }
            // Checked, so that a writer who takes the key for another row conflicts.
            None => {
                editor.txn().put(key, &value, WriteKind::Checked)?;
                seen.insert(key)
            }
        };
        if !is_own {
            return Err(duplicated(editor, table, index, row)?);
        }
    }
    Ok(())
}
