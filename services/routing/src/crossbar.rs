//! A crossbar that is any of the cluster's. They keep no state, so a feed can resume on another.

use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::{
    Address, Crossbar, Directory, Error, Feed, FeedBatch, KeyRange, Result, Role, Timestamp,
};
use futures::FutureExt;
use futures::future::BoxFuture;
use parking_lot::Mutex;

use crate::Router;

#[derive(Clone)]
pub(crate) struct AnyCrossbar {
    router: Router,
    /// Fixed, so that a process stays with one crossbar while that is well.
    rotation: u64,
    demand: Arc<Mutex<Demand>>,
}

#[derive(Default)]
struct Demand {
    highest: Timestamp,
    /// The crossbar that last delivered.
    goes_to: Option<Address>,
}

struct AnyFeed {
    crossbar: AnyCrossbar,
    range: KeyRange,
    frontier: Timestamp,
    source: Option<Source>,
    /// Kept here so that a caller who drops `next` restarts neither a transfer nor a timer.
    fetching: Option<BoxFuture<'static, Result<(Source, FeedBatch)>>>,
}

type Source = (Address, Box<dyn Feed>);

impl AnyCrossbar {
    pub fn new(router: Router) -> Self {
        Self {
            rotation: router.0.config.environment.random.next_u64(),
            router,
            demand: Arc::default(),
        }
    }

    /// A reader demands only once, so a new crossbar is told what the old one was.
    fn note_delivery(&self, address: &Address) {
        let mut demand = self.demand.lock();
        if demand.goes_to.as_ref() != Some(address) {
            demand.goes_to = Some(address.clone());
            self.router
                .network()
                .crossbar(address)
                .demand(demand.highest);
        }
    }

    /// Runs `request` on the feed of one crossbar after another. `source` is reused if it ranks.
    async fn ask_any<T, Request>(
        &self,
        range: &KeyRange,
        after: Timestamp,
        mut source: Option<Source>,
        request: impl Fn(Source) -> Request + Copy,
    ) -> Result<T>
    where
        Request: Future<Output = Result<T>>,
    {
        let router = &self.router;
        let addresses = router.rank(router.map().sites(Role::Crossbar), self.rotation);
        let attempt = |address: &Address| {
            let (address, open) = (address.clone(), source.take_if(|(open, _)| open == address));
            async move {
                let feed = match open {
                    Some((_, feed)) => feed,
                    None => {
                        router
                            .network()
                            .crossbar(&address)
                            .subscribe(range.clone(), after)
                            .await?
                    }
                };
                request((address, feed)).await
            }
        };
        let probe = move |router: Router, address: Address| async move {
            let nothing = KeyRange::new("", "");
            match router
                .network()
                .crossbar(&address)
                .subscribe(nothing, after)
                .await
            {
                Ok(mut feed) => feed.next().await.is_ok(),
                Err(error) => matches!(error, Error::Trimmed(_)),
            }
        };
        router.hedge(&addresses, attempt, probe).await
    }

    async fn fetch(
        self,
        range: KeyRange,
        after: Timestamp,
        source: Option<Source>,
    ) -> Result<(Source, FeedBatch)> {
        let next = |mut source: Source| async move {
            let batch = source.1.next().await?;
            Ok((source, batch))
        };
        self.ask_any(&range, after, source, next).await
    }
}

#[async_trait]
impl Crossbar for AnyCrossbar {
    async fn subscribe(&self, range: KeyRange, after: Timestamp) -> Result<Box<dyn Feed>> {
        let source = self
            .ask_any(&range, after, None, |source| async { Ok(source) })
            .await?;
        Ok(Box::new(AnyFeed {
            crossbar: self.clone(),
            range,
            frontier: after,
            source: Some(source),
            fetching: None,
        }))
    }

    fn demand(&self, time: Timestamp) {
        let mut demand = self.demand.lock();
        demand.highest = demand.highest.max(time);
        if let Some(address) = &demand.goes_to {
            self.router.network().crossbar(address).demand(time);
        }
    }
}

#[async_trait]
impl Feed for AnyFeed {
    async fn next(&mut self) -> Result<FeedBatch> {
        let start = || {
            let crossbar = self.crossbar.clone();
            crossbar
                .fetch(self.range.clone(), self.frontier, self.source.take())
                .boxed()
        };
        let fetched = self.fetching.get_or_insert_with(start).await;
        self.fetching = None;
        let (source, batch) = fetched?;
        self.crossbar.note_delivery(&source.0);
        self.source = Some(source);
        self.frontier = batch.frontier;
        Ok(batch)
    }
}
