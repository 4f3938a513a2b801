//! Starts and joins the services below the query processor.
//!
//! The adjudicator, the journal, the crossbar and storage's follower share one thread, so a commit
//! crosses threads twice: there and back. Requests gather while that thread syncs, and form the
//! next group. Reads run on the caller's thread, and the archiver has a thread of its own.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use dsql_archiver::{Age, Archiver, ArchiverConfig, ObjectArchive};
use dsql_core::{Environment, Journal, JournalId, Linked, Timestamp};
use dsql_expr::pushdown::SqlPushdown;
use dsql_journal::DiskLog;
use dsql_node::{Meter, Solo};
use dsql_storage::{SpillFile, StorageConfig, StorageHost, WholeHost};
use dsql_txn::{Client, Services, Snapshots};
use tokio::task::JoinSet;

use super::boundaries;
use super::status::Parts;
use crate::data_dir::{DataDir, new_database_id, replace_durably, sync_entry};
use crate::flags::DatabaseFlags;
use crate::threads::{ServiceThread, first_failure};

/// Each trim is a write, and frees nothing unless a whole file has been archived.
const TRIM_INTERVAL: Duration = Duration::from_secs(1);

/// Exists until the database has first opened its archive, and so while it can have no commit.
const FOUNDING_FILE: &str = "founding";

pub struct Database {
    client: Client,
    log: Arc<DiskLog>,
    parts: Parts,
    sharding: Arc<Solo>,
    archiver: Archiver,
    _threads: [ServiceThread; 2],
}

impl Database {
    /// Returns once storage has caught up. The tasks that must keep running go into `services`.
    pub async fn start(
        flags: &DatabaseFlags,
        directory: &DataDir,
        services: &mut JoinSet<dsql_core::Result<()>>,
    ) -> Result<Self> {
        let environment = Environment::system();
        let known_id = directory.database_id()?;
        let commits = ServiceThread::start("commit")?;
        let archiving = ServiceThread::start("archiver")?;

        let log = Arc::new(DiskLog::open(
            &directory.join("journal"),
            &*environment.random,
        )?);
        let config = dsql_journal::Config {
            id: JournalId::FIRST,
            found: known_id.is_none(),
            group: None,
        };
        let (journal, driver) = dsql_journal::open(config, log.clone(), environment.clone())?;
        let journal = Arc::new(journal);
        services.spawn_on(driver.run(), &commits.runtime);

        let config = dsql_adjudicator::Config::sole();
        let (adjudicator, driver) =
            dsql_adjudicator::new(config, journal.clone(), environment.clone());
        services.spawn_on(driver.run(), &commits.runtime);
        tokio::select! {
            true = adjudicator.became_owner() => {}
            error = first_failure(services) => return Err(error),
        }
        let frontier = adjudicator.frontier();
        let adjudicator = Arc::new(adjudicator);
        let linked = Arc::new(Linked::new(journal.clone(), adjudicator.clone()));
        let (crossbar, driver) = dsql_crossbar::new(linked.clone());
        let crossbar = Arc::new(crossbar);
        services.spawn_on(driver.run(), &commits.runtime);

        let archive = open_archive(flags, directory, known_id, &environment).await?;
        let spill = Arc::new(SpillFile::new(directory.join("storage"))?);
        let config = StorageConfig::new(flags.storage_memory, spill);
        let pushdown = Arc::new(SqlPushdown);
        let storage = StorageHost::new(config, crossbar.clone(), archive.clone(), pushdown.clone());
        let meter = Meter::new(storage.clone());
        let (boundaries, save) = boundaries::open(directory.join("boundaries"))?;
        let runtime = commits.runtime.clone();
        let starting = Solo::start(meter.clone(), adjudicator, runtime, boundaries, save);
        let sharding = tokio::select! {
            result = starting => result?,
            error = first_failure(services) => return Err(error),
        };

        let config = ArchiverConfig {
            retention: flags.retention.archive_retention,
            ..ArchiverConfig::default()
        };
        let archiver = archiving.enter(|| Archiver::start(archive, crossbar, config));
        let parts = Parts {
            started: frontier.get(),
            frontier: frontier.clone(),
            meter: meter.clone(),
            archived_through: archiver.archived_through(),
        };
        services.spawn(async move { match meter.run().await {} });
        services.spawn(trim(journal, parts.clone()));
        let client = Client::new(Services {
            environment,
            directory: linked,
            storage: Arc::new(WholeHost(storage)),
            pushdown,
            snapshots: Snapshots::Linked(frontier),
        });
        Ok(Self {
            client,
            log,
            sharding: Arc::new(sharding),
            parts,
            archiver,
            _threads: [commits, archiving],
        })
    }

    pub fn client(&self) -> Client {
        self.client.clone()
    }

    pub fn sharding(&self) -> Arc<Solo> {
        Arc::clone(&self.sharding)
    }

    pub fn parts(&self) -> Parts {
        self.parts.clone()
    }

    /// Nothing here is needed for durability.
    pub async fn stop(self, mut services: JoinSet<dsql_core::Result<()>>) {
        self.archiver.stop().await;
        self.parts.meter.host().clear();
        services.shutdown().await;
        if let Err(error) = self.log.seal() {
            tracing::warn!("{error}");
        }
    }
}

async fn open_archive(
    flags: &DatabaseFlags,
    directory: &DataDir,
    known_id: Option<u128>,
    environment: &Environment,
) -> Result<Arc<ObjectArchive>> {
    let location = directory.archive(flags.archive.as_deref())?;
    let id = known_id.unwrap_or_else(|| new_database_id(&*environment.random));
    let founding = directory.join(FOUNDING_FILE);
    if known_id.is_none() {
        replace_durably(&founding, b"")?;
        directory.set_database_id(id)?;
    }
    let age = match founding.exists() {
        true => Age::New,
        false => Age::Established,
    };
    let archive = ObjectArchive::open(&location, id, age, environment).await?;
    if age == Age::New {
        let removed = std::fs::remove_file(&founding).and_then(|()| sync_entry(&founding));
        removed.with_context(|| format!("could not remove {}", founding.display()))?;
    }
    Ok(archive)
}

/// Trims the journal behind the archive, and behind storage, which would otherwise rebuild.
async fn trim(journal: Arc<dyn Journal>, parts: Parts) -> dsql_core::Result<()> {
    let mut archived_through = parts.archived_through.clone();
    let mut trimmed = Timestamp::ZERO;
    loop {
        let Ok(archived) = archived_through
            .wait_for(|time| *time > trimmed)
            .await
            .map(|time| *time)
        else {
            return Ok(());
        };
        let through = archived.min(parts.storage_frontier());
        if journal.trim(through).await.is_ok() {
            trimmed = through;
        }
        tokio::time::sleep(TRIM_INTERVAL).await;
    }
}
