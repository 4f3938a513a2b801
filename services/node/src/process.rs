//! The face that a role shows to its peers and to probes.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use async_trait::async_trait;
use dsql_core::{
    Adjudicator, ArchiveObjects, Crossbar, Journal, JournalId, Report, Reporter, Storage, Timestamp,
};
use dsql_crossbar::CrossbarHandle;
use dsql_rpc::Services;
use tokio::time::timeout;

use crate::adjudicator::Candidates;
use crate::journal::Journals;
use crate::keeper::Keeper;
use crate::membership::Membership;
use crate::{Meter, storage};

/// A handover takes a few syncs. One that takes longer has nobody to hand over to, as when the
/// whole cluster is stopping.
const HANDOVER_PATIENCE: Duration = Duration::from_millis(500);

/// Until its role has started, it answers calls as if nobody were listening.
#[derive(Default)]
pub struct Process(OnceLock<Parts>, pub(crate) Membership);

pub(crate) enum Parts {
    Journals(Arc<Journals>),
    Adjudicators(Arc<Candidates>),
    Crossbar(Arc<CrossbarHandle>),
    Storage(storage::Holdings),
    Archiver(Arc<Keeper>),
    /// A role that nobody calls.
    Control,
}

impl Process {
    pub async fn report(&self) -> Report {
        match self.0.get() {
            None => unready("waiting for the partition map"),
            Some(Parts::Journals(journals)) => journals.report().await,
            Some(Parts::Adjudicators(candidates)) => candidates.report().await,
            Some(Parts::Storage(holdings)) => holdings.report(),
            Some(Parts::Archiver(keeper)) => keeper.report(),
            Some(Parts::Crossbar(_) | Parts::Control) => Report::default(),
        }
    }

    /// Before a planned stop, lets others lead its journals and own its adjudicators, or completes
    /// its archive. The process must go on running and answering meanwhile.
    pub async fn hand_over(&self) {
        if let Some(Parts::Archiver(keeper)) = self.0.get() {
            return keeper.finish().await;
        }
        let handing_over = async {
            match self.0.get() {
                Some(Parts::Journals(journals)) => journals.hand_over().await,
                Some(Parts::Adjudicators(candidates)) => candidates.hand_over().await,
                _ => {}
            }
        };
        let _ = timeout(HANDOVER_PATIENCE, handing_over).await;
    }

    /// For the metrics of a storage process.
    pub fn meter(&self) -> Option<&Meter> {
        match self.0.get()? {
            Parts::Storage(holdings) => Some(&holdings.meter),
            _ => None,
        }
    }

    /// For the metrics of a crossbar.
    pub fn crossbar_frontier(&self) -> Option<Timestamp> {
        match self.0.get()? {
            Parts::Crossbar(handle) => handle.frontier(),
            _ => None,
        }
    }

    pub(crate) fn start(&self, parts: Parts) {
        assert!(self.0.set(parts).is_ok(), "a process has one role");
    }
}

fn unready(reason: impl Into<String>) -> Report {
    Report {
        unready: Some(reason.into()),
        ..Report::default()
    }
}

#[async_trait]
impl Reporter for Process {
    async fn report(&self) -> Report {
        Process::report(self).await
    }
}

impl Services for Process {
    fn journal(&self, id: JournalId) -> Option<Arc<dyn Journal>> {
        let Parts::Journals(journals) = self.0.get()? else {
            return None;
        };
        journals.handle(id)
    }

    fn adjudicator(&self, id: JournalId) -> Option<Arc<dyn Adjudicator>> {
        match self.0.get()? {
            Parts::Adjudicators(candidates) => Some(candidates.handle(id)?),
            _ => None,
        }
    }

    fn crossbar(&self) -> Option<Arc<dyn Crossbar>> {
        match self.0.get()? {
            Parts::Crossbar(handle) => Some(handle.clone()),
            _ => None,
        }
    }

    fn storage(&self) -> Option<Arc<dyn Storage>> {
        Some(self.meter()?.host().clone())
    }

    fn archive(&self) -> Option<Arc<dyn ArchiveObjects>> {
        match self.0.get()? {
            Parts::Archiver(keeper) => Some(keeper.archive.clone()),
            _ => None,
        }
    }

    fn reporter(&self) -> Option<&dyn Reporter> {
        Some(self)
    }
}
