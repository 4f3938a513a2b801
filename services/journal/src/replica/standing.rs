//! Whether a replica is fit to be relied on, and how a leader steps aside before a planned stop.
//!
//! Raft's heartbeat tells a follower only how much of its own log is committed. Ours also carries
//! the leader's commit index, and a follower is current as of the last such index that it reached.

use raft::eraftpb::{Message, MessageType};

use super::Replica;

/// A follower counts as caught up while it has all that was committed two seconds ago.
const MAX_LAG_TICKS: u64 = 40;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Standing {
    Leads,
    /// It leads a new group, in which too few seats are filled to accept an append.
    Gathers,
    /// It holds its zone's seat, and has caught up with the leader.
    Follows,
    CatchesUp,
    HasNoLeader,
}

#[derive(Default)]
pub(super) struct Lag {
    ticks: u64,
    /// A commit index of the leader's that has not been reached, and the tick at which it came.
    goal: Option<(u64, u64)>,
    current_as_of: Option<u64>,
}

impl Lag {
    pub fn tick(&mut self) {
        self.ticks += 1;
    }
}

impl Replica {
    pub(super) fn standing(&self) -> Standing {
        let is_recent = |tick| self.lag.ticks - tick <= MAX_LAG_TICKS;
        let has_seat = self.members().contains(&self.own);
        if self.leadership.is_some() {
            match self.members().len() > self.seats / 2 {
                true => Standing::Leads,
                false => Standing::Gathers,
            }
        } else if [raft::INVALID_ID, self.own.id].contains(&self.node.raft.leader_id) {
            Standing::HasNoLeader
        } else if has_seat && self.lag.current_as_of.is_some_and(is_recent) {
            Standing::Follows
        } else {
            Standing::CatchesUp
        }
    }

    /// The library leaves a heartbeat's index unused.
    pub(super) fn stamp_heartbeat(&self, message: &mut Message) {
        if message.msg_type == MessageType::MsgHeartbeat {
            message.index = self.node.raft.raft_log.committed;
        }
    }

    pub(super) fn note_heartbeat(&mut self, message: &Message) {
        if message.msg_type == MessageType::MsgHeartbeat && message.term >= self.node.raft.term {
            self.lag.goal.get_or_insert((message.index, self.lag.ticks));
            self.note_progress();
        }
    }

    pub(super) fn note_progress(&mut self) {
        if let Some((_, tick)) = self.lag.goal.take_if(|(index, _)| *index <= self.applied) {
            self.lag.current_as_of = Some(tick);
        }
    }

    /// A leader that is leaving takes no more appends. Once those that it has are committed, it
    /// has the follower with the longest log stand for election at once.
    pub(super) fn step_aside(&mut self) {
        let raft = &self.node.raft;
        let is_idle = self.leadership.as_ref().is_some_and(|it| it.is_idle());
        if !self.leaving || !is_idle || raft.lead_transferee.is_some() {
            return;
        }
        let followers = self.members().iter().filter(|it| it.id != self.own.id);
        let progress = followers.filter_map(|it| Some((raft.prs().get(it.id)?, it.id)));
        let best = progress.max_by_key(|(progress, _)| (progress.matched, progress.recent_active));
        if let Some((_, successor)) = best {
            self.node.transfer_leader(successor);
        }
    }
}
