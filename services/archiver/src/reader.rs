//! Reads the parts of a run from front to back, holding one window of bytes and one block.

use std::collections::VecDeque;
use std::ops::Range;

use bytes::{Buf, Bytes};
use dsql_core::{Error, Mutation, Result, varint};

use crate::ObjectArchive;
use crate::block::{self, Kind};
use crate::manifest::Part;

pub struct RunReader {
    archive: ObjectArchive,
    /// The first is being read.
    parts: VecDeque<Part>,
    window_bytes: usize,
    /// Fetched but not yet decoded, starting at `offset` in the part.
    fetched: Bytes,
    offset: u64,
    block: Bytes,
    row: RowPlace,
    /// A segment's table of commits, once the reader has passed it.
    pub commits: Option<Bytes>,
}

/// Where the current row lies in the block.
#[derive(Default)]
struct RowPlace {
    key: Range<usize>,
    commit: u64,
    value: Option<Range<usize>>,
    end: usize,
}

impl RunReader {
    /// Starts before the first row.
    pub fn new(archive: &ObjectArchive, parts: VecDeque<Part>, window_bytes: usize) -> Self {
        Self {
            archive: archive.clone(),
            parts,
            window_bytes,
            fetched: Bytes::new(),
            offset: 0,
            block: Bytes::new(),
            row: RowPlace::default(),
            commits: None,
        }
    }

    pub fn key(&self) -> &[u8] {
        &self.block[self.row.key.clone()]
    }

    pub fn row(&self) -> Mutation<'_> {
        Mutation {
            key: self.key(),
            value: self.row.value.clone().map(|value| &self.block[value]),
        }
    }

    pub fn commit(&self) -> u64 {
        self.row.commit
    }

    /// Moves to the next row, and returns whether there is one.
    pub async fn advance(&mut self) -> Result<bool> {
        while self.row.end == self.block.len() {
            if !Box::pin(self.next_block()).await? {
                return Ok(false);
            }
        }
        let row = RowPlace::parse(&self.block, self.row.end);
        self.row = row.ok_or_else(|| self.unreadable("a row is malformed"))?;
        Ok(true)
    }

    pub fn unreadable(&self, problem: &str) -> Error {
        self.archive.store.unreadable(&self.parts[0].name, problem)
    }

    async fn next_block(&mut self) -> Result<bool> {
        // Blocks of a window need no waiting, and a restore must not keep its thread for long.
        tokio::task::yield_now().await;
        let is_read = |part: &mut Part| self.offset == part.stored_bytes;
        if self.parts.pop_front_if(is_read).is_some() {
            self.offset = 0;
        }
        if self.parts.is_empty() {
            return Ok(false);
        }
        self.fetch(block::HEADER_BYTES).await?;
        let length = block::length(&self.fetched);
        self.fetch(length).await?;
        let decoded = block::decode(&self.fetched[..length], &self.parts[0].name, self.offset);
        match decoded.map_err(|problem| self.unreadable(&problem))? {
            (Kind::Rows, rows) => (self.block, self.row) = (rows, RowPlace::default()),
            (Kind::Commits, table) => self.commits = Some(table),
            (Kind::Manifest, _) => return Err(self.unreadable("it holds a manifest")),
        }
        self.fetched.advance(length);
        self.offset += length as u64;
        Ok(true)
    }

    /// Makes sure that at least `bytes` are fetched.
    async fn fetch(&mut self, bytes: usize) -> Result<()> {
        if self.fetched.len() >= bytes {
            return Ok(());
        }
        let part = &self.parts[0];
        let size = part.stored_bytes;
        if self.offset + bytes as u64 > size {
            return Err(self.unreadable("a block runs past its end"));
        }
        let end = size.min(self.offset + bytes.max(self.window_bytes) as u64);
        let store = &self.archive.store;
        match store.get_range(&part.name, self.offset..end, size).await? {
            Some(fetched) => self.fetched = fetched,
            None => return Err(self.archive.missing(&part.name).await),
        }
        Ok(())
    }
}

impl RowPlace {
    fn parse(block: &[u8], start: usize) -> Option<Self> {
        let mut rest = &block[start..];
        let behind = |rest: &[u8], length| {
            let end = block.len() - rest.len();
            end - length..end
        };
        let key_length = varint::take_bytes(&mut rest)?.len();
        let key = behind(rest, key_length);
        let commit = varint::take(&mut rest)?;
        let value = match varint::take(&mut rest)?.checked_sub(1) {
            Some(length) => {
                let length = rest.split_off(..usize::try_from(length).ok()?)?.len();
                Some(behind(rest, length))
            }
            None => None,
        };
        Some(Self {
            key,
            commit,
            value,
            end: block.len() - rest.len(),
        })
    }
}
