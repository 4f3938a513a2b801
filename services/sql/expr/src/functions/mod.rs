//! The tables of built-in functions, operators, aggregates and casts.
//!
//! Each module lists its signatures as PostgreSQL declares them. Choosing among them is the
//! binder's job.

pub mod catalog;
mod datetime;
mod registry;
pub mod session;

use std::sync::LazyLock;

use dsql_types::Type;
pub(crate) use registry::Registry;

use crate::{Form, Function, FunctionRef};

pub(crate) static REGISTRY: LazyLock<Registry> = LazyLock::new(|| {
    let mut registry = Registry::default();
    catalog::register(&mut registry);
    datetime::register(&mut registry);
    session::register(&mut registry);
    registry
});

pub fn named(form: Form, name: &str) -> &'static [Function] {
    REGISTRY.named(form, name)
}

pub fn exact(form: Form, name: &str, args: &[Type]) -> Option<FunctionRef> {
    let candidates = named(form, name);
    candidates
        .iter()
        .find(|function| function.args == args)
        .map(FunctionRef)
}
