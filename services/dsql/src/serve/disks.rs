//! The logs of a journal process: a directory and a thread for each group.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use dsql_core::{Environment, Error, JournalId, Random, Result};
use dsql_journal::{DiskLog, LogStore};
use dsql_node::{JournalDisks, Task};
use futures::FutureExt;
use parking_lot::Mutex;
use tokio::runtime::Handle;
use tokio::sync::{RwLock, oneshot};

use crate::data_dir::DataDir;

const GROUP_PREFIX: &str = "group";

pub struct GroupDisks {
    root: PathBuf,
    random: Arc<dyn Random>,
    logs: Mutex<BTreeMap<JournalId, Arc<DiskLog>>>,
    /// Each group's thread holds it for reading.
    in_use: Arc<RwLock<()>>,
}

impl GroupDisks {
    pub fn new(directory: &DataDir, environment: &Environment) -> Self {
        Self {
            root: directory.join(""),
            random: Arc::clone(&environment.random),
            logs: Mutex::default(),
            in_use: Arc::default(),
        }
    }

    /// For a clean stop, once the tasks of the groups have been dropped.
    pub async fn close(&self) {
        let _unused = self.in_use.write().await;
        for error in self.logs.lock().values().filter_map(|log| log.seal().err()) {
            tracing::warn!("{error}");
        }
    }

    fn path_of(&self, id: JournalId) -> PathBuf {
        self.root.join(format!("{GROUP_PREFIX}{id}"))
    }

    fn failure(&self, error: std::io::Error) -> Error {
        let root = self.root.display();
        Error::Io(format!("could not use the data directory {root}: {error}"))
    }
}

impl JournalDisks for GroupDisks {
    fn stored(&self) -> Result<Vec<JournalId>> {
        let mut ids = Vec::new();
        for entry in std::fs::read_dir(&self.root).map_err(|it| self.failure(it))? {
            let name = entry.map_err(|it| self.failure(it))?.file_name();
            let number = name.to_str().and_then(|it| it.strip_prefix(GROUP_PREFIX));
            ids.extend(number.and_then(|it| it.parse().ok()).map(JournalId));
        }
        Ok(ids)
    }

    fn open(&self, id: JournalId) -> Result<Arc<dyn LogStore>> {
        let log = Arc::new(DiskLog::open(&self.path_of(id), &*self.random)?);
        self.logs.lock().insert(id, Arc::clone(&log));
        Ok(log)
    }

    fn remove(&self, id: JournalId) -> Result<()> {
        self.logs.lock().remove(&id);
        match std::fs::remove_dir_all(self.path_of(id)) {
            Err(error) if error.kind() != std::io::ErrorKind::NotFound => Err(self.failure(error)),
            _ => Ok(()),
        }
    }

    /// A group syncs on a thread of its own, but its sockets and timers stay on the caller's. A
    /// leader's messages therefore go out during its sync, and no group waits for another's.
    fn isolate(&self, task: Task) -> Task {
        let in_use = Arc::clone(&self.in_use);
        let on_own_thread = async move {
            let (runtime, in_use) = (Handle::current(), in_use.read_owned().await);
            let (_alive, dropped) = oneshot::channel::<()>();
            let until_dropped = async move {
                let _in_use = in_use;
                tokio::select! {
                    result = task => result,
                    _ = dropped => Ok(()),
                }
            };
            let thread = tokio::task::spawn_blocking(move || runtime.block_on(until_dropped));
            (thread.await).unwrap_or_else(|panic| Err(Error::Io(panic.to_string())))
        };
        on_own_thread.boxed()
    }
}
