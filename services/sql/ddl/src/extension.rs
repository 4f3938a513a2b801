//! `CREATE`, `ALTER` and `DROP EXTENSION`. An extension is a note on the schema that has it.

use dsql_catalog::{Installed, Schema};
use dsql_expr::functions::extensions::{EXTENSIONS, Extension, PLPGSQL};
use dsql_parser::ast;
use dsql_types::{Oid, Result, SqlError, sql_error};

use crate::dependents::Removal;
use crate::editor::Editor;
use crate::syntax;

pub(crate) fn create(editor: &mut Editor, statement: &ast::CreateExtensionStmt) -> Result<()> {
    let name = &statement.extname;
    let extension =
        named(name).ok_or_else(|| SqlError::unsupported(format_args!("extension \"{name}\"")))?;
    if editor
        .context()
        .namespace
        .extension_schema(extension)
        .is_some()
    {
        let exists = sql_error!(DUPLICATE_OBJECT, "extension \"{name}\" already exists");
        return editor.skip_if(statement.if_not_exists, exists);
    }
    let mut schema_name = None;
    for option in syntax::distinct_options(&statement.options)? {
        match (option.defname.as_str(), syntax::option_text(option)) {
            ("schema", name) => schema_name = name,
            ("new_version", Some(version)) => require_version(extension, &version)?,
            // None of them needs another, so CASCADE has nothing to add.
            _ => {}
        }
    }
    let schema = editor
        .context()
        .namespace
        .creation_schema(schema_name.as_deref())?;
    syntax::refuse(&[(schema.is_system(), "an extension in a system schema")])?;
    let mut schema = Schema::clone(schema);
    schema.extensions.push(Installed {
        oid: editor.new_oid()?,
        name: name.clone(),
    });
    // Two transactions that create it in different schemas must not both commit.
    dsql_catalog::guard_against_dependents(extension.key, editor.txn())?;
    editor.save(schema)
}

fn require_version(extension: &Extension, version: &str) -> Result<()> {
    let wanted = format!("version {version} of \"{}\"", extension.name);
    syntax::refuse(&[(version != extension.version, &wanted)])
}

/// `ALTER EXTENSION ... UPDATE`. Each has only one version.
pub(crate) fn update(editor: &mut Editor, statement: &ast::AlterExtensionStmt) -> Result<()> {
    let (extension, _) = installed(editor, &statement.extname)?;
    for version in syntax::options(&statement.options).filter_map(syntax::option_text) {
        require_version(extension, &version)?;
    }
    editor.runtime.notice(sql_error!(
        SUCCESSFUL_COMPLETION,
        "version \"{}\" of extension \"{}\" is already installed",
        extension.version,
        extension.name
    ));
    Ok(())
}

fn installed(editor: &Editor, name: &str) -> Result<(&'static Extension, Schema)> {
    let extension = named(name).ok_or_else(|| missing(name))?;
    let schema = editor.context().namespace.extension_schema(extension);
    Ok((
        extension,
        Schema::clone(schema.ok_or_else(|| missing(name))?),
    ))
}

pub(crate) fn drop(editor: &mut Editor, statement: &ast::DropStmt) -> Result<()> {
    let mut removal = Removal::new(statement.behavior());
    for name in syntax::strings(&statement.objects) {
        syntax::refuse(&[(name == PLPGSQL.name, "dropping plpgsql")])?;
        let Ok((extension, mut schema)) = installed(editor, name) else {
            editor.skip_if(statement.missing_ok, missing(name))?;
            continue;
        };
        schema.extensions.retain(|installed| installed.name != name);
        editor.save(schema)?;
        let described = note_removed(editor, &mut removal, extension)?;
        removal.note_subject(described);
    }
    removal.finish(editor)
}

/// Notes that the extensions of a schema go with it.
pub(crate) fn drop_with(editor: &mut Editor, removal: &mut Removal, schema: &Schema) -> Result<()> {
    for extension in schema
        .extensions
        .iter()
        .filter_map(|installed| named(&installed.name))
    {
        let described = note_removed(editor, removal, extension)?;
        removal.note_dependent(described, &format!("schema {}", schema.name));
    }
    Ok(())
}

/// Gives the extension's description.
fn note_removed(
    editor: &mut Editor,
    removal: &mut Removal,
    extension: &Extension,
) -> Result<String> {
    let described = format!("extension {}", extension.name);
    removal.note_lost(extension.key, described.clone());
    dsql_catalog::guard_against_dependents(extension.key, editor.txn())?;
    Ok(described)
}

/// The identifier of an extension that is to get a comment.
pub(crate) fn subject(editor: &Editor, name: &str) -> Result<Oid> {
    syntax::refuse(&[(name == PLPGSQL.name, "changing plpgsql")])?;
    let schemas = editor.catalog().schemas(editor.database());
    let found = schemas
        .flat_map(|schema| &schema.extensions)
        .find(|installed| installed.name == name);
    Ok(found.ok_or_else(|| missing(name))?.oid)
}

fn missing(name: &str) -> SqlError {
    sql_error!(UNDEFINED_OBJECT, "extension \"{name}\" does not exist")
}

fn named(name: &str) -> Option<&'static Extension> {
    EXTENSIONS.iter().find(|it| it.name == name)
}
