//! The merge itself: replies of several journals go in, and one ordered batch comes out.
//!
//! The merged frontier is the lowest of the journals' frontiers. A reply also names every journal
//! that its adjudicator knows, and a new journal commits only above a time at which all the others
//! named it. So the frontier never passes a commit of a journal that is not being read.

use std::collections::{BTreeMap, VecDeque};

use dsql_core::{Charter, Commit, FeedBatch, JournalId, ReadReply, Result, Timestamp};

/// A journal is not read further while this much of it waits for a slower one.
const MAX_WAITING_BYTES: usize = 4 << 20;

pub(crate) struct Merge {
    frontier: Timestamp,
    sources: BTreeMap<JournalId, Source>,
}

#[derive(Default)]
struct Source {
    frontier: Timestamp,
    waiting: VecDeque<Commit>,
    waiting_bytes: usize,
    being_read: bool,
    note: Vec<u8>,
}

impl Merge {
    pub fn new(after: Timestamp, journals: impl IntoIterator<Item = JournalId>) -> Self {
        let mut merge = Self {
            frontier: after,
            sources: BTreeMap::new(),
        };
        merge.add(journals);
        merge
    }

    /// The reads to send: a journal, and the time after which to read it.
    pub fn take_reads(&mut self) -> impl Iterator<Item = (JournalId, Timestamp)> {
        self.sources.iter_mut().filter_map(|(&id, source)| {
            let wanted = !source.being_read && source.waiting_bytes < MAX_WAITING_BYTES;
            source.being_read |= wanted;
            wanted.then_some((id, source.frontier))
        })
    }

    /// The journals that are not known to be complete through `time`.
    pub fn behind(&self, time: Timestamp) -> impl Iterator<Item = JournalId> {
        let behind = self
            .sources
            .iter()
            .filter(move |(_, source)| source.frontier < time);
        behind.map(|(&id, _)| id)
    }

    /// Takes in the reply to a read, and returns a batch if the merged frontier moved.
    pub fn receive(&mut self, id: JournalId, reply: ReadReply) -> Result<Option<FeedBatch>> {
        let source = self
            .sources
            .get_mut(&id)
            .expect("only known journals are read");
        source.being_read = false;
        source.frontier = source.frontier.max(reply.frontier);
        source.waiting_bytes += reply.commits.iter().map(Commit::size_bytes).sum::<usize>();
        source.waiting.extend(reply.commits);
        if source.note != reply.note {
            source.note = reply.note.to_vec();
            self.add(Charter::decode(&reply.note)?.unwrap_or_default().roster);
        }
        Ok(self.take_batch())
    }

    fn add(&mut self, journals: impl IntoIterator<Item = JournalId>) {
        for id in journals {
            self.sources.entry(id).or_insert_with(|| Source {
                frontier: self.frontier,
                ..Source::default()
            });
        }
    }

    fn take_batch(&mut self) -> Option<FeedBatch> {
        let lowest = self.sources.values().map(|source| source.frontier).min();
        let frontier = lowest.filter(|&lowest| lowest > self.frontier)?;
        self.frontier = frontier;
        let mut commits = Vec::new();
        for source in self.sources.values_mut() {
            while let Some(commit) = source.waiting.pop_front_if(|it| it.time <= frontier) {
                source.waiting_bytes -= commit.size_bytes();
                commits.push(commit);
            }
        }
        commits.sort_by_key(|commit| commit.time);
        Some(FeedBatch { commits, frontier })
    }
}

#[cfg(test)]
mod tests {
    use dsql_core::TransactionId;

    use super::*;

    const SECOND: JournalId = JournalId(2);

    /// Gives a journal's reply to the merge, and returns the times and frontier that come out.
    fn feed(
        merge: &mut Merge,
        id: JournalId,
        times: &[u64],
        frontier: u64,
        roster: &[JournalId],
    ) -> Option<(Vec<u64>, u64)> {
        let commit = |&time| Commit {
            time: Timestamp(time),
            id: TransactionId(0),
            mutations: Default::default(),
            dropped: Vec::new(),
            changes_catalog: false,
        };
        let charter = Charter {
            roster: roster.to_vec(),
            ..Charter::default()
        };
        let reply = ReadReply {
            commits: times.iter().map(commit).collect(),
            frontier: Timestamp(frontier),
            note: charter.encode(),
        };
        let batch = merge.receive(id, reply).unwrap()?;
        Some((
            batch.commits.iter().map(|it| it.time.0).collect(),
            batch.frontier.0,
        ))
    }

    #[test]
    fn the_slowest_journal_sets_the_frontier() {
        let merge = &mut Merge::new(Timestamp::ZERO, [JournalId::FIRST, SECOND]);
        assert_eq!(feed(merge, JournalId::FIRST, &[2, 5, 9], 10, &[]), None);
        assert_eq!(
            feed(merge, SECOND, &[3, 5], 6, &[]),
            Some((vec![2, 3, 5, 5], 6))
        );
        assert!(merge.behind(Timestamp(8)).eq([SECOND]));
        assert_eq!(feed(merge, SECOND, &[], 20, &[]), Some((vec![9], 10)));
    }

    #[test]
    fn no_frontier_passes_an_announcement_without_the_new_journal() {
        let merge = &mut Merge::new(Timestamp::ZERO, [JournalId::FIRST]);
        assert_eq!(
            feed(merge, JournalId::FIRST, &[1], 2, &[]),
            Some((vec![1], 2))
        );
        assert_eq!(feed(merge, JournalId::FIRST, &[7], 9, &[SECOND]), None);
        assert!(
            merge
                .take_reads()
                .any(|read| read == (SECOND, Timestamp(2)))
        );
        assert_eq!(feed(merge, SECOND, &[6], 8, &[]), Some((vec![6, 7], 8)));
    }
}
