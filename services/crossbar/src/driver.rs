//! Fills the window, and passes readers' demands on to the adjudicators.

use std::collections::BTreeMap;
use std::sync::Arc;

use dsql_core::{Directory, Error, JournalId, Result, Timestamp};
use futures::StreamExt;
use futures::stream::FuturesUnordered;
use tokio::sync::watch;
use tokio::time::sleep;

use crate::reader::{RETRY_PAUSE, Reader};
use crate::window::SharedWindow;

pub struct Driver {
    directory: Arc<dyn Directory>,
    window: Arc<SharedWindow>,
    demand: watch::Receiver<Timestamp>,
}

/// What one adjudicator has been asked for.
#[derive(Default)]
struct Demanded {
    under_way: bool,
    granted: Timestamp,
}

impl Driver {
    pub(crate) fn new(
        directory: Arc<dyn Directory>,
        window: Arc<SharedWindow>,
        demand: watch::Receiver<Timestamp>,
    ) -> Self {
        Self {
            directory,
            window,
            demand,
        }
    }

    /// Runs until every handle and subscription is dropped, or a journal is found corrupt.
    pub async fn run(mut self) -> Result<()> {
        while self.demand.has_changed().is_ok() {
            // Any start would be correct. The present spares the window what nobody may want.
            let Ok(status) = self.directory.journal(JournalId::FIRST).status().await else {
                sleep(RETRY_PAUSE).await;
                continue;
            };
            self.window.open(status.frontier);
            match self.follow(status.frontier).await {
                Err(Error::Trimmed(_)) => sleep(RETRY_PAUSE).await,
                ended => return ended,
            }
        }
        Ok(())
    }

    async fn follow(&mut self, start: Timestamp) -> Result<()> {
        let mut reader = Reader::new(Arc::clone(&self.directory), start)?;
        let mut demanded = BTreeMap::<JournalId, Demanded>::new();
        let mut demands = FuturesUnordered::new();
        loop {
            let wanted = *self.demand.borrow_and_update();
            for id in reader.merge.behind(wanted) {
                let state = demanded.entry(id).or_default();
                if state.under_way || state.granted >= wanted {
                    continue;
                }
                state.under_way = true;
                let adjudicator = self.directory.adjudicator(id);
                demands.push(async move {
                    let granted = adjudicator.advance(wanted).await;
                    if granted.is_err() {
                        sleep(RETRY_PAUSE).await;
                    }
                    (id, granted.unwrap_or_default())
                });
            }
            tokio::select! {
                biased;
                Some((id, granted)) = demands.next() => {
                    demanded.insert(id, Demanded { under_way: false, granted });
                }
                batch = reader.next() => if let Some(batch) = batch? {
                    self.window.push(batch);
                },
                changed = self.demand.changed() => if changed.is_err() {
                    return Ok(());
                },
            }
        }
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        self.window.stop();
    }
}
