//! Finds which of a service's processes is in charge, and notices when that one stops answering.
//!
//! A request goes only to a process that has lately shown itself to be in charge, so a dead one
//! costs one timeout and not one for each request. A slow call is left alone for as long as its
//! process answers probes, which suits a large commit and a long poll alike.

use std::sync::Arc;
use std::time::Duration;

use dsql_core::{Address, CallError, CallResult};
use futures::StreamExt;
use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::time::{sleep, timeout};

/// How long a call waits before, and between, probes of its process.
const PROBE_INTERVAL: Duration = Duration::from_millis(200);

/// Several times the longest round trip between regions.
const PROBE_TIMEOUT: Duration = Duration::from_millis(400);

/// How often a search asks each process again, and how long it goes on.
const SEARCH_INTERVAL: Duration = Duration::from_millis(25);
const SEARCH_TIMEOUT: Duration = Duration::from_millis(500);

/// Ends a call that a live process has somehow lost. The largest commit takes a fraction of it.
const CALL_TIMEOUT: Duration = Duration::from_secs(60);

pub(crate) struct Finder<Service: ?Sized> {
    name: String,
    /// The processes that might be in charge, each with a handle.
    candidates: Box<dyn Fn() -> Vec<Peer<Service>> + Send + Sync>,
    /// Whether the process says that it is in charge.
    probe: fn(Arc<Service>) -> BoxFuture<'static, bool>,
    current: Mutex<Option<Peer<Service>>>,
    /// Held during a search, so that all who need one share it.
    searching: tokio::sync::Mutex<()>,
}

pub(crate) type Peer<Service> = (Address, Arc<Service>);

impl<Service: ?Sized> Finder<Service> {
    pub fn new(
        name: String,
        candidates: impl Fn() -> Vec<Peer<Service>> + Send + Sync + 'static,
        probe: fn(Arc<Service>) -> BoxFuture<'static, bool>,
    ) -> Self {
        Self {
            name,
            candidates: Box::new(candidates),
            probe,
            current: Mutex::new(None),
            searching: tokio::sync::Mutex::new(()),
        }
    }

    /// Sends a message that may be lost to the process in charge, or to all if that is unknown.
    pub fn send(&self, message: impl Fn(&Service)) {
        let current = self.current.lock().clone();
        match current {
            Some((_, service)) => message(&service),
            None => (self.candidates)()
                .iter()
                .for_each(|(_, service)| message(service)),
        }
    }

    /// Sends a request again only after a redirect, which says that nothing was done.
    pub async fn call<T, Call>(&self, request: impl Fn(Arc<Service>) -> Call) -> CallResult<T>
    where
        Call: Future<Output = CallResult<T>>,
    {
        match self.call_once(&request).await? {
            Err(CallError::Redirect(_)) => self.call_once(&request).await?,
            result => result,
        }
    }

    /// The outer error says that nobody is in charge.
    async fn call_once<T, Call>(
        &self,
        request: &impl Fn(Arc<Service>) -> Call,
    ) -> CallResult<CallResult<T>>
    where
        Call: Future<Output = CallResult<T>>,
    {
        let (address, service) = self.find().await.ok_or(CallError::Redirect(None))?;
        let result = tokio::select! {
            biased;
            result = request(Arc::clone(&service)) => result,
            _ = timeout(CALL_TIMEOUT, self.watch(service)) => {
                Err(CallError::NoReply(format!("{} at {address} stopped answering", self.name)))
            }
        };
        let successor = match &result {
            Err(CallError::Redirect(Some(named))) => (self.candidates)()
                .into_iter()
                .find(|(address, _)| address == named),
            Err(CallError::Redirect(None) | CallError::NoReply(_)) => None,
            _ => return Ok(result),
        };
        let mut current = self.current.lock();
        if current
            .as_ref()
            .is_some_and(|(current, _)| *current == address)
        {
            *current = successor;
        }
        Ok(result)
    }

    /// Returns when the process no longer shows that it is in charge.
    async fn watch(&self, service: Arc<Service>) {
        loop {
            sleep(PROBE_INTERVAL).await;
            if timeout(PROBE_TIMEOUT, (self.probe)(Arc::clone(&service))).await != Ok(true) {
                return;
            }
        }
    }

    async fn find(&self) -> Option<Peer<Service>> {
        let known = || self.current.lock().clone();
        if let Some(peer) = known() {
            return Some(peer);
        }
        let search = async {
            let _searching = self.searching.lock().await;
            if let Some(peer) = known() {
                return Some(peer);
            }
            let ask_until_in_charge = |peer: Peer<Service>| async move {
                while !(self.probe)(Arc::clone(&peer.1)).await {
                    sleep(SEARCH_INTERVAL).await;
                }
                peer
            };
            let candidates = (self.candidates)().into_iter();
            let mut asking: FuturesUnordered<_> = candidates.map(ask_until_in_charge).collect();
            let found = asking.next().await;
            self.current.lock().clone_from(&found);
            found
        };
        timeout(SEARCH_TIMEOUT, search).await.ok().flatten()
    }
}
