//! The `DsqlCluster` resource. The comments on its fields are the descriptions that users see.
//!
//! The API server fills in the defaults and checks the rules. A field that is added later must
//! default to absent, or else it would change the revision of running pods and restart them.

#[cfg(test)]
mod chart;
mod settings;
mod status;
mod tiers;
mod units;

use kube::{CustomResource, CustomResourceExt};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

pub use settings::*;
pub use status::*;
pub use tiers::*;
pub use units::{Interval, Quantity};

/// A StatefulSet's name may have 52 characters, and the longest suffix is `-adjudicator-a`.
const MAX_NAME_LENGTH: usize = 38;

/// What the database should be. An empty spec gives one that survives the loss of a zone.
#[derive(CustomResource, Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[kube(
    group = "dsql.dev",
    version = "v1alpha1",
    kind = "DsqlCluster",
    namespaced,
    shortname = "dsql",
    status = "Status",
    doc = "A distributed PostgreSQL-compatible database."
)]
#[serde(default, rename_all = "camelCase")]
pub struct Spec {
    /// The image of every pod. Changing it upgrades one zone at a time. If it is unset, a new
    /// database takes the operator's image, and an existing one keeps the last that worked.
    #[schemars(length(min = 1, max = 512), regex(pattern = r"^\S+$"))]
    pub image: Option<String>,
    /// When the image is pulled. The default is the operator's own policy.
    #[schemars(regex(pattern = "^(Always|IfNotPresent|Never)$"))]
    pub image_pull_policy: Option<String>,
    /// Secrets with credentials for the image's registry.
    pub image_pull_secrets: Vec<SecretName>,
    /// While this is true the database runs on, and the operator changes nothing but the status.
    pub paused: bool,
    /// Whether deleting this resource keeps the volumes, the password and the certificates.
    /// An archive in an object store is always kept.
    pub deletion_policy: DeletionPolicy,
    /// The failure domains. They are fixed once they appear in the status.
    pub zones: Zones,
    /// Which nodes the pods may run on.
    pub scheduling: Scheduling,
    /// Additions to every pod. A change restarts them, one zone at a time.
    pub pods: PodMetadata,
    /// The service account that the pods run as.
    pub service_account: ServiceAccount,
    /// The query processors, which take clients and run their SQL.
    pub qp: QueryProcessors,
    /// The crossbars, which carry commits from the journals to storage.
    pub crossbar: Crossbars,
    /// The storage processes, which serve reads. They hold nothing that cannot be rebuilt.
    pub storage: Storage,
    /// The adjudicators, which judge conflicts. Each has a journal, and a pod in every zone.
    pub adjudicator: Adjudicators,
    /// The journal replicas, which make commits durable.
    pub journal: Journals,
    /// The archivers, which write the archive. There is one in every zone.
    pub archiver: Archivers,
    /// Where the data is kept once it leaves the journals.
    pub archive: Archive,
    /// When shards are split and merged, and how fast tiers grow and shrink.
    pub heat: Heat,
    /// The Service that clients connect to.
    pub service: Service,
    /// The certificate that clients are shown.
    pub tls: Tls,
    /// The PodMonitor, which is made if the Prometheus operator is installed.
    pub monitoring: Monitoring,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub enum DeletionPolicy {
    #[default]
    Retain,
    Delete,
}

/// The CustomResourceDefinition, as `crds/dsqlclusters.yaml` holds it.
pub fn definition() -> anyhow::Result<String> {
    let mut definition = serde_json::to_value(DsqlCluster::crd())?;
    let version = &mut definition["spec"]["versions"][0];
    version["additionalPrinterColumns"] = printer_columns();
    let schema = &mut version["schema"]["openAPIV3Schema"];
    schema["x-kubernetes-validations"] = rules();
    tidy(&mut definition);
    let yaml = serde_saphyr::to_string(&definition)?;
    Ok(format!(
        "# Made by `dsql-operator crd`. Do not edit.\n{yaml}"
    ))
}

fn printer_columns() -> Value {
    let condition = |name, field| format!(".status.conditions[?(@.type==\"{name}\")].{field}");
    json!([
        {"name": "Ready", "type": "string", "jsonPath": condition("Ready", "status")},
        {"name": "Status", "type": "string", "jsonPath": ".status.summary"},
        {"name": "QPs", "type": "integer", "jsonPath": ".status.processes.qp.ready"},
        {"name": "Storage", "type": "integer", "jsonPath": ".status.processes.storage.ready"},
        {"name": "Shards", "type": "integer", "jsonPath": ".status.shardCount"},
        {"name": "Age", "type": "date", "jsonPath": ".metadata.creationTimestamp"},
        {"name": "Image", "type": "string", "priority": 1, "jsonPath": ".status.image"},
        {"name": "Message", "type": "string", "priority": 1, "jsonPath": condition("Ready", "message")},
    ])
}

/// A field is frozen only once the status shows it in use, so that a first mistake can be mended.
fn rules() -> Value {
    let name_fits = format!(
        "self.metadata.name.size() <= {MAX_NAME_LENGTH} && \
         self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')"
    );
    json!([
        {
            "rule": name_fits,
            "message": format!(
                "the name must start with a letter, and be at most {MAX_NAME_LENGTH} lowercase \
                 letters, digits and hyphens"
            ),
        },
        {
            "rule": "!oldSelf.?status.?zones.hasValue() || self.spec.zones == oldSelf.spec.zones",
            "message": "the zones cannot change once they have been chosen",
            "fieldPath": ".spec.zones",
        },
        {
            "rule": "!oldSelf.?status.?databaseId.hasValue() || (has(self.spec.archive.url) \
                     ? has(oldSelf.spec.archive.url) && self.spec.archive.url == oldSelf.spec.archive.url \
                     : !has(oldSelf.spec.archive.url))",
            "message": "the archive cannot move once the database has been created",
            "fieldPath": ".spec.archive.url",
        },
    ])
}

/// Drops what the API server does not know or need, and unwraps the lines of descriptions.
fn tidy(value: &mut Value) {
    match value {
        Value::Array(items) => items.iter_mut().for_each(tidy),
        Value::Object(fields) => {
            fields.retain(|_, field| !field.is_null());
            if let Some(Value::String(description)) = fields.get_mut("description") {
                *description = description.replace('\n', " ");
            }
            // A null then means the same as leaving the field out.
            fields.remove("nullable");
            if let Some(Value::String(format)) = fields.get_mut("format") {
                *format = format.replace("uint", "int");
            }
            fields.values_mut().for_each(tidy);
        }
        _ => {}
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_committed_definition_is_that_of_the_types() {
        assert!(
            definition().unwrap() == include_str!("../../../crds/dsqlclusters.yaml"),
            "run: cargo run -p dsql-operator -- crd > crds/dsqlclusters.yaml"
        );
    }
}
