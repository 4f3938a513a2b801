//! Puts each role of a cluster together from its parts.
//!
//! The clock, the network, the disks and the archive are all passed in, so real processes and the
//! simulator run the same roles. Each role's function gives a [`Node`]: a [`Process`] that can be
//! served at once, before the cluster is reachable, and the tasks that make it work.

mod adjudicator;
mod archiver;
mod journal;
mod keeper;
mod layout;
mod membership;
mod meter;
mod planning;
mod process;
mod roles;
mod solo;
mod storage;
#[cfg(test)]
mod tests;
mod volumes;

use std::sync::Arc;

use dsql_control::Control;
use dsql_core::{Address, Environment, PartitionMap, Peers, Result, Site};
use dsql_routing::Router;
use futures::FutureExt;
use futures::future::{BoxFuture, try_join_all};

pub use adjudicator::adjudicator;
pub use archiver::{TRIM_MARGIN, archiver, cluster_archiver};
pub use journal::{JournalDisks, journal};
pub use layout::{Layout, Zone};
pub use membership::presence;
pub use meter::Meter;
pub use planning::planning_control;
pub use process::Process;
pub use roles::{QueryProcessor, control, crossbar, query_processor};
pub use solo::{Boundaries, SaveBoundaries, Solo};
pub use storage::{cluster_storage, storage};

pub struct Node {
    pub process: Arc<Process>,
    pub tasks: Vec<Task>,
}

/// It ends only with an error that needs the operator. Dropping it is a crash, which is safe.
pub type Task = BoxFuture<'static, Result<()>>;

/// What every role is given.
#[derive(Clone)]
pub struct Context {
    pub environment: Environment,
    pub network: Arc<dyn Peers>,
    /// This process.
    pub site: Site,
    pub map_replicas: Vec<Address>,
}

impl Node {
    /// Runs all the tasks on the caller's thread, until one fails.
    pub async fn run(self) -> Result<()> {
        try_join_all(self.tasks).await.map(drop)
    }

    /// Also gives the cluster `first_map` if it has none, for a cluster with no control processes.
    pub fn founding(mut self, context: Context, first_map: PartitionMap) -> Self {
        let found = async move {
            context.connect(Some(first_map)).await?;
            std::future::pending().await
        };
        self.tasks.push(found.boxed());
        self
    }

    fn new<Run>(run: impl FnOnce(Arc<Process>) -> Run) -> Self
    where
        Run: Future<Output = Result<()>> + Send + 'static,
    {
        let process = Arc::new(Process::default());
        Self {
            tasks: vec![run(Arc::clone(&process)).boxed()],
            process,
        }
    }
}

impl Context {
    /// Waits until the cluster has a map.
    pub async fn control(&self) -> Result<Control> {
        Ok(self.control_through(self.connect(None).await?))
    }

    fn control_through(&self, router: Router) -> Control {
        Control::new(router, Arc::clone(&self.network))
    }

    async fn connect(&self, first_map: Option<PartitionMap>) -> Result<Router> {
        let config = dsql_routing::Config {
            environment: self.environment.clone(),
            network: self.network.clone(),
            zone: self.site.zone.clone(),
            map_replicas: self.map_replicas.clone(),
        };
        Router::connect(config, first_map).await
    }
}
