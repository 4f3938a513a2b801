//! `pg_proc` and `pg_language`, from the table of built-in functions and from the catalog.
//!
//! A built-in function's identifier is its place in that table. It is not PostgreSQL's, and may change
//! with a new version.

use std::sync::Arc;

use dsql_catalog::{Language, Mode, PG_CATALOG, Parameter, Routine};
use dsql_expr::{Body, Function, Volatility, functions};
use dsql_types::{Oid, Type};

use super::ADMIN;
use crate::definition::{Builder, Definition, vector};
use crate::deparse;

/// Above the identifiers that PostgreSQL gives its own functions, and below those of users.
const FIRST_OID: Oid = 7000;
const INTERNAL_LANGUAGE: Oid = 12;
const SQL_LANGUAGE: Oid = 14;
const PLPGSQL_LANGUAGE: Oid = 13_002;

/// What built-in functions and users' routines both have.
struct Procedure {
    oid: Oid,
    name: String,
    kind: char,
    strict: bool,
    returns_set: bool,
    volatility: Volatility,
    args: Vec<Type>,
    /// The type of each argument that a variadic parameter takes.
    variadic: Option<Type>,
    returns: Type,
    routine: Option<Arc<Routine>>,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_proc(), pg_language()]
}

pub(crate) fn all() -> impl Iterator<Item = (Oid, &'static Function)> {
    (FIRST_OID..).zip(functions::all())
}

pub(crate) fn find(oid: Oid) -> Option<&'static Function> {
    functions::all().nth(oid.checked_sub(FIRST_OID)? as usize)
}

pub(crate) fn returns_set(function: &Function) -> bool {
    matches!(function.body, Body::Set(_))
}

impl Procedure {
    fn built_in((oid, function): (Oid, &Function)) -> Self {
        Self {
            oid,
            name: function.name.into(),
            kind: match function.body {
                Body::Aggregate(_) => 'a',
                Body::Window(_) => 'w',
                _ => 'f',
            },
            strict: function.strict,
            returns_set: returns_set(function),
            volatility: function.volatility,
            args: function.args.clone(),
            variadic: function.args.last().copied().filter(|_| function.variadic),
            returns: function.returns,
            routine: None,
        }
    }

    fn of_routine(routine: &Arc<Routine>) -> Self {
        let variadic = routine.inputs().find(|it| it.mode == Mode::Variadic);
        Self {
            oid: routine.oid,
            name: routine.name.clone(),
            kind: if routine.is_procedure { 'p' } else { 'f' },
            strict: routine.strict,
            returns_set: routine.returns_set,
            volatility: routine.volatility,
            args: routine.input_types(),
            variadic: variadic.map(|it| dsql_binder::variadic_element(it.ty)),
            returns: routine.returns,
            routine: Some(Arc::clone(routine)),
        }
    }

    fn own<T>(&self, value: impl FnOnce(&Routine) -> T) -> Option<T> {
        self.routine.as_deref().map(value)
    }

    fn parameters(&self) -> &[Parameter] {
        self.routine
            .as_ref()
            .map_or(&[], |routine| &routine.parameters)
    }

    /// A value for every parameter, or `None` unless one of them is `unusual`.
    fn of_parameters<T>(
        &self,
        unusual: fn(&Parameter) -> bool,
        value: fn(&Parameter) -> T,
    ) -> Option<Vec<T>> {
        let parameters = self.parameters();
        parameters
            .iter()
            .any(unusual)
            .then(|| parameters.iter().map(value).collect())
    }
}

fn pg_proc() -> Definition {
    Builder::<Procedure>::table(1255, "pg_proc", |view, _| {
        let routines = view
            .schemas()
            .flat_map(|schema| view.namespace.catalog.routines(schema.oid));
        Ok(all()
            .map(Procedure::built_in)
            .chain(routines.map(Procedure::of_routine))
            .collect())
    })
    .column("oid", "oid", |it| it.oid)
    .text("proname", "name", |it| &it.name)
    .column("pronamespace", "oid", |it| {
        it.own(|own| own.schema).unwrap_or(PG_CATALOG)
    })
    .computed("proowner", "oid", |it, view| Ok(view.owner(it.oid)))
    .column("prolang", "oid", |it| match it.own(|own| own.language) {
        None => INTERNAL_LANGUAGE,
        Some(Language::Sql) => SQL_LANGUAGE,
        Some(Language::PlPgSql) => PLPGSQL_LANGUAGE,
    })
    .column("procost", "float4", |it| it.own(|own| own.advice.cost))
    .column("prorows", "float4", |it| it.own(|own| own.advice.rows))
    .column("provariadic", "oid", |it| it.variadic.unwrap_or(Type(0)))
    .constant("prosupport", "regproc", 0)
    .column("prokind", "char", |it| it.kind)
    .column("prosecdef", "bool", |it| {
        it.own(|own| own.security_definer) == Some(true)
    })
    .column("proleakproof", "bool", |it| {
        it.own(|own| own.advice.leakproof) == Some(true)
    })
    .column("proisstrict", "bool", |it| it.strict)
    .column("proretset", "bool", |it| it.returns_set)
    .column("provolatile", "char", |it| match it.volatility {
        Volatility::Immutable => 'i',
        Volatility::Stable => 's',
        Volatility::Volatile => 'v',
    })
    .column("proparallel", "char", |it| {
        it.own(|own| own.advice.parallel)
    })
    .column("pronargs", "int2", |it| it.args.len())
    .column("pronargdefaults", "int2", |it| {
        it.parameters().iter().flat_map(|it| &it.default).count()
    })
    .column("prorettype", "oid", |it| it.returns)
    .computed("proargtypes", "oidvector", |it, _| {
        vector(it.args.iter().copied())
    })
    .column("proallargtypes", "_oid", |it| {
        it.of_parameters(has_mode, |it| it.ty)
    })
    .column("proargmodes", "_char", |it| {
        it.of_parameters(has_mode, mode_letter)
    })
    .column("proargnames", "_text", |it| {
        it.of_parameters(|it| !it.name.is_empty(), |it| it.name.clone())
    })
    .computed("proargdefaults", "pg_node_tree", |it, _| {
        deparse::node_tree(it.parameters().iter().flat_map(|it| &it.default))
    })
    .nulls("protrftypes _oid")
    .text("prosrc", "text", |it| match &it.routine {
        Some(routine) if routine.standard_body.is_some() => "",
        Some(routine) => &routine.source,
        None => &it.name,
    })
    .nulls("probin text")
    .column("prosqlbody", "pg_node_tree", |it| {
        it.own(|own| own.standard_body.as_ref().map(|_| own.source.clone()))
    })
    .column("proconfig", "_text", |it| {
        let settings = it.routine.iter().flat_map(|routine| &routine.settings);
        let settings = Vec::from_iter(settings.map(|(name, value)| format!("{name}={value}")));
        (!settings.is_empty()).then_some(settings)
    })
    .computed("proacl", "_aclitem", |it, view| Ok(view.acl(it.oid)))
    .finish()
}

fn has_mode(parameter: &Parameter) -> bool {
    parameter.mode != Mode::In
}

fn mode_letter(parameter: &Parameter) -> char {
    match parameter.mode {
        Mode::In => 'i',
        Mode::Out => 'o',
        Mode::InOut => 'b',
        Mode::Variadic => 'v',
        Mode::Table => 't',
    }
}

fn pg_language() -> Definition {
    Builder::<(Oid, &str)>::table(2612, "pg_language", |_, _| {
        Ok(vec![
            (INTERNAL_LANGUAGE, "internal"),
            (SQL_LANGUAGE, "sql"),
            (PLPGSQL_LANGUAGE, "plpgsql"),
        ])
    })
    .column("oid", "oid", |(oid, _)| *oid)
    .column("lanname", "name", |(_, name)| *name)
    .constant("lanowner", "oid", ADMIN)
    // Dumps would try to create a language that is marked as procedural and is no extension.
    .constant("lanispl", "bool", false)
    .column("lanpltrusted", "bool", |(oid, _)| *oid != INTERNAL_LANGUAGE)
    .constant("lanplcallfoid", "oid", 0)
    .constant("laninline", "oid", 0)
    .constant("lanvalidator", "oid", 0)
    .nulls("lanacl _aclitem")
    .finish()
}
