//! `CREATE VIEW`, and what other statements must do about the views that use what they change.

mod alter;
mod materialized;

use std::sync::Arc;

pub(crate) use alter::alter;
use dsql_binder::Parameters;
use dsql_catalog::{Column, Relation, Table, Use, View, ViewQuery};
use dsql_core::ObjectUse;
use dsql_logical::Rel;
use dsql_parser::ast::{self, ViewCheckOption};
use dsql_parser::{Node, Parsed};
use dsql_types::{Oid, Result, sql_error};
pub(crate) use materialized::{create_materialized, refresh};

use crate::dependents::Removal;
use crate::editor::{Editor, relation_exists, wrong_kind};
use crate::syntax;
use crate::table::new_columns;

pub(crate) fn create(
    editor: &mut Editor,
    statement: &ast::ViewStmt,
    parsed: &Parsed,
) -> Result<()> {
    let (query, columns) = define(
        editor,
        syntax::inner(&statement.query),
        &statement.aliases,
        parsed,
    )?;
    let mut name = syntax::required(statement.view.clone())?;
    if name.relpersistence == "u" {
        return Err(sql_error!(
            SYNTAX_ERROR,
            "views cannot be unlogged because they do not have storage"
        ));
    }
    if name.relpersistence != "t" && uses_temporary(editor, &query) {
        let notice = sql_error!(
            SUCCESSFUL_COMPLETION,
            "view \"{}\" will be a temporary view",
            name.relname
        );
        editor.runtime.notice(notice);
        name.relpersistence = "t".into();
    }
    let schema = editor.creation_schema(&name, "view")?.oid;
    let (mut table, rule) = match editor.catalog().relation_named(schema, &name.relname) {
        None => (
            Table::new(editor.new_oid()?, schema, &name.relname),
            editor.new_oid()?,
        ),
        Some(_) if !statement.replace => return Err(relation_exists(&name.relname)),
        Some(Relation::Table(old)) if old.kind() == "view" => {
            check_replacement(&old.columns, &columns)?;
            (Table::clone(&old), syntax::required(old.plain_view())?.rule)
        }
        Some(other) => return Err(wrong_kind(&other, "view")),
    };
    // The columns that were there keep their defaults.
    table
        .columns
        .extend(columns.into_iter().skip(table.columns.len()));
    let mut options = Vec::new();
    alter::set_options(&mut options, &statement.options, editor.context().io)?;
    let check = match statement.with_check_option() {
        ViewCheckOption::LocalCheckOption => Some("local"),
        ViewCheckOption::CascadedCheckOption => Some("cascaded"),
        _ => None,
    };
    if check.is_some() && options.iter().any(|(name, _)| name == alter::CHECK_OPTION) {
        return Err(alter::repeated(alter::CHECK_OPTION));
    }
    options.extend(check.map(|check| (alter::CHECK_OPTION.into(), check.into())));
    guard_uses(editor, &query)?;
    table.view = Some(Arc::new(View {
        rule,
        query,
        options,
        populated: true,
    }));
    alter::save(editor, table)
}

/// The stored query, and the columns of a table that holds its result.
fn define(
    editor: &Editor,
    written: Option<&Node>,
    names: &[ast::Node],
    parsed: &Parsed,
) -> Result<(ViewQuery, Vec<Column>)> {
    let written = syntax::required(written)?;
    if matches!(written, Node::SelectStmt(select) if select.into_clause.is_some()) {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "views must not contain SELECT INTO"
        ));
    }
    // Binding it as it stands in the statement gives errors their positions.
    let bound = dsql_binder::bind_unexpanded(written, Parameters::None, editor.context())?;
    let is_write = |rel: &Rel| matches!(rel, Rel::Write(_));
    if bound
        .statement
        .queries()
        .any(|query| query.rel.contains(is_write))
    {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "views must not contain data-modifying statements in WITH"
        ));
    }
    let text = syntax::required(parsed.view_query.as_deref())?;
    let query = dsql_binder::define_view(text, editor.context())?;
    let fields = syntax::required(bound.keeping_domains().fields)?;
    if names.len() > fields.len() {
        return Err(sql_error!(
            SYNTAX_ERROR,
            "CREATE VIEW specifies more column names than columns"
        ));
    }
    Ok((query, new_columns(&fields, &syntax::strings(names))?))
}

fn uses_temporary(editor: &Editor, query: &ViewQuery) -> bool {
    let catalog = editor.catalog();
    let mut relations = query
        .uses
        .iter()
        .filter_map(|used| catalog.relation(used.object));
    relations.any(|relation| catalog.is_temporary(relation.schema()))
}

/// Makes the commit conflict, in either order, with a change that would break the view.
fn guard_uses(editor: &mut Editor, query: &ViewQuery) -> Result<()> {
    for used in query.uses.iter().filter(|used| used.column.is_none()) {
        editor.mark(used.object, ObjectUse::Read);
        dsql_catalog::guard_dependency(used.object, editor.txn())?;
    }
    Ok(())
}

/// A new query may only add columns, since other views rely on those that there are.
fn check_replacement(old: &[Column], new: &[Column]) -> Result<()> {
    if new.len() < old.len() {
        return Err(sql_error!(
            INVALID_TABLE_DEFINITION,
            "cannot drop columns from view"
        ));
    }
    for (old, new) in old.iter().zip(new) {
        let name = &old.name;
        if *name != new.name {
            let error = sql_error!(
                INVALID_TABLE_DEFINITION,
                "cannot change name of view column \"{name}\" to \"{}\"",
                new.name
            );
            return Err(error.with_hint(
                "Use ALTER VIEW ... RENAME COLUMN ... to change name of view column instead.",
            ));
        }
        if (old.ty, old.modifier) != (new.ty, new.modifier) {
            return Err(sql_error!(
                INVALID_TABLE_DEFINITION,
                "cannot change data type of view column \"{name}\" from {} to {}",
                old.ty.display_with(old.modifier),
                new.ty.display_with(new.modifier)
            ));
        }
    }
    Ok(())
}

/// Removes the views that use something which has been removed, and then those that use them.
pub(crate) fn drop_dependent(editor: &mut Editor, removal: &mut Removal) -> Result<()> {
    loop {
        let (catalog, mut found) = (editor.catalog().clone(), false);
        for (table, view) in catalog.views(editor.database()) {
            if let Some(on) = view.query.uses.iter().find_map(|used| removal.lost(*used)) {
                let relation = Relation::Table(Arc::clone(table));
                removal.note_dependent(editor.describe(&relation), &on);
                removal.remove(editor, &relation)?;
                found = true;
            }
        }
        if !found {
            return Ok(());
        }
    }
}

/// Fails if a view reads the column, whose type is about to change.
pub(crate) fn require_unused(editor: &mut Editor, table: &Table, position: usize) -> Result<()> {
    dsql_catalog::guard_against_dependents(table.oid, editor.txn())?;
    let used = column_use(table.oid, position);
    let views = editor.catalog().views(editor.database());
    let Some((view, _)) = views
        .iter()
        .find(|(_, view)| view.query.uses.contains(&used))
    else {
        return Ok(());
    };
    let (view, column) = (
        editor.describe(&Relation::Table(Arc::clone(view))),
        &table.columns[position].name,
    );
    let error = sql_error!(
        FEATURE_NOT_SUPPORTED,
        "cannot alter type of a column used by a view or rule"
    );
    Err(error.with_detail(format!(
        "rule _RETURN on {view} depends on column \"{column}\""
    )))
}

pub(crate) fn column_use(table: Oid, position: usize) -> Use {
    Use {
        object: table,
        column: Some(position),
    }
}
