//! `pg_proc`, `pg_aggregate` and `pg_language`, for built-in functions and users' routines.

use std::sync::Arc;

use dsql_catalog::{Language, Mode, Parameter, PlannerAdvice, Routine};
use dsql_expr::Volatility;
use dsql_types::{Oid, Type};

use super::ADMIN;
pub(crate) use super::built_ins::{BuiltIn, all, find, named};
use crate::addresses::{PG_LANGUAGE, PG_PROC};
use crate::definition::{Builder, Definition, vector};
use crate::{View, deparse};

const INTERNAL_LANGUAGE: Oid = 12;
const SQL_LANGUAGE: Oid = 14;
pub(super) const PLPGSQL_LANGUAGE: Oid = 13_002;
pub(crate) const LANGUAGES: [(Oid, &str); 4] = [
    (INTERNAL_LANGUAGE, "internal"),
    (13, "c"),
    (SQL_LANGUAGE, "sql"),
    (PLPGSQL_LANGUAGE, "plpgsql"),
];

/// What built-in functions and users' routines both have.
struct Procedure {
    oid: Oid,
    schema: Oid,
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
    vec![pg_proc(), pg_aggregate(), pg_language()]
}

impl Procedure {
    /// `None` unless its schema is listed.
    fn built_in(function: &BuiltIn, view: View) -> Option<Self> {
        let schema = function.schema(view)?;
        view.lists_schema(schema).then(|| Self {
            oid: function.oid,
            schema,
            name: function.name.clone(),
            kind: function.kind,
            strict: function.strict,
            returns_set: function.returns_set,
            volatility: function.volatility,
            args: function.args.clone(),
            variadic: function.args.last().copied().filter(|_| function.variadic),
            returns: function.returns,
            routine: None,
        })
    }

    fn advice(&self) -> PlannerAdvice {
        self.own(|own| own.advice).unwrap_or(PlannerAdvice {
            parallel: 's',
            cost: 1.0,
            ..PlannerAdvice::usual(self.returns_set)
        })
    }

    fn of_routine(routine: &Arc<Routine>) -> Self {
        let variadic = routine.inputs().find(|it| it.mode == Mode::Variadic);
        Self {
            oid: routine.oid,
            schema: routine.schema,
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
    Builder::<Procedure>::table(PG_PROC, "pg_proc", |view, _| {
        let built_in = all()
            .iter()
            .filter_map(|function| Procedure::built_in(function, view));
        Ok(built_in
            .chain(view.routines().map(Procedure::of_routine))
            .collect())
    })
    .column("oid", "oid", |it| it.oid)
    .text("proname", "name", |it| &it.name)
    .column("pronamespace", "oid", |it| it.schema)
    .computed("proowner", "oid", |it, view| Ok(view.owner(it.oid)))
    .column("prolang", "oid", |it| match it.own(|own| own.language) {
        None => INTERNAL_LANGUAGE,
        Some(Language::Sql) => SQL_LANGUAGE,
        Some(Language::PlPgSql) => PLPGSQL_LANGUAGE,
    })
    .column("procost", "float4", |it| it.advice().cost)
    .column("prorows", "float4", |it| it.advice().rows)
    .column("provariadic", "oid", |it| it.variadic.unwrap_or(Type(0)))
    .constant("prosupport", "regproc", 0)
    .column("prokind", "char", |it| it.kind)
    .column("prosecdef", "bool", |it| {
        it.own(|own| own.security_definer) == Some(true)
    })
    .column("proleakproof", "bool", |it| it.advice().leakproof)
    .column("proisstrict", "bool", |it| it.strict)
    .column("proretset", "bool", |it| it.returns_set)
    .column("provolatile", "char", |it| match it.volatility {
        Volatility::Immutable => 'i',
        Volatility::Stable => 's',
        Volatility::Volatile => 'v',
    })
    .column("proparallel", "char", |it| it.advice().parallel)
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

/// An aggregate here is one piece of code, with no functions or state to name.
fn pg_aggregate() -> Definition {
    let builder = Builder::<&'static BuiltIn>::table(2600, "pg_aggregate", |_, _| {
        Ok(all()
            .iter()
            .filter(|function| function.kind == 'a')
            .collect())
    })
    .column("aggfnoid", "regproc", |function| function.oid)
    .column("aggkind", "char", |function| {
        aggregate_kind(&function.name).0
    })
    .column("aggnumdirectargs", "int2", |function| {
        aggregate_kind(&function.name).1
    });
    let steps = [
        "trans",
        "final",
        "combine",
        "serial",
        "deserial",
        "mtrans",
        "minvtrans",
        "mfinal",
    ];
    steps
        .into_iter()
        .fold(builder, |builder, step| {
            builder.constant(&format!("agg{step}fn"), "regproc", 0)
        })
        .constant("aggfinalextra", "bool", false)
        .constant("aggmfinalextra", "bool", false)
        .constant("aggfinalmodify", "char", 'r')
        .constant("aggmfinalmodify", "char", 'r')
        .constant("aggsortop", "oid", 0)
        .constant("aggtranstype", "oid", Type::INTERNAL)
        .constant("aggtransspace", "int4", 0)
        .constant("aggmtranstype", "oid", 0)
        .constant("aggmtransspace", "int4", 0)
        .nulls("agginitval text, aggminitval text")
        .finish()
}

/// Whether it is normal, ordered-set or hypothetical, and its arguments before `WITHIN GROUP`.
fn aggregate_kind(name: &str) -> (char, i32) {
    match name {
        "mode" => ('o', 0),
        "percentile_cont" | "percentile_disc" => ('o', 1),
        "rank" | "dense_rank" | "percent_rank" | "cume_dist" => ('h', 1),
        _ => ('n', 0),
    }
}

fn pg_language() -> Definition {
    Builder::<(Oid, &str)>::table(PG_LANGUAGE, "pg_language", |_, _| Ok(LANGUAGES.to_vec()))
        .column("oid", "oid", |(oid, _)| *oid)
        .column("lanname", "name", |(_, name)| *name)
        .constant("lanowner", "oid", ADMIN)
        .column("lanispl", "bool", |(oid, _)| *oid == PLPGSQL_LANGUAGE)
        .column("lanpltrusted", "bool", |(oid, _)| *oid >= SQL_LANGUAGE)
        .column("lanplcallfoid", "oid", |(oid, _)| handler(*oid, 0))
        .column("laninline", "oid", |(oid, _)| handler(*oid, 1))
        .column("lanvalidator", "oid", |(oid, _)| handler(*oid, 2))
        .nulls("lanacl _aclitem")
        .finish()
}

fn handler(language: Oid, place: usize) -> Oid {
    match language {
        PLPGSQL_LANGUAGE => super::built_ins::PLPGSQL_HANDLERS[place].0,
        _ => 0,
    }
}
