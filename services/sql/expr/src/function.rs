//! What a function, an operator or an aggregate is. The tables are in [`crate::functions`].

use std::fmt;
use std::ops::Deref;

use dsql_types::{Result, Type, Value};
use serde::{Deserialize, Serialize};

use crate::functions::extensions::Extension;
use crate::{CatalogFunction, Expr, Host, SessionFunction, WindowFunction};

pub struct Function {
    pub name: &'static str,
    pub form: Form,
    /// May hold `ANY` and the polymorphic types.
    pub args: Vec<Type>,
    /// The last argument may be given once or more.
    pub variadic: bool,
    /// For calls by name: each argument's name, and the text of its default. Empty if they have none.
    pub parameters: &'static [(&'static str, Option<&'static str>)],
    pub returns: Type,
    /// The `OUT` parameters. Several make a record.
    pub columns: &'static [(&'static str, Type)],
    pub volatility: Volatility,
    /// A NULL argument gives NULL, or no rows, or is skipped by an aggregate, with no call.
    pub strict: bool,
    /// Set on the comparison operators that agree with the order of [`Value`] and of keys on
    /// their two arguments as they are, so that indexes and hash joins may stand in for them.
    pub comparison: Option<Comparison>,
    pub extension: Option<&'static Extension>,
    pub body: Body,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Form {
    Function,
    /// With one argument it is a prefix operator.
    Operator,
    /// Reached only through the table of casts.
    Cast,
    /// Known only in a database that has its extension.
    Extension,
    /// A part of some construct, which the binder calls and SQL cannot name.
    Internal,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Volatility {
    /// Depends on its arguments alone, so it may be folded, indexed and pushed down.
    Immutable,
    Stable,
    Volatile,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

pub type Rows = Box<dyn Iterator<Item = Result<Value>>>;

#[derive(Clone, Copy)]
pub enum Body {
    /// Needs nothing but its arguments.
    Pure(fn(&[Value]) -> Result<Value>),
    Scalar(fn(&mut Call, &[Value]) -> Result<Value>),
    Set(fn(&mut Call, &[Value]) -> Result<Rows>),
    Aggregate(fn() -> Box<dyn Accumulator>),
    Window(WindowFunction),
    Catalog(CatalogFunction),
    Session(SessionFunction),
}

/// What a function may know about the call.
pub struct Call<'a> {
    pub host: &'a mut dyn Host,
    /// For their types.
    pub args: &'a [Expr],
    pub returns: Type,
}

/// The running state of an aggregate over one group.
pub trait Accumulator {
    fn add(&mut self, args: &[Value]) -> Result<()>;
    fn finish(&self) -> Result<Value>;
    /// For an aggregate whose result depends on its arguments' types, or on the session.
    fn finish_in(&self, _: &mut Call) -> Result<Value> {
        self.finish()
    }
    /// The state so far, for [`Self::merge`] elsewhere. `None`, always, from an aggregate that
    /// cannot be computed in parts.
    fn partial(&self) -> Option<Value>;
    fn merge(&mut self, partial: &Value) -> Result<()>;
    /// The memory that it holds beyond a small constant.
    fn size_bytes(&self) -> usize {
        0
    }
}

impl Function {
    /// One that has only its types, so that a user's function can take part in a choice.
    pub fn signature(args: Vec<Type>, variadic: bool, returns: Type) -> Self {
        Self {
            name: "",
            form: Form::Function,
            args,
            variadic,
            parameters: &[],
            returns,
            columns: &[],
            volatility: Volatility::Volatile,
            strict: false,
            comparison: None,
            extension: None,
            body: Body::Pure(|_| Err(dsql_types::SqlError::internal("a signature was called"))),
        }
    }
}

/// An entry of the tables. It is serialised as its form, name and argument types.
#[derive(Clone, Copy)]
pub struct FunctionRef(pub &'static Function);

impl Deref for FunctionRef {
    type Target = Function;

    fn deref(&self) -> &Function {
        self.0
    }
}

impl PartialEq for FunctionRef {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl fmt::Debug for FunctionRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{:?}", self.name, self.args)
    }
}

impl Serialize for FunctionRef {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        (self.form, self.name, &self.args).serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for FunctionRef {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let (form, name, args) = <(Form, String, Vec<Type>)>::deserialize(deserializer)?;
        crate::functions::exact(form, &name, &args).ok_or_else(|| {
            serde::de::Error::custom(format_args!("unknown function {name}{args:?}"))
        })
    }
}
