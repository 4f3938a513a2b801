//! Leader election on a Lease.
//!
//! A standby takes the Lease once it has seen it unchanged for a whole term, by its own monotonic
//! clock. The leader gives up well before that if it cannot renew, so clocks need not agree.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, anyhow};
use k8s_openapi::api::coordination::v1::Lease;
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use kube::Api;
use kube::api::PostParams;
use tokio::time::{Instant, sleep, timeout, timeout_at};

use crate::{Context, metrics};

const LEASE_NAME: &str = "dsql-operator";

/// These are the values of Kubernetes' own controllers.
const TERM: Duration = Duration::from_secs(15);
const RENEW_DEADLINE: Duration = Duration::from_secs(10);
const RETRY_PAUSE: Duration = Duration::from_secs(2);

pub struct Election {
    context: Arc<Context>,
    leases: Api<Lease>,
}

/// The version of a rival's Lease, and when it was first seen.
#[derive(Default)]
struct Sighting(Option<(Option<String>, Instant)>);

impl Election {
    pub fn new(context: Arc<Context>) -> Self {
        let leases = Api::namespaced(context.client.clone(), &context.flags.pod_namespace);
        Self { context, leases }
    }

    /// Waits until this replica leads, and returns a time from before the write that made it so.
    pub async fn win(&self) -> Instant {
        metrics::set_leader(false);
        let mut sighting = Sighting::default();
        loop {
            let started = Instant::now();
            match timeout(RENEW_DEADLINE, self.claim(&mut sighting)).await {
                Ok(Ok(true)) => {
                    tracing::info!("leading");
                    metrics::set_leader(true);
                    return started;
                }
                Ok(Ok(false)) => {}
                Ok(Err(error)) => tracing::warn!("could not take the lease: {error}"),
                Err(_) => tracing::warn!("could not take the lease: the API server did not answer"),
            }
            sleep(RETRY_PAUSE).await;
        }
    }

    /// Returns when this replica must stop acting.
    pub async fn hold(&self, mut renewed: Instant) -> anyhow::Error {
        loop {
            let renew = async {
                sleep(RETRY_PAUSE).await;
                (Instant::now(), self.claim(&mut Sighting::default()).await)
            };
            match timeout_at(renewed + RENEW_DEADLINE, renew).await {
                Ok((started, Ok(true))) => renewed = started,
                Ok((_, Ok(false))) => return anyhow!("another replica has taken the lease"),
                Ok((_, Err(error))) => tracing::warn!("could not renew the lease: {error}"),
                Err(_) => return anyhow!("the lease could not be renewed in time"),
            }
        }
    }

    /// Spares the next leader the wait for the term to end.
    pub async fn resign(&self) {
        let release = async {
            let mut lease = self.leases.get(LEASE_NAME).await?;
            let spec = lease.spec.get_or_insert_default();
            if spec.holder_identity.take().as_ref() == Some(&self.context.flags.pod_name) {
                self.leases
                    .replace(LEASE_NAME, &PostParams::default(), &lease)
                    .await?;
            }
            anyhow::Ok(())
        };
        if let Ok(Err(error)) = timeout(RETRY_PAUSE, release).await {
            tracing::warn!("could not release the lease: {error}");
        }
    }

    /// The write names the version that was read, so of two rivals only one succeeds.
    async fn claim(&self, sighting: &mut Sighting) -> Result<bool> {
        let (own_name, now) = (&self.context.flags.pod_name, MicroTime(self.context.now()));
        let mut lease = self.leases.get_opt(LEASE_NAME).await?.unwrap_or_default();
        let spec = lease.spec.get_or_insert_default();
        let holder = spec.holder_identity.as_deref().unwrap_or_default();
        if holder != own_name {
            if !holder.is_empty() && !sighting.has_lapsed(&lease.metadata.resource_version) {
                return Ok(false);
            }
            spec.holder_identity = Some(own_name.clone());
            spec.acquire_time = Some(now.clone());
            spec.lease_transitions =
                Some(spec.lease_transitions.map_or(0, |n| n.saturating_add(1)));
        }
        spec.renew_time = Some(now);
        spec.lease_duration_seconds = Some(TERM.as_secs() as i32);
        let parameters = PostParams::default();
        match lease.metadata.name.replace(LEASE_NAME.into()) {
            Some(_) => self.leases.replace(LEASE_NAME, &parameters, &lease).await?,
            None => self.leases.create(&parameters, &lease).await?,
        };
        Ok(true)
    }
}

impl Sighting {
    fn has_lapsed(&mut self, version: &Option<String>) -> bool {
        self.0.take_if(|(seen, _)| seen != version);
        let (_, since) = self
            .0
            .get_or_insert_with(|| (version.clone(), Instant::now()));
        since.elapsed() >= TERM
    }
}

#[cfg(test)]
mod tests {
    use tokio::time::advance;

    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_lease_lapses_only_after_a_whole_term_with_no_renewal() {
        let (first, renewed) = (Some("1".to_string()), Some("2".to_string()));
        let mut sighting = Sighting::default();
        assert!(!sighting.has_lapsed(&first));
        advance(TERM).await;
        assert!(!sighting.has_lapsed(&renewed));
        advance(TERM / 2).await;
        assert!(!sighting.has_lapsed(&renewed));
        advance(TERM / 2).await;
        assert!(sighting.has_lapsed(&renewed));
    }
}
