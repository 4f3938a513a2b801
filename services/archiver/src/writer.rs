//! Writes rows that arrive in key order as the objects of a run.
//!
//! A row is its key behind its length, the index of its commit in the segment's table (zero in
//! other runs), then zero for a delete or else the value behind its length plus one.

use bytes::Bytes;
use dsql_core::{KeyRange, Mutation, Result, varint};

use crate::ObjectArchive;
use crate::block::{self, Kind};
use crate::manifest::{self, Part};

/// The window of LZ4, so larger blocks would compress no better.
const BLOCK_BYTES: usize = 64 << 10;

pub struct RunWriter<'a> {
    archive: &'a ObjectArchive,
    name: String,
    part_bytes: usize,
    parts: Vec<Part>,
    object: Vec<u8>,
    raw_bytes: usize,
    block: Vec<u8>,
    first_key: Option<Bytes>,
    last_key: Vec<u8>,
}

impl<'a> RunWriter<'a> {
    pub fn new(
        archive: &'a ObjectArchive,
        directory: &str,
        number: u64,
        part_bytes: usize,
    ) -> Self {
        let unique = archive.environment.random.next_u64();
        Self {
            archive,
            name: manifest::run_name(directory, number, unique),
            part_bytes,
            parts: Vec::new(),
            object: Vec::new(),
            raw_bytes: 0,
            block: Vec::new(),
            first_key: None,
            last_key: Vec::new(),
        }
    }

    pub async fn push(&mut self, row: Mutation<'_>, commit: usize) -> Result<()> {
        self.first_key
            .get_or_insert_with(|| Bytes::copy_from_slice(row.key));
        self.last_key.clear();
        self.last_key.extend_from_slice(row.key);
        varint::put_bytes(&mut self.block, row.key);
        varint::put(&mut self.block, commit as u64);
        let length = row.value.map_or(0, |value| value.len() as u64 + 1);
        varint::put(&mut self.block, length);
        self.block.extend_from_slice(row.value.unwrap_or_default());
        if self.raw_bytes + self.block.len() >= self.part_bytes {
            self.end_part().await?;
        } else if self.block.len() >= BLOCK_BYTES {
            self.end_block(Kind::Rows);
            tokio::task::yield_now().await;
        }
        Ok(())
    }

    /// Adds a segment's table of commits, after its rows.
    pub fn push_commits(&mut self, table: Vec<u8>) {
        self.end_block(Kind::Rows);
        self.block = table;
        self.end_block(Kind::Commits);
    }

    /// Makes an object of an earlier run the next part of this one.
    pub async fn reuse(&mut self, part: &Part) -> Result<()> {
        self.end_part().await?;
        self.parts.push(part.clone());
        Ok(())
    }

    /// Completes the run if `filling` it succeeded. Otherwise removes what it can of it, so that
    /// retries against a nearly full store do not fill it.
    pub async fn finish(mut self, filling: Result<()>) -> Result<Vec<Part>> {
        let outcome = match filling {
            Ok(()) => self.end_part().await,
            Err(error) => Err(error),
        };
        if outcome.is_err() {
            let own = |part: &Part| part.name.starts_with(&self.name);
            for part in &self.parts {
                if own(part) && self.archive.store.delete(&part.name).await.is_err() {
                    break;
                }
            }
        }
        outcome.map(|()| self.parts)
    }

    fn part_name(&self) -> String {
        format!("{}-{}", self.name, self.parts.len())
    }

    fn end_block(&mut self, kind: Kind) {
        if !self.block.is_empty() {
            let name = self.part_name();
            block::append(&mut self.object, &name, kind, &self.block);
            self.raw_bytes += self.block.len();
            self.block.clear();
        }
    }

    async fn end_part(&mut self) -> Result<()> {
        self.end_block(Kind::Rows);
        if self.object.is_empty() {
            return Ok(());
        }
        let name = self.part_name();
        let object = std::mem::take(&mut self.object);
        self.parts.push(Part {
            name: name.clone(),
            keys: match self.first_key.take() {
                Some(first) => KeyRange::new(first, KeyRange::after_key(&self.last_key)),
                None => KeyRange::new("", ""),
            },
            stored_bytes: object.len() as u64,
            raw_bytes: std::mem::take(&mut self.raw_bytes) as u64,
        });
        self.archive.store.put(&name, object).await
    }
}
