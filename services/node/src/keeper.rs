//! Keeps an archiver running, and replaces its archive when that can no longer be continued.

use std::convert::Infallible;
use std::sync::{Arc, Weak};
use std::time::Duration;

use dsql_archiver::{Archiver, ArchiverConfig, ObjectArchive};
use dsql_core::{Address, Report};
use dsql_routing::Router;
use parking_lot::Mutex;
use tokio::time::sleep;

use crate::volumes::Volumes;

/// How often the archiver is checked for a fault that a copy would cure.
const CHECK_INTERVAL: Duration = Duration::from_millis(500);

pub(crate) struct Keeper {
    pub archive: Arc<ObjectArchive>,
    state: Mutex<State>,
}

enum State {
    /// The task owns the archiver, so that dropping the task stops it.
    Archiving(Weak<Archiver>),
    Copying(Address),
}

impl Keeper {
    pub fn new(archive: Arc<ObjectArchive>) -> Arc<Self> {
        let state = Mutex::new(State::Archiving(Weak::new()));
        Arc::new(Self { archive, state })
    }

    pub fn report(&self) -> Report {
        let unready = match &*self.state.lock() {
            State::Copying(source) => Some(format!("copying the archive of {source}")),
            State::Archiving(archiver) => match archiver.upgrade() {
                Some(archiver) => archiver.fault().map(|fault| fault.to_string()),
                None => Some("the archiver is not running".into()),
            },
        };
        Report {
            unready,
            archived_through: Some(self.archive.through()),
            ..Report::default()
        }
    }

    /// Writes the last segment before a planned stop.
    pub async fn finish(&self) {
        let archiver = match &*self.state.lock() {
            State::Archiving(archiver) => archiver.upgrade(),
            State::Copying(_) => None,
        };
        if let Some(archiver) = archiver {
            archiver.stop().await;
        }
    }

    /// With no `volumes` the archive is shared, and there is no other to copy.
    pub async fn run(
        &self,
        router: &Router,
        config: ArchiverConfig,
        volumes: Option<&Volumes>,
    ) -> Infallible {
        loop {
            let archiver = Archiver::start(self.archive.clone(), router.crossbar(), config.clone());
            let archiver = Arc::new(archiver);
            *self.state.lock() = State::Archiving(Arc::downgrade(&archiver));
            let Some(volumes) = volumes else {
                return std::future::pending().await;
            };
            let source = self.wait_for_need_and_source(&archiver, volumes).await;
            *self.state.lock() = State::Copying(source.clone());
            drop(archiver);
            tracing::warn!(%source, "replacing this archive with a copy of another");
            if let Err(error) = self.archive.copy_from(&volumes.open(&source)).await {
                tracing::warn!(%error, "could not copy the archive yet");
                volumes.distruster(source)(&error);
            }
        }
    }

    /// An archive is beyond continuing when it is damaged, or the journals no longer meet its end.
    async fn wait_for_need_and_source(&self, archiver: &Archiver, volumes: &Volumes) -> Address {
        loop {
            sleep(CHECK_INTERVAL).await;
            if !archiver.is_broken() {
                continue;
            }
            let others = volumes.survey().await.into_iter();
            // Journals may have been trimmed on this copy's word, so it must never go back.
            let through = self.archive.through();
            let fit = others.filter(|other| other.is_sound && other.through >= through);
            if let Some(source) = volumes.choose(fit) {
                return source;
            }
        }
    }
}
