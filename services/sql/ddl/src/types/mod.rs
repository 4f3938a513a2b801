//! `CREATE`, `ALTER` and `DROP` of types and domains.

mod composites;
mod dependents;
mod domains;
mod enums;

pub(crate) use dependents::{
    drop_dependents, remove, require_no_cycle, require_shape_unused, types_named_in,
};
use dsql_catalog::{Definition, UserType};
use dsql_parser::Node;
use dsql_parser::ast::{self, ObjectType};
use dsql_types::{Modifier, Oid, Result, SqlError, SqlState, Type, TypeKind, sql_error};

use crate::dependents::Removal;
use crate::editor::Editor;
use crate::{schema, syntax};

/// The statement's name, if it is one for [`execute`].
pub(crate) fn command_name(node: &Node) -> Option<&'static str> {
    let altered = match node {
        Node::CreateEnumStmt(_) | Node::CompositeTypeStmt(_) => return Some("CREATE TYPE"),
        Node::CreateDomainStmt(_) => return Some("CREATE DOMAIN"),
        Node::DropStmt(drop) => {
            return match drop.remove_type() {
                ObjectType::ObjectType => Some("DROP TYPE"),
                ObjectType::ObjectDomain => Some("DROP DOMAIN"),
                _ => None,
            };
        }
        Node::AlterEnumStmt(_) => ObjectType::ObjectType,
        Node::AlterDomainStmt(_) => ObjectType::ObjectDomain,
        Node::AlterTableStmt(alter) => alter.objtype(),
        Node::AlterObjectSchemaStmt(alter) => alter.object_type(),
        Node::RenameStmt(rename) => rename.rename_type(),
        _ => return None,
    };
    match altered {
        ObjectType::ObjectType | ObjectType::ObjectAttribute => Some("ALTER TYPE"),
        ObjectType::ObjectDomain | ObjectType::ObjectDomconstraint => Some("ALTER DOMAIN"),
        _ => None,
    }
}

pub(crate) fn execute(editor: &mut Editor, node: &Node) -> Result<()> {
    match node {
        Node::CreateEnumStmt(create) => enums::create(editor, create),
        Node::AlterEnumStmt(alter) => enums::alter(editor, alter),
        Node::CreateDomainStmt(create) => domains::create(editor, create),
        Node::AlterDomainStmt(alter) => domains::alter(editor, alter),
        Node::CompositeTypeStmt(create) => composites::create(editor, create),
        Node::AlterTableStmt(alter) => composites::alter(editor, alter),
        Node::RenameStmt(statement) => rename(editor, statement),
        Node::AlterObjectSchemaStmt(alter) => set_schema(editor, alter),
        Node::DropStmt(statement) => drop_types(editor, statement),
        _ => Err(SqlError::internal("a statement that is not about types")),
    }
}

/// A type of this name that is yet to be defined and saved.
fn new_type(editor: &mut Editor, name: &ast::RangeVar, kind: TypeKind) -> Result<UserType> {
    let schema = editor.creation_schema(name, "type")?.oid;
    if editor.catalog().type_named(schema, &name.relname).is_some() {
        let name = &name.relname;
        return Err(sql_error!(
            DUPLICATE_OBJECT,
            "type \"{name}\" already exists"
        ));
    }
    let oid = editor.new_oid()?;
    let ty = Type::owned_by(oid, kind).ok_or_else(|| {
        sql_error!(
            PROGRAM_LIMIT_EXCEEDED,
            "all identifiers that a type can have are used"
        )
    })?;
    Ok(UserType {
        oid,
        ty,
        schema,
        name: name.relname.clone(),
        definition: Definition::Composite(Vec::new()),
    })
}

/// Saves the type, with the marks that keep what it is made of from being dropped meanwhile.
fn save(editor: &mut Editor, user_type: UserType) -> Result<()> {
    for oid in dependents::references(&user_type) {
        dsql_catalog::guard_dependency(oid, editor.txn())?;
    }
    editor.save(user_type)
}

fn type_named(editor: &Editor, path: &[&str]) -> Result<Type> {
    let part = |name: &&str| ast::Node {
        node: Some(Node::String(ast::String {
            sval: (*name).to_owned(),
        })),
    };
    let written = ast::TypeName {
        names: path.iter().map(part).collect(),
        location: -1,
        ..Default::default()
    };
    Ok(dsql_binder::bind_type(&written, editor.context())?.0)
}

/// The type that a statement will change, which must be of `kind` if that is given.
fn changeable(editor: &Editor, ty: Type, kind: Option<TypeKind>) -> Result<UserType> {
    let wanted = match kind {
        _ if kind == ty.kind() => None,
        Some(TypeKind::Enum) => Some("an enum"),
        Some(TypeKind::Domain) => Some("a domain"),
        Some(TypeKind::Composite) => Some("a composite type"),
        None => None,
    };
    match (wanted, editor.catalog().user_type(ty)) {
        (Some(wanted), _) => Err(sql_error!(WRONG_OBJECT_TYPE, "{ty} is not {wanted}")),
        (None, Some(found)) => Ok(UserType::clone(found)),
        _ if ty.is_array() => Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "cannot alter array type {ty}"
        )),
        _ if ty.is_user_defined() => {
            let error = sql_error!(WRONG_OBJECT_TYPE, "{ty} is a table's row type");
            Err(error.with_hint("Use ALTER TABLE instead."))
        }
        _ => Err(SqlError::unsupported("altering a built-in type")),
    }
}

fn find(editor: &Editor, path: &[&str], kind: Option<TypeKind>) -> Result<UserType> {
    changeable(editor, type_named(editor, path)?, kind)
}

fn find_object(
    editor: &Editor,
    name: &Option<Box<ast::Node>>,
    kind: ObjectType,
) -> Result<UserType> {
    let path = syntax::name_parts(syntax::required(syntax::inner(name))?);
    find(
        editor,
        &path,
        (kind != ObjectType::ObjectType).then_some(TypeKind::Domain),
    )
}

/// The catalog object of a type that is to get an owner, a privilege or a comment.
pub(crate) fn subject(editor: &Editor, kind: ObjectType, name: &Node) -> Result<Oid> {
    let path = match name {
        Node::TypeName(name) => syntax::strings(&name.names),
        other => syntax::name_parts(other),
    };
    let kind = (kind == ObjectType::ObjectDomain).then_some(TypeKind::Domain);
    Ok(find(editor, &path, kind)?.oid)
}

fn rename(editor: &mut Editor, statement: &ast::RenameStmt) -> Result<()> {
    let kind = statement.rename_type();
    if kind == ObjectType::ObjectAttribute {
        return composites::rename_attribute(editor, statement);
    }
    let mut user_type = find_object(editor, &statement.object, kind)?;
    if kind == ObjectType::ObjectDomconstraint {
        return domains::rename_check(editor, user_type, &statement.subname, &statement.newname);
    }
    let name = &statement.newname;
    if editor
        .catalog()
        .type_named(user_type.schema, name)
        .is_some()
    {
        return Err(sql_error!(
            DUPLICATE_OBJECT,
            "type \"{name}\" already exists"
        ));
    }
    user_type.name.clone_from(name);
    editor.save(user_type)
}

fn set_schema(editor: &mut Editor, statement: &ast::AlterObjectSchemaStmt) -> Result<()> {
    let mut user_type = find_object(editor, &statement.object, statement.object_type())?;
    let target = schema::find(editor, &statement.newschema)?;
    syntax::refuse(&[(target.is_system(), "moving a type to a system schema")])?;
    user_type.schema = target.oid;
    editor.save(user_type)
}

fn drop_types(editor: &mut Editor, statement: &ast::DropStmt) -> Result<()> {
    let mut removal = Removal::new(statement.behavior());
    let mut dropped = Vec::new();
    for node in syntax::nodes(&statement.objects) {
        let Node::TypeName(name) = node else {
            continue;
        };
        match dsql_binder::bind_type(name, editor.context()) {
            Ok((ty, _)) => {
                dropped.push(droppable(editor, ty, statement.remove_type())?);
                removal.note_subject(describe(editor, ty));
            }
            Err(error) if error.code == SqlState::FEATURE_NOT_SUPPORTED => return Err(error),
            Err(missing) => editor.skip_if(statement.missing_ok, missing.without_position())?,
        }
    }
    for user_type in &dropped {
        remove(editor, &mut removal, user_type)?;
    }
    removal.finish(editor)
}

fn droppable(editor: &Editor, ty: Type, kind: ObjectType) -> Result<UserType> {
    if kind == ObjectType::ObjectDomain && ty.kind() != Some(TypeKind::Domain) {
        return Err(sql_error!(WRONG_OBJECT_TYPE, "\"{ty}\" is not a domain"));
    }
    let reason = match (editor.catalog().user_type(ty), ty.element()) {
        (Some(found), _) => return Ok(UserType::clone(found)),
        _ if !ty.is_user_defined() => "it is required by the database system".to_owned(),
        (_, Some(element)) => format!("type {element} requires it"),
        _ => format!("table {ty} requires it"),
    };
    Err(sql_error!(
        DEPENDENT_OBJECTS_STILL_EXIST,
        "cannot drop type {ty} because {reason}"
    ))
}

/// `type mood`, with the schema where the search path would not find it.
pub(crate) fn describe(editor: &Editor, ty: Type) -> String {
    format!("type {}", editor.context().io.type_name(ty, Modifier::NONE))
}
