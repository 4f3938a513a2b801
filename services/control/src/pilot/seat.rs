//! Lets one of several control processes plan, in a cluster whose processes are fixed.
//!
//! The map names the planner. The others ask it for a report each second, and when it has been
//! silent for a while, one of them puts its own name there.

use std::convert::Infallible;
use std::time::Duration;

use dsql_core::{Address, Directory, PartitionMap, Site};
use tokio::time::{Instant, MissedTickBehavior, interval};

use super::Pilot;
use super::gauges::Gauges;
use crate::planner::History;
use crate::{Bounds, Loads, Policy};

const TICK_INTERVAL: Duration = Duration::from_secs(1);

/// Longer than a restart takes. A takeover loses the history of the heat, and so is not free.
const TAKEOVER_AFTER: Duration = Duration::from_secs(5);

impl Pilot {
    /// Plans whenever it is the turn of the process at `address`. No tier grows or shrinks.
    pub async fn take_turns(mut self, address: Address, policy: Policy) -> Infallible {
        self.gauges = Gauges::register(&[]);
        self.can_scale = false;
        let mut ticks = interval(TICK_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut last_heard = Instant::now();
        loop {
            ticks.tick().await;
            // A planner that was paused may have been replaced.
            self.control.router.refresh().await;
            let map = self.control.map();
            if map.planner.as_ref() == Some(&address) {
                self.tick(&fixed(&policy, &map), &Loads::default()).await;
                last_heard = Instant::now();
                continue;
            }
            // Its last steps may have been taken after it was replaced.
            let taken = self.steps_taken();
            self.recorder.record(&taken);
            self.history = History::default();
            self.gauges.iter().for_each(Gauges::clear);
            let planner = map.planner.as_ref().and_then(|it| map.service(it));
            let planner = planner.map(|service| &service.site);
            if !self.control.reports(planner).await.is_empty() {
                last_heard = Instant::now();
            } else if map.planner.is_none() || last_heard.elapsed() >= TAKEOVER_AFTER {
                self.succeed(map.planner.as_ref(), &address).await;
                last_heard = Instant::now();
            }
        }
    }

    async fn succeed(&self, predecessor: Option<&Address>, address: &Address) {
        let claim = |map: &mut PartitionMap| {
            if map.planner.as_ref() == predecessor {
                map.planner = Some(address.clone());
            }
            Ok(())
        };
        match self.control.router.update_map(claim).await {
            Ok(map) if map.planner.as_ref() == Some(address) => {
                tracing::info!("planning from now on")
            }
            Ok(_) => {}
            Err(error) => tracing::warn!(%error, "could not become the planner"),
        }
    }
}

fn fixed(policy: &Policy, map: &PartitionMap) -> Policy {
    let beside = |site: &Site| map.open_storage().filter(|it| it.zone == site.zone).count();
    let storage = map.open_storage().map(beside).fold(1, usize::max);
    Policy {
        storage: Bounds::exactly(storage as u32),
        adjudicators: Bounds::exactly(map.takers().count() as u32),
        ..policy.clone()
    }
}
