//! Grows volumes, and replaces those that are lost.
//!
//! A claim that may hold data is deleted only if its volume is certainly gone, and only while the
//! other zones have a majority of its peers serving. The new pod is then filled from those.

use kube::ResourceExt;
use kube::api::DynamicObject;
use serde_json::{Value, json};

use super::{Action, Step, workloads};
use crate::api::{Event, Kind};
use crate::names::Group;
use crate::reconcile::fetch::{Seen, is_terminating};
use crate::reconcile::fleet::{Fleet, ready_peers};
use crate::reconcile::pod::Pod;
use crate::reconcile::record::{IDENTITY_ANNOTATION, may_hold_data};
use crate::reconcile::validate::Database;
use crate::resource::{Quantity, Volume};

const HOSTNAME_LABEL: &str = "kubernetes.io/hostname";

pub fn tend(database: &Database, fleet: &Fleet, seen: &Seen) -> Vec<Step> {
    let mut pods = seen.pods.iter().filter(|pod| !pod.leaving);
    // One at a time, since each is judged by peers that another might take down.
    let mut steps = Vec::from_iter(pods.find_map(|pod| replace(pod, fleet, seen)));
    for claim in seen
        .parts
        .of(Kind::Claim)
        .filter(|claim| !is_terminating(claim))
    {
        let Some(group) = Group::from_labels(claim.labels()) else {
            continue;
        };
        let Some(volume) = database.volume(group.role) else {
            continue;
        };
        if may_hold_data(claim) {
            steps.extend(grow(claim, volume));
        } else if !is_as_wanted(claim, volume, database)
            && workloads::has_current_claims(database, group, seen)
        {
            // It may be asking for a size or a class that can never be provided.
            steps.push(Step::new(Kind::Claim, claim.name_any(), Action::Delete));
        }
    }
    steps
}

pub fn growing(seen: &Seen) -> Option<String> {
    let is_short =
        |claim: &&DynamicObject| capacity(claim).is_some_and(|it| Some(it) < request(claim));
    // The file system of a volume that no pod has mounted grows only when one does.
    let mut claims = seen
        .pods
        .iter()
        .filter_map(|pod| seen.parts.get(Kind::Claim, &pod.claim_name()));
    claims.find(is_short).map(ResourceExt::name_any)
}

fn replace(pod: &Pod, fleet: &Fleet, seen: &Seen) -> Option<Step> {
    let name = pod.claim_name();
    let claim = seen.parts.get(Kind::Claim, &name)?;
    let peers = ready_peers(seen, pod.group.role, pod.ordinal?);
    let others = peers.filter(|peer| peer.group != pod.group && peer.is_serving());
    if others.count() < fleet.majority() {
        return None;
    }
    if is_terminating(claim) {
        // Kubernetes keeps a deleted claim until its pod has gone, and then makes both anew.
        let note = format!(
            "replacing pod {}, because its claim {name} was deleted",
            pod.name
        );
        let step = Step::new(Kind::Pod, pod.name.clone(), Action::Delete);
        return Some(step.announced(Event::warning("VolumeReplaced", note)));
    }
    let why = if claim.data["status"]["phase"] == "Lost" {
        "its volume no longer exists"
    } else if is_stranded(claim, seen) {
        "its volume was on a node that no longer exists"
    } else {
        return None;
    };
    let event = Event::warning(
        "VolumeReplaced",
        format!("replacing claim {name}, because {why}"),
    );
    Some(Step::new(Kind::Claim, name, Action::Delete).announced(event))
}

/// A node that is merely down still exists, and a zone's disk outlives all of the zone's nodes.
/// So this holds only for a volume that is tied to named hosts, all of which were deleted.
fn is_stranded(claim: &DynamicObject, seen: &Seen) -> bool {
    let volume = claim.data["spec"]["volumeName"]
        .as_str()
        .unwrap_or_default();
    let Some(volume) = seen.surroundings.get(Kind::Volume, volume) else {
        return false;
    };
    let exists = |host: &Value| {
        let mut nodes = seen.surroundings.of(Kind::Node);
        nodes.any(|node| {
            node.labels()
                .get(HOSTNAME_LABEL)
                .is_some_and(|name| host == name)
        })
    };
    let names_lost_hosts = |rule: &Value| {
        rule["key"] == HOSTNAME_LABEL
            && rule["operator"] == "In"
            && !items(&rule["values"]).iter().any(exists)
    };
    let terms = items(&volume.data["spec"]["nodeAffinity"]["required"]["nodeSelectorTerms"]);
    let is_unmet = |term: &Value| {
        items(&term["matchExpressions"])
            .iter()
            .any(names_lost_hosts)
    };
    !terms.is_empty() && terms.iter().all(is_unmet)
}

fn grow(claim: &DynamicObject, volume: &Volume) -> Option<Step> {
    let (wanted, request, capacity) = (volume.size.bytes()?, request(claim)?, capacity(claim)?);
    // A request that could not be met may be lowered again, but not to the present size.
    if wanted == request || wanted <= request.min(capacity) {
        return None;
    }
    let change = json!({"spec": {"resources": {"requests": {"storage": volume.size}}}});
    let note = format!("claim {} now asks for {}", claim.name_any(), volume.size);
    let step = Step::new(Kind::Claim, claim.name_any(), Action::Merge(change));
    Some(step.announced(Event::normal("VolumeGrown", note)))
}

fn is_as_wanted(claim: &DynamicObject, volume: &Volume, database: &Database) -> bool {
    let class = volume.storage_class_name.as_deref();
    request(claim) == volume.size.bytes()
        && class.is_none_or(|class| claim.data["spec"]["storageClassName"] == class)
        && claim.annotations().get(IDENTITY_ANNOTATION) == Some(&database.record.identity())
}

fn request(claim: &DynamicObject) -> Option<u64> {
    Quantity::from(claim.data["spec"]["resources"]["requests"]["storage"].as_str()?).bytes()
}

fn capacity(claim: &DynamicObject) -> Option<u64> {
    Quantity::from(claim.data["status"]["capacity"]["storage"].as_str()?).bytes()
}

fn items(list: &Value) -> &[Value] {
    list.as_array().map_or(&[], Vec::as_slice)
}
