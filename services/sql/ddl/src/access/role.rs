//! `CREATE`, `ALTER` and `DROP ROLE`, and the settings that sessions start with.

use dsql_catalog::{Object, Role, SessionDefault, Verifier, guard_against_dependents};
use dsql_parser::ast::{self, RoleStmtType, VariableSetKind};
use dsql_types::{Modifier, Oid, Result, SqlError, Type, Value, sql_error, text};

use super::{membership, option_list, role_specs};
use crate::editor::Editor;
use crate::{database, syntax};

/// How many of the objects that keep a role from being dropped an error lists.
const MAX_LISTED_OBJECTS: usize = 100;

pub(super) fn create(editor: &mut Editor, statement: &ast::CreateRoleStmt) -> Result<()> {
    require_free(editor, &statement.role)?;
    let mut role = Role::new(editor.new_oid()?, &statement.role);
    role.can_log_in = statement.stmt_type() == RoleStmtType::RolestmtUser;
    let oid = role.oid;
    let memberships = set_options(editor, &mut role, &statement.options)?;
    editor.save(role)?;
    for option in memberships {
        for other in editor.roles(option_list(option))? {
            match option.defname.as_str() {
                "addroleto" => membership::join(editor, other, oid, false)?,
                name => membership::join(editor, oid, other, name == "adminmembers")?,
            }
        }
    }
    Ok(())
}

pub(super) fn alter(editor: &mut Editor, statement: &ast::AlterRoleStmt) -> Result<()> {
    let mut role = editor
        .role(syntax::required(statement.role.as_ref())?)?
        .clone();
    let memberships = set_options(editor, &mut role, &statement.options)?;
    // This is `ALTER GROUP`, which has no other options.
    if let [members] = memberships[..] {
        let mut members = editor.roles(option_list(members))?.into_iter();
        return members.try_for_each(|member| match statement.action {
            1.. => membership::join(editor, role.oid, member, false),
            _ => membership::leave(editor, role.oid, member, false),
        });
    }
    require_changeable(&role)?;
    editor.save(role)
}

pub(crate) fn rename(editor: &mut Editor, old_name: &str, new_name: &str) -> Result<()> {
    let mut role = Role::clone(editor.catalog().role_named(old_name)?);
    require_changeable(&role)?;
    syntax::refuse(&[(is_in_session(editor, &role), "renaming the current user")])?;
    require_free(editor, new_name)?;
    role.name = new_name.into();
    editor.save(role)
}

pub(super) fn drop(editor: &mut Editor, statement: &ast::DropRoleStmt) -> Result<()> {
    for spec in role_specs(&statement.roles) {
        if spec.roletype() != ast::RoleSpecType::RolespecCstring {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "cannot use special role specifier in DROP ROLE"
            ));
        }
        match editor.role(spec).cloned() {
            Ok(role) => drop_one(editor, &role)?,
            Err(missing) => editor.skip_if(statement.missing_ok, missing)?,
        }
    }
    Ok(())
}

fn drop_one(editor: &mut Editor, role: &Role) -> Result<()> {
    let name = &role.name;
    if is_in_session(editor, role) {
        return Err(sql_error!(OBJECT_IN_USE, "current user cannot be dropped"));
    }
    if role.is_built_in() {
        return Err(sql_error!(
            DEPENDENT_OBJECTS_STILL_EXIST,
            "cannot drop role {name} because it is required by the database system"
        ));
    }
    guard_against_dependents(role.oid, editor.txn())?;
    let uses = uses_of(editor, role.oid);
    if !uses.is_empty() {
        let error = sql_error!(
            DEPENDENT_OBJECTS_STILL_EXIST,
            "role \"{name}\" cannot be dropped because some objects depend on it"
        );
        return Err(error.with_detail(uses.join("\n")));
    }
    for member in editor.catalog().clone().roles() {
        editor.annotate(member.oid, |annotation| {
            annotation.member_of.retain(|it| it.role != role.oid);
        })?;
    }
    editor.delete(role.oid)
}

fn uses_of(editor: &Editor, role: Oid) -> Vec<String> {
    let catalog = editor.catalog();
    let using = catalog
        .annotations()
        .filter(|it| it.roles_in_use().any(|used| used == role));
    let described = using.filter_map(|annotation| {
        let subject = match catalog.object(annotation.subject)? {
            Object::Database(database) => format!("database {}", database.name),
            Object::Schema(schema) => format!("schema {}", schema.name),
            Object::Routine(routine) => format!("{} {}", routine.kind(), routine.name),
            Object::Role(role) => format!("default privileges of role {}", role.name),
            other => catalog
                .relation(other.oid())
                .map_or("a type".into(), |it| editor.describe(&it)),
        };
        Some(match annotation.owner == role {
            true => format!("owner of {subject}"),
            false => format!("privileges for {subject}"),
        })
    });
    described.take(MAX_LISTED_OBJECTS).collect()
}

pub(super) fn set_for_role(editor: &mut Editor, statement: &ast::AlterRoleSetStmt) -> Result<()> {
    let database = match statement.database.as_str() {
        "" => 0,
        name => database::find(editor, name)?.oid,
    };
    let subject = match &statement.role {
        Some(role) => editor.role(role)?.oid,
        None if database != 0 => database,
        None => return Err(SqlError::unsupported("ALTER ROLE ALL for every database")),
    };
    set_default(
        editor,
        subject,
        database,
        syntax::required(statement.setstmt.as_ref())?,
    )
}

pub(super) fn set_for_database(
    editor: &mut Editor,
    statement: &ast::AlterDatabaseSetStmt,
) -> Result<()> {
    let database = database::find(editor, &statement.dbname)?.oid;
    set_default(
        editor,
        database,
        database,
        syntax::required(statement.setstmt.as_ref())?,
    )
}

fn set_default(
    editor: &mut Editor,
    subject: Oid,
    database: Oid,
    set: &ast::VariableSetStmt,
) -> Result<()> {
    let assignment = match set.kind() {
        VariableSetKind::VarSetValue | VariableSetKind::VarSetCurrent => {
            Some(editor.runtime.check_setting(set)?)
        }
        VariableSetKind::VarSetMulti => return Err(SqlError::unsupported("this SET as a default")),
        _ => None,
    };
    let is_named = |it: &SessionDefault| {
        let all = set.kind() == VariableSetKind::VarResetAll;
        it.database == database && (all || it.name.eq_ignore_ascii_case(&set.name))
    };
    editor.annotate(subject, |annotation| {
        let settings = &mut annotation.settings;
        match (assignment, settings.iter().position(is_named)) {
            (Some((_, value)), Some(position)) => settings[position].value = value,
            (Some((name, value)), None) => settings.push(SessionDefault {
                database,
                name,
                value,
            }),
            (None, _) => settings.retain(|it| !is_named(it)),
        }
    })
}

/// Gives back the options that are about membership.
fn set_options<'a>(
    editor: &Editor,
    role: &mut Role,
    options: &'a [ast::Node],
) -> Result<Vec<&'a ast::DefElem>> {
    let mut memberships = Vec::new();
    let io = editor.context().io;
    for option in syntax::distinct_options(options)? {
        let flag = || syntax::option_boolean(option);
        let text = syntax::option_text(option).unwrap_or_default();
        match option.defname.as_str() {
            "superuser" => role.is_superuser = flag()?,
            "inherit" => role.inherits = flag()?,
            "createrole" => role.creates_roles = flag()?,
            "createdb" => role.creates_databases = flag()?,
            "canlogin" => role.can_log_in = flag()?,
            "isreplication" => role.replicates = flag()?,
            "bypassrls" => role.bypasses_row_security = flag()?,
            "connectionlimit" => role.connection_limit = database::connection_limit(option, io)?,
            "password" => role.password = stored_password(editor, &text)?,
            "validUntil" => match text::parse(&text, Type::TIMESTAMPTZ, Modifier::NONE, io)? {
                Value::Timestamp(time) => role.valid_until = Some(time),
                other => return Err(other.mismatch("a timestamp")),
            },
            "addroleto" | "rolemembers" | "adminmembers" => memberships.push(option),
            other => {
                return Err(SqlError::unsupported(format_args!(
                    "the role option {other}"
                )));
            }
        }
    }
    Ok(memberships)
}

/// A client may send a password that it has already hashed, as psql's `\password` does.
fn stored_password(editor: &Editor, password: &str) -> Result<Option<String>> {
    let digest = password.strip_prefix("md5").filter(|it| it.len() == 32);
    let is_md5 = digest.is_some_and(|it| it.bytes().all(|byte| byte.is_ascii_hexdigit()));
    syntax::refuse(&[(is_md5, "a password hashed with MD5")])?;
    if password.is_empty() || password.starts_with(Verifier::PREFIX) {
        return Ok(Some(password.to_owned()).filter(|it| !it.is_empty()));
    }
    let random = &editor.environment.random;
    let salt = u128::from(random.next_u64()) << 64 | u128::from(random.next_u64());
    Ok(Some(
        Verifier::new(password, salt.to_be_bytes()).to_string(),
    ))
}

fn is_in_session(editor: &Editor, role: &Role) -> bool {
    [editor.runtime.current_user(), editor.runtime.session_user()].contains(&role.name.as_str())
}

fn require_changeable(role: &Role) -> Result<()> {
    syntax::refuse(&[(role.is_built_in(), "changing a built-in role")])
}

fn require_free(editor: &Editor, name: &str) -> Result<()> {
    if name.starts_with("pg_") {
        let error = sql_error!(RESERVED_NAME, "role name \"{name}\" is reserved");
        return Err(error.with_detail("Role names starting with \"pg_\" are reserved."));
    }
    match editor.catalog().role_named(name) {
        Ok(_) => Err(sql_error!(
            DUPLICATE_OBJECT,
            "role \"{name}\" already exists"
        )),
        Err(_) => Ok(()),
    }
}
