//! `CREATE TABLE AS` and `SELECT INTO`.

use std::sync::Arc;

use dsql_binder::Parameters;
use dsql_catalog::Column;
use dsql_executor::Execution;
use dsql_logical::Statement;
use dsql_parser::{Node, ast};
use dsql_txn::WriteKind;
use dsql_types::{Oid, Result, Value, sql_error};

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
    let query = dsql_binder::bind(query, Parameters::None, editor.context())?.statement;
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
    let mut names = syntax::strings(&into.col_names).into_iter();
    for field in query.fields.iter().flatten() {
        let name = names.next().unwrap_or(&field.name);
        draft.push_column(Column::new(name, field.ty, field.modifier))?;
    }
    if names.next().is_some() {
        return Err(sql_error!(
            SYNTAX_ERROR,
            "too many column names were specified"
        ));
    }
    let table = draft.table.oid;
    draft.finish()?;
    if into.skip_data {
        return Ok(None);
    }
    copy_rows(editor, query, table).map(Some)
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
        runtime.count_written(1)?;
        count += 1;
    }
    Ok(count)
}
