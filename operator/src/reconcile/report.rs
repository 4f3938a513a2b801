//! Describes a database in its status.
//!
//! Ready and Healthy come from the pods alone. So a database whose new spec is refused, and which
//! runs on as it was, is still reported as ready.

use std::time::Duration;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use k8s_openapi::jiff::Timestamp;

use super::Refusal;
use super::build::Plan;
use super::fetch::{Seen, workload_kind};
use super::fleet::{Fleet, ready_peers};
use super::pod::Pod;
use super::record::Record;
use crate::api::Event;
use crate::names::{Role, ordinal_of};
use crate::resource::{Processes, Status};

/// A Service takes about a second to reach a new pod, and pods' times are in whole seconds.
const ENDPOINT_DELAY: Duration = Duration::from_secs(2);

pub enum Outcome {
    Applied(Box<Plan>),
    Paused,
    Refused(Refusal),
    Failed(String),
}

pub struct Report {
    pub status: Status,
    pub events: Vec<Event>,
    /// Whether the next step waits for time to pass, of which no watch will tell.
    pub is_waiting: bool,
}

#[derive(Clone)]
struct Verdict {
    holds: bool,
    reason: &'static str,
    message: String,
}

pub fn report(seen: &Seen, outcome: &Outcome) -> Report {
    let old = seen.status();
    let mut status = old.clone();
    let existing = Record::find(seen)
        .ok()
        .flatten()
        .map(|record| Fleet::existing(&record, seen));
    let (plan, fleet) = match outcome {
        Outcome::Applied(plan) => (Some(&**plan), Some(&plan.fleet)),
        _ => (None, existing.as_ref().filter(|_| !seen.pods.is_empty())),
    };
    let reconciled = reconciled(outcome);
    let (ready, healthy) = match fleet {
        Some(fleet) => (ready(fleet, seen, &old), healthy(fleet, seen)),
        None => (reconciled.clone(), reconciled.clone()),
    };
    let progressing = match plan {
        Some(plan) => progressing(plan, &old),
        None => Verdict {
            holds: false,
            ..reconciled.clone()
        },
    };
    if let Some(plan) = plan {
        describe(plan, &mut status);
    }
    status.processes = fleet
        .into_iter()
        .flat_map(|fleet| processes(fleet, seen))
        .collect();
    status.observed_generation = seen.cluster.metadata.generation;

    let notable = [
        (&reconciled, false),
        (&ready, false),
        (&progressing, true),
        (&healthy, false),
    ];
    let notable = notable
        .into_iter()
        .find(|(verdict, holds)| verdict.holds == *holds);
    status.summary = Some(
        notable
            .map_or(ready.reason, |(verdict, _)| verdict.reason)
            .into(),
    );
    let is_rolling = plan.is_some() && progressing.reason == "RollingOut";
    let has_new_pod = seen
        .pods_of(Role::Qp)
        .any(|pod| pod.ready && pod.unchanged_for < ENDPOINT_DELAY);
    let verdicts = [
        ("Ready", ready),
        ("Healthy", healthy),
        ("Progressing", progressing),
        ("Reconciled", reconciled),
    ];
    status.conditions = verdicts
        .map(|(name, verdict)| verdict.condition(name, &old, seen))
        .into();
    Report {
        events: events(&old, &status),
        is_waiting: is_rolling
            || has_new_pod
            || plan.is_some_and(|plan| is_unproven(plan, &status)),
        status,
    }
}

/// Whether the image will be recorded as good once the pods have stayed ready a little longer.
fn is_unproven(plan: &Plan, status: &Status) -> bool {
    plan.record.image.is_none() && status.holds("Healthy")
}

fn describe(plan: &Plan, status: &mut Status) {
    let record = &plan.record;
    status.zones = record.zones.clone();
    status.database_id = record.created.then(|| record.database_id());
    status.image = record.image.clone();
    status.certificate_expires = plan.credentials.expires.map(Time);
    let on_volumes = "on the archivers' volumes; no copy exists outside this Kubernetes cluster";
    status.archive = Some(record.archive_url.as_deref().unwrap_or(on_volumes).into());
    if let Some(outlook) = &plan.fleet.outlook {
        status.shard_count = Some(outlook.shard_count);
        status.shards = outlook.shards.clone();
    }
}

fn processes(fleet: &Fleet, seen: &Seen) -> [(String, Processes); Role::ALL.len()] {
    Role::ALL.map(|role| {
        let processes = Processes {
            ready: seen.pods_of(role).filter(|pod| pod.ready).count() as u32,
            wanted: fleet.groups_of(role).map(|group| fleet.size(group)).sum(),
        };
        (role.name().into(), processes)
    })
}

fn reconciled(outcome: &Outcome) -> Verdict {
    match outcome {
        Outcome::Applied(_) => Verdict::yes("Applied", "the objects match the spec"),
        Outcome::Paused => Verdict::no("Paused", "spec.paused is true, so nothing is changed"),
        Outcome::Refused(refusal) => Verdict::no(refusal.reason, &refusal.message),
        Outcome::Failed(error) => Verdict::no("ApiError", error),
    }
}

fn ready(fleet: &Fleet, seen: &Seen, old: &Status) -> Verdict {
    let was = old.condition("Ready").map(|it| it.reason.as_str());
    let reason = match was {
        Some("Serving" | "Unavailable") => "Unavailable",
        _ => "Starting",
    };
    if let Some(role) = Role::ALL
        .into_iter()
        .find(|role| is_lacking(*role, fleet, seen))
    {
        let problem = problem_of(role, fleet, seen);
        return Verdict::no(
            reason,
            problem.unwrap_or("the journals are being founded".into()),
        );
    }
    let is_reachable = |pod: &Pod| pod.ready && pod.unchanged_for >= ENDPOINT_DELAY;
    if !old.holds("Ready") && !seen.pods_of(Role::Qp).any(is_reachable) {
        return Verdict::no(reason, "the Service is being set up");
    }
    Verdict::yes("Serving", "clients can read and commit")
}

/// Whether too few of a role's pods are ready for every key to be read and written.
fn is_lacking(role: Role, fleet: &Fleet, seen: &Seen) -> bool {
    let is_ready = |name: &String| seen.pod(name).is_some_and(|pod| pod.ready);
    let lacks = |least: usize| {
        let used = fleet.in_use(role.in_zone(0), seen);
        let mut ordinals = used.iter().filter_map(|name| ordinal_of(name));
        ordinals.any(|ordinal| ready_peers(seen, role, ordinal).count() < least)
    };
    match (role, &fleet.outlook) {
        (Role::Journal, _) if !fleet.created => lacks(fleet.zones),
        (Role::Archiver, _) => !fleet.created && lacks(fleet.majority()),
        (Role::Journal, Some(_)) => lacks(fleet.majority()),
        (Role::Journal, None) => ready_peers(seen, role, 0).count() < fleet.majority(),
        (Role::Adjudicator, Some(_)) => lacks(1),
        (Role::Storage, Some(outlook)) => !outlook
            .replica_sets
            .iter()
            .all(|pods| pods.iter().any(is_ready)),
        _ => !seen.pods_of(role).any(|pod| pod.ready),
    }
}

fn healthy(fleet: &Fleet, seen: &Seen) -> Verdict {
    let problem = Role::ALL
        .into_iter()
        .find_map(|role| problem_of(role, fleet, seen));
    match problem.or((!fleet.created).then(|| "the journals are being founded".into())) {
        Some(problem) => Verdict::no("PodsNotReady", problem),
        None => Verdict::yes("AllPodsReady", "every pod is ready"),
    }
}

/// A pod that cannot run is named before one that may only be waiting for it.
fn problem_of(role: Role, fleet: &Fleet, seen: &Seen) -> Option<String> {
    let unready = || seen.pods_of(role).filter(|pod| !pod.ready);
    let missing = || {
        let mut groups = fleet.groups_of(role);
        let short =
            groups.find(|group| (seen.pods_in(*group).count() as u32) < fleet.size(*group))?;
        let (kind, name) = (
            workload_kind(role).resource().kind,
            seen.names.workload(short),
        );
        Some(format!(
            "{kind} {name} lacks a pod; if that lasts, its Events say why"
        ))
    };
    let hindered = unready().find(|pod| pod.hindrance.is_some());
    hindered
        .map(Pod::problem)
        .or_else(missing)
        .or_else(|| unready().next().map(Pod::problem))
}

fn progressing(plan: &Plan, old: &Status) -> Verdict {
    let was_rolling = old
        .condition("Progressing")
        .is_some_and(|it| it.reason == "RollingOut");
    let outlook = plan.fleet.outlook.as_ref();
    if let Some(progress) = &plan.rollout.progress {
        Verdict::yes("RollingOut", progress)
    } else if was_rolling && !plan.rollout.is_complete {
        Verdict::yes("RollingOut", "waiting for the last pods to be ready")
    } else if let Some(scaling) = outlook.and_then(|outlook| outlook.scaling.as_ref()) {
        Verdict::yes("Scaling", scaling)
    } else if let Some(claim) = &plan.growing {
        Verdict::yes(
            "GrowingVolumes",
            format!("claim {claim} is smaller than it asks for"),
        )
    } else {
        Verdict::no("Settled", "no change is under way")
    }
}

fn events(old: &Status, new: &Status) -> Vec<Event> {
    let event = |condition: &Condition| {
        let before = old.condition(&condition.type_);
        let has_new_reason = before.is_none_or(|it| it.reason != condition.reason);
        let has_new_message = before.is_none_or(|it| it.message != condition.message);
        let (reason, message) = (condition.reason.as_str(), &condition.message);
        match (condition.type_.as_str(), reason) {
            ("Ready", "Serving") | ("Reconciled", "Paused") => {
                has_new_reason.then(|| Event::normal(reason, message))
            }
            ("Ready", "Unavailable") => has_new_reason.then(|| Event::warning(reason, message)),
            ("Reconciled", "Applied") => None,
            ("Reconciled", _) => has_new_message.then(|| Event::warning(reason, message)),
            _ => None,
        }
    };
    new.conditions.iter().filter_map(event).collect()
}

impl Verdict {
    fn yes(reason: &'static str, message: impl Into<String>) -> Self {
        Self {
            holds: true,
            reason,
            message: message.into(),
        }
    }

    fn no(reason: &'static str, message: impl Into<String>) -> Self {
        Self {
            holds: false,
            ..Self::yes(reason, message)
        }
    }

    fn condition(self, name: &str, old: &Status, seen: &Seen) -> Condition {
        let status = if self.holds { "True" } else { "False" };
        let unchanged = old.condition(name).filter(|before| before.status == status);
        // The API server keeps whole seconds.
        let now = Time(Timestamp::from_second(seen.now.as_second()).unwrap_or(seen.now));
        Condition {
            type_: name.into(),
            status: status.into(),
            reason: self.reason.into(),
            message: self.message,
            observed_generation: seen.cluster.metadata.generation,
            last_transition_time: unchanged.map_or(now, |it| it.last_transition_time.clone()),
        }
    }
}
