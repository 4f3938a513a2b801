//! The tables of built-in functions, operators, aggregates and casts.
//!
//! Each module lists its signatures as PostgreSQL declares them. Choosing among them is the
//! binder's job.

mod aggregates;
mod aliases;
mod arrays;
mod assignments;
mod bits;
pub mod catalog;
mod comparisons;
mod conversions;
mod datetime;
mod enums;
pub mod extensions;
mod general;
mod hardware;
mod internal;
pub mod introspection;
mod json;
pub mod large_objects;
mod math;
mod money;
mod multiranges;
mod networks;
mod number_formats;
mod patterns;
mod points;
mod positions;
mod ranges;
mod registry;
mod search;
mod series;
pub mod session;
mod shapes;
mod strings;
mod types;
pub mod window;

use std::sync::LazyLock;

pub use aggregates::ordered::{numbered_order, order_number};
pub(crate) use bits::fit_integer;
use dsql_types::Type;
pub(crate) use json::follow;
pub use json::spell_as_json;
pub(crate) use registry::Registry;

use crate::{Form, Function, FunctionRef};

pub(crate) static REGISTRY: LazyLock<Registry> = LazyLock::new(|| {
    let mut registry = Registry::default();
    aggregates::register(&mut registry);
    arrays::register(&mut registry);
    assignments::register(&mut registry);
    bits::register(&mut registry);
    catalog::register(&mut registry);
    comparisons::register(&mut registry);
    conversions::register(&mut registry);
    datetime::register(&mut registry);
    enums::register(&mut registry);
    general::register(&mut registry);
    hardware::register(&mut registry);
    internal::register(&mut registry);
    introspection::register(&mut registry);
    json::register(&mut registry);
    math::register(&mut registry);
    money::register(&mut registry);
    multiranges::register(&mut registry);
    networks::register(&mut registry);
    number_formats::register(&mut registry);
    patterns::register(&mut registry);
    points::register(&mut registry);
    positions::register(&mut registry);
    ranges::register(&mut registry);
    search::register(&mut registry);
    series::register(&mut registry);
    session::register(&mut registry);
    large_objects::register(&mut registry);
    shapes::register(&mut registry);
    strings::register(&mut registry);
    window::register(&mut registry);
    aliases::register(&mut registry);
    extensions::register(&mut registry);
    registry
});

pub fn named(form: Form, name: &str) -> &'static [Function] {
    REGISTRY.named(form, name)
}

/// Every function and aggregate, in the order of their names. The `send` functions are left out,
/// since the catalog lists them with their types.
pub fn all() -> impl Iterator<Item = &'static Function> {
    REGISTRY
        .all(Form::Function)
        .filter(|function| !function.name.ends_with("send"))
}

pub fn all_of_form(form: Form) -> impl Iterator<Item = &'static Function> {
    REGISTRY.all(form)
}

pub fn exact(form: Form, name: &str, args: &[Type]) -> Option<FunctionRef> {
    let candidates = named(form, name);
    candidates
        .iter()
        .find(|function| function.args == args)
        .map(FunctionRef)
}

#[cfg(test)]
mod tests;
