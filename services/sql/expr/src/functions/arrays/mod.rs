//! The functions and operators of arrays.

mod building;
mod inspecting;
mod splitting;

use dsql_types::Value;

use super::Registry;
use crate::Rows;

pub(super) fn register(registry: &mut Registry) {
    building::register(registry);
    inspecting::register(registry);
    splitting::register(registry);
}

/// The elements of an array, one to a row. Anything else gives no rows.
pub(super) fn rows_of(value: Value) -> Rows {
    let Value::Array(array) = value else {
        return Box::new(std::iter::empty());
    };
    Box::new((0..array.elements.len()).map(move |index| Ok(array.elements[index].clone())))
}
