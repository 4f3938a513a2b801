//! Keeps a merge supplied with reads of the journals.

use std::sync::Arc;
use std::time::Duration;

use dsql_core::{
    CallError, Directory, Error, FeedBatch, JournalId, ReadReply, ReadRequest, Result, Timestamp,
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
    /// A reply that is yet to be merged.
    arrived: Option<(JournalId, ReadReply)>,
}

impl Reader {
    pub fn new(directory: Arc<dyn Directory>, after: Timestamp) -> Result<Self> {
        let mut merge = Merge::new(after);
        merge.learn(&directory.map())?;
        Ok(Self {
            merge,
            directory,
            reads: FuturesUnordered::new(),
            arrived: None,
        })
    }

    /// Waits for one journal's reply, and returns a batch if that moved the frontier. Dropping the
    /// future loses nothing. After an error the reader is of no further use.
    pub async fn next(&mut self) -> Result<Option<FeedBatch>> {
        for (id, after) in self.merge.take_reads() {
            let reading = read(Arc::clone(&self.directory), id, after);
            self.reads
                .push(reading.map(move |reply| (id, reply)).boxed());
        }
        if self.arrived.is_none() {
            let next = self.reads.next().await;
            let (id, reply) = next.expect("the slowest journal is being read");
            self.arrived = Some((id, reply?));
        }
        while let Some((id, reply)) = &self.arrived
            && self.merge.is_news(*id, reply)?
        {
            if !self.merge.learn(&self.directory.map())? {
                self.directory.refresh().await;
                tokio::time::sleep(RETRY_PAUSE).await;
            }
        }
        let arrived = self.arrived.take();
        Ok(arrived.and_then(|(id, reply)| self.merge.receive(id, reply)))
    }
}

/// Outlasts elections and outages, and fails only where trying again cannot help.
async fn read(directory: Arc<dyn Directory>, id: JournalId, after: Timestamp) -> Result<ReadReply> {
    let request = ReadRequest {
        after,
        ids_only: false,
    };
    loop {
        match directory.read_journal(id, request).await {
            Ok(reply) => return Ok(reply),
            Err(CallError::Failed(error @ (Error::Trimmed(_) | Error::Corrupt(_)))) => {
                return Err(error);
            }
            Err(_) => tokio::time::sleep(RETRY_PAUSE).await,
        }
    }
}
