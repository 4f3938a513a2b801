//! `CREATE TABLE AS` and `SELECT INTO`.

use std::sync::Arc;

use dsql_binder::Parameters;
use dsql_catalog::{Column, View};
use dsql_executor::Execution;
use dsql_logical::{Field, Statement};
use dsql_parser::{Node, ast};
use dsql_txn::WriteKind;
use dsql_types::{Oid, Result, Value, sql_error};

use super::column::{MAX_COLUMNS, require_storable};
use super::create::Heading;
use crate::editor::Editor;
use crate::syntax;

/// The number of rows copied, unless the query was not run.
pub(crate) fn create_as(
    editor: &mut Editor,
    statement: &ast::CreateTableAsStmt,
) -> Result<Option<u64>> {
    let query = syntax::required(syntax::inner(&statement.query))?;
    syntax::refuse(&[(
        matches!(query, Node::ExecuteStmt(_)),
        "CREATE TABLE AS EXECUTE",
    )])?;
    let into = syntax::required(statement.into.as_deref())?;
    create_from(editor, into, query, statement.if_not_exists)
}

pub(crate) fn select_into(editor: &mut Editor, select: &ast::SelectStmt) -> Result<Option<u64>> {
    let mut query = Box::new(select.clone());
    let into = syntax::required(query.into_clause.take())?;
    create_from(editor, &into, &Node::SelectStmt(query), false)
}

fn create_from(
    editor: &mut Editor,
    into: &ast::IntoClause,
    query: &Node,
    if_not_exists: bool,
) -> Result<Option<u64>> {
    let query = dsql_binder::bind(query, Parameters::None, editor.context())?.keeping_domains();
    let (fields, names) = (
        query.fields.as_deref().unwrap_or_default(),
        syntax::strings(&into.col_names),
    );
    if names.len() > fields.len() {
        return Err(sql_error!(
            SYNTAX_ERROR,
            "too many column names were specified"
        ));
    }
    match create_holding(
        editor,
        into,
        if_not_exists,
        new_columns(fields, &names)?,
        None,
    )? {
        Some(table) if !into.skip_data => copy_rows(editor, query, table).map(Some),
        _ => Ok(None),
    }
}

/// The columns, the hidden first one too, of a table or view that has a query's result.
pub(crate) fn new_columns(fields: &[Field], names: &[&str]) -> Result<Vec<Column>> {
    if fields.len() > MAX_COLUMNS {
        return Err(sql_error!(
            TOO_MANY_COLUMNS,
            "tables can have at most {MAX_COLUMNS} columns"
        ));
    }
    let mut columns = vec![Column::row_id()];
    for (place, field) in fields.iter().enumerate() {
        let name = names.get(place).copied().unwrap_or(&field.name);
        if columns
            .iter()
            .any(|column| column.visible && column.name == name)
        {
            return Err(sql_error!(
                DUPLICATE_COLUMN,
                "column \"{name}\" specified more than once"
            ));
        }
        require_storable(name, field.ty)?;
        columns.push(Column::new(name, field.ty, field.modifier));
    }
    Ok(columns)
}

/// Creates an empty table or materialized view, unless `IF NOT EXISTS` finds one.
pub(crate) fn create_holding(
    editor: &mut Editor,
    into: &ast::IntoClause,
    if_not_exists: bool,
    columns: Vec<Column>,
    view: Option<View>,
) -> Result<Option<Oid>> {
    let heading = Heading {
        name: syntax::required(into.rel.as_ref())?,
        if_not_exists,
        on_commit: into.on_commit(),
        access_method: &into.access_method,
        tablespace: &into.table_space_name,
        options: &into.options,
    };
    let Some(mut draft) = heading.start(editor)? else {
        return Ok(None);
    };
    for column in columns.into_iter().filter(|column| column.visible) {
        draft.push_column(column)?;
    }
    draft.table.view = view.map(Arc::new);
    let table = draft.table.oid;
    draft.finish()?;
    Ok(Some(table))
}

fn copy_rows(editor: &mut Editor, query: Statement, table: Oid) -> Result<u64> {
    let table = syntax::required(editor.catalog().table(table))?.clone();
    let primary = syntax::required(table.primary.as_ref())?;
    let runtime = &mut *editor.runtime;
    let plan = Arc::new(dsql_planner::plan(query)?);
    let mut execution = Execution::start(plan, Vec::new(), runtime)?;
    let mut count = 0;
    while let Some(values) = execution.next(runtime)? {
        let row = [&[Value::Int(runtime.next_row_id()?)], values].concat();
        if let Some(entry) = dsql_executor::index_entry(primary, &row, runtime)? {
            let txn = runtime.transaction();
            txn.put(&entry.key, &entry.value, WriteKind::Blind)?;
        }
        runtime.count_written(table.oid, 1)?;
        count += 1;
    }
    Ok(count)
}
