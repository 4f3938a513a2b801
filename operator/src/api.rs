//! Every request that is made for a database, each with a deadline.
//!
//! Objects travel untyped, so one that does not parse fails only the code that looks into it.

use std::time::Duration;

use anyhow::{Context, Result, anyhow};
use k8s_openapi::api::{apps, core, events, policy, storage};
use k8s_openapi::apimachinery::pkg::apis::meta::v1::MicroTime;
use k8s_openapi::jiff::Timestamp;
use kube::Client;
use kube::api::{
    ApiResource, DeleteParams, DynamicObject, GroupVersionKind, ListParams, Patch, PatchParams,
    PostParams, Preconditions, PropagationPolicy,
};
use serde_json::{Value, json};

use crate::metrics;
use crate::names::{MANAGER, Names};
use crate::resource::DsqlCluster;

/// An API server that has lost power sends no reset.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(15);

/// The API server refuses an Event with a longer note.
const MAX_NOTE_BYTES: usize = 1024;

#[derive(Clone)]
pub struct Api {
    client: Client,
    names: Names,
    uid: String,
    /// The operator's own pod.
    instance: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Cluster,
    ConfigMap,
    Secret,
    ServiceAccount,
    Service,
    StatefulSet,
    Deployment,
    Budget,
    PodMonitor,
    Claim,
    Pod,
    Event,
    Node,
    Volume,
    StorageClass,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Event {
    pub warning: bool,
    pub reason: String,
    pub note: String,
}

impl Api {
    pub fn new(client: Client, names: Names, uid: String, instance: String) -> Self {
        Self {
            client,
            names,
            uid,
            instance,
        }
    }

    pub async fn get(&self, kind: Kind, name: &str) -> Result<Option<DynamicObject>> {
        answer("read", kind, name, self.of(kind).get_opt(name)).await
    }

    /// The database's own objects of a kind, or all of a kind that has no namespace.
    pub async fn list(&self, kind: Kind) -> Result<Vec<DynamicObject>> {
        let parameters = match kind.is_namespaced() {
            true => ListParams::default().labels(&self.names.selector()),
            false => ListParams::default(),
        };
        let list = answer("list", kind, "objects", self.of(kind).list(&parameters)).await?;
        Ok(list.items)
    }

    pub async fn create(&self, kind: Kind, name: &str, body: Value) -> Result<DynamicObject> {
        let parameters = PostParams {
            field_manager: Some(MANAGER.into()),
            ..PostParams::default()
        };
        let object = serde_json::from_value(body)?;
        write(
            "create",
            kind,
            name,
            self.of(kind).create(&parameters, &object),
        )
        .await
    }

    pub async fn apply(&self, kind: Kind, name: &str, body: Value) -> Result<DynamicObject> {
        let (parameters, patch) = (PatchParams::apply(MANAGER).force(), Patch::Apply(body));
        write(
            "apply",
            kind,
            name,
            self.of(kind).patch(name, &parameters, &patch),
        )
        .await
    }

    pub async fn merge(&self, kind: Kind, name: &str, change: Value) -> Result<()> {
        let (parameters, patch) = (PatchParams::default(), Patch::Merge(change));
        write(
            "change",
            kind,
            name,
            self.of(kind).patch(name, &parameters, &patch),
        )
        .await?;
        Ok(())
    }

    /// This merges, because server-side apply fails on a resource that no longer fits its schema,
    /// which is just when a status is needed.
    pub async fn replace_status(&self, old: &Value, mut status: Value) -> Result<()> {
        let (kind, name) = (Kind::Cluster, &self.names.cluster);
        for (field, _) in old.as_object().into_iter().flatten() {
            // Only a null removes a field.
            if status.get(field).is_none() {
                status[field] = Value::Null;
            }
        }
        let change = json!({"metadata": {"uid": self.uid}, "status": status});
        let (parameters, patch) = (PatchParams::default(), Patch::Merge(change));
        let api = self.of(kind);
        write(
            "report on",
            kind,
            name,
            api.patch_status(name, &parameters, &patch),
        )
        .await?;
        Ok(())
    }

    /// Deletes this very object, and never a successor of the same name.
    pub async fn delete(
        &self,
        kind: Kind,
        object: &DynamicObject,
        dependents: PropagationPolicy,
    ) -> Result<()> {
        let parameters = DeleteParams {
            propagation_policy: Some(dependents),
            preconditions: Some(Preconditions {
                uid: object.metadata.uid.clone(),
                resource_version: None,
            }),
            ..DeleteParams::default()
        };
        let name = object.metadata.name.as_deref().unwrap_or_default();
        match write(
            "delete",
            kind,
            name,
            self.of(kind).delete(name, &parameters),
        )
        .await
        {
            Err(error) if !matches!(status_code(&error), Some(404 | 409)) => Err(error),
            _ => Ok(()),
        }
    }

    /// An Event that cannot be stored is only logged, since nothing depends on it.
    pub async fn publish(&self, event: &Event, now: Timestamp) {
        tracing::info!(reason = event.reason, "{}", event.note);
        let mut regarding = Kind::Cluster.header();
        regarding["namespace"] = json!(self.names.namespace);
        regarding["name"] = json!(self.names.cluster);
        regarding["uid"] = json!(self.uid);
        let body = json!({
            "apiVersion": "events.k8s.io/v1",
            "kind": "Event",
            "metadata": {"generateName": format!("{}-", self.names.cluster)},
            "eventTime": MicroTime(now),
            "type": if event.warning { "Warning" } else { "Normal" },
            "action": "Reconcile",
            "reason": event.reason,
            "note": event.note[..event.note.floor_char_boundary(MAX_NOTE_BYTES)],
            "regarding": regarding,
            "reportingController": "dsql.dev/operator",
            "reportingInstance": self.instance,
        });
        if let Err(error) = self.create(Kind::Event, &event.reason, body).await {
            tracing::warn!("{error}");
        }
    }

    fn of(&self, kind: Kind) -> kube::Api<DynamicObject> {
        let (client, resource) = (self.client.clone(), kind.resource());
        match kind.is_namespaced() {
            true => kube::Api::namespaced_with(client, &self.names.namespace, &resource),
            false => kube::Api::all_with(client, &resource),
        }
    }
}

async fn write<T>(
    verb: &str,
    kind: Kind,
    name: &str,
    request: impl Future<Output = kube::Result<T>>,
) -> Result<T> {
    metrics::count_write();
    tracing::debug!(?kind, name, "{verb}");
    answer(verb, kind, name, request).await
}

async fn answer<T>(
    verb: &str,
    kind: Kind,
    name: &str,
    request: impl Future<Output = kube::Result<T>>,
) -> Result<T> {
    let failed = |why: &str| format!("could not {verb} {} {name}: {why}", kind.resource().kind);
    match tokio::time::timeout(REQUEST_TIMEOUT, request).await {
        Ok(Ok(answer)) => Ok(answer),
        Ok(Err(kube::Error::Api(status))) => {
            let message = failed(&status.message);
            Err(*status).context(message)
        }
        Ok(Err(error)) => Err(anyhow!(failed(&error.to_string()))),
        Err(_) => Err(anyhow!(failed("the API server did not answer"))),
    }
}

/// The HTTP status with which the API server refused a request.
pub fn status_code(error: &anyhow::Error) -> Option<u16> {
    Some(error.downcast_ref::<kube::core::Status>()?.code)
}

impl Kind {
    /// What a database consists of. PodMonitors are apart, since their kind may not exist.
    pub const PARTS: [Self; 9] = [
        Self::ConfigMap,
        Self::Secret,
        Self::ServiceAccount,
        Self::Service,
        Self::StatefulSet,
        Self::Deployment,
        Self::Budget,
        Self::Claim,
        Self::Pod,
    ];

    pub fn resource(self) -> ApiResource {
        match self {
            Self::Cluster => ApiResource::erase::<DsqlCluster>(&()),
            Self::ConfigMap => ApiResource::erase::<core::v1::ConfigMap>(&()),
            Self::Secret => ApiResource::erase::<core::v1::Secret>(&()),
            Self::ServiceAccount => ApiResource::erase::<core::v1::ServiceAccount>(&()),
            Self::Service => ApiResource::erase::<core::v1::Service>(&()),
            Self::StatefulSet => ApiResource::erase::<apps::v1::StatefulSet>(&()),
            Self::Deployment => ApiResource::erase::<apps::v1::Deployment>(&()),
            Self::Budget => ApiResource::erase::<policy::v1::PodDisruptionBudget>(&()),
            Self::Claim => ApiResource::erase::<core::v1::PersistentVolumeClaim>(&()),
            Self::Pod => ApiResource::erase::<core::v1::Pod>(&()),
            Self::Event => ApiResource::erase::<events::v1::Event>(&()),
            Self::Node => ApiResource::erase::<core::v1::Node>(&()),
            Self::Volume => ApiResource::erase::<core::v1::PersistentVolume>(&()),
            Self::StorageClass => ApiResource::erase::<storage::v1::StorageClass>(&()),
            Self::PodMonitor => {
                let kind = GroupVersionKind::gvk("monitoring.coreos.com", "v1", "PodMonitor");
                ApiResource::from_gvk(&kind)
            }
        }
    }

    /// The two fields that begin a manifest.
    pub fn header(self) -> Value {
        let resource = self.resource();
        json!({"apiVersion": resource.api_version, "kind": resource.kind})
    }

    /// Whether objects of this kind outlive the resource, so that its data can come back.
    pub fn is_kept(self) -> bool {
        matches!(self, Self::ConfigMap | Self::Secret | Self::Claim)
    }

    fn is_namespaced(self) -> bool {
        !matches!(self, Self::Node | Self::Volume | Self::StorageClass)
    }
}

impl Event {
    pub fn normal(reason: &str, note: impl Into<String>) -> Self {
        Self {
            warning: false,
            reason: reason.into(),
            note: note.into(),
        }
    }

    pub fn warning(reason: &str, note: impl Into<String>) -> Self {
        Self {
            warning: true,
            ..Self::normal(reason, note)
        }
    }
}
