//! Backing off after errors, while showing the last one to the operator.

use std::time::Duration;

use dsql_core::Error;
use tokio::sync::watch;

const MIN_DELAY: Duration = Duration::from_millis(50);

/// Short enough that the archive catches up soon after its store returns.
const MAX_DELAY: Duration = Duration::from_secs(5);

/// Damage waits for the operator, and meeting it again may cost a whole merge.
const DAMAGE_DELAY: Duration = Duration::from_secs(60);

pub struct Retry {
    fault: watch::Sender<Option<Error>>,
    delay: Duration,
}

impl Retry {
    /// The receiver shows the error that is being retried.
    pub fn new() -> (Self, watch::Receiver<Option<Error>>) {
        let (fault, receiver) = watch::channel(None);
        let delay = MIN_DELAY;
        (Self { fault, delay }, receiver)
    }

    pub async fn after(&mut self, error: Error) {
        tracing::warn!(%error, "the archiver is retrying");
        let delay = match error {
            Error::Corrupt(_) => DAMAGE_DELAY,
            _ => self.delay,
        };
        self.fault.send_replace(Some(error));
        tokio::time::sleep(delay).await;
        self.delay = (self.delay * 2).min(MAX_DELAY);
    }

    pub fn succeeded(&mut self) {
        if self.fault.send_replace(None).is_some() {
            tracing::info!("the archiver has recovered");
        }
        self.delay = MIN_DELAY;
    }
}
