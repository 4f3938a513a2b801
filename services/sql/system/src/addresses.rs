//! How the catalog refers to an object of any kind: by the relation that lists it, its identifier
//! there, and a column's number.

use dsql_catalog::{Object, Relation};
use dsql_expr::functions::extensions::EXTENSIONS;
use dsql_types::{Names, Oid, Result, SqlError, Type};

use crate::View;
use crate::pg_catalog::{attributes, extensions, procedures};

pub(crate) const PG_TYPE: Oid = 1247;
pub(crate) const PG_PROC: Oid = 1255;
pub(crate) const PG_CLASS: Oid = 1259;
pub(crate) const PG_AUTHID: Oid = 1260;
pub(crate) const PG_DATABASE: Oid = 1262;
pub(crate) const PG_AM: Oid = 2601;
pub(crate) const PG_ATTRDEF: Oid = 2604;
pub(crate) const PG_CONSTRAINT: Oid = 2606;
pub(crate) const PG_LANGUAGE: Oid = 2612;
pub(crate) const PG_NAMESPACE: Oid = 2615;
pub(crate) const PG_REWRITE: Oid = 2618;
pub(crate) const PG_TRIGGER: Oid = 2620;
pub(crate) const PG_EXTENSION: Oid = 3079;
pub(crate) const PG_COLLATION: Oid = 3456;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Address {
    pub class: Oid,
    pub oid: Oid,
    /// Zero for the whole object.
    pub column: usize,
}

impl Address {
    pub fn new(class: Oid, oid: Oid) -> Self {
        Self {
            class,
            oid,
            column: 0,
        }
    }

    pub fn column(table: Oid, column: usize) -> Self {
        Self {
            column,
            ..Self::new(PG_CLASS, table)
        }
    }

    /// `subject` is the object's own identifier, or that of one of its parts.
    pub fn of_subject(object: &Object, subject: Oid) -> Self {
        let class = match object {
            Object::Database(_) => PG_DATABASE,
            Object::Role(_) => PG_AUTHID,
            Object::Schema(schema) if schema.oid != subject => PG_EXTENSION,
            Object::Schema(_) => PG_NAMESPACE,
            Object::Routine(_) => PG_PROC,
            Object::Type(found) if found.oid == subject => return Self::new(PG_TYPE, found.ty.0),
            Object::Type(_) => PG_CONSTRAINT,
            Object::Table(table) if table.triggers.iter().any(|it| it.oid == subject) => PG_TRIGGER,
            Object::Table(table) if table.constraints().any(|(oid, ..)| oid == subject) => {
                PG_CONSTRAINT
            }
            _ => PG_CLASS,
        };
        Self::new(class, subject)
    }

    /// That of something which a view or a routine's body uses.
    pub fn of_used(oid: Oid, view: View) -> Option<Self> {
        let catalog = view.namespace.catalog;
        if let Some(extension) = EXTENSIONS.iter().find(|extension| extension.key == oid) {
            return Some(Self::new(
                PG_EXTENSION,
                extensions::installed(extension, view)?.0,
            ));
        }
        match catalog.relation(oid) {
            // A view needs a primary key's index for the constraint that it enforces.
            Some(Relation::Index(table, _)) => Some(match table.index(oid)?.constraint {
                Some(constraint) => Self::new(PG_CONSTRAINT, constraint.oid),
                None => Self::new(PG_CLASS, oid),
            }),
            _ => Some(Self::of_subject(catalog.object(oid)?, oid)),
        }
    }

    /// As `pg_describe_object` words it. `None` if there is no such object.
    pub fn describe(self, view: View) -> Result<Option<String>> {
        let named = |kind: &str, ty| Some(format!("{kind} {}", view.name_of(ty, self.oid)?));
        let catalog = view.namespace.catalog;
        Ok(match self.class {
            0 => None,
            PG_CLASS => self.describe_relation(view),
            PG_TYPE => named("type", Type::REGTYPE),
            PG_PROC => named("function", Type::REGPROCEDURE),
            PG_COLLATION => named("collation", Type::REGCOLLATION),
            PG_NAMESPACE => catalog
                .schema(self.oid)
                .map(|it| format!("schema {}", it.name)),
            PG_AUTHID => catalog.role(self.oid).map(|it| format!("role {}", it.name)),
            PG_DATABASE => catalog
                .database(self.oid)
                .map(|it| format!("database {}", it.name)),
            PG_LANGUAGE => {
                let found = procedures::LANGUAGES
                    .iter()
                    .find(|(oid, _)| *oid == self.oid);
                found.map(|(_, name)| format!("language {name}"))
            }
            PG_EXTENSION => {
                let is_it = |extension| {
                    extensions::installed(extension, view).is_some_and(|it| it.0 == self.oid)
                };
                let found = EXTENSIONS.iter().find(|extension| is_it(*extension));
                found.map(|extension| format!("extension {}", extension.name))
            }
            PG_ATTRDEF => {
                let column = attributes::column_of_default(self.oid).describe_relation(view);
                column.map(|column| format!("default value for {column}"))
            }
            PG_CONSTRAINT | PG_TRIGGER | PG_REWRITE => self.describe_part(view),
            class => {
                return Err(SqlError::unsupported(format_args!(
                    "describing an object of class {class}"
                )));
            }
        })
    }

    fn describe_relation(self, view: View) -> Option<String> {
        let relation = view.class_with_oid(self.oid)?;
        let kind = match view.namespace.catalog.relation(self.oid) {
            Some(_) => relation.kind(),
            None => "composite type",
        };
        let name = view.relation_name(&relation);
        if self.column == 0 {
            return Some(format!("{kind} {name}"));
        }
        let columns = attributes::columns_of(&relation, view);
        Some(format!(
            "column {} of {kind} {name}",
            columns.columns.get(self.column)?.name
        ))
    }

    fn describe_part(self, view: View) -> Option<String> {
        let on = |table: Oid| Self::new(PG_CLASS, table).describe_relation(view);
        if self.class == PG_REWRITE {
            let mut tables = view.tables();
            let table =
                tables.find(|it| it.view.as_ref().is_some_and(|own| own.rule == self.oid))?;
            return Some(format!("rule _RETURN on {}", on(table.oid)?));
        }
        let Some(table) = view.namespace.catalog.table_of_part(self.oid) else {
            let (_, check) = view
                .domain_checks()
                .find(|(_, check)| check.oid == self.oid)?;
            return Some(format!("constraint {}", check.name));
        };
        let (kind, name) = match self.class {
            PG_TRIGGER => (
                "trigger",
                &*table.triggers.iter().find(|it| it.oid == self.oid)?.name,
            ),
            _ => (
                "constraint",
                table.constraints().find(|(oid, ..)| *oid == self.oid)?.1,
            ),
        };
        Some(format!("{kind} {name} on {}", on(table.oid)?))
    }
}
