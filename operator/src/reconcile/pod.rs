//! What a pass needs to know of a pod.

use std::net::IpAddr;
use std::time::Duration;

use k8s_openapi::api::core::v1::{ContainerStatus, PodStatus};
use k8s_openapi::jiff::Timestamp;
use kube::ResourceExt;
use kube::api::DynamicObject;
use serde::Deserialize;

use crate::names::{Group, ordinal_of};

/// The digest of the settings that a pod was made from.
pub const REVISION_ANNOTATION: &str = "dsql.dev/revision";

/// The name of the volume that holds a pod's data directory.
pub const DATA_VOLUME: &str = "data";

/// Enough for a scheduler's verdict or a line of a log, and little enough for a condition.
const MAX_PROBLEM_BYTES: usize = 400;

#[derive(Clone, Debug)]
pub struct Pod {
    pub name: String,
    pub group: Group,
    pub ordinal: Option<u32>,
    pub revision: String,
    pub ip: Option<IpAddr>,
    pub scheduled: bool,
    /// Whether it is being deleted, or has ended for good.
    pub leaving: bool,
    /// As Kubernetes sees it. A pod that is leaving is never ready.
    pub ready: bool,
    /// How long it has been ready, or not ready.
    pub unchanged_for: Duration,
    /// Why its container does not run.
    pub hindrance: Option<String>,
    /// Why it is not ready by its own account, just now.
    pub complaint: Option<String>,
}

impl Pod {
    pub fn read(object: &DynamicObject, now: Timestamp) -> Option<Self> {
        let (name, group) = (object.name_any(), Group::from_labels(object.labels())?);
        let status = PodStatus::deserialize(&object.data["status"]).unwrap_or_default();
        let leaving = object.metadata.deletion_timestamp.is_some()
            || matches!(status.phase.as_deref(), Some("Failed" | "Succeeded"));
        let readiness = status
            .conditions
            .iter()
            .flatten()
            .find(|it| it.type_ == "Ready");
        let changed = readiness.and_then(|it| it.last_transition_time.clone());
        let changed = changed
            .or(object.creation_timestamp())
            .map_or(now, |time| time.0);
        let revision = object.annotations().get(REVISION_ANNOTATION);
        Some(Self {
            ordinal: ordinal_of(&name).filter(|_| group.role.is_stateful()),
            name,
            group,
            revision: revision.cloned().unwrap_or_default(),
            ip: status.pod_ip.as_ref().and_then(|ip| ip.parse().ok()),
            scheduled: object.data["spec"]["nodeName"].is_string(),
            leaving,
            ready: !leaving && readiness.is_some_and(|it| it.status == "True"),
            unchanged_for: now.duration_since(changed).try_into().unwrap_or_default(),
            hindrance: hindrance(&status),
            complaint: None,
        })
    }

    /// Whether both Kubernetes and the pod itself say that it is ready.
    pub fn is_serving(&self) -> bool {
        self.ready && self.complaint.is_none()
    }

    pub fn claim_name(&self) -> String {
        format!("{DATA_VOLUME}-{}", self.name)
    }

    /// For a pod that is not serving.
    pub fn problem(&self) -> String {
        let why = match self.leaving {
            true => "it is stopping",
            false => self
                .hindrance
                .as_deref()
                .or(self.complaint.as_deref())
                .unwrap_or("it is starting"),
        };
        let why = &why[..why.floor_char_boundary(MAX_PROBLEM_BYTES)];
        format!("pod {} is not ready: {why}", self.name)
    }
}

fn hindrance(status: &PodStatus) -> Option<String> {
    let mut conditions = status.conditions.iter().flatten();
    if let Some(unplaced) = conditions.find(|it| it.type_ == "PodScheduled" && it.status == "False")
    {
        return unplaced.message.clone();
    }
    let container = status.container_statuses.as_ref()?.first()?;
    let state = container.state.as_ref()?;
    if state.running.is_some() {
        return None;
    }
    last_exit(container).or_else(|| {
        let waiting = state.waiting.as_ref()?;
        let words: Vec<_> = [waiting.reason.as_deref(), waiting.message.as_deref()]
            .into_iter()
            .flatten()
            .collect();
        Some(words.join(": "))
    })
}

/// The kubelet keeps the end of a failed container's log, whose last line names the error.
fn last_exit(container: &ContainerStatus) -> Option<String> {
    let mut states = container.state.iter().chain(&container.last_state);
    let exit = states.find_map(|state| state.terminated.as_ref())?;
    let last_line = exit
        .message
        .as_deref()
        .and_then(|log| log.trim_end().lines().last());
    let why = last_line.or(exit.reason.as_deref()).unwrap_or_default();
    Some(format!("it exited with code {}: {why}", exit.exit_code))
}
