//! `pg_proc` and `pg_language`, from the table of built-in functions.
//!
//! A function's identifier is its place in that table. It is not PostgreSQL's, and may change
//! with a new version.

use dsql_catalog::PG_CATALOG;
use dsql_expr::{Body, Function, Volatility, functions};
use dsql_types::{Oid, Type};

use super::ADMIN;
use crate::definition::{Builder, Definition, vector};

/// Above the identifiers that PostgreSQL gives its own functions, and below those of users.
const FIRST_OID: Oid = 7000;
const INTERNAL_LANGUAGE: Oid = 12;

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

fn pg_proc() -> Definition {
    Builder::<(Oid, &Function)>::table(1255, "pg_proc", |_, _| Ok(all().collect()))
        .column("oid", "oid", |(oid, _)| *oid)
        .column("proname", "name", |(_, function)| function.name)
        .constant("pronamespace", "oid", PG_CATALOG)
        .constant("proowner", "oid", ADMIN)
        .constant("prolang", "oid", INTERNAL_LANGUAGE)
        .nulls("procost float4, prorows float4")
        .column("provariadic", "oid", |(_, function)| {
            *function
                .args
                .last()
                .filter(|_| function.variadic)
                .unwrap_or(&Type(0))
        })
        .constant("prosupport", "regproc", 0)
        .column("prokind", "char", |(_, function)| match function.body {
            Body::Aggregate(_) => 'a',
            Body::Window(_) => 'w',
            _ => 'f',
        })
        .constant("prosecdef", "bool", false)
        .constant("proleakproof", "bool", false)
        .column("proisstrict", "bool", |(_, function)| function.strict)
        .column("proretset", "bool", |(_, function)| returns_set(function))
        .column("provolatile", "char", |(_, function)| {
            match function.volatility {
                Volatility::Immutable => 'i',
                Volatility::Stable => 's',
                Volatility::Volatile => 'v',
            }
        })
        .nulls("proparallel char")
        .column("pronargs", "int2", |(_, function)| function.args.len())
        .constant("pronargdefaults", "int2", 0)
        .column("prorettype", "oid", |(_, function)| function.returns)
        .computed("proargtypes", "oidvector", |(_, function), _| {
            vector(function.args.iter().copied())
        })
        .nulls("proallargtypes _oid, proargmodes _char, proargnames _text")
        .nulls("proargdefaults pg_node_tree, protrftypes _oid")
        .column("prosrc", "text", |(_, function)| function.name)
        .nulls("probin text, prosqlbody pg_node_tree, proconfig _text, proacl _aclitem")
        .finish()
}

fn pg_language() -> Definition {
    Builder::table(2612, "pg_language", |_, _| Ok(vec![()]))
        .constant("oid", "oid", INTERNAL_LANGUAGE)
        .constant("lanname", "name", "internal")
        .constant("lanowner", "oid", ADMIN)
        .constant("lanispl", "bool", false)
        .constant("lanpltrusted", "bool", false)
        .constant("lanplcallfoid", "oid", 0)
        .constant("laninline", "oid", 0)
        .constant("lanvalidator", "oid", 0)
        .nulls("lanacl _aclitem")
        .finish()
}
