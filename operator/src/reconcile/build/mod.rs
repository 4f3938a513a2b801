//! Works out the objects that a database should have, and the pods and volumes that must go.

mod budgets;
mod certificates;
mod credentials;
mod rollout;
mod services;
mod template;
mod volumes;
mod workloads;

use anyhow::Result;
use dsql_core::Random;
use kube::ResourceExt;
use serde_json::{Value, json};

pub use self::credentials::Credentials;
pub use self::rollout::Rollout;
use super::fetch::Seen;
use super::fleet::Fleet;
use super::record::Record;
use super::validate::Database;
use crate::api::{Event, Kind};
use crate::names::Labels;
use crate::steering::Outlook;

pub struct Plan {
    /// In order: whatever a pod needs comes before it.
    pub steps: Vec<Step>,
    pub record: Record,
    pub fleet: Fleet,
    pub rollout: Rollout,
    pub credentials: Credentials,
    /// A claim whose volume is smaller than it asks for.
    pub growing: Option<String>,
}

#[derive(Clone, Debug)]
pub struct Step {
    pub kind: Kind,
    pub name: String,
    pub action: Action,
    /// It is published once the step has been taken.
    pub event: Option<Event>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Action {
    Apply(Value),
    Merge(Value),
    Delete,
    /// Deletes a StatefulSet and leaves its pods running, for its successor to adopt.
    Orphan,
}

pub fn build(
    database: &Database,
    seen: &Seen,
    outlook: Option<Outlook>,
    random: &dyn Random,
) -> Result<Plan> {
    let fleet = Fleet::wanted(&database.record, &database.policy, seen, outlook);
    let rollout = Rollout::plan(database, &fleet, seen);
    let mut record = database.record.clone();
    if record.created && rollout.is_complete {
        record.image = Some(database.image.clone());
    }

    let mut steps = vec![record_step(database, &record, seen)];
    let credentials = credentials::build(database, seen, random, &mut steps)?;
    steps.push(services::account(database));
    steps.extend(services::of_pods(database, &fleet, seen));
    steps.push(services::for_clients(database));
    steps.extend(workloads::build(database, &fleet, &rollout, seen));
    steps.extend(budgets::build(database, &fleet, seen));
    steps.extend(services::monitor(database, seen));
    steps.extend(leftovers(&steps, seen));
    // Each of these judges by the pods that were ready, so both together could take down too many.
    let restarts = rollout.restarts(database, seen);
    steps.extend(match restarts.is_empty() {
        true => volumes::tend(database, &fleet, seen),
        false => restarts,
    });
    Ok(Plan {
        growing: volumes::growing(seen),
        steps,
        record,
        fleet,
        rollout,
        credentials,
    })
}

fn record_step(database: &Database, record: &Record, seen: &Seen) -> Step {
    let (names, id) = (&database.names, record.database_id());
    let content = json!({"data": record.files(names)});
    let step = Step::apply(
        database,
        Kind::ConfigMap,
        names.record(),
        names.labels(),
        content,
    );
    let event = match Record::find(seen).ok().flatten() {
        None => Event::normal(
            "ZonesChosen",
            format!("the zones are {}", record.zones.join(", ")),
        ),
        Some(_) if seen.parts.get(Kind::ConfigMap, &step.name).is_none() => {
            let note = format!("ConfigMap {} was made again from a volume claim", step.name);
            Event::warning("RecordRecovered", note)
        }
        Some(old) if record.created && !old.created => {
            Event::normal("Created", format!("database {id} has been created"))
        }
        Some(_) => return step,
    };
    step.announced(event)
}

/// What scaling down or a change of the spec has left behind. None of it holds data.
fn leftovers(wanted: &[Step], seen: &Seen) -> Vec<Step> {
    let mut steps = Vec::new();
    for kind in [Kind::Service, Kind::Budget, Kind::PodMonitor] {
        for object in seen.parts.of(kind).filter(|object| seen.owns(object)) {
            let name = object.name_any();
            if !wanted
                .iter()
                .any(|step| step.kind == kind && step.name == name)
            {
                steps.push(Step::new(kind, name, Action::Delete));
            }
        }
    }
    steps
}

impl Step {
    fn new(kind: Kind, name: String, action: Action) -> Self {
        Self {
            kind,
            name,
            action,
            event: None,
        }
    }

    /// Completes `body` with its kind, name, labels and owner.
    fn apply(
        database: &Database,
        kind: Kind,
        name: String,
        labels: Labels,
        mut body: Value,
    ) -> Self {
        let header = kind.header();
        body["apiVersion"] = header["apiVersion"].clone();
        body["kind"] = header["kind"].clone();
        body["metadata"]["name"] = json!(name);
        body["metadata"]["labels"] = json!(labels);
        if !kind.is_kept() {
            let mut owner = Kind::Cluster.header();
            owner["name"] = json!(database.names.cluster);
            owner["uid"] = json!(database.uid);
            owner["controller"] = json!(true);
            owner["blockOwnerDeletion"] = json!(true);
            body["metadata"]["ownerReferences"] = json!([owner]);
        }
        drop_nulls(&mut body);
        Self::new(kind, name, Action::Apply(body))
    }

    fn announced(self, event: Event) -> Self {
        let event = Some(event);
        Self { event, ..self }
    }
}

/// An option that is unset becomes a null, which would claim the field.
fn drop_nulls(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(drop_nulls),
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null());
            fields.values_mut().for_each(drop_nulls);
        }
        _ => {}
    }
}
