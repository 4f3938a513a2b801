//! `hash_buckets`. A table's are those of its primary index, and each other index has its own.

use std::sync::Arc;

use dsql_catalog::{Index, Table};
use dsql_parser::{Node, ast};
use dsql_types::{Oid, Result, sql_error};

use super::Draft;
use crate::editor::Editor;
use crate::job::{self, Build};
use crate::{parameters, syntax};

impl Draft<'_, '_> {
    /// The buckets of a new primary index, which are the table's unless it asks for others.
    pub(super) fn primary_buckets(&self, asked: Option<u16>) -> Result<u16> {
        match asked {
            Some(asked) if self.old.is_none() && ![1, asked].contains(&self.buckets) => {
                Err(sql_error!(
                    INVALID_PARAMETER_VALUE,
                    "table \"{}\" and its primary key ask for different hash_buckets",
                    self.table.name
                ))
            }
            _ => Ok(asked.unwrap_or(self.buckets)),
        }
    }
}

/// What a checked `SET (...)` or `RESET (...)` asks for.
pub(super) fn requested(command: &ast::AlterTableCmd) -> Option<u16> {
    use ast::AlterTableType::{AtResetRelOptions, AtSetRelOptions};
    match (command.subtype(), syntax::inner(&command.def)) {
        (AtSetRelOptions | AtResetRelOptions, Some(Node::List(list))) => {
            parameters::hash_buckets(&list.items)
        }
        _ => None,
    }
}

/// `ALTER INDEX`, which fills the index anew, or rewrites the table if `oid` is no other index.
pub(super) fn set_for_index(
    editor: &mut Editor,
    table: &Arc<Table>,
    oid: Oid,
    buckets: u16,
) -> Result<()> {
    job::require_no_builds(table)?;
    let mut draft = Draft::open(editor, table, Build::Inline)?;
    match draft.table.indexes.iter_mut().find(|it| it.oid == oid) {
        Some(index) => spread(draft.editor, index, buckets)?,
        None => draft.buckets = buckets,
    }
    draft.finish()
}

/// Every key changes with the number of buckets, so the index moves to a new store.
pub(super) fn spread(editor: &mut Editor, index: &mut Index, buckets: u16) -> Result<()> {
    if index.buckets != buckets {
        (index.buckets, index.store) = (buckets, editor.new_store()?);
    }
    Ok(())
}
