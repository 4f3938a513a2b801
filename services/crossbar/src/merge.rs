//! The merge itself: replies of several journals go in, and one ordered batch comes out.
//!
//! The merged frontier is the lowest of the journals' frontiers. A reply also carries its
//! adjudicator's roster, and a new journal commits only above a time at which all the others had a
//! roster that counts it. A reply is merged only once a map with that roster has been learned, so
//! the frontier never passes a commit of a journal that is not being read.

use std::collections::{BTreeMap, VecDeque};

use dsql_core::{
    Charter, Commit, FeedBatch, JournalId, PartitionMap, ReadReply, Result, Timestamp,
};

/// A journal is not read further while this much of it waits for a slower one.
const MAX_WAITING_BYTES: usize = 4 << 20;

pub(crate) struct Merge {
    frontier: Timestamp,
    /// That of the last map learned.
    roster: u32,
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

impl Source {
    fn has_ended(&self) -> bool {
        self.frontier == Timestamp::MAX
    }
}

impl Merge {
    /// It reads nothing until it has learned a map.
    pub fn new(after: Timestamp) -> Self {
        Self {
            frontier: after,
            roster: 0,
            sources: BTreeMap::new(),
        }
    }

    /// Starts on the journals that `map` adds, and says whether there were any. Fails if one of
    /// them may have been retired with commits above the frontier.
    pub fn learn(&mut self, map: &PartitionMap) -> Result<bool> {
        let is_newer = map.roster() > self.roster;
        if is_newer {
            map.roster.check_kept_after(self.frontier)?;
            for id in map.readable_journals().filter(|id| id.0 > self.roster) {
                self.sources.entry(id).or_default().frontier = self.frontier;
            }
            self.roster = map.roster();
        }
        Ok(is_newer)
    }

    /// Whether `reply` must wait for a newer map.
    pub fn is_news(&mut self, id: JournalId, reply: &ReadReply) -> Result<bool> {
        let roster = self.roster;
        let source = self.source(id);
        if source.note != reply.note {
            if Charter::decode(&reply.note)?.is_some_and(|charter| charter.roster > roster) {
                return Ok(true);
            }
            source.note = reply.note.to_vec();
        }
        Ok(false)
    }

    /// The reads to send: a journal, and the time after which to read it.
    pub fn take_reads(&mut self) -> impl Iterator<Item = (JournalId, Timestamp)> {
        self.sources.iter_mut().filter_map(|(&id, source)| {
            let has_room = source.waiting_bytes < MAX_WAITING_BYTES;
            let wanted = !source.being_read && has_room && !source.has_ended();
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

    /// Takes in a reply that is not news, and returns a batch if the merged frontier moved.
    pub fn receive(&mut self, id: JournalId, reply: ReadReply) -> Option<FeedBatch> {
        let source = self.source(id);
        source.being_read = false;
        source.frontier = source.frontier.max(reply.frontier);
        source.waiting_bytes += reply.commits.iter().map(Commit::size_bytes).sum::<usize>();
        source.waiting.extend(reply.commits);
        self.take_batch()
    }

    fn source(&mut self, id: JournalId) -> &mut Source {
        let source = self.sources.get_mut(&id);
        source.expect("only known journals are read")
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
        self.sources
            .retain(|_, source| !source.has_ended() || !source.waiting.is_empty());
        commits.sort_by_key(|commit| commit.time);
        Some(FeedBatch { commits, frontier })
    }
}

#[cfg(test)]
mod tests {
    use dsql_core::{Error, TransactionId};

    use super::*;

    const FIRST: JournalId = JournalId::FIRST;
    const SECOND: JournalId = JournalId(2);

    fn map_of_two() -> PartitionMap {
        let mut map = PartitionMap::undivided();
        map.adjudicators.insert(SECOND, Default::default());
        map
    }

    fn merge_of(map: &PartitionMap) -> Merge {
        let mut merge = Merge::new(Timestamp::ZERO);
        merge.learn(map).unwrap();
        merge
    }

    /// Gives a journal's reply to the merge, and returns the times and frontier that come out.
    fn feed(merge: &mut Merge, id: JournalId, times: &[u64], to: u64) -> Option<(Vec<u64>, u64)> {
        let commit = |&time| Commit {
            time: Timestamp(time),
            id: TransactionId(0),
            mutations: Default::default(),
            dropped: Vec::new(),
            changes_catalog: false,
        };
        let reply = ReadReply {
            commits: times.iter().map(commit).collect(),
            frontier: Timestamp(to),
            ..ReadReply::default()
        };
        let batch = merge.receive(id, reply)?;
        let times = batch.commits.iter().map(|it| it.time.0);
        Some((times.collect(), batch.frontier.0))
    }

    #[test]
    fn the_slowest_journal_sets_the_frontier_until_it_ends() {
        let merge = &mut merge_of(&map_of_two());
        assert_eq!(feed(merge, FIRST, &[2, 5, 9], 10), None);
        assert_eq!(feed(merge, SECOND, &[3, 5], 6), Some((vec![2, 3, 5, 5], 6)));
        assert!(merge.behind(Timestamp(8)).eq([SECOND]));
        assert_eq!(feed(merge, SECOND, &[15], 20), Some((vec![9], 10)));
        assert_eq!(feed(merge, SECOND, &[], u64::MAX), None);
        assert!(merge.take_reads().eq([(FIRST, Timestamp(10))]));
        assert_eq!(feed(merge, FIRST, &[25], 30), Some((vec![15, 25], 30)));
    }

    #[test]
    fn no_frontier_passes_an_announcement_without_the_new_journal() {
        let merge = &mut merge_of(&PartitionMap::undivided());
        assert_eq!(feed(merge, FIRST, &[1], 2), Some((vec![1], 2)));
        let announcement = ReadReply {
            note: map_of_two().charter(FIRST).encode(),
            ..ReadReply::default()
        };
        assert_eq!(merge.is_news(FIRST, &announcement), Ok(true));
        merge.learn(&map_of_two()).unwrap();
        assert_eq!(merge.is_news(FIRST, &announcement), Ok(false));
        assert_eq!(feed(merge, FIRST, &[7], 9), None);
        assert_eq!(feed(merge, SECOND, &[6], 8), Some((vec![6, 7], 8)));
    }

    #[test]
    fn a_journal_that_came_and_went_unseen_is_not_passed_over() {
        let mut map = map_of_two();
        map.seal_journal(SECOND, Timestamp(5));
        assert!(merge_of(&map).behind(Timestamp(1)).eq([FIRST, SECOND]));
        map.roster.retire(Timestamp(5));
        let trimmed = Err(Error::Trimmed(Timestamp(5)));
        assert_eq!(merge_of(&PartitionMap::undivided()).learn(&map), trimmed);
    }
}
