//! `has_table_privilege` and its kin, and lists of privileges as text.

use dsql_catalog::{Acl, Grant, Object, PUBLIC, Privileges, Relation, Securable, WHOLE};
use dsql_expr::Asked;
use dsql_types::{Names, Oid, Result, SqlError, Type, Value, sql_error};

use crate::View;

const WITH_GRANT_OPTION: &str = " with grant option";

/// The arguments are perhaps a role, then an object by name or identifier, perhaps a column, and
/// privileges, of which any one suffices. An identifier that names nothing gives NULL.
pub(crate) fn check(asked: Asked, args: &[Value], view: View) -> Result<Option<bool>> {
    let own = if asked == Asked::Column { 3 } else { 2 };
    let (role, [object, column @ .., wanted]) = args.split_at(args.len() - own) else {
        return Err(SqlError::internal("too few arguments"));
    };
    let catalog = view.namespace.catalog;
    let role = match role.first() {
        Some(Value::Int(oid)) => *oid as Oid,
        Some(name) if name.as_str()? == "public" && asked != Asked::Role => PUBLIC,
        Some(name) => catalog.role_named(name.as_str()?)?.oid,
        None => catalog.role_named(view.user)?.oid,
    };
    let subject = match object {
        Value::Int(oid) => *oid as Oid,
        name => find(asked, name.as_str()?, view)?,
    };
    let wanted = wanted.as_str()?.split(',').map(str::trim);
    let (kind, valid) = match asked {
        Asked::Role => return has_role(role, subject, wanted, view).map(Some),
        Asked::Database => (Securable::Database, Securable::Database),
        Asked::Schema => (Securable::Schema, Securable::Schema),
        Asked::Table => (Securable::Table, Securable::Table),
        Asked::Column | Asked::AnyColumn => (Securable::Table, Securable::Column),
        Asked::Sequence => (Securable::Sequence, Securable::Sequence),
        Asked::Function => (Securable::Routine, Securable::Routine),
        Asked::Type => (Securable::Type, Securable::Type),
    };
    let wanted = parse(wanted, valid)?;
    let Some(positions) = positions(asked, subject, column.first(), view)? else {
        return Ok(None);
    };
    Ok(Some(positions.into_iter().any(|position| {
        let has = view.namespace.privileges(role, kind, subject, position);
        has.held.overlaps(wanted.held) || has.grantable.overlaps(wanted.grantable)
    })))
}

fn find(asked: Asked, name: &str, view: View) -> Result<Oid> {
    let catalog = view.namespace.catalog;
    match asked {
        Asked::Database => catalog
            .database_named(name)
            .map(|it| it.oid)
            .ok_or_else(|| sql_error!(INVALID_CATALOG_NAME, "database \"{name}\" does not exist")),
        Asked::Role => Ok(catalog.role_named(name)?.oid),
        Asked::Schema => view.find_schema(name),
        Asked::Function => view.oid_of(Type::REGPROCEDURE, name),
        Asked::Type => view.oid_of(Type::REGTYPE, name),
        _ => view.oid_of(Type::REGCLASS, name),
    }
}

/// The parts of the subject that are asked about, or `None` if it is not there.
fn positions(
    asked: Asked,
    subject: Oid,
    column: Option<&Value>,
    view: View,
) -> Result<Option<Vec<usize>>> {
    let whole = |exists: bool| Ok(exists.then(|| vec![WHOLE]));
    let relation = view.namespace.relation_with_oid(subject);
    match (asked, relation) {
        (Asked::Database, _) => whole(view.namespace.catalog.database(subject).is_some()),
        (Asked::Schema, _) => whole(view.name_of(Type::REGNAMESPACE, subject).is_some()),
        (Asked::Function, _) => whole(view.name_of(Type::REGPROC, subject).is_some()),
        (Asked::Type, _) => whole(view.name_of(Type::REGTYPE, subject).is_some()),
        (Asked::Sequence, Some(other)) if !matches!(other, Relation::Sequence(_)) => Err(
            sql_error!(WRONG_OBJECT_TYPE, "\"{}\" is not a sequence", other.name()),
        ),
        (Asked::Column | Asked::AnyColumn, Some(Relation::Table(table))) => {
            let mut all = table.visible_columns().map(|(position, _)| position);
            Ok(match column {
                None => Some(all.chain([WHOLE]).collect()),
                Some(Value::Int(number)) => all.find(|it| *it as i64 == *number).map(|it| vec![it]),
                Some(name) => Some(vec![crate::functions::column_named(
                    &Relation::Table(table.clone()),
                    name,
                )?]),
            })
        }
        (_, relation) => whole(relation.is_some()),
    }
}

fn parse<'a>(wanted: impl Iterator<Item = &'a str>, kind: Securable) -> Result<Grant> {
    let (mut held, mut grantable) = (Privileges::NONE, Privileges::NONE);
    for text in wanted {
        let lowered = text.to_ascii_lowercase();
        let (name, sum) = match lowered.strip_suffix(WITH_GRANT_OPTION) {
            Some(name) => (name, &mut grantable),
            None => (&*lowered, &mut held),
        };
        let privilege = Privileges::named(name).filter(|it| kind.all().overlaps(*it));
        *sum = sum.with(privilege.ok_or_else(|| unrecognized(text))?);
    }
    Ok(Grant {
        grantee: PUBLIC,
        held,
        grantable,
    })
}

fn has_role<'a>(
    member: Oid,
    role: Oid,
    wanted: impl Iterator<Item = &'a str>,
    view: View,
) -> Result<bool> {
    let (catalog, database) = (view.namespace.catalog, view.namespace.database);
    let roles = catalog.roles_of(member, database);
    let mut has = catalog.is_superuser(member);
    for text in wanted {
        let lowered = text
            .to_ascii_lowercase()
            .replace(" with admin option", WITH_GRANT_OPTION);
        has |= match (&*lowered, lowered.strip_suffix(WITH_GRANT_OPTION)) {
            ("member", _) => roles.contains(&role),
            ("usage", _) => catalog.inherited_roles(member, database).contains(&role),
            (_, Some("member" | "usage")) => {
                let mut memberships = roles.iter().flat_map(|it| catalog.memberships(*it));
                memberships.any(|it| it.role == role && it.with_admin_option)
            }
            _ => return Err(unrecognized(text)),
        };
    }
    Ok(has)
}

fn unrecognized(text: &str) -> SqlError {
    sql_error!(
        INVALID_PARAMETER_VALUE,
        "unrecognized privilege type: \"{text}\""
    )
}

/// `acldefault`, which takes a letter for the kind of object.
pub(crate) fn default_acl(letter: &str, owner: Oid, view: View) -> Result<Vec<String>> {
    let kind = match letter {
        "d" => Securable::Database,
        "n" => Securable::Schema,
        "r" => Securable::Table,
        "c" => Securable::Column,
        "s" => Securable::Sequence,
        "f" => Securable::Routine,
        // A language has the privileges of a type.
        "T" | "l" => Securable::Type,
        // Tablespaces and large objects record no privileges, so their owners' are all there are.
        "t" | "L" => {
            let (owner, letters) = (view.acl_name(owner), if letter == "t" { "C" } else { "rw" });
            return Ok(vec![format!("{owner}={letters}/{owner}")]);
        }
        _ => {
            return Err(SqlError::unsupported(format_args!(
                "acldefault for \"{letter}\""
            )));
        }
    };
    Ok(view.acl_items(&kind.default_acl(owner), owner))
}

/// The rows of `aclexplode`, one for each privilege of each item.
pub(crate) fn explode(items: &[Value], view: View) -> Result<Vec<Value>> {
    let role = |name: &str| match name {
        "" => Ok(PUBLIC),
        _ => Ok::<_, SqlError>(view.namespace.catalog.role_named(name)?.oid),
    };
    let mut rows = Vec::new();
    for item in items.iter().filter(|item| !item.is_null()) {
        let [grantee, letters, grantor] = item_parts(item.as_str()?);
        let (grantee, grantor) = (role(&grantee)?, role(&grantor)?);
        for (_, letter, name) in Privileges::EVERY.each().filter(|it| letters.contains(it.1)) {
            rows.push(Value::record(vec![
                (Type::OID, Value::Int(grantor.into())),
                (Type::OID, Value::Int(grantee.into())),
                (Type::TEXT, Value::text(name)),
                (
                    Type::BOOL,
                    Value::Bool(letters.contains(&format!("{letter}*"))),
                ),
            ])?);
        }
    }
    Ok(rows)
}

/// Splits what [`View::acl_items`] wrote, and takes the quotes off the names.
fn item_parts(item: &str) -> [String; 3] {
    let (mut parts, mut part) = (<[String; 3]>::default(), 0);
    let (mut is_quoted, mut previous) = (false, ' ');
    for character in item.chars() {
        match character {
            '"' => {
                // Of a doubled quote, the first ends the quoting and the second resumes it.
                parts[part].extend((!is_quoted && previous == '"').then_some('"'));
                is_quoted = !is_quoted;
            }
            '=' | '/' if !is_quoted && part < 2 => part += 1,
            _ => parts[part].push(character),
        }
        previous = character;
    }
    parts
}

impl View<'_> {
    pub(crate) fn owner(&self, oid: Oid) -> Oid {
        self.namespace.catalog.owner(oid)
    }

    pub(crate) fn role_name(&self, oid: Oid) -> String {
        match self.namespace.catalog.object(oid) {
            Some(Object::Role(role)) => role.name.clone(),
            _ => format!("unknown (OID={oid})"),
        }
    }

    /// `None` while the defaults hold.
    pub(crate) fn acl(&self, subject: Oid) -> Option<Vec<String>> {
        self.column_acl(subject, WHOLE)
    }

    pub(crate) fn column_acl(&self, subject: Oid, position: usize) -> Option<Vec<String>> {
        let acl = self.namespace.catalog.acl(subject, position)?;
        Some(self.acl_items(&acl, self.owner(subject)))
    }

    /// Each as in `reader=r*w/admin`.
    pub(crate) fn acl_items(&self, acl: &Acl, owner: Oid) -> Vec<String> {
        let item = |grant: &Grant| {
            let mut letters = String::new();
            for (privilege, letter, _) in grant.held.each() {
                letters.push(letter);
                letters.extend(grant.grantable.overlaps(privilege).then_some('*'));
            }
            format!(
                "{}={letters}/{}",
                self.acl_name(grant.grantee),
                self.acl_name(owner)
            )
        };
        acl.0.iter().map(item).collect()
    }

    fn acl_name(&self, role: Oid) -> String {
        let name = self.role_name(role);
        match name
            .bytes()
            .all(|byte| byte.is_ascii_alphanumeric() || byte == b'_')
        {
            _ if role == PUBLIC => String::new(),
            true => name,
            false => format!("\"{}\"", name.replace('"', "\"\"")),
        }
    }
}
