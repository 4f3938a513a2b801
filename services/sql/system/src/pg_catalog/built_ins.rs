//! The built-in functions as `pg_proc` lists them.
//!
//! Those that read and write a type have PostgreSQL's identifiers. That of any other is its place
//! in the tables of functions, and may change with a new version.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use dsql_catalog::{INFORMATION_SCHEMA, PG_CATALOG, SYS};
use dsql_expr::functions::extensions::{Extension, PLPGSQL};
use dsql_expr::{Body, Form, Function, Volatility, functions};
use dsql_types::text::quote_identifier;
use dsql_types::{Oid, Type};

use super::layouts;
use crate::View;

/// Above the identifiers that PostgreSQL gives its own functions, and below those of users.
const FIRST_OID: Oid = 7000;

/// What `pg_language` names as the call handler, inline handler and validator of PL/pgSQL.
pub(super) const PLPGSQL_HANDLERS: [Handler; 3] = [
    (13_560, "plpgsql_call_handler", &[], Type::INTERNAL),
    (
        13_561,
        "plpgsql_inline_handler",
        &[Type::INTERNAL],
        Type::VOID,
    ),
    (13_562, "plpgsql_validator", &[Type::OID], Type::VOID),
];

type Handler = (Oid, &'static str, &'static [Type], Type);

pub(crate) struct BuiltIn {
    pub oid: Oid,
    pub name: String,
    home: Home,
    /// As in `prokind`.
    pub kind: char,
    pub strict: bool,
    pub returns_set: bool,
    pub volatility: Volatility,
    pub args: Vec<Type>,
    pub variadic: bool,
    pub returns: Type,
}

enum Home {
    Schema(Oid),
    Extension(&'static Extension),
}

/// In the order of their identifiers.
static ALL: LazyLock<Vec<BuiltIn>> = LazyLock::new(|| {
    let is_callable =
        |cast: &Function| functions::exact(Form::Function, cast.name, &cast.args).is_some();
    let listed = functions::all()
        .chain(functions::all_of_form(Form::Cast).filter(|cast| !is_callable(cast)))
        .chain(functions::all_of_form(Form::Extension));
    let mut all: Vec<BuiltIn> = layouts::transfer_functions()
        .map(BuiltIn::of_transfer)
        .collect();
    all.sort_by_key(|function| function.oid);
    all.extend((FIRST_OID..).zip(listed).map(BuiltIn::of_function));
    all.extend(PLPGSQL_HANDLERS.map(BuiltIn::of_handler));
    all
});

static BY_NAME: LazyLock<BTreeMap<&'static str, Vec<&'static BuiltIn>>> = LazyLock::new(|| {
    let mut by_name = BTreeMap::<_, Vec<_>>::new();
    for function in all() {
        by_name
            .entry(function.name.as_str())
            .or_default()
            .push(function);
    }
    by_name
});

pub(crate) fn all() -> &'static [BuiltIn] {
    &ALL
}

/// The function that `pg_proc` lists under `oid`, if it can be called by its name.
pub fn built_in_function(oid: Oid) -> Option<&'static Function> {
    let listed = find(oid)?;
    let mut overloads = functions::named(Form::Function, &listed.name).iter();
    overloads.find(|function| function.args == listed.args)
}

pub(crate) fn find(oid: Oid) -> Option<&'static BuiltIn> {
    let found = all().binary_search_by_key(&oid, |function| function.oid);
    Some(&all()[found.ok()?])
}

/// Those in the schema, or else along the search path.
pub(crate) fn named(schema: Option<&str>, name: &str, view: View) -> Vec<&'static BuiltIn> {
    let overloads = BY_NAME.get(name).into_iter().flatten().copied();
    let is_there = |function: &&BuiltIn| match schema {
        Some(schema) => function
            .schema(view)
            .is_some_and(|own| view.schema_name(own) == schema),
        None => function.is_visible(view),
    };
    overloads.filter(is_there).collect()
}

impl BuiltIn {
    fn of_function((oid, function): (Oid, &Function)) -> Self {
        let extension =
            Extension::of_function(function.name).filter(|_| function.form == Form::Extension);
        let (home, name) = match (extension, function.name.split_once('.')) {
            (Some(extension), _) => (Home::Extension(extension), function.name),
            (_, Some(("sys", name))) => (Home::Schema(SYS), name),
            (_, Some((_, name))) => (Home::Schema(INFORMATION_SCHEMA), name),
            _ => (Home::Schema(PG_CATALOG), function.name),
        };
        Self {
            oid,
            name: name.into(),
            home,
            kind: match function.body {
                Body::Aggregate(_) => 'a',
                Body::Window(_) => 'w',
                _ => 'f',
            },
            strict: function.strict,
            returns_set: matches!(function.body, Body::Set(_)),
            volatility: function.volatility,
            args: function.args.clone(),
            variadic: function.variadic,
            returns: function.returns,
        }
    }

    fn of_transfer((oid, name, takes, returns): (Oid, String, Type, Type)) -> Self {
        Self {
            oid,
            name,
            home: Home::Schema(PG_CATALOG),
            kind: 'f',
            strict: true,
            returns_set: false,
            volatility: Volatility::Stable,
            args: vec![takes],
            variadic: false,
            returns,
        }
    }

    fn of_handler((oid, name, args, returns): Handler) -> Self {
        Self {
            home: Home::Extension(PLPGSQL),
            args: args.to_vec(),
            ..Self::of_transfer((oid, name.into(), Type::INTERNAL, returns))
        }
    }

    pub fn extension(&self) -> Option<&'static Extension> {
        match self.home {
            Home::Extension(extension) => Some(extension),
            Home::Schema(_) => None,
        }
    }

    /// `None` if the database lacks its extension.
    pub fn schema(&self, view: View) -> Option<Oid> {
        match self.home {
            Home::Schema(schema) => Some(schema),
            Home::Extension(extension) => Some(view.namespace.extension_schema(extension)?.oid),
        }
    }

    pub fn is_visible(&self, view: View) -> bool {
        self.schema(view).is_some_and(|schema| {
            let mut path = view.namespace.search_path.iter();
            schema == PG_CATALOG || path.any(|name| name == view.schema_name(schema))
        })
    }

    /// With its schema only if the search path would not find it.
    pub fn visible_name(&self, view: View) -> String {
        match self.schema(view).filter(|_| !self.is_visible(view)) {
            Some(schema) => view.qualified(schema, &self.name),
            None => quote_identifier(&self.name).into(),
        }
    }
}

#[test]
fn identifiers_are_distinct_and_below_those_of_users() {
    assert!(all().is_sorted_by(|earlier, later| earlier.oid < later.oid));
    assert!(
        all()
            .iter()
            .all(|function| function.oid < dsql_catalog::FIRST_USER_OID)
    );
}
