//! What the stories share: the cluster, its databases, their load and the way to wait.

pub mod api;
mod database;
mod diagnosis;
mod load;
mod objects;
mod plan;
mod world;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use database::{Database, persist};
pub use load::{LIFETIME, Load};
pub use objects::{Condition, Pod, items, text};
pub use plan::Plan;
pub use world::{Operator, World};

/// Far above what anything takes on an overloaded machine, and above a certificate's renewal.
const PATIENCE: Duration = Duration::from_secs(420);

const POLL_INTERVAL: Duration = Duration::from_millis(300);

/// Polls until `attempt` succeeds. Its error says what is still missing.
#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> anyhow::Result<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        match attempt() {
            Ok(outcome) => return outcome,
            Err(why) if Instant::now() >= deadline || plan::has_failed() => {
                panic!("gave up waiting until {what}: {why:#}")
            }
            Err(_) => std::thread::sleep(POLL_INTERVAL),
        }
    }
}

pub fn repository() -> &'static Path {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    package.parent().expect("the package is in the repository")
}

/// The test cluster's own directory, which goes when the cluster does.
pub fn state_directory() -> PathBuf {
    let state = std::env::var_os("KUBE_STATE");
    state.expect("the suite runs in the test cluster").into()
}
