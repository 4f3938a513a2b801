//! One pass over a database: [`fetch`], [`validate`], [`build`], [`apply`] and [`report`].
//!
//! A pass reads from the API server and not from a cache, and needs no memory of earlier passes.
//! So the operator may die between any two writes, and its successor carries on. Validating and
//! building are pure, apart from drawing new keys.

mod apply;
mod build;
mod fetch;
mod finalize;
mod fleet;
mod pod;
mod record;
mod report;
#[cfg(test)]
mod tests;
mod validate;

use std::fmt;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use serde_json::{Value, json};
use sha2::{Digest, Sha256};
use tokio::sync::Notify;
use tokio::time::Instant;

use self::apply::Applier;
use self::build::Plan;
use self::fetch::Seen;
use self::report::Outcome;
use self::validate::{Database, Defaults};
use crate::Context;
use crate::api::{Api, Event, status_code};
use crate::metrics::{self, PassResult};
use crate::names::{Names, Role};
use crate::steering::{Orders, Steering, Target};

/// The pause while something waits for time to pass, or for a pod's own answer.
const BUSY_PAUSE: Duration = Duration::from_secs(1);

/// The longest pause after a failure. What was missing, such as a node, may not be watched.
const RETRY_PAUSE: Duration = Duration::from_secs(10);

/// The pause when all is well. It bounds how late a new PodMonitor kind is noticed.
const IDLE_PAUSE: Duration = Duration::from_secs(120);

pub struct Reconciler {
    context: Arc<Context>,
    names: Names,
    uid: String,
    api: Api,
    wake: Arc<Notify>,
    applier: Applier,
    steering: Option<Steering>,
    failures: u32,
}

/// Something that only the user can put right. Nothing is changed until then.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Refusal {
    pub reason: &'static str,
    pub message: String,
}

impl Reconciler {
    pub fn new(context: Arc<Context>, names: Names, uid: String, wake: Arc<Notify>) -> Self {
        let (client, instance) = (context.client.clone(), context.flags.pod_name.clone());
        Self {
            api: Api::new(client, names.clone(), uid.clone(), instance),
            context,
            names,
            uid,
            wake,
            applier: Applier::default(),
            steering: None,
            failures: 0,
        }
    }

    /// Returns how long the next pass can wait if nothing changes.
    pub async fn pass(&mut self) -> Duration {
        let started = Instant::now();
        let (result, pause) = self.try_pass().await.unwrap_or_else(|error| {
            tracing::warn!("{error}");
            (PassResult::Error, BUSY_PAUSE)
        });
        metrics::count_pass(result, started.elapsed());
        if !matches!(result, PassResult::Error) {
            self.failures = 0;
            return pause;
        }
        self.failures = self.failures.saturating_add(1);
        RETRY_PAUSE.min(BUSY_PAUSE * self.failures)
    }

    async fn try_pass(&mut self) -> Result<(PassResult, Duration)> {
        let seen = fetch::fetch(&self.api, &self.names, self.context.now()).await?;
        let Some(seen) = seen.filter(|seen| seen.uid() == self.uid) else {
            return Ok((PassResult::Ok, IDLE_PAUSE));
        };
        if seen.cluster.metadata.deletion_timestamp.is_some() {
            self.steering = None;
            let finished = finalize::finish(&self.api, &seen).await;
            if let (Err(error), 0) = (&finished, self.failures)
                && status_code(error) != Some(409)
            {
                let event = Event::warning("DeletionFailed", error.to_string());
                self.api.publish(&event, seen.now).await;
            }
            return finished.map(|()| (PassResult::Ok, RETRY_PAUSE));
        }
        let outcome = match self.converge(&seen).await {
            Ok(Some(plan)) => Outcome::Applied(Box::new(plan)),
            Ok(None) => Outcome::Paused,
            // Somebody else wrote first, which the next pass will see.
            Err(error) if status_code(&error) == Some(409) => return Err(error),
            Err(error) => match error.downcast::<Refusal>() {
                Ok(refusal) => Outcome::Refused(refusal),
                Err(error) => Outcome::Failed(error.to_string()),
            },
        };
        if matches!(outcome, Outcome::Paused | Outcome::Refused(_)) {
            self.steering = None;
        }
        let report = report::report(&seen, &outcome);
        metrics::describe(&self.names, &report.status);
        if report.status != seen.status() {
            let old = &seen.cluster.data["status"];
            self.api.replace_status(old, json!(report.status)).await?;
            for event in &report.events {
                self.api.publish(event, seen.now).await;
            }
        }
        Ok(match outcome {
            Outcome::Failed(_) => (PassResult::Error, RETRY_PAUSE),
            Outcome::Refused(_) => (PassResult::Refused, RETRY_PAUSE),
            _ if report.is_waiting => (PassResult::Ok, BUSY_PAUSE),
            _ if !report.status.holds("Healthy") => (PassResult::Ok, RETRY_PAUSE),
            Outcome::Applied(plan) => (PassResult::Ok, plan.credentials.valid_for.min(IDLE_PAUSE)),
            Outcome::Paused => (PassResult::Ok, IDLE_PAUSE),
        })
    }

    /// `None` while the database is paused.
    async fn converge(&mut self, seen: &Seen) -> Result<Option<Plan>> {
        if seen.cluster.data["spec"]["paused"] == true {
            return Ok(None);
        }
        let (flags, random) = (&self.context.flags, &*self.context.environment.random);
        let defaults = Defaults {
            image: &flags.image,
            image_pull_policy: &flags.image_pull_policy,
            cluster_domain: &flags.cluster_domain,
        };
        let database = validate::validate(seen, &defaults, random)?;
        self.steering
            .take_if(|it| it.target().database != database.record.database);
        let outlook = self.steering.as_ref().and_then(Steering::outlook);
        let plan = build::build(&database, seen, outlook, random)?;
        apply::check_names(&self.api, seen, &plan).await?;
        finalize::hold(&self.api, seen).await?;
        let applied = self.applier.apply(&self.api, seen, &plan).await;
        // A name that is looked up before its Service exists stays unknown for half a minute.
        if database.record.created && (applied.is_ok() || seen.pods.iter().any(|pod| pod.ready)) {
            self.steer(&database, seen, &plan);
        }
        applied.map(|()| Some(plan))
    }

    fn steer(&mut self, database: &Database, seen: &Seen, plan: &Plan) {
        let ready = |role| seen.pods_of(role).filter(|pod| pod.ready);
        let orders = Orders {
            policy: database.policy.clone(),
            drain_grace: database.drain_grace,
            query_processors: ready(Role::Qp).filter_map(|pod| pod.ip).collect(),
            crossbars: ready(Role::Crossbar).filter_map(|pod| pod.ip).collect(),
            ready_journals: plan.fleet.ready_journals(seen),
            counts: plan.fleet.counts,
        };
        match &self.steering {
            Some(steering) if steering.is_running() => steering.order(orders),
            _ => {
                let target = Target {
                    names: self.names.clone(),
                    database: database.record.database,
                    zones: database.record.zones.clone(),
                };
                let (context, api, wake) =
                    (self.context.clone(), self.api.clone(), self.wake.clone());
                self.steering = Some(Steering::start(context, api, wake, target, orders));
            }
        }
    }
}

impl Refusal {
    fn new(reason: &'static str, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { reason, message }
    }

    fn invalid(message: impl Into<String>) -> Self {
        Self::new("InvalidSpec", message)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        self.message.fmt(formatter)
    }
}

impl std::error::Error for Refusal {}

/// A digest that ignores the order of fields, and is the same in every version of the operator.
fn digest(value: &Value) -> String {
    let mut value = value.clone();
    value.sort_all_objects();
    hex::encode(&Sha256::digest(value.to_string())[..8])
}
