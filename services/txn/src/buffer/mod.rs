//! A transaction's own writes and locks, with the history that steps and rollback need.
//!
//! Keys and values lie end to end in one arena. Every write appends a version to a log, and links
//! it to the key's previous version. A [`Step`] is a length of that log: a read as of a step
//! follows the links back to before it, and a rollback cuts the log there. A row costs about 50
//! bytes beyond its own, and no allocation.

mod order;

use std::hash::BuildHasher;

use dsql_core::limits::{MAX_KEY_BYTES, MAX_TRANSACTION_BYTES};
use dsql_core::{Error, KeyRange, Mark, Result};
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use self::order::Order;

/// Overwritten versions and locked keys are held too. Four times the size of a commit is far
/// beyond ordinary use, and keeps every offset within 32 bits.
const MAX_HELD_BYTES: usize = 4 * MAX_TRANSACTION_BYTES;

/// Room for a few rows, so that a small transaction never grows its buffers.
const FIRST_ARENA_BYTES: usize = 1024;
const FIRST_KEYS: usize = 7;

/// A point among a transaction's own writes. A read as of a step sees the writes made before
/// it was taken, so a statement never meets its own changes and a cursor stays still.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Step(u32);

impl Step {
    pub const LATEST: Self = Self(u32::MAX);
}

/// What the transaction did to a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Change<Value> {
    /// At most a lock, so storage has the value.
    Untouched,
    Deleted,
    Put(Value),
}

#[derive(Default)]
pub(crate) struct WriteBuffer {
    arena: Vec<u8>,
    keys: Vec<Key>,
    versions: Vec<Version>,
    /// The hash and number of each key. With the hash at hand, growing reads no key. It is never
    /// iterated.
    index: HashTable<(u32, u32)>,
    hasher: RandomState,
    order: Order,
    written_bytes: usize,
}

/// A place in the arena.
#[derive(Clone, Copy)]
struct Span {
    start: u32,
    length: u32,
}

struct Key {
    bytes: Span,
    latest: u32,
}

#[derive(Clone, Copy)]
struct Version {
    /// [`NONE`] for a version that only takes up a step.
    key: u32,
    previous: u32,
    change: Change<Span>,
    /// The strongest mark up to this version.
    mark: Option<Mark>,
}

const NONE: u32 = u32::MAX;

impl WriteBuffer {
    pub fn step(&self) -> Step {
        Step(self.versions.len() as u32)
    }

    /// Takes up a step for something kept elsewhere, which a rollback to the result undoes.
    pub fn spend_step(&mut self) -> Step {
        let step = self.step();
        self.versions.push(Version {
            key: NONE,
            previous: NONE,
            change: Change::Untouched,
            mark: None,
        });
        step
    }

    pub fn is_empty(&self) -> bool {
        self.keys.is_empty()
    }

    pub fn written_bytes(&self) -> usize {
        self.written_bytes
    }

    pub fn get(&self, key: &[u8], as_of: Step) -> Change<&[u8]> {
        if self.is_empty() {
            return Change::Untouched;
        }
        match self.find(self.hash(key), key) {
            Some(number) => self.change_as_of(number, as_of),
            None => Change::Untouched,
        }
    }

    /// Records a write, or with [`Change::Untouched`] a lock. An error changes nothing.
    pub fn apply(&mut self, key: &[u8], change: Change<&[u8]>, mark: Option<Mark>) -> Result<()> {
        let hash = self.hash(key);
        let number = self.find(hash, key);
        let previous = number.map_or(NONE, |number| self.keys[number as usize].latest);
        let (old_change, old_mark) = self.state_at(previous);
        let old_size = commit_size(key.len(), self.resolve(old_change));
        let new_size = match change {
            Change::Untouched if mark <= old_mark => return Ok(()),
            Change::Untouched => old_size,
            _ => commit_size(key.len(), change),
        };
        let written_bytes = self.written_bytes - old_size + new_size;
        self.check_limits(key, written_bytes, key.len().max(new_size))?;

        let number = number.unwrap_or_else(|| self.add_key(hash, key));
        let change = match change {
            Change::Untouched => old_change,
            Change::Deleted => Change::Deleted,
            Change::Put(value) => Change::Put(self.store(value)),
        };
        self.keys[number as usize].latest = self.versions.len() as u32;
        self.versions.push(Version {
            key: number,
            previous,
            change,
            mark: mark.max(old_mark),
        });
        self.written_bytes = written_bytes;
        Ok(())
    }

    pub fn rollback_to(&mut self, step: Step) {
        while self.step() > step
            && let Some(version) = self.versions.pop()
        {
            if version.key != NONE {
                self.undo(version);
            }
        }
        self.order.truncate(self.keys.len());
    }

    /// Every key in `range` that has been written or locked, with its state as of a step.
    pub fn walk(
        &mut self,
        range: &KeyRange,
        reverse: bool,
        as_of: Step,
    ) -> impl Iterator<Item = (&[u8], Change<&[u8]>)> {
        let (arena, keys) = (&self.arena, &self.keys);
        let key = |number: u32| keys[number as usize].bytes.of(arena);
        self.order.extend(keys.len(), key);
        let this = &*self;
        let numbers = this.order.walk(range, reverse, |number| this.key(number));
        numbers.map(move |number| (this.key(number), this.change_as_of(number, as_of)))
    }

    /// The final state of every key, in order.
    pub fn sorted(
        &mut self,
    ) -> impl ExactSizeIterator<Item = (&[u8], Change<&[u8]>, Option<Mark>)> {
        let order = std::mem::take(&mut self.order);
        let this = &*self;
        let numbers = order.into_sorted(this.keys.len(), |number| this.key(number));
        numbers.into_iter().map(|number| {
            let (change, mark) = this.state_at(this.keys[number as usize].latest);
            (this.key(number), this.resolve(change), mark)
        })
    }

    fn check_limits(&self, key: &[u8], written_bytes: usize, added_bytes: usize) -> Result<()> {
        let held_bytes = self.arena.len()
            + self.keys.len() * size_of::<Key>()
            + self.versions.len() * size_of::<Version>();
        let message = if key.len() > MAX_KEY_BYTES {
            let size = key.len();
            format!("a key of {size} bytes exceeds the key size limit of {MAX_KEY_BYTES} bytes")
        } else if written_bytes > MAX_TRANSACTION_BYTES {
            let limit = MAX_TRANSACTION_BYTES >> 20;
            format!("transaction exceeds the transaction size limit of {limit} MiB")
        } else if held_bytes + added_bytes > MAX_HELD_BYTES {
            let limit = MAX_HELD_BYTES >> 20;
            format!(
                "transaction exceeds the limit of {limit} MiB for its writes, locks and overwritten rows"
            )
        } else {
            return Ok(());
        };
        Err(Error::Limit(message))
    }

    fn add_key(&mut self, hash: u32, key: &[u8]) -> u32 {
        if self.keys.capacity() == 0 {
            self.arena.reserve(FIRST_ARENA_BYTES);
            self.keys.reserve(FIRST_KEYS);
            self.versions.reserve(2 * FIRST_KEYS);
            self.index = HashTable::with_capacity(FIRST_KEYS);
        }
        let number = self.keys.len() as u32;
        let bytes = self.store(key);
        self.keys.push(Key {
            bytes,
            latest: NONE,
        });
        self.index
            .insert_unique(widen(hash), (hash, number), |&(hash, _)| widen(hash));
        number
    }

    /// Undoes the version that was last in the log.
    fn undo(&mut self, version: Version) {
        let key = self.keys[version.key as usize].bytes;
        let (restored, _) = self.state_at(version.previous);
        self.written_bytes -= commit_size(key.length as usize, self.resolve(version.change));
        self.written_bytes += commit_size(key.length as usize, self.resolve(restored));
        self.keys[version.key as usize].latest = version.previous;

        if version.previous == NONE {
            let hash = self.hash(key.of(&self.arena));
            if let Ok(entry) = self
                .index
                .find_entry(widen(hash), |&it| it == (hash, version.key))
            {
                entry.remove();
            }
            self.keys.pop();
            self.arena.truncate(key.start as usize);
        } else if let Change::Put(value) = version.change {
            // A lock's version shares the value of the version before it.
            let shared = matches!(restored, Change::Put(kept) if kept.start == value.start);
            if !shared {
                self.arena.truncate(value.start as usize);
            }
        }
    }

    fn store(&mut self, bytes: &[u8]) -> Span {
        let start = self.arena.len() as u32;
        self.arena.extend_from_slice(bytes);
        Span {
            start,
            length: bytes.len() as u32,
        }
    }

    fn hash(&self, key: &[u8]) -> u32 {
        (self.hasher.hash_one(key) >> 32) as u32
    }

    fn find(&self, hash: u32, key: &[u8]) -> Option<u32> {
        let matches = |&(other, number): &(u32, u32)| other == hash && self.key(number) == key;
        self.index
            .find(widen(hash), matches)
            .map(|&(_, number)| number)
    }

    fn key(&self, number: u32) -> &[u8] {
        self.keys[number as usize].bytes.of(&self.arena)
    }

    fn change_as_of(&self, number: u32, as_of: Step) -> Change<&[u8]> {
        let mut version = self.keys[number as usize].latest;
        while version != NONE && version >= as_of.0 {
            version = self.versions[version as usize].previous;
        }
        self.resolve(self.state_at(version).0)
    }

    fn state_at(&self, version: u32) -> (Change<Span>, Option<Mark>) {
        let version = self.versions.get(version as usize);
        version.map_or((Change::Untouched, None), |it| (it.change, it.mark))
    }

    fn resolve(&self, change: Change<Span>) -> Change<&[u8]> {
        match change {
            Change::Untouched => Change::Untouched,
            Change::Deleted => Change::Deleted,
            Change::Put(value) => Change::Put(value.of(&self.arena)),
        }
    }
}

impl Span {
    fn of(self, arena: &[u8]) -> &[u8] {
        &arena[self.start as usize..][..self.length as usize]
    }
}

/// The table takes a slot from the low bits of a hash, and a tag from the high ones.
fn widen(hash: u32) -> u64 {
    u64::from(hash) << 32 | u64::from(hash)
}

fn commit_size(key_bytes: usize, change: Change<&[u8]>) -> usize {
    match change {
        Change::Untouched => 0,
        Change::Deleted => key_bytes,
        Change::Put(value) => key_bytes + value.len(),
    }
}
