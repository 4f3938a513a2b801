//! What the committed entries add up to: the journal's head, its recent commits, and landmarks.
//!
//! A landmark is the head as of some entry. Landmarks find the entry at which to start reading
//! for a time, and the log is trimmed at one of them, which then stands for all before it.

use std::collections::VecDeque;

use bytes::Bytes;
use dsql_core::{
    Append, CallError, CallResult, Commit, Error, Heartbeat, Position, ReadReply, Timestamp,
};
use raft::eraftpb::Entry;
use serde::{Deserialize, Serialize};

use crate::record::Record;

/// A reader that keeps up is served from memory. This is about a second of a busy journal.
const TAIL_BYTES: usize = 4 << 20;

/// A reply stops growing at this size, though it always holds a whole commit.
pub(crate) const REPLY_BYTES: usize = 1 << 20;

/// How much a read from the store may have to skip, and a trim to leave.
const LANDMARK_BYTES: usize = 256 << 10;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Head {
    pub position: Position,
    pub frontier: Timestamp,
    pub lease_end: Timestamp,
    pub last_commit: Timestamp,
    pub note: Bytes,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Landmark {
    pub index: u64,
    pub term: u64,
    pub head: Head,
}

pub(crate) struct Ledger {
    /// As of the last whole record.
    latest: Landmark,
    /// Never empty. The first is where the log starts.
    landmarks: VecDeque<Landmark>,
    bytes_since_landmark: usize,
    /// The time of the last heartbeat, which is not on disk.
    announced: Timestamp,
    /// Every commit later than `tail_after`.
    tail: VecDeque<Commit>,
    tail_after: Timestamp,
    tail_bytes: usize,
}

/// A reply to a read, except for the commits in `entries`, which are for the caller to fetch.
pub(crate) struct ReadPlan {
    pub reply: ReadReply,
    pub entries: std::ops::Range<u64>,
}

impl Ledger {
    pub fn new(base: Landmark) -> Self {
        Self {
            tail_after: base.head.last_commit,
            latest: base.clone(),
            landmarks: VecDeque::from([base]),
            bytes_since_landmark: 0,
            announced: Timestamp::ZERO,
            tail: VecDeque::new(),
            tail_bytes: 0,
        }
    }

    pub fn head(&self) -> &Head {
        &self.latest.head
    }

    pub fn base(&self) -> &Landmark {
        &self.landmarks[0]
    }

    pub fn frontier(&self) -> Timestamp {
        self.head().frontier.max(self.announced)
    }

    /// Takes in the record that ends with `entry`.
    pub fn apply(&mut self, entry: &Entry, record: Record) {
        (self.latest.index, self.latest.term) = (entry.index, entry.term);
        match record {
            Record::Append(append) => {
                self.latest.head.advance(&append);
                self.remember(append.commits);
            }
            Record::Trim(through) => {
                self.place_landmark();
                let index = self.last_landmark_through(through);
                self.landmarks.drain(..index);
            }
        }
    }

    pub fn hear(&mut self, heartbeat: Heartbeat) {
        // A deposed leader lacks the latest appends, and must not claim to be complete.
        if heartbeat.position <= self.head().position && heartbeat.frontier <= self.head().lease_end
        {
            self.announced = self.announced.max(heartbeat.frontier);
        }
    }

    pub fn plan_read(&self, after: Timestamp) -> CallResult<ReadPlan> {
        let trimmed_through = self.base().head.last_commit;
        if after < trimmed_through {
            return Err(Error::Trimmed(trimmed_through).into());
        }
        let mut reply = ReadReply {
            commits: Vec::new(),
            frontier: self.frontier(),
            note: self.head().note.clone(),
        };
        if after < self.tail_after {
            let start = self.landmarks[self.last_landmark_through(after)].index;
            let entries = start + 1..self.latest.index + 1;
            return Ok(ReadPlan { reply, entries });
        }
        let mut bytes = 0;
        for commit in self
            .tail
            .range(self.tail.partition_point(|it| it.time <= after)..)
        {
            if let Some(last) = reply.commits.last().filter(|_| bytes >= REPLY_BYTES) {
                reply.frontier = last.time;
                break;
            }
            bytes += commit.size_bytes();
            reply.commits.push(commit.clone());
        }
        Ok(ReadPlan {
            reply,
            entries: 0..0,
        })
    }

    fn remember(&mut self, commits: Vec<Commit>) {
        // The newest commits stay whatever their size, since readers are about to ask for them.
        while self.tail_bytes > TAIL_BYTES
            && let Some(oldest) = self.tail.pop_front()
        {
            self.tail_bytes -= oldest.size_bytes();
            self.tail_after = oldest.time;
        }
        let bytes: usize = commits.iter().map(Commit::size_bytes).sum();
        self.tail_bytes += bytes;
        self.tail.extend(commits);
        self.bytes_since_landmark += bytes + size_of::<Append>();
        if self.bytes_since_landmark >= LANDMARK_BYTES {
            self.place_landmark();
        }
    }

    fn place_landmark(&mut self) {
        self.landmarks.push_back(self.latest.clone());
        self.bytes_since_landmark = 0;
    }

    /// The last landmark with no commit later than `time` before it, or else the first.
    fn last_landmark_through(&self, time: Timestamp) -> usize {
        let count = self
            .landmarks
            .partition_point(|it| it.head.last_commit <= time);
        count.saturating_sub(1)
    }
}

impl Head {
    /// Whether `append` may come next, given that `announced` has been promised to readers.
    pub fn check(&self, append: &Append, announced: Timestamp) -> CallResult<()> {
        if append.follows > self.position {
            // The writer knows of an append that this replica lacks, so another leader exists.
            return Err(CallError::Redirect(None));
        }
        if append.follows < self.position {
            return Err(CallError::Fenced);
        }
        let mut time = if append.position == self.position.next() {
            self.frontier.max(announced)
        } else if append.position.epoch > self.position.epoch {
            self.lease_end
        } else {
            return Err(CallError::Fenced);
        };
        let mut commits = append.commits.iter();
        let rising = commits.all(|commit| std::mem::replace(&mut time, commit.time) < commit.time);
        let gives_up_lease = append.frontier == append.lease_end;
        if rising
            && time <= append.frontier
            && (gives_up_lease || append.frontier.max(self.lease_end) <= append.lease_end)
        {
            return Ok(());
        }
        Err(Error::Corrupt("the journal refused an append whose times do not rise".into()).into())
    }

    pub fn advance(&mut self, append: &Append) {
        self.position = append.position;
        self.frontier = append.frontier;
        self.lease_end = append.lease_end;
        if let Some(commit) = append.commits.last() {
            self.last_commit = commit.time;
        }
        if let Some(note) = &append.note {
            self.note = note.clone();
        }
    }
}
