//! Names to identifiers and back, for `regclass` and its kin.

use dsql_catalog::Relation;
use dsql_expr::functions::extensions::Extension;
use dsql_types::text::{quote_identifier, truncate_name};
use dsql_types::{Names, Oid, Result, SqlError, Structure, Type, sql_error};

use crate::View;
use crate::pg_catalog::{operators, procedures, types};

impl Names for View<'_> {
    fn name_of(&self, ty: Type, oid: Oid) -> Option<String> {
        let name = match ty {
            Type::REGCLASS => {
                return Some(self.relation_name(&self.class_with_oid(oid)?));
            }
            Type::REGTYPE if Type(oid).is_built_in() => return Some(Type(oid).to_string()),
            Type::REGTYPE => return self.namespace.spell_type(Type(oid)),
            Type::REGPROC if let Some(routine) = self.routine(oid) => {
                return Some(self.procedure_name(routine));
            }
            Type::REGPROC => return Some(self.function_name(procedures::find(oid)?)),
            Type::REGOPER | Type::REGOPERATOR => return operators::name_of(ty, oid),
            Type::REGCOLLATION => {
                let found = types::COLLATIONS.iter().find(|(own, _)| *own == oid)?;
                return Some(quote_identifier(found.1).into());
            }
            Type::REGPROCEDURE => return self.signature_of(oid),
            Type::REGNAMESPACE => {
                let mut schemas = self.namespace.catalog.schemas(self.namespace.database);
                &schemas.find(|schema| schema.oid == oid)?.name
            }
            Type::REGROLE => &self.namespace.catalog.role(oid)?.name,
            _ => return None,
        };
        Some(quote_identifier(name).into())
    }

    fn extension_function_name(&self, name: &str) -> String {
        let home =
            Extension::of_function(name).and_then(|found| self.namespace.extension_schema(found));
        match home.filter(|_| !self.namespace.sees_extension_function(None, name)) {
            Some(home) => self.qualified(home.oid, name),
            None => name.to_owned(),
        }
    }

    fn extension_operator_name(&self, extension: Oid, name: &str) -> String {
        let hidden =
            Extension::with_key(extension).filter(|it| !self.namespace.sees_extension(None, it));
        match hidden.and_then(|it| self.namespace.extension_schema(it)) {
            Some(home) => format!("OPERATOR({}.{name})", quote_identifier(&home.name)),
            None => name.to_owned(),
        }
    }

    fn structure(&self, ty: Type) -> Option<Structure<'_>> {
        self.namespace.catalog.structure(ty)
    }

    fn routine_name(&self, oid: Oid) -> String {
        self.routine(oid).map_or_else(
            || oid.to_string(),
            |routine| self.namespace.routine_name(routine),
        )
    }

    fn oid_of(&self, ty: Type, text: &str) -> Result<Oid> {
        match ty {
            Type::REGCLASS => Ok(self.find_relation(text)?.oid()),
            Type::REGTYPE => {
                let context = self.binder_context();
                let found = dsql_binder::bind_type(&dsql_parser::parse_type_name(text)?, context);
                // The error's position would be one in the name, not in the statement.
                Ok(found
                    .map_err(|error| SqlError::new(error.code, &error.message))?
                    .0
                    .0)
            }
            Type::REGPROC => self.find_function(text),
            Type::REGPROCEDURE => self.find_signature(text),
            Type::REGOPER => operators::find(text, None),
            Type::REGOPERATOR => {
                let (name, types) = self.name_and_types(text)?;
                operators::find(name, Some(&types))
            }
            Type::REGCOLLATION => self.find_collation(text),
            Type::REGNAMESPACE => self.find_schema(&single_name(text)?),
            Type::REGROLE => Ok(self.namespace.catalog.role_named(&single_name(text)?)?.oid),
            _ => Err(SqlError::unsupported(format_args!("{ty} input"))),
        }
    }
}

impl View<'_> {
    /// With its schema only if the search path would not find it.
    pub(crate) fn relation_name(&self, relation: &Relation) -> String {
        if self.is_visible(relation) {
            return quote_identifier(relation.name()).into();
        }
        self.qualified(relation.schema(), relation.name())
    }

    pub(crate) fn is_visible(&self, relation: &Relation) -> bool {
        let found = self.class_named(None, relation.name());
        found.is_some_and(|found| found.oid() == relation.oid())
    }

    pub(crate) fn qualified(&self, schema: Oid, name: &str) -> String {
        format!(
            "{}.{}",
            quote_identifier(self.schema_name(schema)),
            quote_identifier(name)
        )
    }

    pub(crate) fn database_name(&self) -> &str {
        let database = self.namespace.catalog.database(self.namespace.database);
        database.map_or("", |database| &database.name)
    }

    pub(crate) fn find_relation(&self, text: &str) -> Result<Relation> {
        let (schema, name) = self.schema_and_name(text)?;
        self.class_named(schema.as_deref(), &name).ok_or_else(|| {
            let prefix = schema.map_or(String::new(), |schema| schema + ".");
            sql_error!(
                UNDEFINED_TABLE,
                "relation \"{prefix}{name}\" does not exist"
            )
        })
    }

    pub(crate) fn find_schema(&self, name: &str) -> Result<Oid> {
        Ok(self.namespace.creation_schema(Some(name))?.oid)
    }

    /// An overloaded name is qualified, as PostgreSQL does it.
    fn function_name(&self, function: &procedures::BuiltIn) -> String {
        match (
            procedures::named(None, &function.name, *self).len(),
            function.schema(*self),
        ) {
            (1, _) | (_, None) => quote_identifier(&function.name).into(),
            (_, Some(schema)) => self.qualified(schema, &function.name),
        }
    }

    fn find_collation(&self, text: &str) -> Result<Oid> {
        let (schema, name) = self.schema_and_name(text)?;
        let is_here = schema.is_none_or(|schema| schema == "pg_catalog");
        let found = types::COLLATIONS
            .iter()
            .find(|(_, own)| is_here && *own == name);
        found.map(|(oid, _)| *oid).ok_or_else(|| {
            sql_error!(
                UNDEFINED_OBJECT,
                "collation \"{name}\" for encoding \"UTF8\" does not exist"
            )
        })
    }

    fn find_function(&self, text: &str) -> Result<Oid> {
        let (schema, name) = self.schema_and_name(text)?;
        let built_in = procedures::named(schema.as_deref(), &name, *self).into_iter();
        let own = self
            .namespace
            .routines(schema.as_deref(), &name)
            .into_iter();
        let mut found = built_in
            .map(|it| it.oid)
            .chain(own.map(|routine| routine.oid));
        match (found.next(), found.next()) {
            (Some(oid), None) => Ok(oid),
            (None, _) => Err(sql_error!(
                UNDEFINED_FUNCTION,
                "function \"{text}\" does not exist"
            )),
            _ => Err(sql_error!(
                AMBIGUOUS_FUNCTION,
                "more than one function named \"{text}\""
            )),
        }
    }

    /// Checks the database and the schema, if the text names them.
    pub(crate) fn schema_and_name(&self, text: &str) -> Result<(Option<String>, String)> {
        let parts = split_name(text)?;
        let (schema, name) = match parts.as_slice() {
            [name] => return Ok((None, name.clone())),
            [schema, name] => (schema, name),
            [database, schema, name] if database == self.database_name() => (schema, name),
            [_, _, _] => {
                return Err(sql_error!(
                    FEATURE_NOT_SUPPORTED,
                    "cross-database references are not implemented: \"{}\"",
                    parts.join(".")
                ));
            }
            _ => {
                return Err(sql_error!(
                    SYNTAX_ERROR,
                    "improper relation name (too many dotted names): {}",
                    parts.join(".")
                ));
            }
        };
        self.find_schema(schema)?;
        Ok((Some(schema.clone()), name.clone()))
    }
}

fn single_name(text: &str) -> Result<String> {
    let [name] = split_name(text)?.try_into().map_err(|_| invalid_name())?;
    Ok(name)
}

/// Splits at dots, and folds to lower case what is not in double quotes.
fn split_name(text: &str) -> Result<Vec<String>> {
    let mut parts = Vec::new();
    let mut rest = text.trim_ascii_start();
    loop {
        let (part, after) = leading_identifier(rest).ok_or_else(invalid_name)?;
        parts.push(truncate_name(&part).to_owned());
        match after.trim_ascii_start() {
            "" => return Ok(parts),
            more => {
                rest = more
                    .strip_prefix('.')
                    .ok_or_else(invalid_name)?
                    .trim_ascii_start()
            }
        }
    }
}

fn leading_identifier(text: &str) -> Option<(String, &str)> {
    let Some(mut rest) = text.strip_prefix('"') else {
        let end = text.find(|c: char| c == '.' || c.is_ascii_whitespace());
        let (word, rest) = text.split_at(end.unwrap_or(text.len()));
        return (!word.is_empty()).then(|| (word.to_ascii_lowercase(), rest));
    };
    let mut name = String::new();
    loop {
        let (piece, after) = rest.split_once('"')?;
        name += piece;
        let Some(more) = after.strip_prefix('"') else {
            return Some((name, after));
        };
        name.push('"');
        rest = more;
    }
}

fn invalid_name() -> SqlError {
    sql_error!(INVALID_NAME, "invalid name syntax")
}
