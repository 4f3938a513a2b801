//! The journal role: one replica each of one or more groups.
//!
//! An empty store normally means a lost disk, and the replica joins its group as a new member. To
//! found the group instead would start a second history, so that takes three things: the cluster
//! is being created, this replica is the group's first, and every other one says that it is blank.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use dsql_core::{Address, CallError, Journal, JournalId, JournalReport, Report, Result};
use dsql_journal::{Config, Group, JournalHandle, LogStore};
use futures::FutureExt;
use futures::future::join_all;
use tokio::time::{sleep, timeout};

use crate::process::Parts;
use crate::{Context, JournalGroup, Node, Process};

/// How often a founder asks its peers whether the group exists, and how long it waits for each.
const CANVASS_INTERVAL: Duration = Duration::from_millis(50);
const CANVASS_TIMEOUT: Duration = Duration::from_secs(1);

/// `creating` must be false once the cluster has been seen to work, and that fact must be kept
/// somewhere other than in the stores. Then even the loss of every disk founds nothing.
pub fn journal(
    context: Context,
    groups: Vec<JournalGroup>,
    creating: bool,
    mut open_store: impl FnMut(JournalId) -> Result<Arc<dyn LogStore>>,
) -> Result<Node> {
    let mut journals = Vec::new();
    for group in groups {
        journals.push(Arc::new(HostedJournal {
            store: open_store(group.id)?,
            group,
            handle: OnceLock::new(),
        }));
    }
    let run = |journal: &Arc<HostedJournal>| journal.clone().run(context.clone(), creating).boxed();
    let tasks = journals.iter().map(run).collect();
    let process = Arc::new(Process::default());
    process.start(Parts::Journals(journals));
    Ok(Node { process, tasks })
}

pub(crate) struct HostedJournal {
    group: JournalGroup,
    store: Arc<dyn LogStore>,
    handle: OnceLock<Arc<JournalHandle>>,
}

impl HostedJournal {
    pub fn id(&self) -> JournalId {
        self.group.id
    }

    pub fn handle(&self) -> Option<Arc<dyn Journal>> {
        Some(self.handle.get()?.clone())
    }

    async fn run(self: Arc<Self>, context: Context, creating: bool) -> Result<()> {
        let (id, own) = (self.id(), &context.site.address);
        let mut peers = self.group.replicas.clone();
        peers.retain(|peer| peer != own);
        let found = creating
            && self.group.replicas.first() == Some(own)
            && self.store.load()?.is_none()
            && all_are_blank(&context, id, &peers).await;
        if found {
            tracing::info!(journal = %id, "founding the group");
        }
        let group = Some(Group {
            site: context.site,
            peers,
            network: context.network,
        });
        let config = Config { id, found, group };
        let (handle, driver) = dsql_journal::open(config, self.store.clone(), context.environment)?;
        self.handle.get_or_init(|| Arc::new(handle));
        driver.run().await
    }

    /// A replica stores a term as soon as it hears from any leader.
    fn is_blank(&self) -> bool {
        let stored = self.store.load();
        stored.is_ok_and(|log| log.is_none_or(|log| log.hard_state.term == 0))
    }

    /// Whether this replica leads, or else why it is not ready.
    async fn standing(&self) -> Result<bool, String> {
        let id = self.id();
        let Some(handle) = self.handle.get() else {
            return Err(format!("journal {id} is starting"));
        };
        match handle.status().await {
            Ok(status) if status.members.len() > self.group.replicas.len() / 2 => Ok(true),
            Ok(_) => Err(format!("journal {id} is waiting for its replicas")),
            Err(CallError::Redirect(Some(_))) => Ok(false),
            Err(CallError::Redirect(None)) => Err(format!("journal {id} has no leader")),
            Err(error) => Err(format!("journal {id}: {error}")),
        }
    }
}

/// Waits until every peer has said that it is blank, or one that it is not.
async fn all_are_blank(context: &Context, id: JournalId, peers: &[Address]) -> bool {
    let ask = |peer: &Address| {
        let peer = peer.clone();
        async move {
            let report = timeout(CANVASS_TIMEOUT, context.network.report(&peer)).await;
            let mut journals = report.ok()?.ok()?.journals.into_iter();
            Some(journals.find(|journal| journal.id == id)?.blank)
        }
    };
    loop {
        let answers = join_all(peers.iter().map(ask)).await;
        if answers.contains(&Some(false)) {
            return false;
        }
        if !answers.contains(&None) {
            return true;
        }
        sleep(CANVASS_INTERVAL).await;
    }
}

pub(crate) async fn report(journals: &[Arc<HostedJournal>]) -> Report {
    let mut report = Report::default();
    for journal in journals {
        let standing = journal.standing().await;
        let leads = standing == Ok(true);
        report.in_charge |= leads;
        report.journals.push(JournalReport {
            id: journal.id(),
            blank: standing.is_err() && journal.is_blank(),
            leads,
        });
        report.unready = report.unready.or(standing.err());
    }
    report
}
