//! Functions, operators and casts of dates and times.

use super::Registry;

pub(super) fn register(registry: &mut Registry) {}
