//! What a job does next, and how it changes the table's descriptor.
//!
//! An index build is one pass over the table. A new primary key takes a second pass, to fill
//! unnamed copies of the other indexes, whose entries must now lead to rows by that key. The
//! copies cannot join the first pass: until it has proved the key unique, two rows might share an
//! entry, and deleting one would lose the other.

use dsql_catalog::{Index, Job, JobKind, JobStatus, Relation, Table};
use dsql_core::ObjectUse;
use dsql_types::{Result, SqlError};

use super::backfill;
use crate::editor::Editor;
use crate::table::key_columns;

pub(super) fn advance(editor: &mut Editor, job: &mut Job, batch_rows: usize) -> Result<()> {
    let (table, position) = find(editor, job)?;
    // The batch is right only for this definition, and must not write to a dropped store.
    editor.mark(table.oid, ObjectUse::Read);
    let mut filling: Vec<&Index> = match job.kind {
        JobKind::IndexBuild => Vec::new(),
        JobKind::TableRewrite => table
            .indexes
            .iter()
            .filter(|index| is_copy(index))
            .collect(),
    };
    let first_pass = filling.is_empty();
    if first_pass {
        filling.push(&table.indexes[position]);
    }
    // The stores differ when a pass is due, and after `TRUNCATE` or a rewrite has moved them.
    let stores: Vec<_> = filling.iter().map(|index| index.store).collect();
    if job.filling != stores {
        job.filling = stores;
        job.remaining = backfill::present_keys(editor, &table, &[])?;
    }
    if job.remaining.is_some() {
        return backfill::copy_batch(editor, &table, &filling, job, batch_rows);
    }

    let mut table = table;
    match job.kind {
        JobKind::TableRewrite if first_pass && !survivors(&table, position).is_empty() => {
            add_copies(editor, &mut table, position)?;
            return editor.save(table);
        }
        JobKind::TableRewrite => switch_primary(&mut table, position),
        JobKind::IndexBuild => table.indexes[position].readable = true,
    }
    job.status = JobStatus::Completed;
    editor.save(table)
}

/// Undoes a failed job.
pub(super) fn remove(editor: &mut Editor, job: &Job) -> Result<()> {
    let (mut table, position) = find(editor, job)?;
    table.indexes.remove(position);
    table.indexes.retain(|index| !is_copy(index));
    editor.save(table)
}

fn find(editor: &Editor, job: &Job) -> Result<(Table, usize)> {
    if let Some(Relation::Index(table, oid)) = editor.catalog().relation(job.index)
        && let Some(position) = table.indexes.iter().position(|index| index.oid == oid)
    {
        return Ok((Table::clone(&table), position));
    }
    Err(SqlError::internal("a running job has no index"))
}

fn is_copy(index: &Index) -> bool {
    index.name.is_empty()
}

/// The indexes that remain beside the new primary one, in their order.
fn survivors(table: &Table, primary: usize) -> Vec<Index> {
    let mut others = table.indexes.clone();
    if let Some(adoption) = others.remove(primary).constraint.and_then(|it| it.adoption) {
        others.retain(|index| index.oid != adoption.index);
    }
    others
}

/// Appends a copy of each surviving index, in their order.
fn add_copies(editor: &mut Editor, table: &mut Table, primary: usize) -> Result<()> {
    let row_key = key_columns(&table.indexes[primary]);
    for original in survivors(table, primary) {
        table.indexes.push(Index {
            oid: editor.new_oid()?,
            name: String::new(),
            store: editor.new_store()?,
            row_key: row_key.clone(),
            constraint: None,
            readable: false,
            ..original
        });
    }
    Ok(())
}

fn switch_primary(table: &mut Table, position: usize) {
    let mut primary = table.indexes[position].clone();
    if let Some(adoption) = primary
        .constraint
        .as_mut()
        .and_then(|it| it.adoption.take())
        && let Some(adopted) = table.index(adoption.index)
        && adoption.takes_name
    {
        primary.name.clone_from(&adopted.name);
    }
    let adopted = table.indexes[position]
        .constraint
        .and_then(|it| it.adoption);
    for reference in &mut table.referenced_by {
        if adopted.is_some_and(|adopted| adopted.index == reference.index) {
            reference.index = primary.oid;
        }
    }
    table.indexes = survivors(table, position);
    primary.row_key = key_columns(&primary);
    primary.readable = true;
    for &position in &primary.row_key {
        table.columns[position].not_null = true;
    }
    table.primary = Some(primary);
    let copies: Vec<Index> = table
        .indexes
        .extract_if(.., |index| is_copy(index))
        .collect();
    for (index, copy) in table.indexes.iter_mut().zip(copies) {
        (index.store, index.row_key) = (copy.store, copy.row_key);
    }
}
