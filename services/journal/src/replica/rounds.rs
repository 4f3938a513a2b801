//! One round: take Raft's pending work, have it written, and apply what has committed.

use dsql_core::{CallError, Error, Result};
use raft::eraftpb::{Entry, EntryType, MessageType};
use raft::{Ready, SnapshotStatus, Storage};

use super::{Replica, start_node};
use crate::ledger::Ledger;
use crate::log::Checkpoint;
use crate::record::{self, Assembler, Record};
use crate::store::LogWrite;

pub(crate) struct Round {
    /// To be made durable before the round is finished.
    pub write: Option<LogWrite>,
    ready: Ready,
    /// From a leader that has trimmed what this replica lacks.
    snapshot: Option<Checkpoint>,
    /// The followers that this round sends a snapshot.
    snapshots_sent: Vec<u64>,
}

impl Replica {
    pub fn has_work(&self) -> bool {
        !self.resting && (self.checkpoint_unsaved || self.can_propose() || self.node.has_ready())
    }

    /// Messages in the outbox may be sent while the round's write is under way.
    pub fn begin_round(&mut self) -> Result<Round> {
        self.propose();
        let mut ready = self.node.ready();
        let messages = ready.messages().iter();
        let snapshots = messages.filter(|message| message.msg_type == MessageType::MsgSnapshot);
        let snapshots_sent = snapshots.map(|message| message.to).collect();
        self.send(ready.take_messages());
        self.apply(ready.take_committed_entries())?;

        let snapshot = match ready.snapshot() {
            snapshot if snapshot.is_empty() => None,
            snapshot => Some(Checkpoint {
                own_id: self.own.id,
                ..Checkpoint::decode(&snapshot.data)?
            }),
        };
        let unsaved = self.checkpoint_unsaved.then_some(&self.log().checkpoint);
        let checkpoint = snapshot.as_ref().or(unsaved);
        let write = (ready.must_sync() || checkpoint.is_some()).then(|| LogWrite {
            hard_state: self.node.raft.hard_state(),
            clear: snapshot.is_some(),
            checkpoint: checkpoint.map(|it| (it.base.index, it.encode())),
            entries: ready.take_entries(),
        });
        Ok(Round {
            write,
            ready,
            snapshot,
            snapshots_sent,
        })
    }

    pub fn finish_round(&mut self, mut round: Round, written: Result<()>) -> Result<()> {
        if let Err(error) = written {
            return self.recover_from(error);
        }
        if let Some(checkpoint) = round.snapshot {
            self.applied = checkpoint.base.index;
            self.ledger = Ledger::new(checkpoint.base.clone());
            self.assembler = Assembler::default();
            self.own_chunks.clear();
            self.node.mut_store().reset(checkpoint);
        }
        if let Some(write) = round.write {
            let mut entries = write.entries.iter();
            if write.clear || entries.any(|entry| record::chunk_ends_append(entry).is_some()) {
                self.quiet_ticks = 0;
            }
            let log = self.node.mut_store();
            log.hard_state = write.hard_state;
            log.append(write.entries);
            self.checkpoint_unsaved = false;
            self.write_failure = None;
        }
        self.send(round.ready.take_persisted_messages());
        let mut light = self.node.advance_append(round.ready);
        let messages = light.messages().iter();
        let snapshots = messages.filter(|message| message.msg_type == MessageType::MsgSnapshot);
        round
            .snapshots_sent
            .extend(snapshots.map(|message| message.to));
        self.send(light.take_messages());
        self.apply(light.take_committed_entries())?;
        self.node.advance_apply_to(self.applied);

        // A snapshot is one small message. If it is lost, the next probe leads to another.
        for follower in round.snapshots_sent {
            self.node.report_snapshot(follower, SnapshotStatus::Finish);
        }
        self.node.mut_store().evict(self.applied, self.seats > 1);
        self.check_leadership();
        self.note_progress();
        self.step_aside();
        self.log().read_failure.take().map_or(Ok(()), Err)
    }

    fn apply(&mut self, entries: Vec<Entry>) -> Result<()> {
        let mut acknowledged = Vec::new();
        for entry in entries {
            self.applied = entry.index;
            if entry.entry_type != EntryType::EntryNormal {
                self.change_members(&entry)?;
                continue;
            }
            let record = match record::chunk_ends_append(&entry) {
                Some(false) if self.leadership.is_some() => {
                    self.own_chunks.push(entry);
                    continue;
                }
                Some(true) if self.leadership.is_some() => {
                    let (append, replies) = self.take_committed().expect("the leader proposed it");
                    acknowledged.extend(replies);
                    self.own_chunks.clear();
                    Some(Record::Append(append))
                }
                _ => {
                    for chunk in self.own_chunks.drain(..) {
                        self.assembler.push(&chunk)?;
                    }
                    self.assembler.push(&entry)?
                }
            };
            if let Some(record) = record {
                self.ledger.apply(&entry, record);
            }
        }
        if self.ledger.base().index > self.log().checkpoint.base.index {
            self.node.mut_store().trim_to(self.ledger.base().clone());
            self.checkpoint_unsaved = true;
        }
        // Readers first, so that storage tends to have a commit before its client hears of it.
        self.answer_readers();
        for reply in acknowledged {
            let _ = reply.send(Ok(()));
        }
        Ok(())
    }

    /// Raft believes that the write was made, so it is started again from what the store holds.
    /// Only a full disk is survived: after any other failure the store's content is in doubt.
    fn recover_from(&mut self, error: Error) -> Result<()> {
        if !matches!(error, Error::DiskFull(_)) {
            return Err(error);
        }
        if self.write_failure.is_none() {
            tracing::error!(journal = %self.id, "{error}");
        }
        // With no follower, and all that was stored applied, the pending appends exist nowhere.
        let nothing_escaped = self.seats == 1 && self.log().last_index() == Ok(self.applied);
        self.resign(&match nothing_escaped {
            true => CallError::Failed(error.clone()),
            false => CallError::NoReply(error.to_string()),
        });
        self.node = start_node(self.log().clone(), self.applied)?;
        self.write_failure = Some(error);
        self.resting = true;
        Ok(())
    }
}
