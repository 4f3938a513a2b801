//! Asking one of several processes that can all answer: the nearest first, and more if it is slow.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use dsql_core::{Address, Error, Result, Site};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use parking_lot::Mutex;
use tokio::time::{sleep, timeout};

use crate::Router;

/// How long a process has to answer before the next is asked as well. It is a few heartbeats, and
/// far above a read's usual time, so a healthy cluster seldom does work twice.
const HEDGE_DELAY: Duration = Duration::from_millis(250);

/// A suspect is probed this often, and after this many probes it gets another chance anyway.
const PROBE_INTERVAL: Duration = Duration::from_secs(1);
const MAX_PROBES: usize = 60;

/// Processes that were overtaken by a later choice, and are asked last until they recover.
#[derive(Default)]
pub(crate) struct Suspects(Arc<Mutex<BTreeSet<Address>>>);

impl Router {
    /// Healthy before suspect, then near before far. Equals take turns by `rotation`.
    pub(crate) fn rank<'a>(
        &self,
        sites: impl Iterator<Item = &'a Site>,
        rotation: u64,
    ) -> Vec<Address> {
        let suspects = self.0.suspects.0.lock();
        let class = |site: &Site| {
            let is_far = site.zone != self.0.config.zone;
            (suspects.contains(&site.address), is_far)
        };
        let mut sites: Vec<_> = sites.collect();
        sites.sort_by_key(|site| class(site));
        for equals in sites.chunk_by_mut(|a, b| class(a) == class(b)) {
            let offset = rotation % equals.len() as u64;
            equals.rotate_left(offset as usize);
        }
        sites.into_iter().map(|site| site.address.clone()).collect()
    }

    /// The first success, or the first error that asking elsewhere cannot cure, or the last error.
    /// A snapshot counts as too old only if most say so, since the others may soon be back.
    /// A process that fails or is overtaken is a suspect until a `probe` of it succeeds.
    pub(crate) async fn hedge<T, Attempt, Probe>(
        &self,
        addresses: &[Address],
        mut attempt: impl FnMut(&Address) -> Attempt,
        probe: impl Fn(Router, Address) -> Probe + Clone + Send + 'static,
    ) -> Result<T>
    where
        Attempt: Future<Output = Result<T>>,
        Probe: Future<Output = bool> + Send,
    {
        let mut untried = 0..addresses.len();
        let mut failed = VecDeque::new();
        let mut next = untried.next();
        let mut too_old = 0;
        let mut running = FuturesUnordered::new();
        let mut last_error = Error::Unavailable("the partition map lists no process to ask".into());
        loop {
            if let Some(index) = next {
                let attempt = attempt(&addresses[index]);
                running.push(async move { (index, attempt.await) });
            }
            let finished = tokio::select! {
                biased;
                finished = running.next() => finished,
                // One that failed may recover long before one that hangs.
                () = sleep(HEDGE_DELAY), if untried.len() + failed.len() > 0 => {
                    next = untried.next().or_else(|| failed.pop_front());
                    continue;
                }
            };
            match finished {
                None if too_old > addresses.len() / 2 => return Err(Error::SnapshotTooOld),
                None => return Err(last_error),
                Some((_, Err(Error::SnapshotTooOld))) => {
                    too_old += 1;
                    next = untried.next();
                }
                Some((index, Err(error @ (Error::NotCovered | Error::Unavailable(_))))) => {
                    last_error = error;
                    failed.push_back(index);
                    next = untried.next();
                }
                Some((index, result)) => {
                    for overtaken in &addresses[..index] {
                        self.suspect(overtaken.clone(), probe.clone());
                    }
                    return result;
                }
            }
        }
    }

    fn suspect<Probe>(
        &self,
        address: Address,
        probe: impl Fn(Router, Address) -> Probe + Send + 'static,
    ) where
        Probe: Future<Output = bool> + Send,
    {
        let suspects = Arc::clone(&self.0.suspects.0);
        if !suspects.lock().insert(address.clone()) {
            return;
        }
        let router = Arc::downgrade(&self.0);
        tokio::spawn(async move {
            for _ in 0..MAX_PROBES {
                sleep(PROBE_INTERVAL).await;
                let Some(router) = router.upgrade() else {
                    break;
                };
                let probing = probe(Router(router), address.clone());
                if timeout(HEDGE_DELAY, probing).await == Ok(true) {
                    break;
                }
            }
            suspects.lock().remove(&address);
        });
    }
}
