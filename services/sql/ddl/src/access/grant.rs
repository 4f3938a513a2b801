//! `GRANT` and `REVOKE` on objects.

use dsql_catalog::{Acl, Object, PUBLIC, Privileges, Relation, Securable, WHOLE};
use dsql_parser::ast::{GrantTargetType, ObjectType};
use dsql_parser::{Node, ast};
use dsql_types::{Oid, Result, SqlError, sql_error};

use super::target;
use crate::editor::{Editor, wrong_kind};
use crate::{schema, syntax};

/// What a statement does to each list that it touches.
pub(super) struct Change<'a> {
    statement: &'a ast::GrantStmt,
    grantees: Vec<Oid>,
}

pub(super) fn grant(editor: &mut Editor, statement: &ast::GrantStmt) -> Result<()> {
    let mut subjects = Vec::new();
    for name in syntax::nodes(&statement.objects) {
        subjects.extend(find(editor, statement, name)?);
    }
    let change = Change::read(editor, statement)?;
    let role = editor.current_role()?;
    let catalog = editor.catalog().clone();
    let roles = catalog.inherited_roles(role, editor.database());
    for object in subjects.iter().filter_map(|oid| catalog.object(*oid)) {
        let (oid, kind) = (object.oid(), syntax::required(object.securable())?);
        let acts_as_owner = catalog.is_superuser(role) || roles.contains(&catalog.owner(oid));
        syntax::refuse(&[(!acts_as_owner, "granting on an object of another role")])?;
        let wanted = change.by_position(object, kind)?;
        editor.annotate(oid, |annotation| {
            for (position, privileges) in wanted {
                let kind = if position == WHOLE {
                    kind
                } else {
                    Securable::Column
                };
                let acl = annotation.acls.entry(position);
                change.apply(
                    acl.or_insert(kind.default_acl(annotation.owner)),
                    privileges,
                );
            }
            let acls = &mut annotation.acls;
            acls.retain(|position, acl| *position == WHOLE || !acl.0.is_empty());
        })?;
    }
    Ok(())
}

fn find(editor: &mut Editor, statement: &ast::GrantStmt, name: &Node) -> Result<Vec<Oid>> {
    let kind = statement.objtype();
    if statement.targtype() == GrantTargetType::AclTargetAllInSchema {
        let schema = schema::find(editor, &syntax::name_parts(name).join("."))?;
        syntax::refuse(&[(schema.is_system(), "changing a system schema")])?;
        return Ok(all_in_schema(editor, schema.oid, kind));
    }
    let Node::RangeVar(name) = name else {
        return Ok(vec![target::find(editor, kind, name)?]);
    };
    match editor.existing_relation(name)? {
        Relation::Sequence(sequence) => Ok(vec![sequence.oid]),
        other if kind == ObjectType::ObjectSequence => Err(wrong_kind(&other, "sequence")),
        Relation::Table(table) => Ok(vec![table.oid]),
        index => Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "\"{}\" is an index",
            index.name()
        )),
    }
}

fn all_in_schema(editor: &Editor, schema: Oid, kind: ObjectType) -> Vec<Oid> {
    let catalog = editor.catalog();
    let relations = catalog.relations(schema).filter(|relation| {
        matches!(
            (kind, relation),
            (ObjectType::ObjectTable, Relation::Table(_))
                | (ObjectType::ObjectSequence, Relation::Sequence(_))
        )
    });
    let routines = catalog.routines(schema).filter(|routine| match kind {
        ObjectType::ObjectFunction => !routine.is_procedure,
        ObjectType::ObjectProcedure => routine.is_procedure,
        _ => kind == ObjectType::ObjectRoutine,
    });
    let relations = relations.map(|relation| relation.oid());
    relations.chain(routines.map(|it| it.oid)).collect()
}

impl<'a> Change<'a> {
    pub fn read(editor: &Editor, statement: &'a ast::GrantStmt) -> Result<Self> {
        if let Some(grantor) = &statement.grantor
            && editor.role(grantor)?.oid != editor.current_role()?
        {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "grantor must be current user"
            ));
        }
        let grantees = editor.grantees(&statement.grantees)?;
        if statement.is_grant && statement.grant_option && grantees.contains(&PUBLIC) {
            return Err(invalid("grant options can only be granted to roles"));
        }
        Ok(Self {
            statement,
            grantees,
        })
    }

    pub fn apply(&self, acl: &mut Acl, privileges: Privileges) {
        for grantee in &self.grantees {
            match self.statement.is_grant {
                true => acl.grant(*grantee, privileges, self.statement.grant_option),
                false => acl.revoke(*grantee, privileges, self.statement.grant_option),
            }
        }
    }

    /// The privileges that are listed with no columns.
    pub fn on_whole(&self, kind: Securable) -> Result<Privileges> {
        if self.statement.privileges.is_empty() {
            return Ok(kind.all());
        }
        let mut listed = self.listed().filter(|privilege| privilege.cols.is_empty());
        listed.try_fold(Privileges::NONE, |sum, it| Ok(sum.with(parse(it, kind)?)))
    }

    pub fn names_columns(&self) -> bool {
        self.listed().any(|privilege| !privilege.cols.is_empty())
    }

    fn by_position(&self, object: &Object, kind: Securable) -> Result<Vec<(usize, Privileges)>> {
        let whole = self.on_whole(kind)?;
        let mut wanted = Vec::from_iter((whole != Privileges::NONE).then_some((WHOLE, whole)));
        let Object::Table(table) = object else {
            return match self.names_columns() {
                true => Err(invalid("column privileges are only valid for relations")),
                false => Ok(wanted),
            };
        };
        if !self.statement.is_grant {
            wanted.extend(
                table
                    .visible_columns()
                    .map(|(position, _)| (position, whole)),
            );
        }
        for privilege in self.listed() {
            for name in syntax::strings(&privilege.cols) {
                let privileges = parse(privilege, Securable::Column)?;
                wanted.push((target::column(table, name)?, privileges));
            }
        }
        Ok(wanted)
    }

    fn listed(&self) -> impl Iterator<Item = &ast::AccessPriv> {
        listed(&self.statement.privileges)
    }
}

pub(super) fn listed(list: &[ast::Node]) -> impl Iterator<Item = &ast::AccessPriv> {
    syntax::nodes(list).filter_map(|node| match node {
        Node::AccessPriv(privilege) => Some(privilege),
        _ => None,
    })
}

fn parse(privilege: &ast::AccessPriv, kind: Securable) -> Result<Privileges> {
    let name = &privilege.priv_name;
    match Privileges::named(name) {
        _ if name.is_empty() => Ok(kind.all()),
        Some(privilege) if kind.all().overlaps(privilege) => Ok(privilege),
        Some(_) => {
            let (name, kind) = (name.to_uppercase(), format!("{kind:?}").to_lowercase());
            Err(invalid(&format!(
                "invalid privilege type {name} for {kind}"
            )))
        }
        None => Err(sql_error!(
            SYNTAX_ERROR,
            "unrecognized privilege type \"{name}\""
        )),
    }
}

pub(super) fn invalid(message: &str) -> SqlError {
    sql_error!(INVALID_GRANT_OPERATION, "{message}")
}
