//! What only a leader does: it accepts appends and trims, and serves readers.

use std::collections::VecDeque;

use dsql_core::{Append, CallError, CallResult, Error, JournalStatus, Timestamp};
use raft::StateRole;
use raft::eraftpb::{Entry, Message, MessageType};

use super::{ROUND_BYTES, Replica, Reply, TICK};
use crate::ledger::{Head, ReadPlan};
use crate::record;

/// A writer has one append under way at a time, so more than a few means that they are stuck.
const MAX_PENDING_APPENDS: usize = 64;

/// No more is proposed while this many entries await a majority. It paces a large commit to what
/// the followers can take.
const MAX_UNCOMMITTED_ENTRIES: u64 = 16;

pub(super) struct Leadership {
    term: u64,
    /// The head as it will be once `pending` has committed.
    tip: Head,
    /// Accepted appends in order, each with the calls that wait for it.
    pending: VecDeque<(Append, Vec<Reply<()>>)>,
    unproposed: VecDeque<Entry>,
    /// Readers that have seen all there is.
    readers: Vec<(Timestamp, Reply<ReadPlan>)>,
}

impl Leadership {
    pub fn is_idle(&self) -> bool {
        self.pending.is_empty() && self.unproposed.is_empty()
    }
}

impl Replica {
    pub(super) fn append(&mut self, append: Append, reply: Reply<()>) {
        if let Err(error) = self.check_writable() {
            return drop(reply.send(Err(error)));
        }
        let Some(leadership) = &mut self.leadership else {
            return drop(reply.send(Err(self.redirect())));
        };
        if append.position == leadership.tip.position {
            // The writer lost the reply, and has sent the same append again.
            match leadership.pending.back_mut() {
                Some((_, replies)) => {
                    replies.retain(|reply| !reply.is_closed());
                    replies.push(reply);
                }
                None => drop(reply.send(Ok(()))),
            }
            return;
        }
        if self.leaving || leadership.pending.len() >= MAX_PENDING_APPENDS {
            return drop(reply.send(Err(CallError::Redirect(None))));
        }
        if let Err(error) = leadership.tip.check(&append, self.ledger.frontier()) {
            return drop(reply.send(Err(error)));
        }
        leadership.tip.advance(&append);
        leadership
            .unproposed
            .extend(record::append_entries(&append));
        leadership.pending.push_back((append, vec![reply]));
    }

    pub(super) fn trim(&mut self, through: Timestamp) -> CallResult<()> {
        let Some(leadership) = self.leadership.as_mut().filter(|_| !self.leaving) else {
            return Err(self.redirect());
        };
        leadership.unproposed.push_back(record::trim_entry(through));
        Ok(())
    }

    pub(super) fn read(&mut self, after: Timestamp, reply: Reply<ReadPlan>) {
        match &mut self.leadership {
            None => drop(reply.send(Err(self.redirect()))),
            Some(leadership) if after >= self.ledger.frontier() => {
                leadership.readers.retain(|(_, reply)| !reply.is_closed());
                leadership.readers.push((after, reply));
            }
            Some(_) => drop(reply.send(self.ledger.plan_read(after))),
        }
    }

    pub(super) fn answer_readers(&mut self) {
        let Some(leadership) = &mut self.leadership else {
            return;
        };
        let frontier = self.ledger.frontier();
        for (after, reply) in leadership
            .readers
            .extract_if(.., |(after, _)| *after < frontier)
        {
            let _ = reply.send(self.ledger.plan_read(after));
        }
    }

    pub(super) fn status(&self) -> CallResult<JournalStatus> {
        if self.leadership.is_none() {
            return Err(self.lone_failure().unwrap_or_else(|| self.redirect()));
        }
        let head = self.ledger.head();
        Ok(JournalStatus {
            position: head.position,
            frontier: self.ledger.frontier(),
            lease_end: head.lease_end,
            note: head.note.clone(),
            trimmed_through: self.ledger.base().head.last_commit,
            // The first tick may have come at once.
            quiet_for: TICK * self.quiet_ticks.saturating_sub(1),
            members: self.members().to_vec(),
        })
    }

    /// Takes up or lays down the leader's work, to match Raft's state.
    pub(super) fn check_leadership(&mut self) {
        let raft = &self.node.raft;
        let (leads, term) = (raft.state == StateRole::Leader, raft.term);
        match &self.leadership {
            Some(leadership) if !leads || leadership.term != term => {
                self.resign(&CallError::NoReply(format!(
                    "journal {} changed its leader",
                    self.id
                )));
            }
            // Until its own first entry is applied, a leader does not know the journal's head.
            None if leads && raft.raft_log.term(self.applied) == Ok(term) => {
                tracing::debug!(journal = %self.id, term, "leading");
                self.leadership = Some(Leadership {
                    term,
                    tip: self.ledger.head().clone(),
                    pending: VecDeque::new(),
                    unproposed: VecDeque::new(),
                    readers: Vec::new(),
                });
            }
            _ => {}
        }
    }

    /// Fails the appends under way with `error`, and sends the readers elsewhere.
    pub(super) fn resign(&mut self, error: &CallError) {
        let Some(leadership) = self.leadership.take() else {
            return;
        };
        for reply in leadership
            .pending
            .into_iter()
            .flat_map(|(_, replies)| replies)
        {
            let _ = reply.send(Err(error.clone()));
        }
        for (_, reply) in leadership.readers {
            let _ = reply.send(Err(self.redirect()));
        }
    }

    pub(super) fn can_propose(&self) -> bool {
        let log = &self.node.raft.raft_log;
        let waiting = self
            .leadership
            .as_ref()
            .is_some_and(|it| !it.unproposed.is_empty());
        waiting && log.last_index() - log.committed < MAX_UNCOMMITTED_ENTRIES
    }

    pub(super) fn propose(&mut self) {
        let allowed = self.can_propose();
        let Some(leadership) = self.leadership.as_mut().filter(|_| allowed) else {
            return;
        };
        let mut message = Message {
            msg_type: MessageType::MsgPropose,
            from: self.own.id,
            ..Message::default()
        };
        let mut bytes = 0;
        while bytes < ROUND_BYTES
            && let Some(entry) = leadership.unproposed.pop_front()
        {
            bytes += entry.data.len();
            message.entries.push(entry);
        }
        if let Err(error) = self.node.raft.step(message) {
            // The tip no longer matches the log, so the next leader must work it out afresh.
            self.resign(&CallError::NoReply(error.to_string()));
            self.node
                .raft
                .become_follower(self.node.raft.term, raft::INVALID_ID);
        }
    }

    /// The append that has just committed, which a leader need not decode from its entries.
    pub(super) fn take_committed(&mut self) -> Option<(Append, Vec<Reply<()>>)> {
        self.leadership.as_mut()?.pending.pop_front()
    }

    fn check_writable(&self) -> CallResult<()> {
        if let Some(error) = self.lone_failure() {
            return Err(error);
        }
        // While a new group gathers, what its founder alone accepted would not survive a zone.
        let (members, seats) = (self.members().len(), self.seats);
        if self.leadership.is_some() && members <= seats / 2 {
            let message = format!(
                "journal {} has only {members} of its {seats} replicas",
                self.id
            );
            return Err(Error::Unavailable(message).into());
        }
        Ok(())
    }

    /// In a group of one there is no other leader to hope for, so a failed disk is the answer.
    fn lone_failure(&self) -> Option<CallError> {
        let failure = self.write_failure.as_ref().filter(|_| self.seats == 1);
        failure.cloned().map(CallError::Failed)
    }
}
