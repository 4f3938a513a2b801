//! One replica of one group, from the opening of its log until it is stopped.

use std::sync::{Arc, OnceLock};

use dsql_core::{Address, JournalId, JournalReport, Report, Result, Site};
use dsql_journal::{Config, Group, JournalHandle, LogStore, Standing};
use tokio::sync::Notify;

use super::JournalDisks;
use super::founding::Founding;
use crate::Context;

pub(super) struct HostedJournal {
    pub id: JournalId,
    site: Site,
    /// In the same order for all of them.
    replicas: Vec<Address>,
    store: OnceLock<Arc<dyn LogStore>>,
    handle: OnceLock<Arc<JournalHandle>>,
    stopped: Notify,
}

impl HostedJournal {
    pub fn new(id: JournalId, site: Site, replicas: Vec<Address>) -> Self {
        Self {
            id,
            site,
            replicas,
            store: OnceLock::new(),
            handle: OnceLock::new(),
            stopped: Notify::new(),
        }
    }

    pub fn handle(&self) -> Option<Arc<JournalHandle>> {
        self.handle.get().cloned()
    }

    pub fn stop(&self) {
        self.stopped.notify_one();
    }

    pub async fn run(
        self: Arc<Self>,
        context: Context,
        disks: Arc<dyn JournalDisks>,
        founding: Founding,
    ) -> Result<()> {
        tokio::select! {
            biased;
            () = self.stopped.notified() => Ok(()),
            result = self.serve(context, &*disks, founding) => result,
        }
    }

    pub async fn add_to(&self, report: &mut Report) {
        let standing = match self.handle.get() {
            Some(handle) => handle.standing().await.ok(),
            None => None,
        };
        let problem = match standing {
            Some(Standing::Leads | Standing::Follows) => None,
            Some(Standing::Gathers) => Some("is waiting for its replicas"),
            Some(Standing::CatchesUp) => Some("is catching up"),
            Some(Standing::HasNoLeader) => Some("has no leader"),
            None => Some("is starting"),
        };
        let (id, leads) = (self.id, standing == Some(Standing::Leads));
        report.in_charge |= leads;
        if let Some(problem) = problem {
            (report.unready).get_or_insert_with(|| format!("journal {id} {problem}"));
        }
        // Until its log is open, a replica cannot tell a founder anything.
        if let Some(store) = self.store.get() {
            let blank = problem.is_some() && is_blank(&**store);
            report.journals.push(JournalReport { id, blank, leads });
        }
    }

    async fn serve(
        &self,
        context: Context,
        disks: &dyn JournalDisks,
        founding: Founding,
    ) -> Result<()> {
        let (id, store) = (self.id, disks.open(self.id)?);
        self.store.get_or_init(|| Arc::clone(&store));
        let found = store.load()?.is_none() && founding.allows(&context, id, &self.replicas).await;
        if found {
            tracing::info!(journal = %id, "founding the group");
        }
        let mut peers = self.replicas.clone();
        peers.retain(|peer| *peer != self.site.address);
        let group = Some(Group {
            site: self.site.clone(),
            peers,
            network: context.network,
        });
        let config = Config { id, found, group };
        let (handle, driver) = dsql_journal::open(config, store, context.environment)?;
        self.handle.get_or_init(|| Arc::new(handle));
        driver.run().await
    }
}

/// A replica stores a term as soon as it hears from any leader.
fn is_blank(store: &dyn LogStore) -> bool {
    let stored = store.load();
    stored.is_ok_and(|log| log.is_none_or(|log| log.hard_state.term == 0))
}
