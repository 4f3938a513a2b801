//! The transaction client: snapshot, write buffer and commit. It knows no SQL.
//!
//! A [`Transaction`] reads storage as of its start time and keeps its own writes in memory, where
//! its reads see them. No other service learns of it before it commits, so dropping it is a
//! rollback. The commit goes to the adjudicators that own the keys it marked.

mod buffer;
mod client;
mod commit;
mod locks;
mod outcome;
mod ranges;
mod reads;
mod scan;
mod snapshot;
#[cfg(test)]
mod tests;
mod transaction;

pub use buffer::Step;
pub use client::{Client, Services};
pub use locks::{Acquisition, LockHolder, Ticket};
pub use scan::Scan;
pub use snapshot::Snapshots;
pub use transaction::{Transaction, WriteKind};
