//! The vocabulary that all services share, and the interfaces between them.
//!
//! A service is reached only through a trait of this crate, so the same logic runs linked into
//! one process, across a network, or in a simulator. Nothing here knows SQL.

mod adjudicator;
mod archive;
mod call;
mod commit;
mod directory;
mod environment;
mod error;
mod feed;
mod heat;
mod journal;
mod keys;
pub mod limits;
mod locks;
mod map;
mod marks;
mod mutations;
mod range_map;
mod reads;
mod report;
mod roster;
mod sampler;
mod service;
mod shard;
pub mod stored;
mod time;
pub mod varint;

pub use adjudicator::{
    Adjudicator, Amendment, Charter, Claim, CommitRequest, Handover, PrepareRequest, Promise,
    SharedTime,
};
pub use archive::{Archive, ArchiveObjects, ObjectSlice, Restore};
pub use call::{Address, CallError, CallResult};
pub use commit::{Commit, ObjectId, ObjectUse, TransactionId};
pub use directory::{Directory, Linked, Network};
pub use environment::{Clock, Environment, Random, SeededRandom, VirtualClock};
pub use error::{Error, Result};
pub use feed::{Crossbar, Feed, FeedBatch};
pub use heat::{AdjudicatorReport, HotConflict, RangeHeat};
pub use journal::{
    Append, Epoch, Heartbeat, Journal, JournalId, JournalStatus, Member, Position, RaftMessage,
    ReadReply, ReadRequest,
};
pub use keys::KeyRange;
pub use locks::{LOCK_LEASE, Lock, LockAction, LockMode, LockOutcome, LockRequest};
pub use map::{AdjudicatorSites, Kind, PartitionMap, RangeMove, Site};
pub use marks::{Mark, Marks, MarksBuilder};
pub use mutations::{Mutation, Mutations, MutationsBuilder};
pub use range_map::RangeMap;
pub use reads::{Entry, GetReply, Pushdown, PushdownRun, ScanReply, ScanRequest, Storage, Verdict};
pub use report::{JournalReport, Peers, ReplicaReport, Report, Reporter};
pub use roster::{Opening, Roster, SealedJournal};
pub use sampler::KeySampler;
pub use service::{Role, Service, Standing};
pub use shard::{Predecessor, Reshape, Shard, TargetShard};
pub use time::Timestamp;
