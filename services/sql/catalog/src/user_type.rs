//! Enums, domains and composite types, and how a search path finds them.

use std::sync::Arc;

use dsql_expr::functions::extensions::Extension;
use dsql_expr::{Expr, Host};
use dsql_types::extensions::EXTENSION_TYPES;
use dsql_types::text::quote_identifier;
use dsql_types::{
    Attribute, Label, Modifier, Oid, Result, SqlError, Structure, Type, TypeKind, Value,
    check_depth, sql_error,
};
use serde::{Deserialize, Serialize};

use crate::{Catalog, Check, Column, Namespace, Object, Relation, Table};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct UserType {
    pub oid: Oid,
    /// Made from `oid`, by [`Type::owned_by`].
    pub ty: Type,
    pub schema: Oid,
    pub name: String,
    pub definition: Definition,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Definition {
    Enum(Vec<Label>),
    Domain(Domain),
    Composite(Vec<Attribute>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Domain {
    pub base: Type,
    pub modifier: Modifier,
    pub not_null: bool,
    /// Only to be shown, as [that of a column](crate::ColumnTuning::collation) is.
    #[serde(default)]
    pub collation: Option<String>,
    #[serde(with = "crate::flat::optional")]
    pub default: Option<Expr>,
    /// In the order of their names. `VALUE` is the one column of [`UserType::as_table`].
    pub checks: Vec<Check>,
}

impl UserType {
    pub fn domain(&self) -> Option<&Domain> {
        match &self.definition {
            Definition::Domain(domain) => Some(domain),
            _ => None,
        }
    }

    /// A table with a composite type's attributes as its columns, or with a domain's `value`.
    pub fn as_table(&self) -> Table {
        let mut table = Table::new(self.oid, self.schema, &self.name);
        // Every table's first position is that of the hidden row identifier.
        table.columns.push(Column {
            visible: false,
            ..Column::new("", Type::INT8, Modifier::NONE)
        });
        match &self.definition {
            Definition::Enum(_) => {}
            Definition::Domain(domain) => {
                table
                    .columns
                    .push(Column::new("value", domain.base, domain.modifier));
            }
            Definition::Composite(attributes) => {
                let column = |part: &Attribute| Column::new(&part.name, part.ty, part.modifier);
                table.columns.extend(attributes.iter().map(column));
            }
        }
        table
    }
}

impl From<UserType> for Object {
    fn from(user_type: UserType) -> Self {
        Self::Type(Arc::new(user_type))
    }
}

impl Catalog {
    /// What defines the type, unless a table does or it is an array.
    pub fn user_type(&self, ty: Type) -> Option<&Arc<UserType>> {
        match self.object(ty.owner()?)? {
            Object::Type(found) if found.ty == ty => Some(found),
            _ => None,
        }
    }

    /// In the order of their names.
    pub fn user_types(&self, schema: Oid) -> impl Iterator<Item = &Arc<UserType>> {
        let entries = self.0.types.range((schema, String::new(), 0)..);
        let entries = entries.take_while(move |entry| entry.0 == schema);
        entries.filter_map(|entry| match self.object(entry.2)? {
            Object::Type(found) => Some(found),
            _ => None,
        })
    }

    /// A user's type, or the type of a table's rows.
    pub fn type_named(&self, schema: Oid, name: &str) -> Option<Type> {
        let named = (schema, name.to_owned(), 0)..=(schema, name.to_owned(), Oid::MAX);
        match self
            .0
            .types
            .range(named)
            .next()
            .and_then(|entry| self.object(entry.2))
        {
            Some(Object::Type(found)) => Some(found.ty),
            _ if let Some(ty) = self.extension_type_named(schema, name) => Some(ty),
            _ => match self.relation_named(schema, name)? {
                Relation::Table(table) => Type::owned_by(table.oid, TypeKind::Composite),
                _ => None,
            },
        }
    }

    fn extension_type_named(&self, schema: Oid, name: &str) -> Option<Type> {
        let info = EXTENSION_TYPES.iter().find(|info| info.name == name)?;
        let mut installed = self.schema(schema)?.extensions.iter();
        installed.any(|it| it.name == name).then_some(info.ty)
    }

    /// The schema and name of a user's type that is no array.
    pub fn type_name(&self, ty: Type) -> Option<(Oid, &str)> {
        match self.object(ty.owner()?)? {
            Object::Type(found) if found.ty == ty => Some((found.schema, &found.name)),
            Object::Table(table) if Type::row_of(table.oid) == ty => {
                Some((table.schema, &table.name))
            }
            _ => None,
        }
    }

    pub fn structure(&self, ty: Type) -> Option<Structure<'_>> {
        if let Some(table) = self
            .table(ty.owner()?)
            .filter(|table| Type::row_of(table.oid) == ty)
        {
            let attributes = table.visible_columns().map(|(_, column)| Attribute {
                name: column.name.as_str().into(),
                ty: column.ty,
                modifier: column.modifier,
            });
            return Some(Structure::Composite(attributes.collect()));
        }
        Some(match &self.user_type(ty)?.definition {
            Definition::Enum(labels) => Structure::Enum(labels),
            Definition::Domain(domain) => Structure::Domain(domain.base, domain.modifier),
            Definition::Composite(attributes) => Structure::Composite(attributes.clone()),
        })
    }

    /// Whether `wanted` holds for the type, or for one that its values are made of.
    pub fn type_holds(&self, ty: Type, wanted: impl Fn(Type) -> bool) -> bool {
        let (mut pending, mut seen) = (vec![ty], std::collections::BTreeSet::new());
        while let Some(ty) = pending.pop() {
            if wanted(ty) {
                return true;
            }
            match self.structure(ty) {
                _ if !ty.is_user_defined() || !seen.insert(ty) => {}
                Some(Structure::Domain(base, _)) => pending.push(base),
                Some(Structure::Composite(attributes)) => {
                    pending.extend(attributes.iter().map(|attribute| attribute.ty));
                }
                _ => pending.extend(ty.element()),
            }
        }
        false
    }

    /// Whether a value of the type has constraints to obey.
    pub fn holds_domain(&self, ty: Type) -> bool {
        ty.is_user_defined() && self.type_holds(ty, |part| part.kind() == Some(TypeKind::Domain))
    }

    /// Checks the constraints of every domain in the value. They may need `host` to be evaluated.
    pub fn verify(&self, value: &Value, ty: Type, host: &mut dyn Host) -> Result<()> {
        if !ty.is_user_defined() {
            return Ok(());
        }
        check_depth()?;
        match (value, self.structure(ty)) {
            (_, Some(Structure::Domain(..))) => self.verify_domain(value, ty, ty, host),
            (Value::Record(record), Some(Structure::Composite(attributes))) => {
                let mut fields = record.values().zip(attributes);
                fields.try_for_each(|(field, attribute)| self.verify(field, attribute.ty, host))
            }
            (Value::Array(array), _) if let Some(element) = ty.element() => array
                .elements
                .iter()
                .try_for_each(|part| self.verify(part, element, host)),
            _ => Ok(()),
        }
    }

    /// `ty` is `outermost`, which errors name, or lies beneath it.
    fn verify_domain(
        &self,
        value: &Value,
        ty: Type,
        outermost: Type,
        host: &mut dyn Host,
    ) -> Result<()> {
        let Some(domain) = self.user_type(ty).and_then(|found| found.domain()) else {
            return self.verify(value, ty, host);
        };
        check_depth()?;
        self.verify_domain(value, domain.base, outermost, host)?;
        if domain.not_null && value.is_null() {
            let error = sql_error!(
                NOT_NULL_VIOLATION,
                "domain {outermost} does not allow null values"
            );
            return Err(self.about_type(outermost, error));
        }
        for check in &domain.checks {
            let row = [Value::Null, value.clone()];
            if matches!(check.condition.eval_on_row(&row, host)?, Value::Bool(false)) {
                let error = sql_error!(
                    CHECK_VIOLATION,
                    "value for domain {outermost} violates check constraint \"{}\"",
                    check.name
                );
                return Err(self
                    .about_type(outermost, error)
                    .with_constraint(&check.name));
            }
        }
        Ok(())
    }

    fn about_type(&self, ty: Type, error: SqlError) -> SqlError {
        let (schema, name) = self.type_name(ty).unwrap_or_default();
        error.with_data_type(self.schema(schema).map_or("", |schema| &schema.name), name)
    }

    /// Refuses an object whose name is that of another type. A table's name is a type's too, and
    /// a composite type's is a relation's.
    pub(crate) fn require_free_type_name(&self, object: &Object) -> Result<()> {
        let (schema, name) = match object {
            Object::Type(found) => (found.schema, &found.name),
            Object::Table(table) => (table.schema, &table.name),
            _ => return Ok(()),
        };
        match self
            .type_named(schema, name)
            .filter(|other| other.owner() != Some(object.oid()))
        {
            Some(other) if other.is_record() && matches!(object, Object::Table(_)) => Err(
                sql_error!(DUPLICATE_TABLE, "relation \"{name}\" already exists"),
            ),
            Some(_) => Err(sql_error!(
                DUPLICATE_OBJECT,
                "type \"{name}\" already exists"
            )),
            None => Ok(()),
        }
    }
}

impl Namespace<'_> {
    /// A user's type. As in `pg_type`, `_mood` is the array of `mood`.
    pub fn user_type(&self, schema: Option<&str>, name: &str) -> Option<Type> {
        let find = |schema: Oid| {
            let array = || {
                self.catalog
                    .type_named(schema, name.strip_prefix('_')?)?
                    .array()
            };
            self.catalog.type_named(schema, name).or_else(array)
        };
        match schema {
            Some(schema) => find(self.schema(schema)?.oid),
            None => self
                .schemas(true)
                .into_iter()
                .find_map(|schema| find(schema.oid)),
        }
    }

    /// The schema and name of a user's or an extension's type that is no array.
    pub fn type_name(&self, ty: Type) -> Option<(Oid, &str)> {
        match ty.extension().and_then(Extension::with_key) {
            Some(extension) => Some((self.extension_schema(extension)?.oid, extension.name)),
            None => self.catalog.type_name(ty),
        }
    }

    /// Whether the name of a user's type, or of its elements, finds it with no schema.
    pub fn type_is_visible(&self, ty: Type) -> Option<bool> {
        let ty = ty.element().unwrap_or(ty);
        let (_, name) = self.type_name(ty)?;
        Some(Type::named(name).is_none() && self.user_type(None, name) == Some(ty))
    }

    /// How SQL names a user's type. `None` if it is gone, or belongs to another database.
    pub fn spell_type(&self, ty: Type) -> Option<String> {
        let (schema, name) = self.type_name(ty.element().unwrap_or(ty))?;
        let schema = self
            .catalog
            .schema(schema)
            .filter(|schema| schema.database == self.database)?;
        let (name, brackets) = (
            quote_identifier(name),
            if ty.is_array() { "[]" } else { "" },
        );
        Some(match self.type_is_visible(ty)? {
            true => format!("{name}{brackets}"),
            false => format!("{}.{name}{brackets}", quote_identifier(&schema.name)),
        })
    }
}
