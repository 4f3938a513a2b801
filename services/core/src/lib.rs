//! The vocabulary that all services share, and the interfaces between them.
//!
//! A service is reached only through a trait of this crate, so the same logic runs linked into
//! one process, across a network, or in a simulator. Nothing here knows SQL.

mod archive;
mod commit;
mod environment;
mod error;
mod feed;
mod keys;
pub mod limits;
mod mutations;
mod reads;
mod time;
pub mod varint;

pub use archive::{Archive, Restore};
pub use commit::{Commit, ObjectId, ObjectUse, TransactionId};
pub use environment::{Clock, Environment, Random};
pub use error::{Error, Result};
pub use feed::{Crossbar, Feed, FeedBatch};
pub use keys::KeyRange;
pub use mutations::{Mutation, Mutations, MutationsBuilder};
pub use reads::{Entry, GetReply, Pushdown, PushdownRun, ScanReply, ScanRequest, Storage, Verdict};
pub use time::Timestamp;
