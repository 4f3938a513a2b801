//! Runs the real services on a simulated network, disks and clocks, from one seed.
//!
//! A seed gives a [`Scenario`]: the cluster's shape, its workloads and a schedule of faults.
//! [`simulate`] runs it. Clients check every answer during the faults. Then the faults are healed,
//! every zone must commit and read again, every step must end, and the whole history is checked.

// The journal's lz4 and the SQL parser each bundle xxHash, and only the parser's copy serves both.
// A crate that is named first is linked last.
extern crate dsql_journal;

mod clients;
mod cluster;
mod connection;
mod dice;
mod faults;
mod isolation;
mod panics;
mod resharding;
mod scenario;
mod simulation;
#[cfg(test)]
mod tests;
mod workloads;

pub use cluster::true_time;
pub use faults::FaultKind;
pub use resharding::{Changes, StepKind};
pub use scenario::Scenario;
pub use simulation::{Summary, simulate};
pub use workloads::WorkloadKind;
