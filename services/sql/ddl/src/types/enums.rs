//! `CREATE TYPE ... AS ENUM`, and adding and renaming its values.
//!
//! Rows hold a value's rank and not its label, so neither change touches them.

use dsql_catalog::Definition;
use dsql_parser::ast;
use dsql_types::limits::MAX_NAME_BYTES;
use dsql_types::{Label, Result, SqlError, TypeKind, sql_error};

use super::{find, new_type};
use crate::editor::Editor;
use crate::syntax;

/// Reading a value looks through the labels, and the descriptor holds them all.
const MAX_LABELS: usize = 10_000;

pub(super) fn create(editor: &mut Editor, statement: &ast::CreateEnumStmt) -> Result<()> {
    let name = syntax::relation_name(&syntax::strings(&statement.type_name))?;
    let mut user_type = new_type(editor, &name, TypeKind::Enum)?;
    let mut labels = Vec::new();
    for name in syntax::strings(&statement.vals) {
        if position(&labels, name).is_ok() {
            // PostgreSQL leaves this to an index of its catalog.
            return Err(sql_error!(
                UNIQUE_VIOLATION,
                "enum label \"{name}\" is given twice"
            ));
        }
        let end = labels.len();
        insert(editor, &mut labels, end, name)?;
    }
    user_type.definition = Definition::Enum(labels);
    editor.save(user_type)
}

pub(super) fn alter(editor: &mut Editor, statement: &ast::AlterEnumStmt) -> Result<()> {
    let path = syntax::strings(&statement.type_name);
    let mut user_type = find(editor, &path, Some(TypeKind::Enum))?;
    let Definition::Enum(labels) = &mut user_type.definition else {
        return Err(SqlError::internal("an enum has no labels"));
    };
    // The syntax tree gives the empty string for a label that is left out.
    let (old, new, neighbour) = (
        &statement.old_val,
        &statement.new_val,
        &statement.new_val_neighbor,
    );
    let is_rename = !old.is_empty();
    let is_appended = neighbour.is_empty() && statement.new_val_is_after;
    let is_in_doubt = !is_rename && neighbour.is_empty() && position(labels, "").is_ok();
    syntax::refuse(&[(is_in_doubt, "this change to an enum with an empty label")])?;
    check_length(new)?;
    let renamed = is_rename.then(|| position(labels, old)).transpose()?;
    if position(labels, new).is_ok() {
        let exists = sql_error!(DUPLICATE_OBJECT, "enum label \"{new}\" already exists");
        return editor.skip_if(statement.skip_if_new_val_exists, exists);
    }
    match renamed {
        Some(at) => labels[at].name = new.as_str().into(),
        None => {
            let at = match is_appended {
                true => labels.len(),
                false => position(labels, neighbour)? + usize::from(statement.new_val_is_after),
            };
            insert(editor, labels, at, new)?;
        }
    }
    editor.save(user_type)
}

fn position(labels: &[Label], name: &str) -> Result<usize> {
    let found = labels.iter().position(|label| label.name == name);
    found.ok_or_else(|| {
        sql_error!(
            INVALID_PARAMETER_VALUE,
            "\"{name}\" is not an existing enum label"
        )
    })
}

fn insert(editor: &mut Editor, labels: &mut Vec<Label>, at: usize, name: &str) -> Result<()> {
    check_length(name)?;
    if labels.len() == MAX_LABELS {
        return Err(sql_error!(
            PROGRAM_LIMIT_EXCEEDED,
            "an enum can have at most {MAX_LABELS} values"
        ));
    }
    let label = Label {
        oid: editor.new_oid()?,
        name: name.into(),
        rank: Label::rank_between(labels[..at].last(), labels.get(at))?,
    };
    labels.insert(at, label);
    Ok(())
}

fn check_length(name: &str) -> Result<()> {
    if name.len() <= MAX_NAME_BYTES {
        return Ok(());
    }
    let error = sql_error!(INVALID_NAME, "invalid enum label \"{name}\"");
    Err(error.with_detail(format!("Labels must be {MAX_NAME_BYTES} bytes or less.")))
}
