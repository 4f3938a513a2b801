//! How appends and trims are laid out in Raft entries.
//!
//! An entry's context is a frame: the format, a kind, and a CRC-32 of the kind and the entry's
//! data. An append is cut into chunks, which follow each other in the log. If its leader fails
//! before the last chunk, the next first chunk abandons it.

use bytes::Bytes;
use dsql_core::{
    Append, Commit, Error, KeyRange, Mutations, Position, Result, Timestamp, TransactionId,
};
use raft::eraftpb::{Entry, EntryType};
use serde::Serialize;
use serde::de::DeserializeOwned;

const FORMAT: u8 = 1;

/// Small enough that a replica is never long busy with one message or one write.
pub(crate) const CHUNK_BYTES: usize = 1 << 20;

// The kind of a chunk has either, both or neither of the first two bits.
const FIRST_CHUNK: u8 = 1;
const LAST_CHUNK: u8 = 2;
const TRIM: u8 = 4;

#[derive(Debug, PartialEq)]
pub(crate) enum Record {
    Append(Append),
    Trim(Timestamp),
}

/// An append without its commits, and their number.
type AppendHeader = (
    Position,
    Position,
    Timestamp,
    Timestamp,
    Option<Bytes>,
    usize,
);

/// A commit without its mutations, and their size.
type CommitHeader = (Timestamp, TransactionId, Vec<KeyRange>, bool, usize);

pub(crate) fn append_entries(append: &Append) -> impl Iterator<Item = Entry> + use<> {
    let payload = encode(append);
    let size = payload.len();
    (0..size).step_by(CHUNK_BYTES).map(move |start| {
        let end = size.min(start + CHUNK_BYTES);
        let first = if start == 0 { FIRST_CHUNK } else { 0 };
        let last = if end == size { LAST_CHUNK } else { 0 };
        entry(first | last, payload.slice(start..end))
    })
}

pub(crate) fn trim_entry(through: Timestamp) -> Entry {
    entry(TRIM, Bytes::copy_from_slice(&through.0.to_le_bytes()))
}

/// Whether the entry is a chunk of an append, and if so whether it is the last.
pub(crate) fn chunk_ends_append(entry: &Entry) -> Option<bool> {
    let kind = *entry.context.get(1).filter(|_| holds_record(entry))?;
    (kind != TRIM).then_some(kind & LAST_CHUNK != 0)
}

/// Checks an entry's frame, and returns its kind. Raft's own entries have none.
pub(crate) fn check(entry: &Entry) -> Result<Option<u8>> {
    if !holds_record(entry) {
        return Ok(None);
    }
    match entry.context[..] {
        [FORMAT, kind, ref sum @ ..] if sum == checksum(kind, &entry.data) => Ok(Some(kind)),
        [FORMAT, ..] | [] => Err(damaged(entry, "has a wrong checksum")),
        [format, ..] => Err(Error::Corrupt(format!(
            "journal entry {} has format {format}, but this version of dsql reads format {FORMAT}",
            entry.index
        ))),
    }
}

/// Turns entries, given in order, back into records.
#[derive(Default)]
pub(crate) struct Assembler {
    chunks: Vec<u8>,
}

impl Assembler {
    pub fn push(&mut self, entry: &Entry) -> Result<Option<Record>> {
        let Some(kind) = check(entry)? else {
            return Ok(None);
        };
        let malformed = || damaged(entry, "is malformed");
        let payload = if kind == TRIM {
            let time = entry.data[..].try_into().map_err(|_| malformed())?;
            return Ok(Some(Record::Trim(Timestamp(u64::from_le_bytes(time)))));
        } else if kind == FIRST_CHUNK | LAST_CHUNK {
            self.chunks = Vec::new();
            entry.data.clone()
        } else {
            if kind == FIRST_CHUNK {
                self.chunks.clear();
            }
            self.chunks.extend_from_slice(&entry.data);
            if kind != LAST_CHUNK {
                return Ok(None);
            }
            std::mem::take(&mut self.chunks).into()
        };
        let append = decode(&payload).ok_or_else(malformed)?;
        Ok(Some(Record::Append(append)))
    }
}

fn holds_record(entry: &Entry) -> bool {
    entry.entry_type == EntryType::EntryNormal && !entry.data.is_empty()
}

fn damaged(entry: &Entry, fault: &str) -> Error {
    Error::Corrupt(format!(
        "the journal is corrupt: entry {} {fault}",
        entry.index
    ))
}

fn entry(kind: u8, data: Bytes) -> Entry {
    let [a, b, c, d] = checksum(kind, &data);
    Entry {
        context: Bytes::copy_from_slice(&[FORMAT, kind, a, b, c, d]),
        data,
        ..Entry::default()
    }
}

fn checksum(kind: u8, data: &[u8]) -> [u8; 4] {
    let mut hasher = crc32fast::Hasher::new_with_initial(kind.into());
    hasher.update(data);
    hasher.finalize().to_le_bytes()
}

fn encode(append: &Append) -> Bytes {
    fn put(out: &mut Vec<u8>, header: &impl Serialize) {
        postcard::to_io(header, out).expect("plain data can be written to memory");
    }

    let commit_bytes: usize = append.commits.iter().map(Commit::size_bytes).sum();
    let mut out = Vec::with_capacity(size_of::<Append>() + commit_bytes);
    let header: AppendHeader = (
        append.follows,
        append.position,
        append.frontier,
        append.lease_end,
        append.note.clone(),
        append.commits.len(),
    );
    put(&mut out, &header);
    for commit in &append.commits {
        let mutations = commit.mutations.as_bytes();
        let dropped = commit.dropped.clone();
        let header: CommitHeader = (
            commit.time,
            commit.id,
            dropped,
            commit.changes_catalog,
            mutations.len(),
        );
        put(&mut out, &header);
        out.extend_from_slice(mutations);
    }
    out.into()
}

/// The mutations of the result share the payload's buffer.
fn decode(payload: &Bytes) -> Option<Append> {
    fn take<Header: DeserializeOwned>(input: &mut &[u8]) -> Option<Header> {
        let (header, rest) = postcard::take_from_bytes(input).ok()?;
        *input = rest;
        Some(header)
    }

    let mut input = &payload[..];
    let (follows, position, frontier, lease_end, note, count): AppendHeader = take(&mut input)?;
    let mut commits = Vec::new();
    for _ in 0..count {
        let (time, id, dropped, changes_catalog, size): CommitHeader = take(&mut input)?;
        let mutations = payload.slice_ref(input.split_off(..size)?);
        commits.push(Commit {
            time,
            id,
            mutations: Mutations::decode(mutations).ok()?,
            dropped,
            changes_catalog,
        });
    }
    input.is_empty().then_some(Append {
        follows,
        position,
        commits,
        frontier,
        lease_end,
        note,
    })
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::tests::{append_after, commit};

    fn assemble(entries: impl Iterator<Item = Entry>) -> Result<Vec<Record>> {
        let mut assembler = Assembler::default();
        entries
            .filter_map(|entry| assembler.push(&entry).transpose())
            .collect()
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn an_append_survives_and_a_flipped_bit_is_noticed(
            commits in vec((any::<u64>(), 0..300usize), 0..5),
            flipped in any::<prop::sample::Index>(),
        ) {
            let commits = commits.into_iter().map(|(time, size)| commit(time, size)).collect();
            let append = append_after(Position::default(), commits);
            let mut entry = append_entries(&append).next().unwrap();
            prop_assert_eq!(assemble(append_entries(&append)), Ok(vec![Record::Append(append)]));

            let mut data = entry.data.to_vec();
            *flipped.get_mut(&mut data) ^= 4;
            entry.data = data.into();
            prop_assert!(check(&entry).is_err());
        }

        #[test]
        fn no_payload_panics(payload in any::<Vec<u8>>()) {
            decode(&payload.into());
        }
    }

    #[test]
    fn an_unfinished_append_is_abandoned() {
        let large = |time| append_after(Position::default(), vec![commit(time, 2 * CHUNK_BYTES)]);
        let entries = append_entries(&large(1))
            .take(2)
            .chain(append_entries(&large(2)));
        assert!(assemble(entries) == Ok(vec![Record::Append(large(2))]));
    }
}
