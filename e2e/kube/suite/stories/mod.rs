//! The stories. Each that has a database ends by checking that no acknowledged commit was lost.

pub mod clients;
pub mod day_two;
pub mod deletion;
pub mod heat;
pub mod install;
pub mod monitoring;
pub mod nodes;
pub mod refusals;
pub mod resource;
pub mod rollouts;

use std::time::Duration;

/// The longest that the loss of a node, or any planned change, may hold up writes.
const STALL_LIMIT: Duration = Duration::from_secs(5);
