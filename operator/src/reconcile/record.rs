//! What must be remembered of a database for as long as its volumes exist.
//!
//! It is kept in a ConfigMap with no owner, beside the cluster file that the pods read. Each
//! volume claim has a copy of the identity, from which a ConfigMap that was deleted is made again.

use kube::ResourceExt;
use kube::api::DynamicObject;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::Refusal;
use super::fetch::{Seen, is_terminating};
use crate::api::Kind;
use crate::names::{Names, Role};

pub const CLUSTER_FILE: &str = "cluster.json";
pub const IDENTITY_ANNOTATION: &str = "dsql.dev/identity";
const RECORD_FILE: &str = "record.json";
const FORMAT: u32 = 1;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Record {
    format: u32,
    #[serde(with = "hexadecimal")]
    pub database: u128,
    pub topology_key: String,
    pub zones: Vec<String>,
    /// Journals are founded only until this is set, and clients are served only after it is.
    /// So a database that loses its journals stays down, and never starts again empty.
    #[serde(default)]
    pub created: bool,
    pub archive_url: Option<String>,
    /// The last image that every pod ran.
    pub image: Option<String>,
}

impl Record {
    pub fn new(database: u128, topology_key: String, zones: Vec<String>) -> Self {
        Self {
            format: FORMAT,
            database,
            topology_key,
            zones,
            created: false,
            archive_url: None,
            image: None,
        }
    }

    pub fn find(seen: &Seen) -> Result<Option<Self>, Refusal> {
        let name = seen.names.record();
        if let Some(stored) = seen.parts.get(Kind::ConfigMap, &name) {
            let text = stored.data["data"][RECORD_FILE]
                .as_str()
                .unwrap_or_default();
            return Self::parse(text, &format!("ConfigMap {name}")).map(Some);
        }
        let mut claims = seen
            .parts
            .of(Kind::Claim)
            .filter(|claim| may_hold_data(claim));
        let copy = claims.find_map(|it| Some((it, it.annotations().get(IDENTITY_ANNOTATION)?)));
        let Some((claim, text)) = copy else {
            return Ok(None);
        };
        let url = seen.cluster.data["spec"]["archive"]["url"].as_str();
        Ok(Some(Self {
            created: true,
            archive_url: url.map(Into::into),
            image: seen.status().image,
            ..Self::parse(text, &format!("PersistentVolumeClaim {}", claim.name_any()))?
        }))
    }

    fn parse(text: &str, place: &str) -> Result<Self, Refusal> {
        let why = match serde_json::from_str::<Self>(text) {
            Ok(record) if record.format != FORMAT => format!("it has format {}", record.format),
            Ok(record) if ![1, 3, 5].contains(&record.zones.len()) => "its zones are wrong".into(),
            Ok(record) => return Ok(record),
            Err(error) => error.to_string(),
        };
        let message = format!("the database's record in {place} cannot be read: {why}");
        Err(Refusal::new("InvalidRecord", message))
    }

    pub fn database_id(&self) -> String {
        format!("{:032x}", self.database)
    }

    /// The part that never changes.
    pub fn identity(&self) -> String {
        let (zones, topology_key) = (self.zones.clone(), self.topology_key.clone());
        json!(Self::new(self.database, topology_key, zones)).to_string()
    }

    /// The cluster file lists only the first pods. The partition map knows of the others.
    pub fn files(&self, names: &Names) -> Value {
        let zone = |(zone, name): (usize, &String)| {
            let first = |role: Role| [names.address(&names.pod(role.in_zone(zone), 0))];
            json!({
                "name": name,
                "journals": first(Role::Journal),
                "adjudicators": first(Role::Adjudicator),
                "storage": first(Role::Storage),
                "archivers": first(Role::Archiver),
                "crossbars": [],
                "control": [],
                "query_processors": [],
            })
        };
        let zones: Vec<_> = self.zones.iter().enumerate().map(zone).collect();
        let cluster_file = json!({
            "format": 1,
            "database": self.database_id(),
            "created": self.created,
            "layout": {"zones": zones},
        });
        json!({CLUSTER_FILE: format!("{cluster_file:#}"), RECORD_FILE: format!("{:#}", json!(self))})
    }
}

/// A claim that names no volume and no source has never been written to.
pub fn may_hold_data(claim: &DynamicObject) -> bool {
    let spec = &claim.data["spec"];
    let sources = ["volumeName", "dataSource", "dataSourceRef"];
    !is_terminating(claim) && sources.iter().any(|source| !spec[source].is_null())
}

mod hexadecimal {
    use serde::de::Error;
    use serde::{Deserialize, Deserializer, Serializer};

    pub fn serialize<S: Serializer>(number: &u128, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&format_args!("{number:032x}"))
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<u128, D::Error> {
        u128::from_str_radix(&String::deserialize(deserializer)?, 16).map_err(Error::custom)
    }
}
