//! Functions and procedures.

mod alter;
mod create;
mod options;
mod parameters;

use std::sync::Arc;

use dsql_catalog::Routine;
use dsql_parser::Node;
use dsql_parser::ast::{self, ObjectType};
use dsql_types::{Oid, Result, SqlError, SqlState, Type, sql_error};

pub(crate) use self::alter::{alter, drop, rename, set_schema};
pub(crate) use self::create::create;
use crate::dependents::{self, Removal};
use crate::editor::Editor;
use crate::{schema, syntax};

pub(crate) fn is_routine(kind: ObjectType) -> bool {
    matches!(
        kind,
        ObjectType::ObjectFunction | ObjectType::ObjectProcedure | ObjectType::ObjectRoutine
    )
}

/// The routine that a statement names, by its name alone if it lists no arguments.
pub(crate) fn find(
    editor: &Editor,
    kind: ObjectType,
    signature: &ast::ObjectWithArgs,
) -> Result<Arc<Routine>> {
    let mut types = Vec::new();
    for node in syntax::nodes(&signature.objargs) {
        if let Node::TypeName(name) = node {
            types.push(parameters::bind_type(editor, name)?);
        }
    }
    let parts = syntax::strings(&signature.objname);
    let name = syntax::relation_name(&parts)?;
    editor.require_this_database(&name)?;
    let schema = Some(name.schemaname.as_str()).filter(|it| !it.is_empty());
    schema
        .map(|schema| schema::find(editor, schema))
        .transpose()?;
    let mut found = editor.context().namespace.routines(schema, &name.relname);
    let word = match kind {
        ObjectType::ObjectProcedure => "procedure",
        ObjectType::ObjectRoutine => "routine",
        _ => "function",
    };
    let is_wanted = |routine: &Routine| kind == ObjectType::ObjectRoutine || routine.kind() == word;
    found.retain(|routine| match signature.args_unspecified {
        true => is_wanted(routine),
        // A procedure may be named with the types of its output parameters too.
        false => {
            routine.input_types() == types
                || routine.passed().map(|it| it.ty).eq(types.iter().copied())
        }
    });
    let (name, types) = (
        parts.join("."),
        Vec::from_iter(types.iter().map(Type::to_string)),
    );
    let (shown, missing) = (
        format!("{name}({})", types.join(", ")),
        if word == "procedure" {
            word
        } else {
            "function"
        },
    );
    match found[..] {
        [routine] if is_wanted(routine) => Ok(Arc::clone(routine)),
        [_] => Err(sql_error!(WRONG_OBJECT_TYPE, "{shown} is not a {word}")),
        [] if schema.is_none_or(|it| it == "pg_catalog") && is_built_in(&parts) => {
            Err(SqlError::unsupported("changing a built-in function"))
        }
        [] if signature.args_unspecified => Err(sql_error!(
            UNDEFINED_FUNCTION,
            "could not find a {missing} named \"{name}\""
        )),
        [] => Err(sql_error!(
            UNDEFINED_FUNCTION,
            "{missing} {shown} does not exist"
        )),
        _ => Err(
            sql_error!(AMBIGUOUS_FUNCTION, "{word} name \"{name}\" is not unique").with_hint(
                format!("Specify the argument list to select the {word} unambiguously."),
            ),
        ),
    }
}

fn is_built_in(name: &[&str]) -> bool {
    matches!(name, ["pg_catalog", name] if !dsql_expr::functions::named(dsql_expr::Form::Function, name).is_empty())
}

/// Whether `IF EXISTS` forgives the error.
fn is_missing(error: &SqlError) -> bool {
    matches!(
        error.code,
        SqlState::UNDEFINED_FUNCTION | SqlState::UNDEFINED_OBJECT | SqlState::INVALID_SCHEMA_NAME
    )
}

/// `function add(integer,integer)`. PostgreSQL calls a procedure a function here too.
pub(crate) fn describe(editor: &Editor, routine: &Routine) -> String {
    let context = editor.context();
    format!(
        "function {}",
        context.namespace.signature(routine, context.io)
    )
}

pub(crate) fn remove(editor: &mut Editor, routine: &Routine, removal: &mut Removal) -> Result<()> {
    removal.note_lost(routine.oid, describe(editor, routine));
    dsql_catalog::guard_against_dependents(routine.oid, editor.txn())?;
    editor.delete(routine.oid)
}

/// Removes the routines that depend on something removed, and says whether there were any.
pub(crate) fn remove_dependents(editor: &mut Editor, removal: &mut Removal) -> Result<bool> {
    let catalog = editor.catalog().clone();
    let schemas = catalog.schemas(editor.database());
    let mut routines: Vec<_> = schemas
        .flat_map(|schema| catalog.routines(schema.oid))
        .collect();
    routines.sort_by_key(|routine| routine.oid);
    let mut any = false;
    for routine in routines {
        if let Some(on) = dependencies(routine)
            .into_iter()
            .find(|oid| removal.has_removed(*oid))
        {
            removal.note_if_removed(describe(editor, routine), on);
            remove(editor, routine, removal)?;
            any = true;
        }
    }
    Ok(any)
}

/// The types of its heading, and what its defaults and a standard body name.
fn dependencies(routine: &Routine) -> Vec<Oid> {
    let types = routine
        .parameters
        .iter()
        .map(|it| it.ty)
        .chain([routine.returns]);
    let defaults =
        dependents::relations_named(routine.parameters.iter().flat_map(|it| &it.default));
    let body = routine
        .standard_body
        .iter()
        .flat_map(|body| &body.depends_on);
    types
        .filter_map(Type::owner)
        .chain(defaults)
        .chain(body.copied())
        .collect()
}

/// Fails if the schema has another routine with this one's name and arguments.
fn require_free_signature(editor: &Editor, routine: &Routine) -> Result<()> {
    let mut overloads = editor
        .catalog()
        .overloads(routine.schema, &routine.name)
        .into_iter();
    if overloads.any(|other| other.input_types() == routine.input_types()) {
        let types: Vec<String> = routine.inputs().map(|it| it.ty.to_string()).collect();
        return Err(sql_error!(
            DUPLICATE_FUNCTION,
            "function {}({}) already exists in schema \"{}\"",
            routine.name,
            types.join(", "),
            editor.schema_name(routine.schema)
        ));
    }
    Ok(())
}
