//! The versions that newer ones replaced, appended to pages in the order of their replacement.
//!
//! A version is garbage once its replacement is older than every reader, so garbage is always the
//! front of this queue and is freed a page at a time.
//!
//! Each version points to the one before it. It also has a jump to a much older one, with the
//! lengths of a skew-binary number (1, 1, 3, 1, 1, 3, 7, ...), so an old reader of a key with a
//! million versions takes a few dozen steps.

use std::collections::VecDeque;
use std::num::NonZeroU64;

use bytes::Bytes;
use dsql_core::{Result, Timestamp, varint};

use crate::page::{self, PAGE_BYTES, Row};
use crate::pager::{PageId, Pager};

#[derive(Default)]
pub struct History {
    chunks: VecDeque<Chunk>,
    /// How many chunks have been freed, which is the number of the first one left.
    freed: u64,
    scratch: Vec<u8>,
}

struct Chunk {
    page: PageId,
    used_bytes: usize,
    /// When the last version in it was replaced.
    replaced: Timestamp,
    has_deletes: bool,
}

/// The place of a version: its chunk's number and its offset there.
#[derive(Clone, Copy)]
pub struct Address(NonZeroU64);

impl Address {
    pub fn to_bits(address: Option<Self>) -> u64 {
        address.map_or(0, |address| address.0.get())
    }

    pub fn from_bits(bits: u64) -> Option<Self> {
        NonZeroU64::new(bits).map(Self)
    }

    fn new(chunk: u64, offset: usize) -> Self {
        Self(NonZeroU64::MIN.saturating_add(chunk * PAGE_BYTES as u64 + offset as u64))
    }

    fn chunk_and_offset(self) -> (u64, usize) {
        let position = self.0.get() - 1;
        let page_bytes = PAGE_BYTES as u64;
        (position / page_bytes, (position % page_bytes) as usize)
    }
}

#[derive(Clone, Copy)]
struct Jump {
    to: Address,
    /// The time of the version jumped to, so that a reader need not visit it to decide.
    time: Timestamp,
    /// How many versions back it leads.
    length: u64,
}

struct Record<'a> {
    /// Its key is kept only when a delete replaced it, to find that delete's marker later.
    row: Row<'a>,
    replaced_by_delete: bool,
    jump: Option<Jump>,
}

impl History {
    pub fn chunk_count(&self) -> usize {
        self.chunks.len()
    }

    /// Keeps `row`, which a write or a delete replaced at time `replaced`.
    pub fn push(
        &mut self,
        pager: &mut Pager,
        row: Row,
        replaced: Timestamp,
        replaced_by_delete: bool,
    ) -> Result<Address> {
        let key = if replaced_by_delete { row.key } else { &[] };
        let record = Record {
            row: Row { key, ..row },
            replaced_by_delete,
            jump: self.jump_after(pager, row.previous)?,
        };
        self.scratch.clear();
        record.encode(&mut self.scratch);
        let length = self.scratch.len();
        let last = self.chunks.back();
        if last.is_none_or(|chunk| chunk.used_bytes + length > PAGE_BYTES) {
            if let Some(full) = last {
                pager.cool(full.page);
            }
            self.chunks.push_back(Chunk {
                page: pager.add(page::zeroed(length.max(PAGE_BYTES))),
                used_bytes: 0,
                replaced,
                has_deletes: false,
            });
        }
        let number = self.freed + self.chunks.len() as u64 - 1;
        let chunk = self.chunks.back_mut().expect("a chunk has room");
        let offset = chunk.used_bytes;
        pager.write(chunk.page)?[offset..][..length].copy_from_slice(&self.scratch);
        chunk.used_bytes += length;
        chunk.replaced = replaced;
        chunk.has_deletes |= replaced_by_delete;
        self.scratch.shrink_to(PAGE_BYTES);
        Ok(Address::new(number, offset))
    }

    /// The value as of `at`, in the chain of versions that starts at `next`.
    pub fn value_at(
        &self,
        pager: &Pager,
        mut next: Option<Address>,
        at: Timestamp,
    ) -> Result<Option<Bytes>> {
        while let Some(address) = next {
            let (chunk, offset) = self.locate(address).expect("a visible version is kept");
            let page = pager.read(chunk.page)?;
            let Record { row, jump, .. } = Record::take(&mut &page[offset..]);
            if row.time <= at {
                return Ok(row.value.map(Bytes::copy_from_slice));
            }
            let jump = jump.filter(|jump| jump.time > at);
            next = jump.map(|jump| jump.to).or(row.previous);
        }
        Ok(None)
    }

    /// Frees the oldest chunk, if no reader at or after `horizon` needs it, and returns the keys
    /// whose deletes it recorded.
    pub fn free_oldest(
        &mut self,
        pager: &mut Pager,
        horizon: Timestamp,
    ) -> Result<Option<Vec<Vec<u8>>>> {
        let Some(chunk) = self.chunks.pop_front_if(|chunk| chunk.replaced <= horizon) else {
            return Ok(None);
        };
        self.freed += 1;
        let mut deleted = Vec::new();
        if chunk.has_deletes {
            let page = pager.peek(chunk.page)?;
            let mut rest = &page[..chunk.used_bytes];
            while !rest.is_empty() {
                let record = Record::take(&mut rest);
                if record.replaced_by_delete {
                    deleted.push(record.row.key.to_vec());
                }
            }
        }
        pager.remove(chunk.page);
        Ok(Some(deleted))
    }

    /// The jump of a version that follows `previous`: over the two jumps before it when they are
    /// equally long, and otherwise one step.
    fn jump_after(&self, pager: &Pager, previous: Option<Address>) -> Result<Option<Jump>> {
        let Some(previous) = previous else {
            return Ok(None);
        };
        let Some((time, first)) = self.time_and_jump(pager, previous)? else {
            return Ok(None);
        };
        if let Some(first) = first
            && let Some((_, Some(second))) = self.time_and_jump(pager, first.to)?
            && first.length == second.length
        {
            let length = 2 * first.length + 1;
            return Ok(Some(Jump { length, ..second }));
        }
        Ok(Some(Jump {
            to: previous,
            time,
            length: 1,
        }))
    }

    fn time_and_jump(
        &self,
        pager: &Pager,
        address: Address,
    ) -> Result<Option<(Timestamp, Option<Jump>)>> {
        let Some((chunk, offset)) = self.locate(address) else {
            return Ok(None);
        };
        let page = pager.peek(chunk.page)?;
        let record = Record::take(&mut &page[offset..]);
        Ok(Some((record.row.time, record.jump)))
    }

    /// `None` once the version has been freed.
    fn locate(&self, address: Address) -> Option<(&Chunk, usize)> {
        let (number, offset) = address.chunk_and_offset();
        let index = number.checked_sub(self.freed)?;
        Some((&self.chunks[index as usize], offset))
    }
}

impl<'a> Record<'a> {
    fn encode(&self, out: &mut Vec<u8>) {
        self.row.encode(out);
        varint::put(out, self.replaced_by_delete.into());
        varint::put(out, Address::to_bits(self.jump.map(|jump| jump.to)));
        if let Some(jump) = self.jump {
            varint::put(out, self.row.time.0 - jump.time.0);
            varint::put(out, jump.length);
        }
    }

    fn take(input: &mut &'a [u8]) -> Self {
        let row = Row::take(input);
        let mut number = || varint::take(input).expect("a chunk holds whole records");
        let replaced_by_delete = number() != 0;
        let jump = Address::from_bits(number()).map(|to| Jump {
            to,
            time: Timestamp(row.time.0 - number()),
            length: number(),
        });
        Self {
            row,
            replaced_by_delete,
            jump,
        }
    }
}
