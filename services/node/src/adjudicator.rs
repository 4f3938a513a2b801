//! The adjudicator role: a candidate for each adjudicator that the map lists at this address.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use dsql_adjudicator::{AdjudicatorHandle, Config};
use dsql_core::{AdjudicatorSites, Journal, JournalId, PartitionMap, Report, Result};
use futures::future::{BoxFuture, join_all};
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::sleep;

use crate::process::Parts;
use crate::{Context, Node};

/// How long a sealed adjudicator goes on answering. Until every process has polled the map, some
/// still ask it for start times, and would stall without it.
const LINGER: Duration = Duration::from_secs(2);

/// Each candidate is the owner or a standby, as its journal decides.
pub fn adjudicator(context: Context) -> Node {
    Node::new(|process| async move {
        let router = context.connect(None).await?;
        let candidates = Arc::new(Candidates::default());
        process.start(Parts::Adjudicators(Arc::clone(&candidates)));
        let (mut maps, mut running) = (router.watch_map(), FuturesUnordered::new());
        loop {
            let map = Arc::clone(&maps.borrow_and_update());
            running.extend(candidates.follow(&map, &context));
            tokio::select! {
                biased;
                Some(ended) = running.next() => drop(candidates.0.lock().remove(&ended?)),
                _ = maps.changed() => {}
            }
        }
    })
}

#[derive(Default)]
pub(crate) struct Candidates(Mutex<BTreeMap<JournalId, Arc<Candidate>>>);

struct Candidate {
    handle: Arc<AdjudicatorHandle>,
    journal: Arc<dyn Journal>,
    dismissed: Notify,
}

/// It ends, with the adjudicator's id, after the candidate is dismissed.
type Candidacy = BoxFuture<'static, Result<JournalId>>;

impl Candidates {
    pub fn handle(&self, id: JournalId) -> Option<Arc<AdjudicatorHandle>> {
        Some(Arc::clone(&self.0.lock().get(&id)?.handle))
    }

    pub async fn report(&self) -> Report {
        let mut report = Report::default();
        for (id, candidate) in self.all() {
            if candidate.handle.is_owner() {
                report.in_charge = true;
                report.adjudicators.push(candidate.handle.report());
            } else if candidate.journal.status().await.is_err() {
                report.unready = Some(format!("journal {id} has no leader"));
            }
        }
        report
    }

    pub async fn hand_over(&self) {
        let all = self.all();
        join_all(all.values().map(|it| it.handle.hand_over())).await;
    }

    fn all(&self) -> BTreeMap<JournalId, Arc<Candidate>> {
        self.0.lock().clone()
    }

    /// Dismisses the candidates that `map` no longer lists, and gives the new ones to be run.
    fn follow(&self, map: &PartitionMap, context: &Context) -> Vec<Candidacy> {
        let is_here = |(_, sites): &(_, &AdjudicatorSites)| {
            let mut candidates = sites.candidates.iter();
            candidates.any(|site| site.address == context.site.address)
        };
        let listed: BTreeMap<_, _> = map.running_adjudicators().filter(is_here).collect();
        let (mut candidates, mut started) = (self.0.lock(), Vec::new());
        for (&id, sites) in &listed {
            candidates.entry(id).or_insert_with(|| {
                let (candidate, candidacy) = Candidate::new(id, sites, map, context);
                started.push(candidacy);
                candidate
            });
        }
        for (&id, candidate) in candidates.iter() {
            let owned = map.owners.iter().filter(|(_, owner)| **owner == id);
            (candidate.handle).measure(id, owned.map(|(range, _)| range).collect());
            if !listed.contains_key(&id) {
                candidate.dismissed.notify_one();
            }
        }
        started
    }
}

impl Candidate {
    fn new(
        id: JournalId,
        sites: &AdjudicatorSites,
        map: &PartitionMap,
        context: &Context,
    ) -> (Arc<Self>, Candidacy) {
        let replicas = sites.journal.iter().map(|it| it.address.clone()).collect();
        let journal = dsql_routing::journal_at(context.network.clone(), id, replicas);
        let (config, environment) = (Config::candidate(map.charter(id)), &context.environment);
        let (handle, driver) = dsql_adjudicator::new(config, journal.clone(), environment.clone());
        let candidate = Arc::new(Self {
            handle: Arc::new(handle),
            journal,
            dismissed: Notify::new(),
        });
        let running = Arc::clone(&candidate);
        let candidacy = async move {
            let dismissed = running.dismissed.notified().then(|()| sleep(LINGER));
            tokio::select! {
                biased;
                result = driver.run() => result.map(|()| id),
                () = dismissed => Ok(id),
            }
        };
        (candidate, candidacy.boxed())
    }
}
