//! Tables with their columns, constraints and indexes.
//!
//! A statement edits a [`Draft`] of the table's descriptor. What must be done to the rows then
//! follows from how the draft differs from the old descriptor, and takes one scan at most.

mod alter;
mod attributes;
mod buckets;
mod clauses;
mod column;
mod constraint;
mod create;
mod create_as;
mod create_index;
mod draft;
mod exclusion;
mod foreign_key;
mod generated;
mod identity;
mod index;
mod like;
mod method;
mod reindex;
mod retype;
mod rows;
mod tuning;

pub(crate) use alter::{alter, change_owner, unfit_action};
pub(crate) use column::{
    bind_default, drop_columns, find_column, require_free_column_name, require_storable,
};
pub(crate) use constraint::{constraint_index, require_free_constraint_name};
pub(crate) use create::create;
pub(crate) use create_as::{create_as, create_holding, new_columns, select_into};
pub(crate) use create_index::{create_index, create_index_async};
use draft::Draft;
pub(crate) use index::{index_expressions, key_columns};
pub(crate) use reindex::reindex;
pub(crate) use rows::{contains_nulls, duplicated};
