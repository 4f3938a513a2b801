//! The file that tells each process of a cluster where the others are.

use std::path::Path;

use anyhow::{Context, Result, ensure};
use dsql_node::Layout;
use serde::{Deserialize, Serialize};

use crate::data_dir::replace_durably;

const FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ClusterFile {
    format: u32,
    /// In hexadecimal. It keeps the cluster from using another database's archive.
    database: String,
    /// Set once the cluster has been seen ready. No journal founds a group from then on.
    pub created: bool,
    pub layout: Layout,
}

/// All that every format has in common.
#[derive(Deserialize)]
struct Versioned {
    format: u32,
}

impl ClusterFile {
    pub fn new(database_id: u128, layout: Layout) -> Self {
        Self {
            format: FORMAT,
            database: format!("{database_id:032x}"),
            created: false,
            layout,
        }
    }

    pub fn read(path: &Path) -> Result<Self> {
        let read = || {
            let text = std::fs::read(path)?;
            let Versioned { format } = serde_json::from_slice(&text)?;
            ensure!(
                format == FORMAT,
                "it has format {format}, but this version of dsql reads format {FORMAT}"
            );
            let file: Self = serde_json::from_slice(&text)?;
            file.database_id()?;
            ensure!(!file.layout.zones.is_empty(), "it lists no zones");
            for zone in &file.layout.zones {
                ensure!(
                    !zone.journals.is_empty() && zone.journals.len() == zone.adjudicators.len(),
                    "zone {} needs at least one adjudicator, and a journal for each",
                    zone.name
                );
            }
            Ok(file)
        };
        read().with_context(|| format!("could not use the cluster file {}", path.display()))
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        replace_durably(path, &serde_json::to_vec_pretty(self)?)
    }

    pub fn database_id(&self) -> Result<u128> {
        u128::from_str_radix(&self.database, 16).context("\"database\" is not a hexadecimal number")
    }
}
