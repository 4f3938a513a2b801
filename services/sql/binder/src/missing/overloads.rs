//! The overloads that PostgreSQL has and we lack, of functions and operators that we have.
//!
//! They take part in the choice, so that a call which means one is refused, and is neither blamed
//! on the user nor given to another overload. Only those over types that we have are listed.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use dsql_expr::{Body, Form, Function, Volatility};
use dsql_types::{SqlError, Type};

static OVERLOADS: LazyLock<BTreeMap<&str, Vec<Function>>> = LazyLock::new(|| {
    let mut overloads = BTreeMap::<_, Vec<_>>::new();
    for function in include_str!("overloads.txt").lines().filter_map(parse) {
        overloads.entry(function.name).or_default().push(function);
    }
    overloads
});

/// Those that have since been added to `own` are left out.
pub fn overloads(name: &str, own: &[Function]) -> impl Iterator<Item = &'static Function> {
    let listed = OVERLOADS.get(name).into_iter().flatten();
    listed.filter(move |lacking| {
        !own.is_empty() && own.iter().all(|other| other.args != lacking.args)
    })
}

pub fn is_overload(function: &Function) -> bool {
    let mut listed = OVERLOADS.get(function.name).into_iter().flatten();
    listed.any(|lacking| std::ptr::eq(lacking, function))
}

/// A line is a name, and then the types of the arguments.
fn parse(line: &'static str) -> Option<Function> {
    let mut words = line.split(' ');
    Some(Function {
        name: words.next()?,
        form: Form::Function,
        args: words.map(Type::named).collect::<Option<_>>()?,
        variadic: false,
        parameters: &[],
        returns: Type::UNKNOWN,
        columns: &[],
        volatility: Volatility::Volatile,
        strict: false,
        comparison: None,
        extension: None,
        body: Body::Pure(|_| Err(SqlError::internal("a function that we lack was called"))),
    })
}

#[test]
fn every_line_names_types_that_exist() {
    for line in include_str!("overloads.txt").lines() {
        assert!(parse(line).is_some(), "{line}");
    }
}
