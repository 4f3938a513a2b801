//! Decides which transactions commit, and when.
//!
//! An adjudicator remembers when each key in its ranges was last marked. A transaction commits if
//! none of its keys has been marked since it started. It is then given a time above all earlier
//! ones, and written to the adjudicator's journal along with whatever else is waiting.
//!
//! The marks are only in memory. Of several candidates, the one that last wrote a new epoch to the
//! journal is the owner, and it treats every transaction from before its time as a conflict.

mod driver;
mod handle;
mod heat;
mod locks;
mod machine;
mod memory;
mod promises;
mod recent;

use std::sync::Arc;
use std::time::Duration;

use dsql_core::{Charter, Environment, Journal};

pub use driver::Driver;
pub use handle::AdjudicatorHandle;

#[derive(Clone, Debug)]
pub struct Config {
    /// Used only if the journal has never had an owner.
    pub charter: Charter,
    /// The same for every candidate. `None` says that something else rules out a rival, such as
    /// the lock on a data directory: there is no wait to take over, and no time runs ahead of the
    /// journal.
    pub lease: Option<Duration>,
    /// How often the frontier of an idle journal follows the clock.
    pub heartbeat_interval: Duration,
    /// How far ahead of the clock commits and heartbeats are stamped.
    pub lead: Duration,
    /// The marked keys that are always remembered. Up to twice as many may be, at 29 bytes each.
    pub remembered_keys: usize,
    /// The memory for the latest marks, which go with a range when it moves.
    pub handover_bytes: usize,
    /// The memory for the latest written keys, against which serializable reads are checked.
    pub written_keys_bytes: usize,
}

impl Config {
    /// Fills a hash table of 2^20 slots, and covers five minutes at 3,000 distinct keys a second.
    const REMEMBERED_KEYS: usize = 7 << 17;

    /// About 30,000 small commits, which take a few milliseconds to hand over.
    const HANDOVER_BYTES: usize = 4 << 20;

    /// About 100,000 small commits. The oldest transaction has all of them searched, which holds
    /// up other commits for some milliseconds.
    const WRITTEN_KEYS_BYTES: usize = 16 << 20;

    /// For the only adjudicator of a database in one process. Each heartbeat is a write.
    pub fn sole() -> Self {
        Self {
            charter: Charter::sole(),
            lease: None,
            heartbeat_interval: Duration::from_secs(5),
            lead: Duration::ZERO,
            remembered_keys: Self::REMEMBERED_KEYS,
            handover_bytes: 0,
            written_keys_bytes: Self::WRITTEN_KEYS_BYTES,
        }
    }

    /// For a candidate in a cluster. The lease outlasts an election of the journal, and still
    /// lets a standby take over within two seconds.
    pub fn candidate(charter: Charter) -> Self {
        Self {
            charter,
            lease: Some(Duration::from_millis(1400)),
            heartbeat_interval: Duration::from_millis(100),
            handover_bytes: Self::HANDOVER_BYTES,
            ..Self::sole()
        }
    }
}

/// The handle answers with redirects until the running driver has become the owner.
pub fn new(
    config: Config,
    journal: Arc<dyn Journal>,
    environment: Environment,
) -> (AdjudicatorHandle, Driver) {
    let (handle, port) = AdjudicatorHandle::new();
    (handle, Driver::new(config, journal, environment, port))
}
