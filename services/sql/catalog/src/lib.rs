//! Descriptions of databases, schemas, tables and indexes, and how they are stored.
//!
//! The catalog lives in the same key space as the rows, so it changes by ordinary transactions.
//! A [`Catalog`] is a copy of it as of one time, and a [`CatalogCache`] finds the copy that a
//! transaction must see. [`Counters`] are the exception: they ignore rollbacks.

mod annotation;
mod buckets;
mod cache;
mod catalog;
mod counters;
mod describe;
mod edit;
mod exclusion;
mod flat;
mod foreign_key;
mod job;
mod large_object;
mod layout;
mod load;
mod namespace;
mod notification;
mod object;
mod privilege;
mod role;
mod routine;
mod sequence;
mod statistics;
mod stored;
mod table;
mod temporary;
#[cfg(test)]
mod tests;
mod trigger;
mod tuning;
mod user_type;
mod verifier;
mod view;

pub use annotation::*;
pub use buckets::MAX_HASH_BUCKETS;
pub use cache::CatalogCache;
pub use catalog::Catalog;
pub use counters::Counters;
pub use edit::{guard_against_dependents, guard_dependency};
pub use exclusion::{Claim, Exclusion};
pub use foreign_key::*;
pub use job::{Job, JobKind, JobStatus};
pub use large_object::LargeObject;
pub use namespace::Namespace;
pub use notification::{Notification, NotificationReader};
pub use object::*;
pub use privilege::*;
pub use role::{ADMIN, ADMIN_NAME, DATABASE_OWNER, Membership, PUBLIC, Role};
pub use routine::*;
pub use sequence::*;
pub use statistics::{ColumnStatistics, Statistics};
pub use table::*;
pub use temporary::{Lease, OWN_TEMPORARY_SCHEMA, OnCommit};
pub use trigger::*;
pub use tuning::*;
pub use user_type::{Definition, Domain, UserType};
pub use verifier::Verifier;
pub use view::*;
