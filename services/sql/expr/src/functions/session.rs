//! Signatures of the functions that use a session's state. `dsql-session` has their bodies.

use super::Registry;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SessionFunction {}

pub(super) fn register(registry: &mut Registry) {}
