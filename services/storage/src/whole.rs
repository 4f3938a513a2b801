//! Reads from a host that has every key, with no partition map to divide the requests.

use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::{Error, GetReply, Result, ScanReply, ScanRequest, Storage, Timestamp};

use crate::StorageHost;
use crate::scan::MAX_REPLY_BYTES;

/// A replica may narrow between being chosen and being read. The next choice sees that.
const MAX_ATTEMPTS: usize = 3;

/// With one replica it costs no more than the host itself.
pub struct WholeHost(pub Arc<StorageHost>);

#[async_trait]
impl Storage for WholeHost {
    async fn get(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        if let Some(replica) = self.0.sole_replica() {
            match replica.read_keys(at, keys).await {
                Err(Error::NotCovered) => {}
                reply => return reply,
            }
        }
        // Boxing keeps the rare path out of the future that every read allocates.
        Box::pin(self.get_each(at, keys)).await
    }

    async fn scan(&self, request: ScanRequest) -> Result<ScanReply> {
        if let Some(replica) = self.0.sole_replica() {
            match replica.read_range(&request).await {
                Err(Error::NotCovered) => {}
                reply => return reply,
            }
        }
        Box::pin(persist(|| self.scan_front(&request))).await
    }
}

impl WholeHost {
    async fn get_each(&self, at: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        let (first, others) = keys.split_at(keys.len().min(1));
        let mut reply = persist(|| self.0.get(at, first)).await?;
        let mut bytes = 0;
        for key in others.chunks(1) {
            let last = reply.values.last().and_then(Option::as_ref);
            bytes += size_of::<Option<Bytes>>() + last.map_or(0, Bytes::len);
            if bytes >= MAX_REPLY_BYTES {
                break;
            }
            let next = persist(|| self.0.get(at, key)).await?;
            reply.values.extend(next.values);
        }
        Ok(reply)
    }

    /// Scans up to the first boundary of any replica, and leaves what lies beyond as the rest.
    async fn scan_front(&self, request: &ScanRequest) -> Result<ScanReply> {
        let (whole, reverse) = (&request.range, request.reverse);
        let mut front = whole.clone();
        for range in self.0.ranges_at(request.at) {
            front.cut_at(&range.start, reverse);
            front.cut_at(&range.end, reverse);
        }
        let part = ScanRequest {
            range: front.clone(),
            ..request.clone()
        };
        let mut reply = self.0.scan(part).await?;
        reply.widen_rest(&front, whole, reverse);
        Ok(reply)
    }
}

async fn persist<T, Attempt>(attempt: impl Fn() -> Attempt) -> Result<T>
where
    Attempt: Future<Output = Result<T>>,
{
    for _ in 1..MAX_ATTEMPTS {
        match attempt().await {
            Err(Error::NotCovered) => {}
            outcome => return outcome,
        }
    }
    attempt().await
}
