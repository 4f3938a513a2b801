//! Pattern matching: `LIKE`, `SIMILAR TO` and regular expressions.

mod like;

use super::Registry;

pub(super) fn register(registry: &mut Registry) {
    like::register(registry);
}
