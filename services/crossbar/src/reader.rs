//! Keeps a merge supplied with reads of the journals.

use std::sync::Arc;
use std::time::Duration;

use dsql_core::{
    CallError, Directory, Error, FeedBatch, Journal, JournalId, ReadReply, ReadRequest, Result,
    Timestamp,
};
use futures::future::BoxFuture;
use futures::stream::FuturesUnordered;
use futures::{FutureExt, StreamExt};

use crate::merge::Merge;

/// The pause before a journal or adjudicator with nobody in charge is tried again.
pub(crate) const RETRY_PAUSE: Duration = Duration::from_millis(20);

pub(crate) struct Reader {
    pub merge: Merge,
    directory: Arc<dyn Directory>,
    reads: FuturesUnordered<BoxFuture<'static, (JournalId, Result<ReadReply>)>>,
}

impl Reader {
    pub fn new(directory: Arc<dyn Directory>, after: Timestamp) -> Self {
        Self {
            merge: Merge::new(after, directory.map().adjudicators.keys().copied()),
            directory,
            reads: FuturesUnordered::new(),
        }
    }

    /// Waits for one journal's reply, and returns a batch if that moved the frontier. Dropping the
    /// future loses nothing. After an error the reader is of no further use.
    pub async fn next(&mut self) -> Result<Option<FeedBatch>> {
        for (id, after) in self.merge.take_reads() {
            let reading = read(self.directory.journal(id), after);
            self.reads
                .push(reading.map(move |reply| (id, reply)).boxed());
        }
        let (id, reply) = self
            .reads
            .next()
            .await
            .expect("the slowest journal is being read");
        self.merge.receive(id, reply?)
    }
}

/// Outlasts elections and outages, and fails only where trying again cannot help.
async fn read(journal: Arc<dyn Journal>, after: Timestamp) -> Result<ReadReply> {
    let request = ReadRequest {
        after,
        ids_only: false,
    };
    loop {
        match journal.read(request).await {
            Ok(reply) => return Ok(reply),
            Err(CallError::Failed(error @ (Error::Trimmed(_) | Error::Corrupt(_)))) => {
                return Err(error);
            }
            Err(_) => tokio::time::sleep(RETRY_PAUSE).await,
        }
    }
}
