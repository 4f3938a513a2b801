//! Arithmetic and mathematical functions.

mod buckets;
mod floats;
mod integers;
mod numerics;
mod trigonometry;

use dsql_types::{SqlError, sql_error};
pub(super) use floats::{add as add_floats, float_overflow, narrow_float};
pub(super) use integers::Width;

use super::Registry;

pub(super) fn register(registry: &mut Registry) {
    buckets::register(registry);
    floats::register(registry);
    integers::register(registry);
    numerics::register(registry);
    trigonometry::register(registry);
}

fn division_by_zero() -> SqlError {
    sql_error!(DIVISION_BY_ZERO, "division by zero")
}
