//! What the operator reports. It holds no rates, so it is not written while nothing changes, and
//! no keys, which are the users' data.

use std::collections::BTreeMap;

use k8s_openapi::apimachinery::pkg::apis::meta::v1::{Condition, Time};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// What the database is now.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "camelCase")]
pub struct Status {
    /// The generation of the spec that this describes.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub observed_generation: Option<i64>,
    /// Ready: clients can commit. Healthy: every pod is ready. Progressing: a change is under
    /// way. Reconciled: the spec has been applied.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    #[schemars(extend("x-kubernetes-list-type" = "map", "x-kubernetes-list-map-keys" = ["type"]))]
    pub conditions: Vec<Condition>,
    /// The reason of the condition that most needs attention.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub summary: Option<String>,
    /// The identity of the database, once it has been created.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub database_id: Option<String>,
    /// The last image that every pod ran.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub image: Option<String>,
    /// The zones, which the names of pods call a, b, c and so on.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub zones: Vec<String>,
    /// Where the archive is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub archive: Option<String>,
    /// When the certificate that clients are shown expires.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub certificate_expires: Option<Time>,
    /// The pods of each role, in all zones together.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub processes: BTreeMap<String, Processes>,
    /// The number of storage shards.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub shard_count: Option<u32>,
    /// The first 100 ranges of each kind, in key order. sys.shards has their keys and rates.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub shards: Vec<Shard>,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Processes {
    /// The pods that are ready.
    pub ready: u32,
    /// The pods that should run.
    pub wanted: u32,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
pub struct Shard {
    /// Either storage or adjudicator.
    pub kind: String,
    /// The number of the shard, or that of the adjudicator, which may own several ranges.
    pub id: u64,
    /// The pods that hold the shard, or that stand for the adjudicator.
    pub pods: Vec<String>,
}

impl Status {
    pub fn condition(&self, name: &str) -> Option<&Condition> {
        self.conditions.iter().find(|it| it.type_ == name)
    }

    pub fn holds(&self, name: &str) -> bool {
        self.condition(name).is_some_and(|it| it.status == "True")
    }
}
