//! `ALTER VIEW`: defaults and options.

use std::sync::Arc;

use dsql_catalog::{Relation, Table};
use dsql_parser::Node;
use dsql_parser::ast::{self, AlterTableType as Action};
use dsql_types::{Io, Modifier, Result, SqlError, Type, sql_error, text};

use crate::editor::Editor;
use crate::table::{bind_default, change_owner, find_column, unfit_action};
use crate::{dependents, parameters, syntax};

pub(super) const CHECK_OPTION: &str = "check_option";

pub(crate) fn alter(
    editor: &mut Editor,
    old: &Arc<Table>,
    commands: &[&ast::AlterTableCmd],
) -> Result<()> {
    let mut table = Table::clone(old);
    let mut view = syntax::required(old.plain_view())?.clone();
    for command in commands {
        match (command.subtype(), syntax::inner(&command.def)) {
            (Action::AtColumnDefault, default) => {
                let column = &mut table.columns[find_column(old, &command.name)?];
                column.default = bind_default(column, default, editor.context())?;
            }
            (Action::AtSetRelOptions, Some(Node::List(list))) => {
                set_options(&mut view.options, &list.items, editor.context().io)?;
            }
            (Action::AtResetRelOptions, Some(Node::List(list))) => {
                parameters::check_reset(&list.items)?;
                view.options
                    .retain(|(name, _)| syntax::options(&list.items).all(|it| it.defname != *name));
            }
            (Action::AtChangeOwner, _) => change_owner(editor, old.oid, command)?,
            (other, _) => return Err(unfit_action(other, &Relation::Table(Arc::clone(old)))),
        }
    }
    table.view = Some(Arc::new(view));
    for oid in dependents::references(&table) {
        dsql_catalog::guard_dependency(oid, editor.txn())?;
    }
    save(editor, table)
}

/// Saves a view whose options suit its query.
pub(super) fn save(editor: &mut Editor, table: Table) -> Result<()> {
    let view = Arc::new(table.clone());
    editor.save(table)?;
    if view
        .plain_view()
        .and_then(|view| view.option(CHECK_OPTION))
        .is_some()
        && let Some(why) = dsql_binder::why_not_updatable(&view, editor.context())?
    {
        let error = sql_error!(
            FEATURE_NOT_SUPPORTED,
            "WITH CHECK OPTION is supported only on automatically updatable views"
        );
        return Err(error.with_hint(format!("Views {why} are not automatically updatable.")));
    }
    Ok(())
}

pub(super) fn set_options(
    options: &mut Vec<(String, String)>,
    list: &[ast::Node],
    io: Io,
) -> Result<()> {
    let mut seen = Vec::new();
    for option in syntax::options(list) {
        let name = option.defname.as_str();
        let written = syntax::option_text(option).unwrap_or_else(|| "true".into());
        let invalid = |kind: &str| {
            sql_error!(
                INVALID_PARAMETER_VALUE,
                "invalid value for {kind} option \"{name}\": {written}"
            )
        };
        let value = match (option.defnamespace.as_str(), name) {
            ("", CHECK_OPTION) => match written.to_lowercase() {
                value if value == "local" || value == "cascaded" => value,
                _ => {
                    return Err(
                        invalid("enum").with_detail("Valid values are \"local\" and \"cascaded\".")
                    );
                }
            },
            ("", "security_barrier" | "security_invoker") => {
                let parsed = text::parse(&written, Type::BOOL, Modifier::NONE, io);
                parsed
                    .map_err(|_| invalid("boolean"))?
                    .is_true()
                    .to_string()
            }
            _ => {
                return Err(sql_error!(
                    INVALID_PARAMETER_VALUE,
                    "unrecognized parameter \"{name}\""
                ));
            }
        };
        if seen.contains(&name) {
            return Err(repeated(name));
        }
        seen.push(name);
        options.retain(|(old, _)| old != name);
        options.push((name.to_owned(), value));
    }
    Ok(())
}

pub(super) fn repeated(option: &str) -> SqlError {
    sql_error!(
        INVALID_PARAMETER_VALUE,
        "parameter \"{option}\" specified more than once"
    )
}
