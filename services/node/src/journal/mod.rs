//! The journal role: a replica of each group that the map lists at this address.
//!
//! The map's own group needs no map, and its replicas are those that every process is told of.
//! Groups come and go while the process runs, and the files of a retired one are deleted, also
//! from a disk that was away at the time.

mod founding;
mod hosted;

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use dsql_core::{Journal, JournalId, PartitionMap, Report, Result, Site};
use dsql_journal::LogStore;
use dsql_routing::Router;
use futures::future::join_all;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use parking_lot::Mutex;

use self::founding::Founding;
use self::hosted::HostedJournal;
use crate::process::Parts;
use crate::{Context, Node, Process, Task};

/// Where a journal process keeps the log of each group.
pub trait JournalDisks: Send + Sync {
    /// The groups that have left anything here.
    fn stored(&self) -> Result<Vec<JournalId>>;

    /// Gives an empty log if there is none.
    fn open(&self, id: JournalId) -> Result<Arc<dyn LogStore>>;

    fn remove(&self, id: JournalId) -> Result<()>;

    /// A log on disk blocks its thread while it syncs, so this may give a group's task its own.
    fn isolate(&self, task: Task) -> Task {
        task
    }
}

/// `creating` must be false once the cluster has been seen to work, and that fact must be kept
/// somewhere other than in the stores. Then even the loss of every disk founds nothing.
pub fn journal(context: Context, creating: bool, disks: Arc<dyn JournalDisks>) -> Node {
    let journals = Arc::new(Journals {
        context,
        creating,
        disks,
        hosted: Mutex::default(),
        has_map: AtomicBool::new(false),
    });
    let mut tasks = Vec::new();
    let Context {
        site, map_replicas, ..
    } = &journals.context;
    if map_replicas.contains(&site.address) {
        let hosted = HostedJournal::new(JournalId::MAP, site.clone(), map_replicas.clone());
        tasks.push(journals.host(hosted, Founding::with_cluster(creating)));
    }
    tasks.push(Arc::clone(&journals).follow_map().boxed());
    let process = Arc::new(Process::default());
    process.start(Parts::Journals(journals));
    Node { process, tasks }
}

pub(crate) struct Journals {
    context: Context,
    creating: bool,
    disks: Arc<dyn JournalDisks>,
    hosted: Mutex<BTreeMap<JournalId, Arc<HostedJournal>>>,
    has_map: AtomicBool,
}

impl Journals {
    pub fn handle(&self, id: JournalId) -> Option<Arc<dyn Journal>> {
        Some(self.hosted.lock().get(&id)?.handle()?)
    }

    pub async fn report(&self) -> Report {
        let mut report = Report::default();
        let has_map = self.has_map.load(Ordering::Acquire);
        for journal in self.all() {
            journal.add_to(&mut report).await;
        }
        if !has_map {
            (report.unready).get_or_insert_with(|| "waiting for the partition map".into());
        }
        report
    }

    pub async fn hand_over(&self) {
        let handles: Vec<_> = self.all().iter().filter_map(|it| it.handle()).collect();
        join_all(handles.iter().map(|handle| handle.hand_over())).await;
    }

    fn all(&self) -> Vec<Arc<HostedJournal>> {
        self.hosted.lock().values().cloned().collect()
    }

    async fn follow_map(self: Arc<Self>) -> Result<()> {
        let router = self.context.connect(None).await?;
        let (mut maps, mut running) = (router.watch_map(), FuturesUnordered::new());
        let mut stored = self.disks.stored()?;
        loop {
            let map = Arc::clone(&maps.borrow_and_update());
            for (id, task) in self.start_listed(&map, &router) {
                stored.retain(|stored| *stored != id);
                running.push(task.map(move |ended| ended.map(|()| id)));
            }
            self.has_map.store(true, Ordering::Release);
            for journal in self.all().iter().filter(|it| map.is_retired(it.id)) {
                journal.stop();
            }
            for id in stored.extract_if(.., |id| map.is_retired(*id)) {
                tracing::info!(journal = %id, "deleting a retired journal");
                self.disks.remove(id)?;
            }
            tokio::select! {
                biased;
                Some(ended) = running.next() => {
                    let id = ended?;
                    self.hosted.lock().remove(&id);
                    stored.push(id);
                }
                _ = maps.changed() => {}
            }
        }
    }

    fn start_listed(&self, map: &PartitionMap, router: &Router) -> Vec<(JournalId, Task)> {
        let mut started = Vec::new();
        for (id, sites) in map.running_journals() {
            // A zone names a seat, so the map's word for it counts and not this process's.
            let is_here = |site: &&Site| site.address == self.context.site.address;
            let Some(site) = sites.journal.iter().find(is_here) else {
                continue;
            };
            if self.hosted.lock().contains_key(&id) {
                continue;
            }
            let founding = match map.roster.opening.as_ref().is_some_and(|it| it.id == id) {
                true => Founding::ByClaim(router.clone()),
                false => Founding::with_cluster(self.creating),
            };
            let replicas = sites.journal.iter().map(|it| it.address.clone()).collect();
            let hosted = HostedJournal::new(id, site.clone(), replicas);
            started.push((id, self.host(hosted, founding)));
        }
        started
    }

    fn host(&self, hosted: HostedJournal, founding: Founding) -> Task {
        let hosted = Arc::new(hosted);
        self.hosted.lock().insert(hosted.id, Arc::clone(&hosted));
        let running = hosted.run(self.context.clone(), Arc::clone(&self.disks), founding);
        self.disks.isolate(running.boxed())
    }
}
