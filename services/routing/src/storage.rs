//! Storage that covers every key: reads are divided by shard, and each goes to some replica.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{
    Address, Directory, Error, GetReply, KeyRange, PartitionMap, Result, ScanReply, ScanRequest,
    Shard, Storage, Timestamp,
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
            if self.0.map().shards != map.shards {
                return;
            }
        }
    }

    async fn get_once(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        let map = self.0.map();
        let first = map.shards.get(keys.first().map_or(&[], |key| key));
        if keys
            .iter()
            .all(|key| std::ptr::eq(map.shards.get(key), first))
        {
            return self.get_from(first, at, keys).await;
        }
        // The places of the keys, by the start of their shard.
        let mut groups = BTreeMap::<Bytes, Vec<usize>>::new();
        for (place, key) in keys.iter().enumerate() {
            groups
                .entry(map.shards.range_of(key).start)
                .or_default()
                .push(place);
        }
        let reads = groups.iter().map(|(start, places)| {
            let keys: Vec<_> = places.iter().map(|&place| keys[place].clone()).collect();
            let shard = map.shards.get(start);
            async move { self.get_from(shard, at, &keys).await }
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

    async fn get_from(&self, shard: &Shard, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        self.ask(
            shard,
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
            .iter()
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
        let part = &ScanRequest {
            range,
            ..request.clone()
        };
        let scan = |replica: Arc<dyn Storage>| async move { replica.scan(part.clone()).await };
        let mut reply = self.ask(shard, request.at, scan).await?;
        let unread = reply.rest.filter(|rest| !rest.is_empty());
        let rest = if request.reverse {
            KeyRange::new(
                whole.start.clone(),
                unread.map_or(part.range.start.clone(), |it| it.end),
            )
        } else {
            KeyRange::new(
                unread.map_or(part.range.end.clone(), |it| it.start),
                whole.end.clone(),
            )
        };
        reply.rest = Some(rest).filter(|rest| !rest.is_empty());
        Ok(reply)
    }

    async fn ask<T, Read>(
        &self,
        shard: &Shard,
        at: Timestamp,
        read: impl Fn(Arc<dyn Storage>) -> Read,
    ) -> Result<T>
    where
        Read: Future<Output = Result<T>>,
    {
        let router = &self.0;
        let rotation = router.0.config.environment.random.next_u64();
        let mut predecessors = shard.predecessors.iter();
        let predecessor = predecessors.find(|predecessor| at < predecessor.until);
        let sites = predecessor.map_or(&shard.replicas, |predecessor| &predecessor.replicas);
        let replicas = router.rank(sites.iter(), rotation);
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
                Error::NotCovered if predecessor.is_some() => Error::SnapshotTooOld,
                other => other,
            })
        };
        router.hedge(&replicas, attempt, probe).await
    }
}
