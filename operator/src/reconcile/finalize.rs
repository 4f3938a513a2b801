//! What happens when the resource is deleted: the pods stop, and the data stays unless the spec
//! says otherwise.

use anyhow::Result;
use kube::ResourceExt;
use kube::api::{DynamicObject, PropagationPolicy};
use serde_json::json;

use super::fetch::{Seen, is_terminating};
use crate::api::{Api, Kind};

const FINALIZER: &str = "dsql.dev/stop";

/// The garbage collector's mark of `kubectl delete --cascade=orphan`.
const ORPHAN_FINALIZER: &str = "orphan";

pub async fn hold(api: &Api, seen: &Seen) -> Result<()> {
    let mut finalizers = seen.cluster.finalizers().to_vec();
    if finalizers.iter().any(|name| name == FINALIZER) {
        return Ok(());
    }
    finalizers.push(FINALIZER.into());
    set_finalizers(api, seen, finalizers).await
}

pub async fn finish(api: &Api, seen: &Seen) -> Result<()> {
    let mut finalizers = seen.cluster.finalizers().to_vec();
    let has = |wanted: &str| finalizers.iter().any(|name| name == wanted);
    if !has(FINALIZER) || has(ORPHAN_FINALIZER) {
        return Ok(());
    }
    let Some(doomed) = next_to_delete(seen) else {
        return Ok(());
    };
    for (kind, object) in &doomed {
        api.delete(*kind, object, PropagationPolicy::Background)
            .await?;
    }
    if doomed.is_empty() {
        finalizers.retain(|name| name != FINALIZER);
        set_finalizers(api, seen, finalizers).await?;
    }
    Ok(())
}

/// Empty when all is done, and `None` while pods have yet to be told to stop. A resource that is
/// applied again must not take them for its own.
pub fn next_to_delete(seen: &Seen) -> Option<Vec<(Kind, &DynamicObject)>> {
    let remaining = |kinds: &[Kind]| -> Vec<_> {
        let objects = kinds
            .iter()
            .flat_map(|kind| seen.parts.of(*kind).map(|it| (*kind, it)));
        objects
            .filter(|(_, object)| !is_terminating(object))
            .collect()
    };
    let workloads = remaining(&[Kind::Deployment, Kind::StatefulSet]);
    if !workloads.is_empty() {
        // Workloads that were orphaned run on, and so their data stays too.
        return Some(
            workloads
                .into_iter()
                .filter(|(_, it)| seen.owns(it))
                .collect(),
        );
    }
    let is_controlled = |(_, pod): &(Kind, &DynamicObject)| !pod.owner_references().is_empty();
    if remaining(&[Kind::Pod]).iter().any(is_controlled) {
        return None;
    }
    // This is read from the raw spec, so that one which is otherwise invalid can be deleted too.
    Some(
        match seen.cluster.data["spec"]["deletionPolicy"] == "Delete" {
            true => remaining(&[Kind::Claim, Kind::Secret, Kind::ConfigMap]),
            false => Vec::new(),
        },
    )
}

/// The version keeps this from overwriting another controller's change to the list.
async fn set_finalizers(api: &Api, seen: &Seen, finalizers: Vec<String>) -> Result<()> {
    let version = &seen.cluster.metadata.resource_version;
    let change = json!({"metadata": {"resourceVersion": version, "finalizers": finalizers}});
    api.merge(Kind::Cluster, &seen.names.cluster, change).await
}
