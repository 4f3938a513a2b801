//! The harness of the tests that drive real dsql and PostgreSQL processes.
//!
//! [`Dsql`] is a server of one test's own. [`shared_dsql`] and [`postgres`] are started once for
//! a test binary, and each test takes a fresh database on them. The `dsql` under test is the one
//! that `DSQL_BIN` names, or else the one built beside the tests.

mod client;
mod cluster;
mod dsql;
mod endpoint;
pub mod fuzz;
pub mod http;
mod ledger;
mod process;
mod reference;
pub mod slt;
pub mod wire;

use std::time::{Duration, Instant};

pub use client::{Client, Reply, ServerError};
pub use cluster::{Cluster, Member};
pub use dsql::{Dsql, dsql_binary, shared_dsql};
pub use endpoint::Endpoint;
pub use ledger::Ledger;
pub use process::{Process, run};
pub use reference::{postgres, postgres_program};

/// How long a test waits for anything before it calls it a hang.
pub const PATIENCE: Duration = Duration::from_secs(120);

/// Polls until `condition` holds.
#[track_caller]
pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let deadline = Instant::now() + PATIENCE;
    while !condition() {
        assert!(Instant::now() < deadline, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}

/// Runs `story` in a fresh database of PostgreSQL and of dsql, and requires the same outcome.
#[track_caller]
pub fn assert_same_as_postgres<T: PartialEq + std::fmt::Debug>(story: impl Fn(&Endpoint) -> T) {
    let expected = story(&postgres().fresh_database());
    let actual = story(&shared_dsql().fresh_database());
    assert!(
        actual == expected,
        "PostgreSQL gave {expected:#?}\nbut dsql gave {actual:#?}"
    );
}
