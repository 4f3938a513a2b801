//! `REINDEX`. An index cannot bloat, so only one that calls a user's function is built anew: that
//! function may have been replaced since.

use std::sync::Arc;

use dsql_catalog::{Index, Relation, Table};
use dsql_expr::ExprKind;
use dsql_parser::ast::{self, ReindexObjectType as Kind};
use dsql_types::{Oid, Result, sql_error};

use super::{Draft, index_expressions};
use crate::editor::{Editor, wrong_kind};
use crate::job::{self, Build};
use crate::{schema, syntax};

pub(crate) fn reindex(editor: &mut Editor, statement: &ast::ReindexStmt) -> Result<()> {
    check_options(editor, statement)?;
    let catalog = editor.catalog().clone();
    let schemas: Vec<Oid> = match (statement.kind(), &statement.relation) {
        (kind, Some(name)) => {
            return match (kind, editor.existing_relation(name)?) {
                (Kind::ReindexObjectIndex, Relation::Index(table, oid)) => {
                    rebuild(editor, &table, Some(oid))
                }
                (Kind::ReindexObjectIndex, other) => Err(wrong_kind(&other, "index")),
                (_, Relation::Table(table)) if table.primary.is_some() => {
                    rebuild(editor, &table, None)
                }
                (_, other) => Err(wrong_kind(&other, "table or materialized view")),
            };
        }
        (Kind::ReindexObjectSchema, None) => {
            editor.require_alone("REINDEX SCHEMA")?;
            vec![schema::find(editor, &statement.name)?.oid]
        }
        (kind, None) => {
            editor.require_alone("REINDEX DATABASE")?;
            let this = syntax::required(catalog.database(editor.database()))?;
            syntax::refuse(&[(this.name != statement.name, "reindexing another database")])?;
            let schemas = catalog.schemas(this.oid);
            let wanted =
                schemas.filter(|it| kind != Kind::ReindexObjectSystem && it.lease.is_none());
            wanted.map(|schema| schema.oid).collect()
        }
    };
    let mut tables = schemas.into_iter().flat_map(|oid| catalog.tables(oid));
    tables.try_for_each(|table| rebuild(editor, table, None))
}

fn check_options(editor: &Editor, statement: &ast::ReindexStmt) -> Result<()> {
    for option in syntax::options(&statement.params) {
        match option.defname.as_str() {
            "concurrently" if syntax::option_boolean(option)? => {
                editor.require_alone("REINDEX CONCURRENTLY")?;
            }
            "concurrently" | "verbose" => {}
            "tablespace" => {
                syntax::check_tablespace(&syntax::option_text(option).unwrap_or_default())?
            }
            other => {
                let error = sql_error!(SYNTAX_ERROR, "unrecognized REINDEX option \"{other}\"");
                return Err(error.at(option.location));
            }
        }
    }
    Ok(())
}

fn rebuild(editor: &mut Editor, table: &Arc<Table>, only: Option<Oid>) -> Result<()> {
    let may_be_stale = |index: &Index| {
        only.is_none_or(|oid| oid == index.oid)
            && index_expressions(index)
                .any(|expr| expr.any(|part| matches!(part.kind, ExprKind::Routine { .. })))
    };
    if !table.indexes.iter().any(may_be_stale) {
        return Ok(());
    }
    job::require_no_builds(table)?;
    let mut draft = Draft::open(editor, table, Build::Inline)?;
    for index in draft.table.indexes.iter_mut().filter(|it| may_be_stale(it)) {
        index.store = draft.editor.new_store()?;
    }
    draft.finish()
}
