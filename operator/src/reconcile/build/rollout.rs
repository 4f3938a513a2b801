//! Brings new settings to one zone at a time.
//!
//! The first zone that is out of date takes its turn when every other zone is well. Its own state
//! does not matter, so a bad image gets no further than that zone, and the image that mends it is
//! not held up. Out of turn, only pods that have long served nothing are replaced.

use std::collections::BTreeSet;
use std::time::Duration;

use super::{Action, Step, template};
use crate::api::{Event, Kind};
use crate::names::Group;
use crate::reconcile::fetch::Seen;
use crate::reconcile::fleet::Fleet;
use crate::reconcile::pod::{Pod, REVISION_ANNOTATION};
use crate::reconcile::validate::Database;

/// How long a zone's pods must have been ready. It catches an image that fails just after its start.
const PROVING_TIME: Duration = Duration::from_secs(5);

/// A pod that has not been ready for this long is not merely waiting for an election.
const STUCK_TIME: Duration = Duration::from_secs(20);

#[derive(Debug, Default)]
pub struct Rollout {
    /// The groups that get the new template.
    pub released: BTreeSet<Group>,
    /// What is being done or waited for, while any pod is out of date.
    pub progress: Option<String>,
    /// Whether every zone is well, and runs what the spec says.
    pub is_complete: bool,
    replaceable: Vec<Pod>,
}

impl Rollout {
    pub fn plan(database: &Database, fleet: &Fleet, seen: &Seen) -> Self {
        let stale: Vec<_> = fleet
            .groups()
            .filter(|it| is_stale(database, *it, seen))
            .collect();
        let troubles: Vec<_> = (0..fleet.zones)
            .map(|zone| trouble(fleet, zone, seen))
            .collect();
        let obstacle = |zone: usize| {
            let mut others = troubles
                .iter()
                .enumerate()
                .filter(|(other, _)| *other != zone);
            others.find_map(|(_, trouble)| trouble.as_ref())
        };
        let next = stale.iter().map(|group| group.zone).min();
        let turn = next.filter(|zone| obstacle(*zone).is_none());

        let mut rollout = Self {
            is_complete: stale.is_empty() && troubles.iter().all(Option::is_none),
            ..Self::default()
        };
        if let Some(zone) = next {
            let name = &database.record.zones[zone];
            rollout.progress = Some(match (obstacle(zone), &troubles[zone]) {
                (Some(obstacle), _) => format!("zone {name} is next, but {obstacle}"),
                (None, Some(trouble)) => format!("updating zone {name}, where {trouble}"),
                (None, None) => format!("updating zone {name}"),
            });
        }
        for group in stale {
            let has_turn = turn == Some(group.zone);
            if !has_turn && would_spread_a_fault(database, group, seen) {
                continue;
            }
            let outdated = seen.pods_in(group).filter(|pod| is_outdated(database, pod));
            let is_stuck = |pod: &&Pod| !pod.ready && pod.unchanged_for >= STUCK_TIME;
            let pods: Vec<_> = outdated
                .filter(|pod| has_turn || is_stuck(pod))
                .cloned()
                .collect();
            // The old template may be one from which no pod can be made at all.
            let is_barren = match group.role.is_stateful() {
                true => fleet
                    .in_use(group, seen)
                    .iter()
                    .any(|name| seen.pod(name).is_none()),
                false => !seen.pods.iter().any(|pod| pod.group == group),
            };
            if has_turn || is_barren || !pods.is_empty() {
                rollout.released.insert(group);
                rollout.replaceable.extend(pods);
            }
        }
        rollout
    }

    /// A Deployment replaces its own pods. Those of a StatefulSet are deleted, once its controller
    /// has seen the new template. A leader among them hands over when it is told to stop.
    pub fn restarts(&self, database: &Database, seen: &Seen) -> Vec<Step> {
        let is_prepared = |group: Group| {
            seen.workload(group).is_some_and(|live| {
                live.data["status"]["observedGeneration"].as_i64() == live.metadata.generation
            }) && !has_stale_template(database, group, seen)
        };
        let pods = self
            .replaceable
            .iter()
            .filter(|pod| pod.group.role.is_stateful());
        // They go together or not at all, since the zone is not well again until the last is back.
        if !pods.clone().all(|pod| is_prepared(pod.group)) {
            return Vec::new();
        }
        let restart = |pod: &Pod| {
            let note = format!("replacing pod {} to apply the spec", pod.name);
            let step = Step::new(Kind::Pod, pod.name.clone(), Action::Delete);
            step.announced(Event::normal("RollingOut", note))
        };
        pods.map(restart).collect()
    }
}

fn is_stale(database: &Database, group: Group, seen: &Seen) -> bool {
    has_stale_template(database, group, seen)
        || seen.pods_in(group).any(|pod| is_outdated(database, pod))
}

fn has_stale_template(database: &Database, group: Group, seen: &Seen) -> bool {
    seen.workload(group).is_some_and(|live| {
        let annotations = &live.data["spec"]["template"]["metadata"]["annotations"];
        annotations[REVISION_ANNOTATION] != template::revision(database, group.role)
    })
}

fn is_outdated(database: &Database, pod: &Pod) -> bool {
    pod.revision != template::revision(database, pod.group.role)
}

/// Whether the new settings are failing in another zone while the old ones still serve.
fn would_spread_a_fault(database: &Database, group: Group, seen: &Seen) -> bool {
    let fails = |pod: &Pod| pod.group != group && !pod.ready && !is_outdated(database, pod);
    seen.pods_of(group.role).any(fails) && seen.pods_of(group.role).any(|pod| pod.ready)
}

/// Why the database could not rely on this zone while another is down.
fn trouble(fleet: &Fleet, zone: usize, seen: &Seen) -> Option<String> {
    let unproven = |pod: &Pod| match pod.is_serving() {
        true if pod.unchanged_for >= PROVING_TIME => None,
        true => Some(format!("pod {} has only just become ready", pod.name)),
        false => Some(pod.problem()),
    };
    let mut groups = fleet
        .groups()
        .filter(|group| group.zone == zone && fleet.size(*group) > 0);
    groups.find_map(|group| {
        if group.role.is_stateful() {
            let mut names = fleet.in_use(group, seen).into_iter();
            return names.find_map(|name| match seen.pod(&name) {
                Some(pod) => unproven(pod),
                None => Some(format!("pod {name} does not exist")),
            });
        }
        // One good pod is enough, and `None` is the least of all verdicts.
        let best = seen.pods_in(group).map(unproven).min();
        best.unwrap_or_else(|| Some(format!("{} has no pod", seen.names.workload(group))))
    })
}
