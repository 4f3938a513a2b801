//! Writes decisions to the database in the background, since planning must go on while it is down.

use std::sync::Arc;
use std::time::Duration;

use dsql_core::{Environment, Error, Pushdown, PushdownRun, Result};
use dsql_txn::{Client, Services, Snapshots};
use tokio::sync::mpsc;
use tokio::task::AbortHandle;
use tokio::time::sleep;

use crate::decision_log::{self, KEPT_DECISIONS};
use crate::{Control, Decision};

const RETRY_PAUSE: Duration = Duration::from_secs(1);

pub(super) struct Recorder {
    queue: mpsc::Sender<Decision>,
    writer: AbortHandle,
}

impl Recorder {
    pub fn new(control: &Control, environment: &Environment) -> Self {
        let client = Client::new(Services {
            environment: environment.clone(),
            storage: control.router.storage(),
            directory: Arc::new(control.router.clone()),
            pushdown: Arc::new(NoPrograms),
            snapshots: Snapshots::Ask,
        });
        let (queue, waiting) = mpsc::channel(KEPT_DECISIONS);
        let writer = tokio::spawn(write(client, waiting)).abort_handle();
        Self { queue, writer }
    }

    /// Logs them too.
    pub fn record(&self, decisions: &[Decision]) {
        for decision in decisions {
            let (action, reason) = (decision.action.name(), &decision.reason);
            tracing::info!("{action}: {}: {reason}", decision.subject);
            if self.queue.try_send(decision.clone()).is_err() {
                tracing::warn!("too many decisions wait to be stored, so one is only logged");
            }
        }
    }
}

impl Drop for Recorder {
    fn drop(&mut self) {
        self.writer.abort();
    }
}

async fn write(client: Client, mut waiting: mpsc::Receiver<Decision>) {
    let mut batch = Vec::new();
    while waiting.recv_many(&mut batch, KEPT_DECISIONS).await > 0 {
        while let Err(error) = decision_log::append(&client, &batch).await {
            tracing::warn!(%error, "could not store decisions yet");
            sleep(RETRY_PAUSE).await;
        }
        batch.clear();
    }
}

/// The log's scans carry no program.
struct NoPrograms;

impl Pushdown for NoPrograms {
    fn start(&self, _: &[u8]) -> Result<Box<dyn PushdownRun>> {
        Err(Error::Limit("the control plane runs no SQL".into()))
    }
}
