//! The functions that describe a function or a trigger, and the names of functions.

use std::sync::Arc;

use dsql_catalog::Routine;
use dsql_expr::CatalogFunction;
use dsql_types::text::quote_identifier;
use dsql_types::{Names, Oid, Result, SqlError, Type, Value, spell_types, sql_error};

use crate::definition::IntoValue;
use crate::pg_catalog::procedures::{self, BuiltIn};
use crate::{View, deparse_routines};

pub(crate) fn describe(function: CatalogFunction, args: &[Value], view: View) -> Result<Value> {
    use CatalogFunction::*;
    let oid = args[0].as_int()? as Oid;
    let Some(routine) = view.routine(oid) else {
        return Ok(match (procedures::find(oid), function) {
            (Some(built_in), FunctionArguments | FunctionIdentity) => {
                function_arguments(built_in, view).into_value()
            }
            (Some(built_in), FunctionResult) => function_result(built_in, view).into_value(),
            (Some(built_in), FunctionIsVisible) => Value::Bool(built_in.is_visible(view)),
            (Some(_), FunctionDefinition) => {
                return Err(SqlError::unsupported(
                    "the definition of a built-in function",
                ));
            }
            _ => Value::Null,
        });
    };
    Ok(match function {
        FunctionArguments | FunctionIdentity => {
            deparse_routines::arguments(routine, function == FunctionArguments, view)?.into_value()
        }
        FunctionResult => deparse_routines::result(routine, view).into_value(),
        FunctionDefinition => deparse_routines::definition(routine, view)?.into_value(),
        FunctionBody => deparse_routines::standard_body(routine, view).into_value(),
        FunctionDefault => {
            let place = usize::try_from(args[1].as_int()? - 1).unwrap_or(usize::MAX);
            let default = routine
                .parameters
                .get(place)
                .map(|it| deparse_routines::default(it, view));
            default.transpose()?.flatten().into_value()
        }
        _ => Value::Bool(view.namespace.sees_routine(routine)),
    })
}

pub(crate) fn trigger_definition(oid: Oid, pretty: bool, view: View) -> Result<Option<String>> {
    let table = view.namespace.catalog.table_of_part(oid);
    let table = table.filter(|table| view.namespace.relation_with_oid(table.oid).is_some());
    let found =
        table.and_then(|table| Some((table, table.triggers.iter().find(|it| it.oid == oid)?)));
    found
        .map(|(table, trigger)| deparse_routines::trigger(table, trigger, pretty, view))
        .transpose()
}

impl<'a> View<'a> {
    /// The routine with this identifier, unless it belongs to another database.
    pub(crate) fn routine(&self, oid: Oid) -> Option<&'a Arc<Routine>> {
        let catalog = self.namespace.catalog;
        let routine = catalog.routine(oid)?;
        (catalog.schema(routine.schema)?.database == self.namespace.database).then_some(routine)
    }

    /// As `regproc` writes it: with its schema unless the name alone finds it.
    pub(crate) fn procedure_name(&self, routine: &Routine) -> String {
        let name = quote_identifier(&routine.name);
        match self.oid_of(Type::REGPROC, &name) {
            Ok(found) if found == routine.oid => name.into(),
            _ => self.qualified(routine.schema, &routine.name),
        }
    }

    /// As `regprocedure` writes it.
    pub(crate) fn signature_of(&self, oid: Oid) -> Option<String> {
        if let Some(routine) = self.routine(oid) {
            return Some(self.namespace.signature(routine, self.io()));
        }
        let function = procedures::find(oid)?;
        let types = Vec::from_iter(function.args.iter().map(|ty| type_name(*ty, *self)));
        Some(format!(
            "{}({})",
            function.visible_name(*self),
            types.join(",")
        ))
    }

    /// Splits `name(type, type)`. An operator's missing operand is written `NONE`, and left out.
    pub(crate) fn name_and_types<'t>(&self, text: &'t str) -> Result<(&'t str, Vec<Type>)> {
        let parts = text
            .split_once('(')
            .and_then(|(name, rest)| Some((name, rest.trim_end().strip_suffix(')')?)));
        let (name, list) = parts.ok_or_else(|| {
            sql_error!(
                INVALID_TEXT_REPRESENTATION,
                "expected a list of types in parentheses"
            )
        })?;
        let mut depth = 0;
        let written = list.split(|character| {
            depth += i64::from(character == '(') - i64::from(character == ')');
            character == ',' && depth == 0
        });
        let types = written
            .filter(|name| !list.trim().is_empty() && !name.trim().eq_ignore_ascii_case("none"))
            .map(|name| self.oid_of(Type::REGTYPE, name).map(Type));
        Ok((name, types.collect::<Result<_>>()?))
    }

    pub(crate) fn find_signature(&self, text: &str) -> Result<Oid> {
        let (name, types) = self.name_and_types(text)?;
        let (schema, name) = self.schema_and_name(name)?;
        let built_in = procedures::named(schema.as_deref(), &name, *self)
            .into_iter()
            .find(|it| it.args == types);
        let mut own = self
            .namespace
            .routines(schema.as_deref(), &name)
            .into_iter();
        let found = built_in
            .map(|function| function.oid)
            .or_else(|| Some(own.find(|it| it.input_types() == types)?.oid));
        found.ok_or_else(|| sql_error!(UNDEFINED_FUNCTION, "function \"{text}\" does not exist"))
    }
}

/// That of an extension's type depends on the search path.
fn type_name(ty: Type, view: View) -> String {
    spell_types(&ty.to_string(), &view)
}

fn function_arguments(function: &BuiltIn, view: View) -> String {
    let mut names: Vec<String> = function
        .args
        .iter()
        .map(|ty| type_name(*ty, view))
        .collect();
    if let (true, Some(name), Some(ty)) =
        (function.variadic, names.last_mut(), function.args.last())
    {
        *name = format!("VARIADIC {}", ty.array().unwrap_or(*ty));
    }
    names.join(", ")
}

fn function_result(function: &BuiltIn, view: View) -> String {
    let set = if function.returns_set { "SETOF " } else { "" };
    format!("{set}{}", type_name(function.returns, view))
}
