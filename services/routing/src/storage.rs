//! Storage that covers every key: reads are divided by shard, and each goes to some replica.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{
    Address, Directory, Error, GetReply, PartitionMap, Result, ScanReply, ScanRequest, Shard, Site,
    Storage, Timestamp,
};
use futures::TryFutureExt;
use futures::future::try_join_all;
use tokio::time::{sleep, timeout};

use crate::Router;

/// Outlasts a takeover, a rebuild of every replica, or the largest commit being applied.
const READ_PATIENCE: Duration = Duration::from_secs(20);

/// Far above a read's usual time, so that only a stuck one is ever started again.
const RESHARD_CHECK_INTERVAL: Duration = Duration::from_secs(1);

pub(crate) struct Shards(pub Router);

/// The processes to ask for a key as of some time.
#[derive(Clone, Copy)]
struct Source<'a> {
    replicas: &'a [Site],
    is_predecessor: bool,
}

impl<'a> Source<'a> {
    fn of(shard: &'a Shard, key: &[u8], at: Timestamp) -> Self {
        let predecessor = shard.predecessor(key, at);
        Self {
            replicas: predecessor.map_or(&shard.replicas, |it| &it.replicas),
            is_predecessor: predecessor.is_some(),
        }
    }
}

#[async_trait]
impl Storage for Shards {
    async fn get(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        self.persist(|| self.get_once(at, keys)).await
    }

    async fn scan(&self, request: ScanRequest) -> Result<ScanReply> {
        self.persist(|| self.scan_once(&request)).await
    }
}

impl Shards {
    async fn persist<T, Attempt>(&self, attempt: impl Fn() -> Attempt) -> Result<T>
    where
        Attempt: Future<Output = Result<T>>,
    {
        let mut cause =
            Error::Unavailable("none has caught up with the transaction's start".into());
        let attempts = async {
            loop {
                let map = self.0.map();
                let outcome = tokio::select! {
                    biased;
                    outcome = attempt() => outcome,
                    () = self.resharded_since(&map) => continue,
                };
                match outcome {
                    Err(error @ (Error::NotCovered | Error::Unavailable(_))) => cause = error,
                    result => return result,
                }
                self.0.refresh().await;
                self.0.pause().await;
            }
        };
        let result = timeout(READ_PATIENCE, attempts).await;
        result.unwrap_or_else(|_| {
            let seconds = READ_PATIENCE.as_secs();
            Err(Error::Unavailable(format!(
                "no storage replica answered for {seconds} s: {cause}"
            )))
        })
    }

    /// Ends the wait for a silent replica that may no longer be the one to ask.
    async fn resharded_since(&self, map: &PartitionMap) {
        loop {
            sleep(RESHARD_CHECK_INTERVAL).await;
            let latest = self.0.map();
            if latest.version != map.version && latest.shards != map.shards {
                return;
            }
        }
    }

    async fn get_once(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        let map = self.0.map();
        let source_of = |key: &[u8]| Source::of(map.shards.get(key), key, at);
        let first = source_of(keys.first().map_or(&[], |key| key));
        let is_in_first = |key: &Bytes| std::ptr::eq(source_of(key).replicas, first.replicas);
        if keys.iter().skip(1).all(is_in_first) {
            return self.get_from(first, at, keys).await;
        }
        // The places of the keys, by their shard and the range of its predecessor.
        let mut groups = BTreeMap::<_, Vec<usize>>::new();
        for (place, key) in keys.iter().enumerate() {
            let shard = map.shards.get(key);
            let former = shard.predecessor(key, at).map(|it| (it.until, &it.range));
            groups.entry((shard.id, former)).or_default().push(place);
        }
        let reads = groups.values().map(|places| {
            let keys: Vec<_> = places.iter().map(|&place| keys[place].clone()).collect();
            let source = source_of(&keys[0]);
            async move { self.get_from(source, at, &keys).await }
        });
        let replies = try_join_all(reads).await?;
        let catalog_version = replies[0].catalog_version;
        let mut answered = vec![None; keys.len()];
        for (places, reply) in groups.into_values().zip(replies) {
            for (place, value) in places.into_iter().zip(reply.values) {
                answered[place] = Some(value);
            }
        }
        // A shard may have answered only its first keys.
        Ok(GetReply {
            values: answered.into_iter().map_while(|value| value).collect(),
            catalog_version,
        })
    }

    async fn get_from(
        &self,
        source: Source<'_>,
        at: Timestamp,
        keys: &[Bytes],
    ) -> Result<GetReply> {
        self.ask(
            source,
            at,
            |replica| async move { replica.get(at, keys).await },
        )
        .await
    }

    /// Scans within the shard at the front of the range, and leaves the others as the rest.
    async fn scan_once(&self, request: &ScanRequest) -> Result<ScanReply> {
        let map = self.0.map();
        let whole = &request.range;
        let mut shards = map
            .shards
            .overlapping(whole)
            .filter_map(|(range, shard)| Some((range.intersect(whole)?, shard)));
        let front = if request.reverse {
            shards.next_back()
        } else {
            shards.next()
        };
        let Some((range, shard)) = front else {
            return Ok(ScanReply {
                entries: Vec::new(),
                rest: None,
                catalog_version: self.get_once(request.at, &[]).await?.catalog_version,
            });
        };
        let range = shard.front_part(range, request.at, request.reverse);
        let source = Source::of(shard, &range.start, request.at);
        let part = &ScanRequest {
            range,
            ..request.clone()
        };
        let scan = |replica: Arc<dyn Storage>| async move { replica.scan(part.clone()).await };
        let mut reply = self.ask(source, request.at, scan).await?;
        reply.widen_rest(&part.range, whole, request.reverse);
        Ok(reply)
    }

    async fn ask<T, Read>(
        &self,
        source: Source<'_>,
        at: Timestamp,
        read: impl Fn(Arc<dyn Storage>) -> Read,
    ) -> Result<T>
    where
        Read: Future<Output = Result<T>>,
    {
        let router = &self.0;
        let rotation = router.0.config.environment.random.next_u64();
        if source.is_predecessor && source.replicas.is_empty() {
            return Err(Error::SnapshotTooOld);
        }
        let replicas = router.rank(source.replicas.iter(), rotation);
        let probe = move |router: Router, address: Address| async move {
            router
                .network()
                .storage(&address)
                .get(at, &[])
                .await
                .is_ok()
        };
        let attempt = |address: &Address| {
            let reading = read(router.network().storage(address));
            reading.map_err(|error| match error {
                // It has been rebuilt since it gave up these keys, so their history is gone.
                Error::NotCovered if source.is_predecessor => Error::SnapshotTooOld,
                other => other,
            })
        };
        router.hedge(&replicas, attempt, probe).await
    }
}
