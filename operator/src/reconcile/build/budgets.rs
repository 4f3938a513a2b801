//! Disruption budgets, which let one zone's pods be evicted at a time.
//!
//! A budget counts pods and knows no zones. So each guards a set with one pod in each zone, and
//! lets one go. That needs no operator. Only storage can have several pods in a zone that share
//! shards with any of the others, and there the operator opens the zone that a drain has begun on.

use serde_json::{Value, json};

use super::Step;
use crate::api::Kind;
use crate::names::{POD_NAME_LABEL, Role};
use crate::reconcile::fetch::Seen;
use crate::reconcile::fleet::Fleet;
use crate::reconcile::validate::Database;

pub fn build(database: &Database, fleet: &Fleet, seen: &Seen) -> Vec<Step> {
    // With one zone there is nothing to fail over to, and a budget could only block.
    if fleet.zones == 1 {
        return Vec::new();
    }
    let (names, all_but_one) = (&database.names, fleet.zones - 1);
    let mut steps = Vec::new();
    for role in [Role::Journal, Role::Adjudicator, Role::Archiver] {
        for ordinal in 0..fleet.size(role.in_zone(0)) {
            let pods = fleet.groups_of(role).map(|group| names.pod(group, ordinal));
            let name = format!("{}-{ordinal}", names.role(role));
            steps.push(budget(
                database,
                role,
                name,
                by_name(pods.collect()),
                all_but_one,
            ));
        }
    }
    for role in [Role::Crossbar, Role::Qp] {
        let selector = json!({"matchLabels": names.role_labels(role)});
        steps.push(budget(
            database,
            role,
            names.role(role),
            selector,
            all_but_one,
        ));
    }
    let (pods, least) = guarded_storage(fleet, seen);
    steps.push(budget(
        database,
        Role::Storage,
        names.role(Role::Storage),
        by_name(pods),
        least,
    ));
    steps
}

/// The pods, and how many of them must stay.
fn guarded_storage(fleet: &Fleet, seen: &Seen) -> (Vec<String>, usize) {
    let groups = fleet.groups_of(Role::Storage);
    let mut zones: Vec<_> = groups.map(|group| fleet.in_use(group, seen)).collect();
    let is_down = |name: &String| !seen.pod(name).is_some_and(|pod| pod.ready);
    let disrupted: Vec<_> = (0..zones.len())
        .filter(|it| zones[*it].iter().any(is_down))
        .collect();
    let mut spare = 1;
    if let [zone] = disrupted[..]
        && zones[zone].len() > 1
    {
        zones.remove(zone);
        spare = 0;
    }
    let pods = zones.concat();
    let least = pods.len() - spare;
    (pods, least)
}

fn by_name(pods: Vec<String>) -> Value {
    json!({"matchExpressions": [{"key": POD_NAME_LABEL, "operator": "In", "values": pods}]})
}

fn budget(database: &Database, role: Role, name: String, selector: Value, least: usize) -> Step {
    let body = json!({"spec": {
        "selector": selector,
        "minAvailable": least,
        // Otherwise a database that is broken would block the drain of every node that it is on.
        "unhealthyPodEvictionPolicy": "AlwaysAllow",
    }});
    Step::apply(
        database,
        Kind::Budget,
        name,
        database.names.role_labels(role),
        body,
    )
}
