//! `LISTEN` and `NOTIFY`, across query processors.
//!
//! Both take effect at the commit. A transaction's notifications are written with its rows, to a
//! log that each query processor's [`Listeners`] follow. As in PostgreSQL, such commits take turns.

mod listeners;

use std::collections::BTreeSet;
use std::sync::Arc;

use dsql_catalog::Notification;
use dsql_fiber::wait;
use dsql_types::{Result, Text, Value, sql_error};
use foldhash::HashSet;
pub(crate) use listeners::Listeners;
pub use listeners::Mailbox;

use crate::{Session, Status};

/// PostgreSQL's limits.
const MAX_CHANNEL_BYTES: usize = 63;
const MAX_PAYLOAD_BYTES: usize = 7999;

/// Half of what a mailbox holds, so that no single commit overflows one.
const MAX_PENDING_BYTES: usize = listeners::MAX_MAILBOX_BYTES / 2;

const MAX_CHANNELS: usize = 100_000;

/// What a transaction has asked for, in order.
#[derive(Default)]
pub(crate) struct Pending {
    actions: Vec<Action>,
    /// A notification that is repeated in a transaction is sent once.
    sent: HashSet<(Text, Text)>,
    bytes: usize,
}

enum Action {
    Listen(Text),
    /// With `None`, from every channel.
    Unlisten(Option<Text>),
    /// A channel and a payload.
    Notify(Text, Text),
}

impl Action {
    fn size_bytes(&self) -> usize {
        size_of::<Notification>()
            + match self {
                Self::Listen(channel) | Self::Unlisten(Some(channel)) => channel.len(),
                Self::Unlisten(None) => 0,
                Self::Notify(channel, payload) => channel.len() + payload.len(),
            }
    }
}

impl Pending {
    pub fn len(&self) -> usize {
        self.actions.len()
    }

    pub fn is_empty(&self) -> bool {
        self.actions.is_empty()
    }

    #[inline]
    pub fn truncate(&mut self, length: usize) {
        while self.actions.len() > length
            && let Some(action) = self.actions.pop()
        {
            self.bytes -= action.size_bytes();
            if let Action::Notify(channel, payload) = action {
                self.sent.remove(&(channel, payload));
            }
        }
    }

    fn applied_to(&self, mut channels: BTreeSet<Text>) -> BTreeSet<Text> {
        for action in &self.actions {
            match action {
                Action::Listen(channel) => {
                    channels.insert(channel.clone());
                }
                Action::Unlisten(Some(channel)) => {
                    channels.remove(channel);
                }
                Action::Unlisten(None) => channels.clear(),
                Action::Notify(..) => {}
            }
        }
        channels
    }

    fn push(&mut self, action: Action) -> Result<()> {
        let bytes = self.bytes + action.size_bytes();
        if bytes > MAX_PENDING_BYTES {
            let limit = MAX_PENDING_BYTES >> 20;
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "limit of {limit} MiB for the notifications of one transaction exceeded"
            ));
        }
        if let Action::Notify(channel, payload) = &action
            && !self.sent.insert((channel.clone(), payload.clone()))
        {
            return Ok(());
        }
        self.actions.push(action);
        self.bytes = bytes;
        Ok(())
    }
}

impl Session {
    /// What the client is to be sent unasked. Nothing is, inside a transaction.
    pub fn mailbox(&self) -> Option<Arc<Mailbox>> {
        let mailbox = self.mailbox.as_ref();
        mailbox.filter(|_| self.status() == Status::Idle).cloned()
    }

    pub(crate) fn listen(&mut self, channel: &str) -> Result<()> {
        let pending = &mut self.transaction.notifications;
        let listened = self.mailbox.as_ref().map_or(0, |it| it.channel_count());
        if listened + pending.len() - pending.sent.len() >= MAX_CHANNELS {
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "a session can listen on at most {MAX_CHANNELS} channels"
            ));
        }
        pending.push(Action::Listen(channel.into()))
    }

    /// The empty name stands for every channel.
    pub(crate) fn unlisten(&mut self, channel: &str) -> Result<()> {
        let pending = &mut self.transaction.notifications;
        // Pools send this whenever they take a connection back, so it must cost nothing.
        if self.mailbox.is_none() && pending.is_empty() {
            return Ok(());
        }
        let channel = (!channel.is_empty()).then(|| channel.into());
        pending.push(Action::Unlisten(channel))
    }

    pub(crate) fn notify(&mut self, channel: &str, payload: &str) -> Result<()> {
        let fault = if channel.is_empty() {
            "channel name cannot be empty"
        } else if channel.len() > MAX_CHANNEL_BYTES {
            "channel name too long"
        } else if payload.len() > MAX_PAYLOAD_BYTES {
            "payload string too long"
        } else {
            let action = Action::Notify(channel.into(), payload.into());
            return self.transaction.notifications.push(action);
        };
        Err(sql_error!(INVALID_PARAMETER_VALUE, "{fault}"))
    }

    /// As an array.
    pub(crate) fn listening_channels(&self) -> Value {
        Value::array(self.channels().into_iter().map(Value::text).collect())
    }

    /// Has `commit` send the notifications too, and changes the channels if it succeeds.
    pub(crate) fn commit_notifying(&mut self, commit: fn(&mut Self) -> Result<()>) -> Result<()> {
        let pending = std::mem::take(&mut self.transaction.notifications);
        let sends = !pending.sent.is_empty();
        let turn = sends.then(|| self.take_turn_to_notify()).transpose()?;
        let before = self.channels();
        let after = pending.applied_to(before.clone());
        let committed = self.write_notifications(&pending).and_then(|first| {
            // The log may be read at any time after the commit, so new channels open before it.
            self.open_channels(&after, first);
            commit(self)
        });
        self.release_tickets(turn.as_slice());
        self.keep_channels(if committed.is_ok() { &after } else { &before });
        if sends && committed.is_ok() {
            // So a session has its own notifications by the time it is told of its commit.
            wait(self.engine.listeners.catch_up(&self.engine.client));
        }
        committed
    }

    /// Gives the number at which the log ended before.
    fn write_notifications(&mut self, pending: &Pending) -> Result<u64> {
        let (mut latest, now) = (self.engine.client.begin(), self.engine.now());
        let data = &mut self.transaction.data;
        // The log is read after the start time, so whoever takes a number first causes a conflict.
        wait(data.start_time())?;
        let first = wait(Notification::next_number(&mut latest))?;
        let mut number = first;
        for action in &pending.actions {
            if let Action::Notify(channel, payload) = action {
                let notification = Notification {
                    database: self.database,
                    channel: channel.to_string(),
                    payload: payload.to_string(),
                    sender: self.key.backend,
                    sent: now,
                };
                notification.write(number, data)?;
                number += 1;
            }
        }
        // Erasing more than is added lets the log shrink after a burst.
        let limit = 4 * pending.sent.len();
        let oldest = &self.engine.oldest_notification;
        wait(Notification::trim(&mut latest, data, oldest, now, limit))?;
        Ok(first)
    }

    fn channels(&self) -> BTreeSet<Text> {
        let channels = self.mailbox.as_ref().map(|it| it.channels());
        channels.unwrap_or_default()
    }

    fn open_channels(&mut self, channels: &BTreeSet<Text>, first: u64) {
        if let Some(mailbox) = &self.mailbox {
            mailbox.open(channels, first);
        } else if !channels.is_empty() {
            let mailbox = Arc::new(Mailbox::new(self.database, first));
            mailbox.open(channels, first);
            let listeners = &self.engine.listeners;
            listeners.add(self.key.backend, Arc::clone(&mailbox));
            self.mailbox = Some(mailbox);
        }
    }

    fn keep_channels(&mut self, channels: &BTreeSet<Text>) {
        match &self.mailbox {
            None => {}
            Some(mailbox) if !channels.is_empty() => mailbox.keep(channels),
            Some(_) => {
                self.engine.listeners.remove(self.key.backend);
                self.mailbox = None;
            }
        }
    }
}
