//! Checks a history of reads and appends on lists for strong snapshot isolation.
//!
//! Every element is unique, so a list that was read shows who wrote it and in what order. Each
//! transaction has two events, its snapshot and its commit. What it read and wrote, and when it
//! ran, order those events among the others'. The history is allowed if that order has no cycle.
//!
//! A transaction that failed still counts as a reader: its snapshot must be as sound as any.

mod graph;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Write;
use std::time::Duration;

use graph::Graph;

pub type Key = i64;
pub type Element = i64;

#[derive(Clone, Debug)]
pub struct Transaction {
    pub began: Duration,
    pub operations: Vec<Operation>,
    pub outcome: Outcome,
}

#[derive(Clone, Debug)]
pub enum Operation {
    Read(Key, Vec<Element>),
    Append(Key, Element),
}

/// With the time at which the client heard of it.
#[derive(Clone, Copy, Debug)]
pub enum Outcome {
    Committed(Duration),
    Aborted(Duration),
    /// It may commit at any later time, or never.
    Unknown,
}

#[derive(Clone, Copy, Debug)]
enum Reason {
    Begins,
    WasReadBy(Key),
    WasOverwrittenBy(Key),
    DidNotSee(Key),
    EndedBefore,
}

/// Lost commits show only if the history ends with a read of every key.
pub fn check(history: &[Transaction], real_time: bool) -> Result<(), String> {
    let mut checker = Checker {
        history,
        writers: BTreeMap::new(),
        appends: BTreeMap::new(),
        reads: Vec::new(),
        graph: Graph::new(3 * history.len()),
    };
    for index in 0..history.len() {
        checker.take_in(index)?;
    }
    let lists = checker.longest_lists()?;
    checker.order_writes(&lists)?;
    checker.order_reads(&lists)?;
    if real_time {
        checker.order_by_real_time();
    }
    match checker.graph.find_cycle() {
        Some(cycle) => Err(checker.describe(&cycle)),
        None => Ok(()),
    }
}

type Lists<'a> = BTreeMap<Key, &'a [Element]>;

/// Transactions are named by their places in the history.
struct Checker<'a> {
    history: &'a [Transaction],
    writers: BTreeMap<(Key, Element), usize>,
    /// What each transaction appended to each key, in order.
    appends: BTreeMap<(usize, Key), Vec<Element>>,
    /// What each snapshot held, without the reader's own appends.
    reads: Vec<(usize, Key, &'a [Element])>,
    graph: Graph<Reason>,
}

fn snapshot(transaction: usize) -> usize {
    3 * transaction
}

fn commit(transaction: usize) -> usize {
    3 * transaction + 1
}

/// The moment of real time at which the transaction ended.
fn ending(transaction: usize) -> usize {
    3 * transaction + 2
}

impl<'a> Checker<'a> {
    fn take_in(&mut self, index: usize) -> Result<(), String> {
        let mut seen = BTreeMap::new();
        for operation in &self.history[index].operations {
            match *operation {
                Operation::Append(key, element) => {
                    self.writers.insert((key, element), index);
                    self.appends.entry((index, key)).or_default().push(element);
                }
                Operation::Read(key, ref list) => {
                    let own = self.appends.get(&(index, key));
                    let Some(list) = list.strip_suffix(own.map_or(&[][..], Vec::as_slice)) else {
                        return Err(self.blame(index, "missed its own append", key));
                    };
                    if *seen.entry(key).or_insert(list) != list {
                        return Err(self.blame(index, "read two snapshots", key));
                    }
                }
            }
        }
        let reads = seen.into_iter().map(|(key, list)| (index, key, list));
        self.reads.extend(reads);
        self.graph
            .add(snapshot(index), commit(index), Reason::Begins);
        Ok(())
    }

    fn longest_lists(&self) -> Result<Lists<'a>, String> {
        let mut lists = Lists::new();
        for &(reader, key, list) in &self.reads {
            let longest = lists.entry(key).or_default();
            if list.starts_with(longest) {
                *longest = list;
            } else if !longest.starts_with(list) {
                let fault = format!("read a list that diverges from {longest:?}");
                return Err(self.blame(reader, &fault, key));
            }
        }
        Ok(lists)
    }

    /// Of two writers of a key, one must have committed before the other took its snapshot.
    fn order_writes(&mut self, lists: &Lists) -> Result<(), String> {
        let mut visible = BTreeSet::new();
        for (&key, &list) in lists {
            let (mut rest, mut previous) = (list, None);
            while let Some(&element) = rest.first() {
                let writer = self.writer_of(key, element)?;
                if matches!(self.history[writer].outcome, Outcome::Aborted(_)) {
                    return Err(self.blame(writer, "aborted, yet is visible", key));
                }
                if !visible.insert((writer, key)) {
                    return Err(self.blame(writer, "was applied twice", key));
                }
                rest = rest
                    .strip_prefix(self.appends[&(writer, key)].as_slice())
                    .ok_or_else(|| self.blame(writer, "was applied in part", key))?;
                if let Some(previous) = previous.replace(writer) {
                    let reason = Reason::WasOverwrittenBy(key);
                    self.graph.add(commit(previous), snapshot(writer), reason);
                }
            }
        }
        let seen: BTreeSet<_> = visible.iter().map(|&(writer, _)| writer).collect();
        for &(writer, key) in self.appends.keys() {
            let acknowledged = matches!(self.history[writer].outcome, Outcome::Committed(_));
            if (acknowledged || seen.contains(&writer)) && !visible.contains(&(writer, key)) {
                return Err(self.blame(writer, "committed, yet its append is lost", key));
            }
        }
        Ok(())
    }

    /// A snapshot lies between the commit of the last element that it holds and that of the next.
    fn order_reads(&mut self, lists: &Lists) -> Result<(), String> {
        for &(reader, key, list) in &self.reads {
            if let Some(&last) = list.last() {
                let writer = self.writer_of(key, last)?;
                self.graph
                    .add(commit(writer), snapshot(reader), Reason::WasReadBy(key));
            }
            if let Some(&next) = lists[&key].get(list.len()) {
                let writer = self.writer_of(key, next)?;
                self.graph
                    .add(snapshot(reader), commit(writer), Reason::DidNotSee(key));
            }
        }
        Ok(())
    }

    /// The endings form a chain, so that each transaction needs only one edge from its past.
    fn order_by_real_time(&mut self) {
        let mut endings = Vec::new();
        for (index, transaction) in self.history.iter().enumerate() {
            if let Outcome::Committed(time) | Outcome::Aborted(time) = transaction.outcome {
                endings.push((time, ending(index)));
                self.graph
                    .add(commit(index), ending(index), Reason::EndedBefore);
            }
        }
        endings.sort();
        for pair in endings.windows(2) {
            self.graph.add(pair[0].1, pair[1].1, Reason::EndedBefore);
        }
        for (index, transaction) in self.history.iter().enumerate() {
            let past = endings.partition_point(|(time, _)| *time < transaction.began);
            if let Some(&(_, latest)) = endings[..past].last() {
                self.graph.add(latest, snapshot(index), Reason::EndedBefore);
            }
        }
    }

    fn writer_of(&self, key: Key, element: Element) -> Result<usize, String> {
        let writer = self.writers.get(&(key, element)).copied();
        writer.ok_or_else(|| format!("key {key} holds {element}, which nobody appended to it"))
    }

    fn blame(&self, index: usize, fault: &str, key: Key) -> String {
        format!("T{index} {fault}, at key {key}: {:?}", self.history[index])
    }

    fn describe(&self, cycle: &[(usize, Reason)]) -> String {
        let mut text = String::from("a forbidden cycle, in which each line leads to the next:");
        for &(event, reason) in cycle {
            let index = event / 3;
            let link = match reason {
                Reason::Begins => continue,
                Reason::EndedBefore if event == ending(index) => continue,
                Reason::EndedBefore => "ended before the next began".into(),
                Reason::WasReadBy(key) => format!("wrote key {key}, and the next saw that"),
                Reason::WasOverwrittenBy(key) => format!("wrote key {key} before the next did"),
                Reason::DidNotSee(key) => format!("missed the next one's append to key {key}"),
            };
            let _ = write!(text, "\n  T{index} {link}: {:?}", self.history[index]);
        }
        text
    }
}
