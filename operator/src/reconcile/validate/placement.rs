//! Whether a new database has somewhere to run, and volumes to write to.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::{NodeSpec, Taint, Toleration};
use kube::ResourceExt;
use kube::api::DynamicObject;
use serde::Deserialize;

use super::volume_of;
use crate::api::Kind;
use crate::names::Role;
use crate::reconcile::Refusal;
use crate::reconcile::fetch::Seen;
use crate::resource::{Scheduling, Spec};

const DEFAULT_CLASS_ANNOTATION: &str = "storageclass.kubernetes.io/is-default-class";

/// The choice is for life, so a named zone must exist too: a misspelt one could not be mended.
pub fn choose_zones(spec: &Spec, seen: &Seen) -> Result<Vec<String>, Refusal> {
    let (wanted, key) = (&spec.zones, &spec.zones.topology_key);
    let mut nodes_in = BTreeMap::<&str, usize>::new();
    for node in seen.surroundings.of(Kind::Node) {
        if let Some(zone) = node
            .labels()
            .get(key)
            .filter(|_| is_usable(node, &spec.scheduling))
        {
            *nodes_in.entry(zone).or_default() += 1;
        }
    }
    let mut zones: Vec<_> = nodes_in.keys().map(ToString::to_string).collect();
    let found = match zones.is_empty() {
        true => format!("no usable node has the label {key}"),
        false => format!("the usable nodes have {key} {}", zones.join(", ")),
    };
    if let Some(absent) = wanted.names.iter().find(|name| !zones.contains(name)) {
        let message = format!("spec.zones.names lists {absent}, but {found}");
        return Err(Refusal::new("TooFewZones", message));
    }
    zones.retain(|zone| wanted.names.is_empty() || wanted.names.contains(zone));
    if zones.len() < wanted.count as usize {
        let message = format!(
            "spec.zones asks for {} different zones, but {found}. Label more nodes, or for \
             development on one node set spec.zones to {{count: 1, topologyKey: kubernetes.io/hostname}}",
            wanted.count
        );
        return Err(Refusal::new("TooFewZones", message));
    }
    zones.sort_by_key(|zone| Reverse(nodes_in[zone.as_str()]));
    zones.truncate(wanted.count as usize);
    zones.sort();
    Ok(zones)
}

/// Kubernetes' own taints, such as those of a cordoned or unreachable node, are passing troubles.
fn is_usable(node: &DynamicObject, scheduling: &Scheduling) -> bool {
    let taints = NodeSpec::deserialize(&node.data["spec"])
        .unwrap_or_default()
        .taints;
    let repels = |taint: &Taint| {
        taint.effect != "PreferNoSchedule"
            && !taint.key.starts_with("node.kubernetes.io/")
            && !scheduling.tolerations.iter().any(|it| tolerates(it, taint))
    };
    let mut selector = scheduling.node_selector.iter();
    selector.all(|(key, value)| node.labels().get(key) == Some(value))
        && !taints.iter().flatten().any(repels)
}

fn tolerates(toleration: &Toleration, taint: &Taint) -> bool {
    let is_any_or = |given: &Option<String>, actual: &str| {
        given
            .as_deref()
            .is_none_or(|given| given.is_empty() || given == actual)
    };
    let has_value = toleration.operator.as_deref() == Some("Exists")
        || toleration.value.as_deref().unwrap_or_default()
            == taint.value.as_deref().unwrap_or_default();
    has_value
        && is_any_or(&toleration.key, &taint.key)
        && is_any_or(&toleration.effect, &taint.effect)
}

pub fn check_storage_classes(spec: &Spec, seen: &Seen) -> Result<(), Refusal> {
    let classes = || seen.surroundings.of(Kind::StorageClass);
    let is_default = |class: &DynamicObject| {
        class
            .annotations()
            .get(DEFAULT_CLASS_ANNOTATION)
            .is_some_and(|it| it == "true")
    };
    for role in Role::ALL {
        let Some(volume) = volume_of(spec, role) else {
            continue;
        };
        let problem = match volume.storage_class_name.as_deref() {
            None if !classes().any(is_default) => "there is no default StorageClass".into(),
            // The empty name asks for a volume that was made by hand and has no class.
            Some(name) if !name.is_empty() && classes().all(|class| class.name_any() != name) => {
                format!("there is no StorageClass {name}")
            }
            _ => continue,
        };
        let names: Vec<_> = classes().map(ResourceExt::name_any).collect();
        let advice = match names.is_empty() {
            true => "Install a volume provisioner".into(),
            false => format!(
                "Set spec.{}.volume.storageClassName to one of: {}",
                role.name(),
                names.join(", ")
            ),
        };
        return Err(Refusal::new(
            "NoStorageClass",
            format!("{problem}. {advice}"),
        ));
    }
    Ok(())
}
