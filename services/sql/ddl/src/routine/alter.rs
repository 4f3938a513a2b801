//! `ALTER` and `DROP` of functions and procedures.

use dsql_catalog::Routine;
use dsql_parser::Node;
use dsql_parser::ast::{self, ObjectType};
use dsql_types::Result;

use super::{describe, find, is_missing, options, remove, require_free_signature};
use crate::dependents::Removal;
use crate::editor::Editor;
use crate::{schema, syntax};

pub(crate) fn alter(editor: &mut Editor, statement: &ast::AlterFunctionStmt) -> Result<()> {
    let found = find(
        editor,
        statement.objtype(),
        syntax::required(statement.func.as_ref())?,
    )?;
    let mut routine = Routine::clone(&found);
    options::apply(editor, &mut routine, &statement.actions)?;
    editor.save(routine)
}

pub(crate) fn rename(editor: &mut Editor, statement: &ast::RenameStmt) -> Result<()> {
    let mut routine = named(
        editor,
        statement.rename_type(),
        syntax::inner(&statement.object),
    )?;
    routine.name.clone_from(&statement.newname);
    require_free_signature(editor, &routine)?;
    editor.save(routine)
}

pub(crate) fn set_schema(
    editor: &mut Editor,
    statement: &ast::AlterObjectSchemaStmt,
) -> Result<()> {
    let mut routine = named(
        editor,
        statement.object_type(),
        syntax::inner(&statement.object),
    )?;
    let target = schema::find(editor, &statement.newschema)?;
    syntax::refuse(&[(target.is_system(), "moving a routine to a system schema")])?;
    if std::mem::replace(&mut routine.schema, target.oid) != target.oid {
        require_free_signature(editor, &routine)?;
    }
    editor.save(routine)
}

pub(crate) fn drop(editor: &mut Editor, statement: &ast::DropStmt) -> Result<()> {
    let mut routines = Vec::new();
    for node in syntax::nodes(&statement.objects) {
        match named(editor, statement.remove_type(), Some(node)) {
            Ok(routine) => routines.push(routine),
            Err(error) => editor.skip_if(statement.missing_ok && is_missing(&error), error)?,
        }
    }
    let mut removal = Removal::new(statement.behavior());
    for routine in &routines {
        removal.note_subject(describe(editor, routine));
        remove(editor, routine, &mut removal)?;
    }
    removal.finish(editor)
}

fn named(editor: &Editor, kind: ObjectType, node: Option<&Node>) -> Result<Routine> {
    let signature = match node {
        Some(Node::ObjectWithArgs(signature)) => Some(signature),
        _ => None,
    };
    Ok(Routine::clone(&*find(
        editor,
        kind,
        syntax::required(signature)?,
    )?))
}
