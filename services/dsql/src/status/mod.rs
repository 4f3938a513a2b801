//! `dsql status`, and the status that every process serves over HTTP.

mod metrics;
mod overview;
mod page;
mod resources;
mod table;

use std::io::{ErrorKind, Write};
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use tokio::time::timeout;

pub use self::overview::{Health, Overview, Replica, Service};
pub use self::page::{FILES as PAGE_FILES, Picture, Watcher};
pub use self::resources::{LoadMeter, watch_directory};
use crate::data_dir::{DataDir, replace};
use crate::http;

const SIGNPOST_FILE: &str = "http-address";

/// Longer than `dsql local` waits for a process that is paused.
const PATIENCE: Duration = Duration::from_secs(10);

#[derive(clap::Args)]
pub struct Flags {
    /// The data directory of a running `dsql dev` or `dsql local`.
    #[arg(
        long,
        env = "DSQL_DATA_DIR",
        value_name = "DIR",
        default_value = "./dsql-data"
    )]
    data_dir: PathBuf,

    /// Ask the process with this HTTP address instead.
    #[arg(long, value_name = "HOST:PORT")]
    http: Option<String>,

    /// Print JSON instead of tables.
    #[arg(long)]
    json: bool,
}

pub async fn run(flags: Flags) -> Result<()> {
    let address = match flags.http {
        Some(address) => address,
        None => Signpost::read(&flags.data_dir)?,
    };
    let fetching = async { timeout(PATIENCE, http::fetch(&address)).await? };
    let overview = fetching.await;
    let overview = overview.with_context(|| format!("no database answers at http://{address}/"))?;
    let text = match flags.json {
        true => serde_json::to_string_pretty(&overview)? + "\n",
        false => overview.to_string(),
    };
    match std::io::stdout().write_all(text.as_bytes()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(error.into()),
        _ => Ok(()),
    }
}

/// A file that leads from a data directory to its HTTP address, until this is dropped.
pub struct Signpost(PathBuf);

impl Signpost {
    /// A database on a full disk must still start, so a failure is only logged.
    pub fn put_up(directory: &DataDir, address: SocketAddr) -> Self {
        let path = directory.join(SIGNPOST_FILE);
        if let Err(error) = replace(&path, format!("{address}\n").as_bytes()) {
            tracing::warn!("{error:#}");
        }
        Self(path)
    }

    fn read(directory: &Path) -> Result<String> {
        let path = directory.join(SIGNPOST_FILE);
        match std::fs::read_to_string(&path) {
            Ok(address) => Ok(address.trim().into()),
            Err(error) if error.kind() == ErrorKind::NotFound => {
                bail!("no database is running in {}", directory.display())
            }
            Err(error) => Err(error).with_context(|| format!("could not read {}", path.display())),
        }
    }
}

impl Drop for Signpost {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(&self.0);
    }
}
