//! The sections of the spec that fit a database into its surroundings.

use std::collections::BTreeMap;

use k8s_openapi::api::core::v1::Toleration;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::Interval;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "self.count in [1, 3, 5]", "message": "count must be 1, 3 or 5"},
    {"rule": "self.names.size() in [0, self.count]", "message": "names must list as many zones as count says"}
]))]
pub struct Zones {
    /// 3 survives the loss of one zone, and 5 of two. 1 survives none, and is for development.
    #[schemars(range(min = 1, max = 5))]
    pub count: u32,
    /// The zones to use. If this is empty, those with the most usable nodes are chosen.
    #[schemars(length(max = 5), inner(length(min = 1, max = 63)))]
    pub names: Vec<String>,
    /// The node label that names a zone. With kubernetes.io/hostname, each node is one.
    #[schemars(length(min = 1, max = 317))]
    pub topology_key: String,
}

impl Default for Zones {
    fn default() -> Self {
        Self {
            count: 3,
            names: Vec::new(),
            topology_key: "topology.kubernetes.io/zone".into(),
        }
    }
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Scheduling {
    /// Labels that a node must have.
    pub node_selector: BTreeMap<String, String>,
    /// Taints that the pods tolerate.
    pub tolerations: Vec<Toleration>,
    /// The priority class of the pods.
    pub priority_class_name: Option<String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct PodMetadata {
    /// Labels, other than those that the operator sets.
    pub labels: BTreeMap<String, String>,
    /// Annotations, other than those that the operator sets.
    pub annotations: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct ServiceAccount {
    /// Annotations, such as those that grant a cloud's workload identity.
    pub annotations: BTreeMap<String, String>,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct SecretName {
    /// The name of a Secret in this namespace.
    pub name: String,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "has(self.url) || (!has(self.credentialsSecret) && self.env.size() == 0)",
    "message": "credentialsSecret and env need a url"
}, {
    "rule": "has(self.url) || !has(self.retentionHours)",
    "message": "retentionHours needs a url"
}]))]
pub struct Archive {
    /// An s3://, gs:// or az:// URL that no other database uses. It is fixed once the database
    /// exists. If it is unset, the archive is on volumes and has no copy outside this cluster.
    #[schemars(length(max = 1024), regex(pattern = r"^(s3|gs|az)://[^\s?@]+$"))]
    pub url: Option<String>,
    /// A Secret whose keys become environment variables, such as AWS_SECRET_ACCESS_KEY.
    /// Leave it unset to use workload identity.
    #[schemars(length(max = 253), regex(pattern = "^[a-z0-9][-.a-z0-9]*$"))]
    pub credentials_secret: Option<String>,
    /// Settings of the object store that are not secret, such as AWS_REGION or AWS_ENDPOINT.
    pub env: BTreeMap<String, String>,
    /// How far back the object store lets a restore or a change stream go. If it is unset, 24.
    #[schemars(range(min = 0, max = 840))]
    pub retention_hours: Option<u32>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [{
    "rule": "self.loadBalancerSourceRanges.size() == 0 || self.type == 'LoadBalancer'",
    "message": "loadBalancerSourceRanges needs the type LoadBalancer"
}]))]
pub struct Service {
    /// How the Service is exposed.
    pub r#type: ServiceType,
    /// Annotations, such as those that configure a cloud's load balancer.
    pub annotations: BTreeMap<String, String>,
    /// The networks from which a load balancer takes clients.
    pub load_balancer_source_ranges: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize, JsonSchema)]
pub enum ServiceType {
    #[default]
    #[serde(rename = "ClusterIP")]
    ClusterIp,
    NodePort,
    LoadBalancer,
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {
        "rule": "duration(self.lifetime) >= duration('5m') && duration(self.lifetime) <= duration('8760h')",
        "message": "lifetime must be between 5m and 8760h"
    },
    {
        "rule": "!has(self.secretName) || self.extraNames.size() == 0",
        "message": "extraNames cannot be added to a certificate of your own"
    }
]))]
pub struct Tls {
    /// A Secret with tls.crt, tls.key and perhaps ca.crt, which you keep renewed. If it is unset,
    /// the operator makes an authority and a certificate.
    #[schemars(length(max = 253), regex(pattern = "^[a-z0-9][-.a-z0-9]*$"))]
    pub secret_name: Option<String>,
    /// Host names and IP addresses for the certificate, besides those of the Service.
    #[schemars(
        length(max = 64),
        inner(length(max = 253), regex(pattern = "^[-*.:a-zA-Z0-9]+$"))
    )]
    pub extra_names: Vec<String>,
    /// How long a certificate is valid. It is renewed after two thirds of that, with no restart.
    pub lifetime: Interval,
}

impl Default for Tls {
    fn default() -> Self {
        Self {
            secret_name: None,
            extra_names: Vec::new(),
            lifetime: "2160h".into(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Monitoring {
    /// Whether there is a PodMonitor.
    pub enabled: bool,
    /// How often the pods are scraped. The default is that of Prometheus.
    pub interval: Option<Interval>,
    /// Labels by which your Prometheus selects PodMonitors.
    pub labels: BTreeMap<String, String>,
}

impl Default for Monitoring {
    fn default() -> Self {
        Self {
            enabled: true,
            interval: None,
            labels: BTreeMap::new(),
        }
    }
}
