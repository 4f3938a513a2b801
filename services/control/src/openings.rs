//! Gives up an opening whose journal cannot gather its replicas.
//!
//! A group that is gathering has no member to spare, so one fault can stop it for good. It has no
//! commit yet either, so a group with a new id can take its place.

use std::time::Duration;

use dsql_core::{AdjudicatorSites, PartitionMap, Result};
use tokio::time::{Instant, sleep};

use crate::Control;

/// An adjudicator whose processes run opens in about a second.
const OPENING_PATIENCE: Duration = Duration::from_secs(8);
const CHECK_INTERVAL: Duration = Duration::from_millis(500);

impl Control {
    /// Watches the opening that the map records, for as long as its processes answer.
    pub(crate) async fn restart_stuck_opening(&self) -> Result<()> {
        let Some(opening) = self.map().roster.opening.clone() else {
            return Ok(());
        };
        let is_current = |map: &PartitionMap| {
            let current = map.roster.opening.as_ref();
            current.is_some_and(|it| it.id == opening.id)
        };
        let give_up = Instant::now() + OPENING_PATIENCE;
        while Instant::now() < give_up {
            if !is_current(&self.map()) || !self.has_enough_running(&opening.sites).await {
                return Ok(());
            }
            sleep(CHECK_INTERVAL).await;
        }
        let start_over = |map: &mut PartitionMap| {
            if is_current(map) {
                map.begin_opening(opening.sites.clone());
            }
            Ok(())
        };
        self.router.update_map(start_over).await.map(drop)
    }

    async fn has_enough_running(&self, sites: &AdjudicatorSites) -> bool {
        let (replicas, candidates) = futures::join!(
            self.reports(&sites.journal),
            self.reports(&sites.candidates)
        );
        replicas.len() > sites.journal.len() / 2 && !candidates.is_empty()
    }
}
