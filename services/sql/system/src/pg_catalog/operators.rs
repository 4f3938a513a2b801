//! `pg_operator` and `pg_cast`. An identifier is a place in the table of operators or of casts, and
//! may change with a new version.

use dsql_catalog::PG_CATALOG;
use dsql_expr::casts::{self, Coercion};
use dsql_expr::{CastMethod, Comparison, Form, Function, functions};
use dsql_types::{Oid, Result, Type, sql_error};

use super::{ADMIN, built_ins};
use crate::definition::{Builder, Definition};
use crate::{SessionFacts, View};

const FIRST_OID: Oid = 10_000;

type Operator = (Oid, &'static Function);

struct Cast {
    oid: Oid,
    source: Type,
    target: Type,
    /// Zero if the value stays as it is.
    function: Oid,
    coercion: Coercion,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_operator(), pg_cast()]
}

fn operators() -> impl Iterator<Item = Operator> {
    let all = functions::all_of_form(Form::Operator);
    (FIRST_OID..).zip(all.filter(|operator| operator.extension.is_none()))
}

/// The left and right operands. A prefix operator has zero on the left.
fn operands(operator: &Function) -> (Type, Type) {
    match operator.args[..] {
        [left, right] => (left, right),
        _ => (Type(0), operator.args.last().copied().unwrap_or(Type(0))),
    }
}

fn pg_operator() -> Definition {
    let is_equality = |(_, operator): &Operator| operator.comparison == Some(Comparison::Equal);
    Builder::<Operator>::table(2617, "pg_operator", |_, _| Ok(operators().collect()))
        .column("oid", "oid", |(oid, _)| *oid)
        .column("oprname", "name", |(_, operator)| operator.name)
        .constant("oprnamespace", "oid", PG_CATALOG)
        .constant("oprowner", "oid", ADMIN)
        .column("oprkind", "char", |(_, operator)| {
            if operator.args.len() == 2 { 'b' } else { 'l' }
        })
        .column("oprcanmerge", "bool", is_equality)
        .column("oprcanhash", "bool", is_equality)
        .column("oprleft", "oid", |(_, operator)| operands(operator).0)
        .column("oprright", "oid", |(_, operator)| operands(operator).1)
        .column("oprresult", "oid", |(_, operator)| operator.returns)
        .constant("oprcom", "oid", 0)
        .constant("oprnegate", "oid", 0)
        .constant("oprcode", "regproc", 0)
        .constant("oprrest", "regproc", 0)
        .constant("oprjoin", "regproc", 0)
        .finish()
}

/// As `regoper` or `regoperator` writes it.
pub(crate) fn name_of(ty: Type, oid: Oid) -> Option<String> {
    let (_, operator) = operators().nth(oid.checked_sub(FIRST_OID)? as usize)?;
    let name = operator.name;
    Some(match operands(operator) {
        _ if ty == Type::REGOPER => match functions::named(Form::Operator, name) {
            [_] => name.into(),
            _ => format!("pg_catalog.{name}"),
        },
        (Type(0), right) => format!("{name}(NONE,{right})"),
        (left, right) => format!("{name}({left},{right})"),
    })
}

/// With no types, the name must be that of one operator alone.
pub(crate) fn find(written: &str, types: Option<&[Type]>) -> Result<Oid> {
    let name = written.trim().trim_start_matches("pg_catalog.");
    let mut found =
        operators().filter(|(_, it)| it.name == name && types.is_none_or(|types| it.args == types));
    match (found.next(), found.next()) {
        (Some((oid, _)), None) => Ok(oid),
        (None, _) => Err(sql_error!(
            UNDEFINED_FUNCTION,
            "operator does not exist: {written}"
        )),
        _ => Err(sql_error!(
            AMBIGUOUS_FUNCTION,
            "more than one operator named {written}"
        )),
    }
}

fn all_casts(view: View, _: &dyn SessionFacts) -> Result<Vec<Cast>> {
    let describe = |(oid, (source, target)): (Oid, (Type, Type))| {
        let (coercion, method) = casts::find(source, target)?;
        let functions = built_ins::named(None, target.info()?.name, view);
        let function = functions
            .into_iter()
            .find(|function| function.args == [source]);
        // A cast between integers changes no value here, but it does in PostgreSQL.
        let converts =
            method != CastMethod::Relabel || source.info()?.length != target.info()?.length;
        Some(Cast {
            oid,
            source,
            target,
            function: function
                .filter(|_| converts)
                .map_or(0, |function| function.oid),
            coercion,
        })
    };
    Ok((FIRST_OID..)
        .zip(casts::all().filter(|(from, to)| from.is_built_in() && to.is_built_in()))
        .filter_map(describe)
        .collect())
}

fn pg_cast() -> Definition {
    Builder::table(2605, "pg_cast", all_casts)
        .column("oid", "oid", |cast| cast.oid)
        .column("castsource", "oid", |cast| cast.source)
        .column("casttarget", "oid", |cast| cast.target)
        .column("castfunc", "oid", |cast| cast.function)
        .column("castcontext", "char", |cast| match cast.coercion {
            Coercion::Implicit => 'i',
            Coercion::Assignment => 'a',
            Coercion::Explicit => 'e',
        })
        .column("castmethod", "char", |cast| {
            if cast.function == 0 { 'b' } else { 'f' }
        })
        .finish()
}
