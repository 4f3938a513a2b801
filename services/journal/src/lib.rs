//! A durable, ordered log of commits, kept by a Raft group with one replica in each zone.
//!
//! The leader checks each append against the end of its own log before it proposes it, so every
//! append in any log is valid and a reader needs to judge none. An append is acknowledged once a
//! majority has synced it. Whatever arrives during one sync is written by the next.
//!
//! [`open`] gives a [`JournalHandle`], through which a replica is called, and the [`Driver`] that
//! runs it. The logic is in `replica`, which writes nothing and reads no clock.

mod driver;
mod handle;
mod ledger;
mod log;
mod record;
mod replica;
mod store;
#[cfg(test)]
mod tests;

use std::sync::Arc;

use dsql_core::{Address, Environment, JournalId, Network, Result, Site};

pub use driver::Driver;
pub use handle::JournalHandle;
pub use replica::Standing;
pub use store::{DiskLog, LogStore, LogWrite, MemoryLog, StoredLog};

#[derive(Clone)]
pub struct Config {
    pub id: JournalId,
    /// Whether an empty store founds the group. This must be true for one replica only, and only
    /// until the group exists: a founder that lost its disk would start a second history.
    pub found: bool,
    /// `None` for a group of one.
    pub group: Option<Group>,
}

#[derive(Clone)]
pub struct Group {
    /// This replica. Its zone names its seat, so no other replica may share it.
    pub site: Site,
    /// The other replicas, which it asks for that seat.
    pub peers: Vec<Address>,
    pub network: Arc<dyn Network>,
}

/// Reads and checks the whole log. Fails with a message that names the damage, if there is any.
pub fn open(
    config: Config,
    store: Arc<dyn LogStore>,
    environment: Environment,
) -> Result<(JournalHandle, Driver)> {
    let replica = replica::Replica::open(&config, Arc::clone(&store), environment)?;
    let (handle, commands) = JournalHandle::new(Arc::clone(&store));
    Ok((handle, Driver::new(config, replica, store, commands)))
}
