//! Temporary objects: where they go, and how they end.

use std::sync::Arc;

use dsql_catalog::{OWN_TEMPORARY_SCHEMA, OnCommit, Relation, Schema};
use dsql_parser::ast::{self, DropBehavior};
use dsql_types::{Oid, Result, sql_error};

use crate::dependents::Removal;
use crate::editor::Editor;
use crate::{DdlRuntime, schema, syntax};

impl Editor<'_> {
    /// The session's temporary schema, which is created on first use, if `name` belongs there.
    pub fn temporary_schema_for(&mut self, name: &ast::RangeVar) -> Result<Option<Arc<Schema>>> {
        let namespace = self.context().namespace;
        let exists =
            |name: &&String| *name == OWN_TEMPORARY_SCHEMA || namespace.schema(name).is_some();
        let meant = match name.schemaname.as_str() {
            "" if name.relpersistence == "t" => OWN_TEMPORARY_SCHEMA,
            "" => namespace
                .search_path
                .iter()
                .find(exists)
                .map_or("", String::as_str),
            written => written,
        };
        let problem = match namespace.schema(meant) {
            Some(schema) if Some(schema.oid) == namespace.temporary => {
                return Ok(Some(Arc::clone(schema)));
            }
            Some(schema) if schema.lease.is_some() => {
                "cannot create relations in temporary schemas of other sessions"
            }
            Some(_) if name.relpersistence == "t" => {
                "cannot create temporary relation in non-temporary schema"
            }
            None if meant == OWN_TEMPORARY_SCHEMA => {
                let schema = self.runtime.reserve_temporary_schema()?;
                self.save(schema.clone())?;
                return Ok(Some(Arc::new(schema)));
            }
            _ => return Ok(None),
        };
        Err(sql_error!(INVALID_TABLE_DEFINITION, "{problem}").at(name.location))
    }
}

/// Carries out the `ON COMMIT` clauses of the tables in `schema`, just before a commit.
pub fn apply_on_commit(schema: Oid, runtime: &mut dyn DdlRuntime) -> Result<()> {
    let editor = &mut Editor::new(runtime);
    let catalog = editor.catalog().clone();
    let mut removal = Removal::new(DropBehavior::DropCascade);
    for table in catalog.tables(schema) {
        match table.on_commit {
            OnCommit::Drop => removal.remove(editor, &Relation::Table(Arc::clone(table)))?,
            // The table was empty at the start, so all its rows are writes that need not be sent.
            OnCommit::DeleteRows if editor.txn().written_bytes() > 0 => {
                for index in table.all_indexes() {
                    editor.txn().own_range(index.store.range());
                    editor.txn().drop_range(index.store.range());
                }
            }
            OnCommit::DeleteRows | OnCommit::Keep => {}
        }
    }
    removal.finish_quietly(editor)
}

/// Drops all that a temporary schema holds, and with `entirely` the schema too.
pub fn drop_temporary(schema: Oid, entirely: bool, runtime: &mut dyn DdlRuntime) -> Result<()> {
    let editor = &mut Editor::new(runtime);
    let schema = Schema::clone(syntax::required(editor.catalog().schema(schema))?);
    let mut removal = Removal::new(DropBehavior::DropCascade);
    schema::remove_contents(editor, &schema, &mut removal)?;
    if entirely {
        editor.delete(schema.oid)?;
    }
    removal.finish_quietly(editor)
}
