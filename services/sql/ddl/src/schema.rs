//! `CREATE`, `ALTER` and `DROP SCHEMA`.

use dsql_catalog::{Relation, Schema};
use dsql_parser::ast;
use dsql_types::{Result, sql_error};

use crate::dependents::Removal;
use crate::editor::Editor;
use crate::{access, syntax, types};

pub(crate) fn create(editor: &mut Editor, statement: &ast::CreateSchemaStmt) -> Result<()> {
    let has_elements = !statement.schema_elts.is_empty();
    syntax::refuse(&[(has_elements, "CREATE SCHEMA with statements inside it")])?;
    let owner = statement.authrole.as_ref().map(|role| editor.role(role));
    let owner = owner.transpose()?.cloned();
    let name = match statement.schemaname.as_str() {
        "" => &syntax::required(owner.as_ref())?.name,
        name => name,
    };
    require_unreserved(name)?;
    if let Err(exists) = require_free(editor, name) {
        return editor.skip_if(statement.if_not_exists, exists);
    }
    let oid = editor.new_oid()?;
    editor.save(Schema::new(oid, editor.database(), name))?;
    owner.map_or(Ok(()), |owner| access::set_owner(editor, oid, owner.oid))
}

pub(crate) fn rename(editor: &mut Editor, old_name: &str, new_name: &str) -> Result<()> {
    let mut schema = find(editor, old_name)?;
    require_free(editor, new_name)?;
    require_unreserved(new_name)?;
    syntax::refuse(&[(
        schema.is_system() || schema.lease.is_some(),
        "renaming a system schema",
    )])?;
    schema.name = new_name.into();
    editor.save(schema)
}

pub(crate) fn drop(editor: &mut Editor, statement: &ast::DropStmt) -> Result<()> {
    let mut schemas: Vec<Schema> = Vec::new();
    for name in syntax::strings(&statement.objects) {
        match find(editor, name) {
            Ok(schema) if schema.is_system() => {
                return Err(sql_error!(
                    DEPENDENT_OBJECTS_STILL_EXIST,
                    "cannot drop schema {name} because it is required by the database system"
                ));
            }
            Ok(schema) if schemas.iter().any(|earlier| earlier.oid == schema.oid) => {}
            Ok(schema) => schemas.push(schema),
            Err(missing) => editor.skip_if(statement.missing_ok, missing)?,
        }
    }
    let mut removal = Removal::new(statement.behavior());
    for schema in schemas {
        remove_contents(editor, &schema, &mut removal)?;
        editor.delete(schema.oid)?;
        removal.note_subject(format!("schema {}", schema.name));
    }
    removal.finish(editor)
}

pub(crate) fn remove_contents(
    editor: &mut Editor,
    schema: &Schema,
    removal: &mut Removal,
) -> Result<()> {
    let subject = format!("schema {}", schema.name);
    let mut contents: Vec<Relation> = editor.catalog().relations(schema.oid).collect();
    contents.sort_by_key(Relation::oid);
    for relation in contents {
        let goes_with_table = match &relation {
            Relation::Table(_) => false,
            Relation::Index(..) => true,
            Relation::Sequence(sequence) => sequence.owner.is_some(),
        };
        if !goes_with_table {
            removal.note_dependent(editor.describe(&relation), &subject);
            removal.remove(editor, &relation)?;
        }
    }
    let catalog = editor.catalog().clone();
    for user_type in catalog.user_types(schema.oid) {
        removal.note_dependent(types::describe(editor, user_type.ty), &subject);
        types::remove(editor, removal, user_type)?;
    }
    crate::extension::drop_with(editor, removal, schema)?;
    let catalog = editor.catalog().clone();
    for routine in catalog.routines(schema.oid) {
        removal.note_dependent(crate::routine::describe(editor, routine), &subject);
        crate::routine::remove(editor, routine, removal)?;
    }
    Ok(())
}

pub(crate) fn find(editor: &Editor, name: &str) -> Result<Schema> {
    let schema = editor.context().namespace.creation_schema(Some(name))?;
    Ok(Schema::clone(schema))
}

fn require_free(editor: &Editor, name: &str) -> Result<()> {
    match editor.context().namespace.schema(name) {
        Some(_) => Err(sql_error!(
            DUPLICATE_SCHEMA,
            "schema \"{name}\" already exists"
        )),
        None => Ok(()),
    }
}

fn require_unreserved(name: &str) -> Result<()> {
    if name.starts_with("pg_") {
        let error = sql_error!(RESERVED_NAME, "unacceptable schema name \"{name}\"");
        return Err(error.with_detail("The prefix \"pg_\" is reserved for system schemas."));
    }
    Ok(())
}
