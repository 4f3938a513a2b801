//! `CREATE`, `ALTER` and `DROP DATABASE`.

use std::time::Duration;

use dsql_catalog::{Database, LargeObject, Relation, Schema};
use dsql_parser::ast;
use dsql_types::{Io, Result, SqlError, sql_error};
use tokio::time::Instant;

use crate::editor::Editor;
use crate::{access, syntax};

/// As in PostgreSQL: a client that has just closed its connection should not fail a drop.
const SESSION_EXIT_WAIT: Duration = Duration::from_secs(5);

pub(crate) fn create(editor: &mut Editor, statement: &ast::CreatedbStmt) -> Result<()> {
    editor.require_alone("CREATE DATABASE")?;
    let mut database = Database::new(editor.new_oid()?, &statement.dbname);
    let mut owner = editor.current_role()?;
    let mut template = "template1".to_owned();
    for option in syntax::distinct_options(&statement.options)? {
        match (option.defname.as_str(), syntax::option_text(option)) {
            ("template", name) => template = name.unwrap_or(template),
            ("owner", Some(name)) => owner = editor.catalog().role_named(&name)?.oid,
            (
                "owner" | "tablespace" | "encoding" | "locale" | "lc_collate" | "lc_ctype"
                | "locale_provider" | "strategy" | "icu_locale" | "collation_version" | "oid",
                value,
            ) => value.map_or(Ok(()), |value| check_fixed(&option.defname, &value))?,
            _ => set_option(editor, &mut database, option)?,
        }
    }
    let schemas = template_schemas(editor, &template)?;
    require_free(editor, &database.name)?;
    let oid = database.oid;
    editor.save(database)?;
    access::set_owner(editor, oid, owner)?;
    for schema in schemas {
        let copy = editor.new_oid()?;
        editor.save(Schema::new(copy, oid, &schema.name))?;
        if let Some(original) = editor.catalog().annotation(schema.oid).cloned() {
            editor.annotate(copy, |annotation| {
                annotation.owner = original.owner;
                annotation.acls.clone_from(&original.acls);
                annotation.comments.clone_from(&original.comments);
            })?;
        }
    }
    Ok(())
}

/// Checks an option that has only one possible meaning here.
fn check_fixed(name: &str, value: &str) -> Result<()> {
    let plain = value.to_lowercase().replace('-', "");
    match (name, plain.as_str()) {
        ("tablespace", _) => syntax::check_tablespace(value),
        ("encoding", "utf8" | "unicode" | "6")
        | ("locale" | "lc_collate" | "lc_ctype", "c" | "posix")
        | ("locale_provider", "libc")
        | ("strategy", "wal_log" | "file_copy") => Ok(()),
        _ => Err(SqlError::unsupported(format_args!(
            "a database with {name} \"{value}\""
        ))),
    }
}

fn template_schemas(editor: &mut Editor, name: &str) -> Result<Vec<Schema>> {
    let catalog = editor.catalog().clone();
    let template = catalog.database_named(name).ok_or_else(|| {
        sql_error!(
            INVALID_CATALOG_NAME,
            "template database \"{name}\" does not exist"
        )
    })?;
    let large_objects = dsql_fiber::wait(LargeObject::list(template.oid, editor.txn()))?;
    syntax::refuse(&[(
        !large_objects.is_empty(),
        "copying a template that has large objects",
    )])?;
    let mut schemas = Vec::new();
    for schema in catalog
        .schemas(template.oid)
        .filter(|schema| !schema.is_system() && schema.lease.is_none())
    {
        let has_relations = catalog.relations(schema.oid).next().is_some();
        syntax::refuse(&[(
            has_relations,
            "copying a template that has tables or sequences",
        )])?;
        schemas.push(Schema::clone(schema));
    }
    Ok(schemas)
}

fn set_option(editor: &Editor, database: &mut Database, option: &ast::DefElem) -> Result<()> {
    let given = option.arg.is_some();
    match option.defname.as_str() {
        "is_template" => database.is_template = given && syntax::option_boolean(option)?,
        "allow_connections" => database.allow_connections = syntax::option_boolean(option)?,
        "connection_limit" => {
            database.connection_limit = connection_limit(option, editor.context().io)?
        }
        other => {
            let error = sql_error!(SYNTAX_ERROR, "option \"{other}\" not recognized");
            return Err(error.at(option.location));
        }
    }
    Ok(())
}

pub(crate) fn connection_limit(option: &ast::DefElem, io: Io) -> Result<i32> {
    let limit = syntax::option_integer(option, io)?.unwrap_or(-1);
    let valid = i32::try_from(limit).ok().filter(|limit| *limit >= -1);
    valid.ok_or_else(|| sql_error!(INVALID_PARAMETER_VALUE, "invalid connection limit: {limit}"))
}

pub(crate) fn alter(editor: &mut Editor, statement: &ast::AlterDatabaseStmt) -> Result<()> {
    let mut database = find(editor, &statement.dbname)?;
    for option in syntax::distinct_options(&statement.options)? {
        if option.defname == "tablespace" {
            syntax::check_tablespace(&syntax::option_text(option).unwrap_or_default())?;
        } else {
            set_option(editor, &mut database, option)?;
        }
    }
    if database.oid == editor.database() && !database.allow_connections {
        return Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "cannot disallow connections for current database"
        ));
    }
    editor.save(database)
}

pub(crate) fn rename(editor: &mut Editor, old_name: &str, new_name: &str) -> Result<()> {
    let mut database = find(editor, old_name)?;
    require_free(editor, new_name)?;
    if database.oid == editor.database() {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "current database cannot be renamed"
        ));
    }
    wait_until_unused(editor, &database)?;
    database.name = new_name.into();
    editor.save(database)
}

pub(crate) fn drop(editor: &mut Editor, statement: &ast::DropdbStmt) -> Result<()> {
    editor.require_alone("DROP DATABASE")?;
    let database = match find(editor, &statement.dbname) {
        Ok(database) => database,
        Err(missing) => return editor.skip_if(statement.missing_ok, missing),
    };
    if database.is_template {
        return Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "cannot drop a template database"
        ));
    }
    if database.oid == editor.database() {
        return Err(sql_error!(
            OBJECT_IN_USE,
            "cannot drop the currently open database"
        ));
    }
    if syntax::options(&statement.options).any(|option| option.defname == "force") {
        editor.runtime.end_sessions(database.oid);
    } else {
        wait_until_unused(editor, &database)?;
    }
    let catalog = editor.catalog().clone();
    for schema in catalog
        .schemas(database.oid)
        .filter(|schema| !schema.is_system())
    {
        for relation in catalog.relations(schema.oid) {
            if !matches!(relation, Relation::Index(..)) {
                editor.delete(relation.oid())?;
            }
        }
        editor.delete(schema.oid)?;
    }
    LargeObject::drop_all(database.oid, editor.txn());
    editor.delete(database.oid)
}

pub(crate) fn find(editor: &Editor, name: &str) -> Result<Database> {
    match editor.catalog().database_named(name) {
        Some(database) => Ok(Database::clone(database)),
        None => Err(sql_error!(
            INVALID_CATALOG_NAME,
            "database \"{name}\" does not exist"
        )),
    }
}

fn require_free(editor: &Editor, name: &str) -> Result<()> {
    match editor.catalog().database_named(name) {
        Some(_) => Err(sql_error!(
            DUPLICATE_DATABASE,
            "database \"{name}\" already exists"
        )),
        None => Ok(()),
    }
}

fn wait_until_unused(editor: &mut Editor, database: &Database) -> Result<()> {
    let deadline = Instant::now() + SESSION_EXIT_WAIT;
    loop {
        let detail = match editor.runtime.other_sessions(database.oid) {
            0 => return Ok(()),
            _ if Instant::now() < deadline => {
                editor.pause()?;
                continue;
            }
            1 => "There is 1 other session using the database.".into(),
            count => format!("There are {count} other sessions using the database."),
        };
        let error = sql_error!(
            OBJECT_IN_USE,
            "database \"{}\" is being accessed by other users",
            database.name
        );
        return Err(error.with_detail(detail));
    }
}
