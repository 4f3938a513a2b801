//! `CREATE TABLE`.

use dsql_catalog::OnCommit;
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError, sql_error};

use super::Draft;
use crate::editor::{Editor, relation_exists};
use crate::{parameters, syntax};

pub(crate) fn create(editor: &mut Editor, statement: &ast::CreateStmt) -> Result<()> {
    let partitioned = statement.partspec.is_some() || statement.partbound.is_some();
    syntax::refuse(&[
        (partitioned, "table partitioning"),
        (!statement.inh_relations.is_empty(), "table inheritance"),
        (statement.of_typename.is_some(), "a typed table"),
    ])?;
    let heading = Heading {
        name: syntax::required(statement.relation.as_ref())?,
        if_not_exists: statement.if_not_exists,
        on_commit: statement.oncommit(),
        access_method: &statement.access_method,
        tablespace: &statement.tablespacename,
        options: &statement.options,
    };
    let Some(mut draft) = heading.start(editor)? else {
        return Ok(());
    };
    let mut constraints = Vec::new();
    let mut copied_from = Vec::new();
    for element in syntax::nodes(&statement.table_elts) {
        match element {
            Node::ColumnDef(column) => constraints.extend(draft.add_column(column)?),
            Node::Constraint(constraint) => constraints.push(ast::Constraint::clone(constraint)),
            Node::TableLikeClause(like) => copied_from.push(draft.copy_columns(like)?),
            _ => return Err(SqlError::unsupported("this element of a table")),
        }
    }
    let mut foreign_keys = draft.add_constraints(constraints)?;
    for source in &copied_from {
        draft.copy_constraints(source)?;
    }
    draft.add_foreign_keys(&mut foreign_keys)?;
    draft.finish()
}

/// What `CREATE TABLE` and `CREATE TABLE AS` both say about the table as a whole.
pub(super) struct Heading<'a> {
    pub name: &'a ast::RangeVar,
    pub if_not_exists: bool,
    pub on_commit: ast::OnCommitAction,
    pub access_method: &'a str,
    pub tablespace: &'a str,
    pub options: &'a [ast::Node],
}

impl Heading<'_> {
    /// A table with no columns yet, or `None` if `IF NOT EXISTS` found one.
    pub fn start<'a, 'r>(&self, editor: &'a mut Editor<'r>) -> Result<Option<Draft<'a, 'r>>> {
        let schema = editor.creation_schema(self.name, "table")?.oid;
        let name = &self.name.relname;
        if editor.catalog().relation_named(schema, name).is_some() {
            editor.skip_if(self.if_not_exists, relation_exists(name))?;
            return Ok(None);
        }
        if self.on_commit != ast::OnCommitAction::OncommitNoop
            && !editor.catalog().is_temporary(schema)
        {
            return Err(sql_error!(
                INVALID_TABLE_DEFINITION,
                "ON COMMIT can only be used on temporary tables"
            ));
        }
        syntax::check_table_method(self.access_method)?;
        syntax::check_tablespace(self.tablespace)?;
        let options = parameters::read(self.options, parameters::OF_TABLES, editor.context().io)?;
        let mut draft = Draft::create(editor, schema, name)?;
        draft.table.tuning.options = options;
        draft.buckets = parameters::hash_buckets(self.options).unwrap_or(1);
        draft.table.unlogged = self.name.relpersistence == "u";
        draft.table.on_commit = match self.on_commit {
            ast::OnCommitAction::OncommitDeleteRows => OnCommit::DeleteRows,
            ast::OnCommitAction::OncommitDrop => OnCommit::Drop,
            _ => OnCommit::Keep,
        };
        Ok(Some(draft))
    }
}
