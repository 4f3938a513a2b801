//! Signatures of the functions that read the catalog. `dsql-system` has their bodies.

use super::Registry;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CatalogFunction {}

pub(super) fn register(registry: &mut Registry) {}
