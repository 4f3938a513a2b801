//! Carries notifications from the log to the sessions of one query processor.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use dsql_catalog::{Notification, NotificationReader};
use dsql_txn::Client;
use dsql_types::{Oid, Result, Text, sql_error};
use parking_lot::Mutex;
use tokio::sync::Notify;

/// How soon a notification from another query processor is noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(25);

/// What may wait for a session that is in a transaction, or whose client does not read.
pub(super) const MAX_MAILBOX_BYTES: usize = 64 << 20;

#[derive(Default)]
pub(crate) struct Listeners {
    mailboxes: Mutex<BTreeMap<i32, Arc<Mailbox>>>,
    added: Notify,
}

/// The channels of one session, and the notifications that its client has yet to be sent.
pub struct Mailbox {
    database: Oid,
    state: Mutex<State>,
    changed: Notify,
}

#[derive(Default)]
struct State {
    /// Each with the number at which the log ended when it was opened.
    channels: BTreeMap<Text, u64>,
    /// The first number that has not been looked at.
    next: u64,
    waiting: Vec<Arc<Notification>>,
    waiting_bytes: usize,
    has_lost_some: bool,
}

impl Listeners {
    pub fn add(&self, backend: i32, mailbox: Arc<Mailbox>) {
        self.mailboxes.lock().insert(backend, mailbox);
        self.added.notify_one();
    }

    pub fn remove(&self, backend: i32) {
        self.mailboxes.lock().remove(&backend);
    }

    /// Never returns. It reads nothing while nobody listens.
    pub async fn follow_log(&self, client: &Client) {
        loop {
            let is_unused = self.mailboxes.lock().is_empty();
            if is_unused {
                self.added.notified().await;
            }
            tokio::time::sleep(POLL_INTERVAL).await;
            self.catch_up(client).await;
        }
    }

    /// Several calls may overlap. What one fails to read is left to the next.
    pub async fn catch_up(&self, client: &Client) {
        if let Err(error) = self.read_log(client).await {
            tracing::debug!(%error, "could not read the log of notifications");
        }
    }

    async fn read_log(&self, client: &Client) -> Result<()> {
        let mailboxes: Vec<_> = self.mailboxes.lock().values().cloned().collect();
        let Some(first) = mailboxes.iter().filter_map(|it| it.next_wanted()).min() else {
            return Ok(());
        };
        let (mut reader, mut txn) = (NotificationReader::starting_at(first), client.begin());
        while let Some(batch) = reader.next_batch(&mut txn).await? {
            let share = |(number, notification)| (number, Arc::new(notification));
            let batch: Vec<_> = batch.into_iter().map(share).collect();
            for mailbox in &mailboxes {
                mailbox.offer(&batch);
            }
        }
        Ok(())
    }
}

impl Mailbox {
    pub(super) fn new(database: Oid, next: u64) -> Self {
        Self {
            database,
            state: Mutex::new(State {
                next,
                ..State::default()
            }),
            changed: Notify::new(),
        }
    }

    pub fn take(&self) -> Vec<Arc<Notification>> {
        let mut state = self.state.lock();
        state.waiting_bytes = 0;
        std::mem::take(&mut state.waiting)
    }

    /// Resolves once there is something to take. A client can learn that it has missed
    /// notifications only by the end of its connection, which the error asks for.
    pub async fn filled(&self) -> Result<()> {
        while self.is_empty()? {
            self.changed.notified().await;
        }
        Ok(())
    }

    fn is_empty(&self) -> Result<bool> {
        let state = self.state.lock();
        if state.waiting.is_empty() && state.has_lost_some {
            return Err(sql_error!(
                ADMIN_SHUTDOWN,
                "terminating connection because it fell too far behind in its notifications"
            ));
        }
        Ok(state.waiting.is_empty())
    }

    pub(super) fn channels(&self) -> BTreeSet<Text> {
        self.state.lock().channels.keys().cloned().collect()
    }

    pub(super) fn channel_count(&self) -> usize {
        self.state.lock().channels.len()
    }

    pub(super) fn open(&self, channels: &BTreeSet<Text>, first: u64) {
        let mut state = self.state.lock();
        for channel in channels {
            state.channels.entry(channel.clone()).or_insert(first);
        }
    }

    pub(super) fn keep(&self, channels: &BTreeSet<Text>) {
        let mut state = self.state.lock();
        state.channels.retain(|name, _| channels.contains(name));
        let is_kept = |it: &Arc<Notification>| channels.contains(it.channel.as_str());
        state.waiting.retain(is_kept);
    }

    fn next_wanted(&self) -> Option<u64> {
        let state = self.state.lock();
        (!state.has_lost_some).then_some(state.next)
    }

    /// The batch is part of a reading that began at or before this mailbox's next number.
    fn offer(&self, batch: &[(u64, Arc<Notification>)]) {
        let mut state = self.state.lock();
        for (number, notification) in batch {
            state.has_lost_some |= *number > state.next || state.waiting_bytes > MAX_MAILBOX_BYTES;
            if state.has_lost_some || *number < state.next {
                continue;
            }
            state.next += 1;
            let first = state.channels.get(notification.channel.as_str());
            if notification.database == self.database && first.is_some_and(|it| it <= number) {
                state.waiting_bytes += notification.size_bytes();
                state.waiting.push(Arc::clone(notification));
            }
        }
        if state.has_lost_some || !state.waiting.is_empty() {
            self.changed.notify_one();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn mailbox() -> Mailbox {
        let mailbox = Mailbox::new(1, 5);
        mailbox.open(&BTreeSet::from([Text::from("news")]), 5);
        mailbox
    }

    fn batch(numbers: impl Iterator<Item = u64>, payload: &str) -> Vec<(u64, Arc<Notification>)> {
        let notification = Arc::new(Notification {
            database: 1,
            channel: "news".into(),
            payload: payload.into(),
            sender: 0,
            sent: 0,
        });
        let numbered = numbers.map(|number| (number, Arc::clone(&notification)));
        numbered.collect()
    }

    #[test]
    fn overlapping_readings_deliver_once_and_a_gap_ends_the_session() {
        let mailbox = mailbox();
        mailbox.offer(&batch(3..7, ""));
        mailbox.offer(&batch(5..8, ""));
        assert_eq!(mailbox.take().len(), 3);
        assert_eq!(mailbox.is_empty(), Ok(true));
        mailbox.offer(&batch(9..11, ""));
        assert!(mailbox.is_empty().is_err());
    }

    #[test]
    fn a_full_mailbox_gives_what_it_holds_and_then_ends_the_session() {
        let mailbox = mailbox();
        mailbox.offer(&batch(5..100, &"x".repeat(MAX_MAILBOX_BYTES / 8)));
        assert_eq!(mailbox.take().len(), 8);
        assert!(mailbox.is_empty().is_err());
    }
}
