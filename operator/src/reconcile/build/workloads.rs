//! A StatefulSet or a Deployment for each role in each zone.

use kube::ResourceExt;
use kube::api::DynamicObject;
use serde_json::{Value, json};

use super::{Action, Rollout, Step, template};
use crate::api::Kind;
use crate::names::{Group, Role};
use crate::reconcile::digest;
use crate::reconcile::fetch::{Seen, is_terminating, workload_kind};
use crate::reconcile::fleet::Fleet;
use crate::reconcile::pod::DATA_VOLUME;
use crate::reconcile::record::IDENTITY_ANNOTATION;
use crate::reconcile::validate::Database;

/// The digests of a workload's pod template and claim templates, before any defaults were added.
const TEMPLATE_ANNOTATION: &str = "dsql.dev/template";
const CLAIMS_ANNOTATION: &str = "dsql.dev/claims";

pub fn build(database: &Database, fleet: &Fleet, rollout: &Rollout, seen: &Seen) -> Vec<Step> {
    // No client may write before the record says that the database exists.
    let groups = fleet
        .groups()
        .filter(|group| group.role != Role::Qp || fleet.created);
    let step = |group| workload(database, group, fleet.size(group), rollout, seen);
    groups.map(step).collect()
}

fn workload(database: &Database, group: Group, size: u32, rollout: &Rollout, seen: &Seen) -> Step {
    let (kind, name) = (workload_kind(group.role), database.names.workload(group));
    let (live, labels) = (seen.workload(group), database.names.group_labels(group));
    if kind == Kind::StatefulSet && live.is_some() && !has_current_claims(database, group, seen) {
        // Claim templates cannot be changed.
        return Step::new(kind, name, Action::Orphan);
    }

    let mut template = template::pod(database, group);
    let mut template_digest = digest(&template);
    // Until its turn a group keeps its template, so that even a pod that is evicted comes back
    // as it was. A template that is current is applied again, which undoes edits by hand.
    if let Some(live) = live.filter(|_| !rollout.released.contains(&group))
        && annotation(live, TEMPLATE_ANNOTATION) != template_digest
    {
        template = live.data["spec"]["template"].clone();
        template_digest = annotation(live, TEMPLATE_ANNOTATION).into();
    }
    let mut body = json!({
        "metadata": {"annotations": {TEMPLATE_ANNOTATION: template_digest}},
        "spec": {
            "replicas": size,
            "selector": {"matchLabels": labels},
            "template": template,
            "revisionHistoryLimit": 2,
        },
    });
    if kind == Kind::StatefulSet {
        let claims = claim_templates(database, group);
        body["metadata"]["annotations"][CLAIMS_ANNOTATION] = json!(digest(&claims));
        let spec = &mut body["spec"];
        spec["volumeClaimTemplates"] = claims;
        // The replicas of a journal become ready together, and only the operator replaces a pod.
        spec["podManagementPolicy"] = json!("Parallel");
        spec["updateStrategy"] = json!({"type": "OnDelete"});
    } else {
        let steps = json!({"maxUnavailable": 0, "maxSurge": "25%"});
        body["spec"]["strategy"] = json!({"type": "RollingUpdate", "rollingUpdate": steps});
    }
    Step::apply(database, kind, name, labels, body)
}

/// The claims get no owner, so neither scaling down nor deleting the resource removes them.
fn claim_templates(database: &Database, group: Group) -> Value {
    let Some(volume) = database.volume(group.role) else {
        return Value::Null;
    };
    json!([{
        "metadata": {
            "name": DATA_VOLUME,
            "labels": database.names.group_labels(group),
            "annotations": {IDENTITY_ANNOTATION: database.record.identity()},
        },
        "spec": {
            "accessModes": ["ReadWriteOnce"],
            "storageClassName": volume.storage_class_name,
            "resources": {"requests": {"storage": volume.size}},
        },
    }])
}

/// Whether a claim that is deleted now would be made again as the spec says.
pub fn has_current_claims(database: &Database, group: Group, seen: &Seen) -> bool {
    let wanted = digest(&claim_templates(database, group));
    let live = seen.workload(group).filter(|live| !is_terminating(live));
    live.is_some_and(|live| annotation(live, CLAIMS_ANNOTATION) == wanted)
}

fn annotation<'a>(object: &'a DynamicObject, key: &str) -> &'a str {
    object.annotations().get(key).map_or("", String::as_str)
}
