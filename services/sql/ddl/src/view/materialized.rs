//! Materialized views: tables that only `REFRESH` writes to.
//!
//! A refresh fills new stores and switches to them at its commit. Readers are never held up, so
//! `CONCURRENTLY` has nothing to add.

use std::sync::Arc;

use dsql_catalog::{Relation, Table, View};
use dsql_executor::Execution;
use dsql_parser::{Parsed, ast};
use dsql_types::{Oid, Result, sql_error};

use super::{define, guard_uses, uses_temporary};
use crate::editor::Editor;
use crate::{job, syntax, table};

/// The number of rows, unless the query was not run.
pub(crate) fn create_materialized(
    editor: &mut Editor,
    statement: &ast::CreateTableAsStmt,
    parsed: &Parsed,
) -> Result<Option<u64>> {
    let into = syntax::required(statement.into.as_deref())?;
    let name = syntax::required(into.rel.as_ref())?;
    let (query, columns) = define(
        editor,
        syntax::inner(&statement.query),
        &into.col_names,
        parsed,
    )?;
    syntax::refuse(&[
        (
            uses_temporary(editor, &query),
            "a materialized view of temporary tables or views",
        ),
        (name.relpersistence == "u", "an unlogged materialized view"),
    ])?;
    guard_uses(editor, &query)?;
    let view = View {
        rule: editor.new_oid()?,
        query,
        options: Vec::new(),
        populated: !into.skip_data,
    };
    match table::create_holding(editor, into, statement.if_not_exists, columns, Some(view))? {
        Some(table) if !into.skip_data => fill(editor, table).map(Some),
        _ => Ok(None),
    }
}

pub(crate) fn refresh(editor: &mut Editor, statement: &ast::RefreshMatViewStmt) -> Result<()> {
    let relation = editor.existing_relation(syntax::required(statement.relation.as_ref())?)?;
    let (mut table, view) = match &relation {
        Relation::Table(table) if table.kind() == "materialized view" => (
            Table::clone(table),
            syntax::required(table.view.as_deref())?,
        ),
        _ => {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "\"{}\" is not a materialized view",
                relation.name()
            ));
        }
    };
    if statement.concurrent {
        check_concurrent(editor, &table, view, statement)?;
    }
    job::require_no_builds(&table)?;
    for index in table.all_indexes_mut() {
        index.store = editor.new_store()?;
        editor.txn().own_range(index.store.range());
    }
    let (oid, populated) = (table.oid, !statement.skip_data);
    table.view = Some(Arc::new(View {
        populated,
        ..view.clone()
    }));
    editor.save(table)?;
    if populated {
        fill(editor, oid)?;
    }
    Ok(())
}

/// PostgreSQL's conditions, so that what runs here runs there.
fn check_concurrent(
    editor: &Editor,
    table: &Table,
    view: &View,
    statement: &ast::RefreshMatViewStmt,
) -> Result<()> {
    if !view.populated {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "CONCURRENTLY cannot be used when the materialized view is not populated"
        ));
    }
    if statement.skip_data {
        return Err(sql_error!(
            SYNTAX_ERROR,
            "CONCURRENTLY and WITH NO DATA options cannot be used together"
        ));
    }
    let mut unique = table
        .indexes
        .iter()
        .filter(|index| index.unique && index.predicate.is_none());
    if unique.any(|index| index.keys.iter().all(|key| key.column().is_some())) {
        return Ok(());
    }
    let name = format!("{}.{}", editor.schema_name(table.schema), table.name);
    let error = sql_error!(
        OBJECT_NOT_IN_PREREQUISITE_STATE,
        "cannot refresh materialized view \"{name}\" concurrently"
    );
    Err(error.with_hint("Create a unique index with no WHERE clause on one or more columns of the materialized view."))
}

fn fill(editor: &mut Editor, table: Oid) -> Result<u64> {
    let table = syntax::required(editor.catalog().table(table))?;
    let plan = dsql_planner::plan(dsql_binder::bind_refresh(table, editor.context())?)?;
    let mut execution = Execution::start(Arc::new(plan), Vec::new(), editor.runtime)?;
    while execution.next(editor.runtime)?.is_some() {}
    Ok(execution.row_count())
}
