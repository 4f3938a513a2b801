//! Steers one database by its heat.
//!
//! Each second the planner takes its steps and says how many processes it wants. This task then
//! brings processes into the partition map or out of it, and tells the reconciler how many pods
//! must run: those that are wanted, and those that the map still needs. It keeps no state that is
//! not in the map or the workloads, so it can be stopped anywhere.

mod gauge;
mod membership;
#[cfg(test)]
mod tests;

use std::collections::BTreeSet;
use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use dsql_control::{Control, Decision, Pilot, Policy, Wanted};
use dsql_core::{Address, Site};
use dsql_routing::Router;
use dsql_rpc::RpcNetwork;
use dsql_rpc::grpc::GrpcTransport;
use tokio::sync::{Notify, watch};
use tokio::task::JoinHandle;
use tokio::time::{MissedTickBehavior, interval, sleep};
use tracing::Instrument;

use self::gauge::Gauge;
use crate::Context;
use crate::api::{Api, Event};
use crate::names::{Names, Role};
use crate::resource::Shard;

const TICK_INTERVAL: Duration = Duration::from_secs(1);

/// Dropping it stops the task.
pub struct Steering {
    target: Target,
    orders: watch::Sender<Orders>,
    outlook: watch::Receiver<Option<Outlook>>,
    task: JoinHandle<()>,
}

/// What never changes about a database.
#[derive(Clone)]
pub struct Target {
    pub names: Names,
    pub database: u128,
    pub zones: Vec<String>,
}

/// What the reconciler knows.
#[derive(Clone)]
pub struct Orders {
    pub policy: Policy,
    pub drain_grace: Duration,
    pub query_processors: Vec<IpAddr>,
    pub crossbars: Vec<IpAddr>,
    /// How many journals, from the first on, have enough pods ready to be opened.
    pub ready_journals: u32,
    pub counts: Counts,
}

/// What the partition map and the planner say.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Outlook {
    pub counts: Counts,
    /// The storage and adjudicator pods that hold a shard or stand for an open journal.
    pub holders: BTreeSet<String>,
    /// Each different set of pods that holds a storage shard.
    pub replica_sets: BTreeSet<Vec<String>>,
    /// What the map has yet to do to match the planner's counts.
    pub scaling: Option<String>,
    pub shard_count: u32,
    pub shards: Vec<Shard>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Counts {
    pub query_processors: u32,
    pub crossbars: u32,
    pub storage_per_zone: u32,
    /// Each has a journal pod and an adjudicator pod in every zone.
    pub journals: u32,
}

struct Steerer {
    context: Arc<Context>,
    api: Api,
    wake: Arc<Notify>,
    target: Target,
    orders: watch::Receiver<Orders>,
    outlook: watch::Sender<Option<Outlook>>,
}

impl Steering {
    pub fn start(
        context: Arc<Context>,
        api: Api,
        wake: Arc<Notify>,
        target: Target,
        orders: Orders,
    ) -> Self {
        let (orders, given) = watch::channel(orders);
        let (told, outlook) = watch::channel(None);
        let steerer = Steerer {
            context,
            api,
            wake,
            target: target.clone(),
            orders: given,
            outlook: told,
        };
        Self {
            task: tokio::spawn(steerer.run().in_current_span()),
            target,
            orders,
            outlook,
        }
    }

    pub fn target(&self) -> &Target {
        &self.target
    }

    pub fn order(&self, orders: Orders) {
        self.orders.send_replace(orders);
    }

    /// It ends only by a panic.
    pub fn is_running(&self) -> bool {
        !self.task.is_finished()
    }

    pub fn outlook(&self) -> Option<Outlook> {
        self.outlook.borrow().clone()
    }
}

impl Drop for Steering {
    fn drop(&mut self) {
        self.task.abort();
    }
}

impl Steerer {
    async fn run(self) {
        let control = self.connect().await;
        let (names, counts) = (&self.target.names, self.orders.borrow().counts);
        let pilot = Pilot::new(control.clone(), self.context.environment.clone());
        let mut pilot = pilot.named(&names.namespace, &names.cluster);
        pilot.resume(membership::resumed(&control.map(), &self.target, counts));
        let mut gauge = Gauge::default();
        let mut ticks = interval(TICK_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            let orders = self.orders.borrow().clone();
            let loads = gauge.read(&orders).await;
            let tick = pilot.tick(&orders.policy, &loads).await;
            self.tell(&control, &tick.wanted);
            for event in tick.decisions.iter().map(event_of) {
                self.api.publish(&event, self.context.now()).await;
            }
            for change in membership::changes(&control.map(), &self.target, &tick.wanted, &orders) {
                match change.make(&control, orders.drain_grace).await {
                    Ok(Some(event)) => self.api.publish(&event, self.context.now()).await,
                    Ok(None) => {}
                    Err(error) => tracing::warn!(?change, "not done yet: {error}"),
                }
            }
        }
    }

    /// Waits until the database has a partition map.
    async fn connect(&self) -> Control {
        let network = Arc::new(RpcNetwork::new(Arc::new(GrpcTransport::new(
            self.target.database,
        ))));
        let replicas = self.target.sites(Role::Journal, 0).into_iter();
        let config = dsql_routing::Config {
            environment: self.context.environment.clone(),
            network: network.clone(),
            zone: String::new(),
            map_replicas: replicas.map(|site| site.address).collect(),
        };
        loop {
            match Router::connect(config.clone(), None).await {
                Ok(router) => return Control::new(router, network),
                Err(error) => tracing::warn!("could not read the partition map: {error}"),
            }
            sleep(TICK_INTERVAL).await;
        }
    }

    fn tell(&self, control: &Control, wanted: &Wanted) {
        let outlook = Some(membership::outlook(&control.map(), &self.target, wanted));
        if self.outlook.send_replace(outlook.clone()) != outlook {
            self.wake.notify_one();
        }
    }
}

impl Target {
    /// The pods with this number, one in each zone.
    fn sites(&self, role: Role, ordinal: u32) -> Vec<Site> {
        let site = |(zone, name): (usize, &String)| {
            let address = self
                .names
                .address(&self.names.pod(role.in_zone(zone), ordinal));
            Site {
                address: Address::from(address.as_str()),
                zone: name.clone(),
            }
        };
        self.zones.iter().enumerate().map(site).collect()
    }
}

fn event_of(decision: &Decision) -> Event {
    let note = format!("{}: {}", decision.subject, decision.reason);
    Event::normal(decision.action.event_reason(), note)
}
