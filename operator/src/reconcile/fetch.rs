//! Reads all that a pass needs to know.

use std::collections::BTreeMap;

use anyhow::Result;
use futures::future::{join_all, try_join_all};
use k8s_openapi::jiff::Timestamp;
use kube::ResourceExt;
use kube::api::DynamicObject;
use serde::Deserialize;

use super::pod::Pod;
use super::record::Record;
use crate::api::{Api, Kind, status_code};
use crate::http;
use crate::names::{Group, Names, Role};
use crate::resource::Status;

#[derive(Clone)]
pub struct Seen {
    pub now: Timestamp,
    pub names: Names,
    pub cluster: DynamicObject,
    /// The objects that carry this database's labels.
    pub parts: Objects,
    /// Nodes, storage classes, volumes and the user's own Secrets, each only when it matters.
    pub surroundings: Objects,
    pub pods: Vec<Pod>,
    pub can_monitor: bool,
}

#[derive(Clone, Default)]
pub struct Objects(BTreeMap<Kind, BTreeMap<String, DynamicObject>>);

/// `None` if the resource has gone.
pub async fn fetch(api: &Api, names: &Names, now: Timestamp) -> Result<Option<Seen>> {
    let Some(cluster) = api.get(Kind::Cluster, &names.cluster).await? else {
        return Ok(None);
    };
    let mut parts = Objects::default();
    let lists = try_join_all(Kind::PARTS.map(|kind| api.list(kind))).await?;
    for (kind, list) in Kind::PARTS.into_iter().zip(lists) {
        parts.extend(kind, list);
    }
    let monitors = match api.list(Kind::PodMonitor).await {
        Err(error) if status_code(&error) == Some(404) => None,
        listed => Some(listed?),
    };
    let can_monitor = monitors.is_some();
    parts.extend(Kind::PodMonitor, monitors.unwrap_or_default());

    let mut seen = Seen::new(now, cluster, parts);
    seen.can_monitor = can_monitor;
    seen.surroundings = fetch_surroundings(api, &seen).await?;
    join_all(seen.pods.iter_mut().map(probe)).await;
    Ok(Some(seen))
}

async fn fetch_surroundings(api: &Api, seen: &Seen) -> Result<Objects> {
    let mut found = Objects::default();
    let record = Record::find(seen).ok().flatten();
    if !record.as_ref().is_some_and(|record| record.created) {
        found.extend(Kind::StorageClass, api.list(Kind::StorageClass).await?);
    }
    // A pod that has no node may be tied by its volume to one that has gone.
    for pod in seen.pods.iter().filter(|pod| !pod.scheduled) {
        let claim = seen.parts.get(Kind::Claim, &pod.claim_name());
        if let Some(volume) = claim.and_then(|claim| claim.data["spec"]["volumeName"].as_str()) {
            found.extend(Kind::Volume, api.get(Kind::Volume, volume).await?);
        }
    }
    if record.is_none() || found.of(Kind::Volume).next().is_some() {
        found.extend(Kind::Node, api.list(Kind::Node).await?);
    }
    let spec = &seen.cluster.data["spec"];
    let given = [
        &spec["tls"]["secretName"],
        &spec["archive"]["credentialsSecret"],
    ];
    for name in given.into_iter().filter_map(|name| name.as_str()) {
        found.extend(Kind::Secret, api.get(Kind::Secret, name).await?);
    }
    Ok(found)
}

async fn probe(pod: &mut Pod) {
    if let Some(ip) = pod.ip.filter(|_| !pod.leaving) {
        pod.complaint = http::ask(ip, "/readyz").await.err();
    }
}

impl Seen {
    pub fn new(now: Timestamp, cluster: DynamicObject, parts: Objects) -> Self {
        Self {
            now,
            names: Names {
                namespace: cluster.namespace().unwrap_or_default(),
                cluster: cluster.name_any(),
            },
            cluster,
            pods: parts
                .of(Kind::Pod)
                .filter_map(|pod| Pod::read(pod, now))
                .collect(),
            parts,
            surroundings: Objects::default(),
            can_monitor: false,
        }
    }

    pub fn uid(&self) -> &str {
        self.cluster.metadata.uid.as_deref().unwrap_or_default()
    }

    pub fn status(&self) -> Status {
        Status::deserialize(&self.cluster.data["status"]).unwrap_or_default()
    }

    pub fn workload(&self, group: Group) -> Option<&DynamicObject> {
        self.parts
            .get(workload_kind(group.role), &self.names.workload(group))
    }

    pub fn pod(&self, name: &str) -> Option<&Pod> {
        self.pods.iter().find(|pod| pod.name == name)
    }

    /// Those that are on their way out are left out.
    pub fn pods_of(&self, role: Role) -> impl Iterator<Item = &Pod> {
        self.pods
            .iter()
            .filter(move |pod| pod.group.role == role && !pod.leaving)
    }

    pub fn pods_in(&self, group: Group) -> impl Iterator<Item = &Pod> {
        self.pods_of(group.role)
            .filter(move |pod| pod.group == group)
    }

    pub fn owns(&self, object: &DynamicObject) -> bool {
        object
            .owner_references()
            .iter()
            .any(|owner| owner.uid == self.uid())
    }
}

pub fn workload_kind(role: Role) -> Kind {
    match role.is_stateful() {
        true => Kind::StatefulSet,
        false => Kind::Deployment,
    }
}

pub fn is_terminating(object: &DynamicObject) -> bool {
    object.metadata.deletion_timestamp.is_some()
}

impl Objects {
    pub fn get(&self, kind: Kind, name: &str) -> Option<&DynamicObject> {
        self.0.get(&kind)?.get(name)
    }

    pub fn of(&self, kind: Kind) -> impl Iterator<Item = &DynamicObject> {
        self.0.get(&kind).into_iter().flat_map(BTreeMap::values)
    }

    pub fn extend(&mut self, kind: Kind, objects: impl IntoIterator<Item = DynamicObject>) {
        let named = objects
            .into_iter()
            .map(|object| (object.name_any(), object));
        self.0.entry(kind).or_default().extend(named);
    }
}
