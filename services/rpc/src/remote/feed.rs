//! A subscription to a remote crossbar.
//!
//! The subscriber asks for each batch, so one that is slow holds nothing but its own place.

use std::sync::Arc;

use async_trait::async_trait;
use dsql_core::{Crossbar, Error, Feed, FeedBatch, KeyRange, Result, Timestamp};
use futures::future::BoxFuture;

use super::{Remote, interpret};
use crate::link::{Broken, Link};
use crate::network::Lane;
use crate::proto;
use crate::proto::call::Request;

struct RemoteFeed {
    link: Arc<Link>,
    subscription: u64,
    /// Outlives a caller that stops waiting, since the batch may already be on its way.
    requested: Option<BoxFuture<'static, Result<FeedBatch>>>,
}

#[async_trait]
impl Crossbar for Remote {
    async fn subscribe(&self, range: KeyRange, after: Timestamp) -> Result<Box<dyn Feed>> {
        let link = self.network.link(&self.address, Lane::Feed);
        let request = proto::Subscribe {
            range: Some(range.into()),
            after: after.0,
        };
        let (subscription, outcome) = link.call(0, Request::Subscribe(request)).await?;
        interpret::<()>(outcome)?;
        Ok(Box::new(RemoteFeed {
            link,
            subscription,
            requested: None,
        }))
    }

    fn demand(&self, time: Timestamp) {
        self.tell(Request::Demand(time.0));
    }
}

#[async_trait]
impl Feed for RemoteFeed {
    async fn next(&mut self) -> Result<FeedBatch> {
        let requested = self.requested.get_or_insert_with(|| {
            let link = Arc::clone(&self.link);
            let request = Request::NextBatch(self.subscription);
            Box::pin(async move { Ok(interpret(link.call(0, request).await?.1)?) })
        });
        let batch = requested.await;
        self.requested = None;
        batch
    }
}

impl Drop for RemoteFeed {
    fn drop(&mut self) {
        self.requested = None;
        self.link.tell(0, Request::Unsubscribe(self.subscription));
    }
}

impl From<Broken> for Error {
    fn from(broken: Broken) -> Self {
        Self::Unavailable(broken.reason)
    }
}
