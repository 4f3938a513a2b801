//! Opens and seals journals, when a cluster is started with another number of adjudicators.
//!
//! A slot is the processes of one adjudicator and its journal. Those of a sealed one run on until
//! the archive has its commits, through further restarts if need be.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context as _, Result};
use dsql_control::Control;
use dsql_core::{AdjudicatorSites, Environment, Error};
use dsql_node::Context;
use dsql_rpc::RpcNetwork;
use dsql_rpc::grpc::GrpcTransport;
use tokio::time::sleep;

use crate::cluster_file::ClusterFile;

const CHECK_INTERVAL: Duration = Duration::from_millis(500);

pub struct Slots {
    control: Control,
    slots: Vec<AdjudicatorSites>,
}

impl Slots {
    pub async fn connect(cluster: &ClusterFile) -> Result<Self> {
        Ok(Self {
            control: context_of(cluster)?.control().await?,
            slots: cluster.layout.slots().collect(),
        })
    }

    /// Returns once the first `wanted` slots are open, and no others.
    pub async fn resize(&self, wanted: u8) -> Result<()> {
        loop {
            match self.try_resize(wanted.into()).await {
                Err(Error::Unavailable(why)) => tracing::warn!("{why}"),
                result => return result.context("could not change the number of adjudicators"),
            }
            sleep(CHECK_INTERVAL).await;
        }
    }

    /// Waits until the slots above the last open one are of no use, and says how many are left.
    pub async fn wait_for_retirements(&self) -> u8 {
        loop {
            let map = self.control.map();
            let hosts = || self.slots.iter().map(|slot| &slot.journal[0].address);
            let open = hosts().rposition(|host| map.adjudicator_at(host).is_some());
            if open == hosts().rposition(|host| map.needs_journal_host(host)) {
                return open.map_or(1, |last| last as u8 + 1);
            }
            sleep(CHECK_INTERVAL).await;
        }
    }

    async fn try_resize(&self, wanted: usize) -> dsql_core::Result<()> {
        let (kept, surplus) = self.slots.split_at(wanted);
        for slot in surplus.iter().rev() {
            if let Some(id) = self.control.map().adjudicator_at(&slot.journal[0].address) {
                self.control.seal_journal(id).await?;
                tracing::info!(journal = %id, "sealed");
            }
        }
        for slot in kept {
            self.control.open_journal(slot.clone()).await?;
        }
        Ok(())
    }
}

/// That of a process which calls the cluster's services, and which nobody calls.
pub fn context_of(cluster: &ClusterFile) -> Result<Context> {
    let zone = &cluster.layout.zones[0];
    let transport = GrpcTransport::new(cluster.database_id()?);
    Ok(Context {
        environment: Environment::system(),
        network: Arc::new(RpcNetwork::new(Arc::new(transport))),
        site: zone.site(&Default::default()),
        map_replicas: cluster.layout.map_replicas(),
    })
}
