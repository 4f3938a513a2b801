//! The sections of the spec that size each kind of process.

use std::collections::BTreeMap;

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::{Interval, Quantity};

/// Every commit may need a vote of each adjudicator, and each one costs a volume in every zone.
pub const MAX_ADJUDICATORS: u32 = 16;

/// The pods of any other tier. Every process fetches the map that lists them twice a second.
pub const MAX_PROCESSES: u32 = 256;

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "!has(self.min) || self.min <= self.max", "message": "min must not exceed max"}
]))]
pub struct QueryProcessors {
    /// The fewest pods, in all zones together. The default, and the least, is one for each zone.
    #[schemars(range(min = 1, max = MAX_PROCESSES))]
    pub min: Option<u32>,
    /// The most pods, in all zones together.
    #[schemars(range(min = 1, max = MAX_PROCESSES))]
    pub max: u32,
    /// Pods are added to keep the CPU use of each below this.
    pub target_cpu: Quantity,
    /// Pods are added to keep the connections of each below this.
    #[schemars(range(min = 1, max = 1_000_000))]
    pub target_connections: u32,
    /// The requests and limits of each pod.
    pub resources: Resources,
}

impl Default for QueryProcessors {
    fn default() -> Self {
        Self {
            min: None,
            max: 32,
            target_cpu: "700m".into(),
            target_connections: 500,
            resources: Resources::requesting("100m", "256Mi"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "!has(self.min) || self.min <= self.max", "message": "min must not exceed max"}
]))]
pub struct Crossbars {
    /// The fewest pods, in all zones together. The default, and the least, is one for each zone.
    #[schemars(range(min = 1, max = MAX_PROCESSES))]
    pub min: Option<u32>,
    /// The most pods, in all zones together.
    #[schemars(range(min = 1, max = MAX_PROCESSES))]
    pub max: u32,
    /// Pods are added to keep the CPU use of each below this.
    pub target_cpu: Quantity,
    /// The requests and limits of each pod.
    pub resources: Resources,
}

impl Default for Crossbars {
    fn default() -> Self {
        Self {
            min: None,
            max: 12,
            target_cpu: "700m".into(),
            resources: Resources::requesting("50m", "64Mi"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "self.minPerZone <= self.maxPerZone", "message": "minPerZone must not exceed maxPerZone"}
]))]
pub struct Storage {
    /// The fewest pods in each zone.
    #[schemars(range(min = 1, max = MAX_PROCESSES))]
    pub min_per_zone: u32,
    /// The most pods in each zone.
    #[schemars(range(min = 1, max = MAX_PROCESSES))]
    pub max_per_zone: u32,
    /// Pods are added to keep the reads and writes of each below this.
    #[schemars(range(min = 1, max = 100_000_000))]
    pub target_requests_per_second: u32,
    /// Pods are added to keep the data of each below this.
    pub target_size: Quantity,
    /// The memory for rows, beyond which they spill to the node's disk. By default it follows
    /// from the pod's memory limit, or else from its request.
    pub memory: Option<Quantity>,
    /// How long a drained pod stays for transactions that began before its shards moved.
    /// Those that still need it afterwards fail with SQLSTATE 40001.
    pub drain_grace: Interval,
    /// The requests and limits of each pod.
    pub resources: Resources,
}

impl Default for Storage {
    fn default() -> Self {
        Self {
            min_per_zone: 1,
            max_per_zone: 8,
            target_requests_per_second: 10_000,
            target_size: "4Gi".into(),
            memory: None,
            drain_grace: "310s".into(),
            resources: Resources::requesting("100m", "1Gi"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
#[schemars(extend("x-kubernetes-validations" = [
    {"rule": "self.min <= self.max", "message": "min must not exceed max"}
]))]
pub struct Adjudicators {
    /// The fewest adjudicators.
    #[schemars(range(min = 1, max = MAX_ADJUDICATORS))]
    pub min: u32,
    /// The most adjudicators.
    #[schemars(range(min = 1, max = MAX_ADJUDICATORS))]
    pub max: u32,
    /// An adjudicator that commits more than this gives part of its keys to another.
    #[schemars(range(min = 1, max = 100_000_000))]
    pub target_commits_per_second: u32,
    /// The requests and limits of each pod.
    pub resources: Resources,
}

impl Default for Adjudicators {
    fn default() -> Self {
        Self {
            min: 1,
            max: 8,
            target_commits_per_second: 5000,
            resources: Resources::requesting("50m", "128Mi"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Journals {
    /// The volume of each replica. It holds the commits that are not in the archive yet.
    pub volume: Volume,
    /// The requests and limits of each pod.
    pub resources: Resources,
}

impl Default for Journals {
    fn default() -> Self {
        Self {
            volume: Volume::default(),
            resources: Resources::requesting("100m", "128Mi"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default)]
pub struct Archivers {
    /// With no object store, each archiver keeps a whole archive on a volume like this.
    pub volume: Volume,
    /// The requests and limits of each pod.
    pub resources: Resources,
}

impl Default for Archivers {
    fn default() -> Self {
        Self {
            volume: Volume::default(),
            resources: Resources::requesting("50m", "128Mi"),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Volume {
    /// Raising it grows the volumes that exist. Lowering it affects only new ones.
    pub size: Quantity,
    /// The class of new volumes. If it is unset, the Kubernetes cluster's default is used.
    #[schemars(length(max = 253))]
    pub storage_class_name: Option<String>,
}

impl Default for Volume {
    fn default() -> Self {
        Self {
            size: "10Gi".into(),
            storage_class_name: None,
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
pub struct Resources {
    /// What the pod is guaranteed, such as cpu and memory.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub requests: BTreeMap<String, Quantity>,
    /// What the pod may not exceed.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub limits: BTreeMap<String, Quantity>,
}

impl Resources {
    fn requesting(cpu: &str, memory: &str) -> Self {
        Self {
            requests: BTreeMap::from([
                ("cpu".into(), cpu.into()),
                ("memory".into(), memory.into()),
            ]),
            limits: BTreeMap::new(),
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize, JsonSchema)]
#[serde(default, rename_all = "camelCase")]
pub struct Heat {
    /// If this is false, nothing is split or merged by load, and each tier only keeps to its bounds.
    pub enabled: bool,
    /// A storage shard with more reads and writes than this is split.
    #[schemars(range(min = 1, max = 100_000_000))]
    pub split_requests_per_second: u32,
    /// A storage shard larger than this is split.
    pub split_size: Quantity,
    /// Nothing is split by load once there are this many storage shards.
    #[schemars(range(min = 1, max = 1024))]
    pub max_shards: u32,
    /// How long a threshold must be passed before anything is done.
    pub hold: Interval,
    /// How far ahead a rising load is projected.
    pub horizon: Interval,
    /// How long shards must stay under half of the thresholds before they are merged.
    pub merge_after: Interval,
    /// How long a tier must be larger than it needs to be before it shrinks.
    pub shrink_after: Interval,
    /// How long a storage pod may be silent before its replicas are built elsewhere.
    pub replace_after: Interval,
}

impl Default for Heat {
    fn default() -> Self {
        Self {
            enabled: true,
            split_requests_per_second: 2500,
            split_size: "256Mi".into(),
            max_shards: 1024,
            hold: "10s".into(),
            horizon: "30s".into(),
            merge_after: "2m".into(),
            shrink_after: "5m".into(),
            replace_after: "1m".into(),
        }
    }
}
