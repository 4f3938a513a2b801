//! Finds leaders, owners and replicas through the partition map, and changes that map.
//!
//! A [`Router`] is a process's view of the cluster. It turns a transport, which reaches addresses,
//! into what services are written against: a directory of journals and adjudicators, storage that
//! covers every key, and a crossbar that does not fail. It judges its peers' health by itself,
//! because a dead machine sends no reset.

mod crossbar;
mod finder;
mod hedge;
mod leaders;
mod map;
mod moves;
mod roster;
mod router;
mod storage;
#[cfg(test)]
mod tests;

pub use leaders::journal_at;
pub use router::{Config, Router};
