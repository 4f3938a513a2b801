//! Rows held in memory and counted against the query's limit.

use std::hash::BuildHasher;

use dsql_expr::ColumnId;
use dsql_types::{Result, Value};
use hashbrown::HashTable;

use crate::context::Context;
use crate::memory::{MAX_BATCH_BYTES, Memory, Share, row_bytes};

/// What the holder of a row keeps beside it, such as its place in an order or a hash table.
const ROW_OVERHEAD_BYTES: usize = 16;

/// Rows of one width, end to end in one allocation.
#[derive(Default)]
pub struct RowBuffer {
    values: Vec<Value>,
    width: usize,
    length: usize,
    share: Share,
}

impl RowBuffer {
    pub fn len(&self) -> usize {
        self.length
    }

    pub fn is_empty(&self) -> bool {
        self.length == 0
    }

    pub fn fills_batch(&self) -> bool {
        self.share.bytes() >= MAX_BATCH_BYTES
    }

    #[inline]
    pub fn row(&self, number: usize) -> &[Value] {
        &self.values[number * self.width..][..self.width]
    }

    /// Adds the row that is now in these columns of the frame.
    pub fn save(&mut self, ids: &[ColumnId], context: &mut Context) -> Result<()> {
        let values = ids.iter().map(|id| context.get(*id).clone());
        self.values.extend(values);
        self.count_row(ids.len(), &mut context.state.memory)
    }

    pub fn push(&mut self, row: &[Value], memory: &mut Memory) -> Result<()> {
        self.values.extend_from_slice(row);
        self.count_row(row.len(), memory)
    }

    pub fn clear(&mut self, memory: &mut Memory) {
        self.values.clear();
        self.length = 0;
        memory.release(&mut self.share);
    }

    fn count_row(&mut self, width: usize, memory: &mut Memory) -> Result<()> {
        self.width = width;
        let bytes = row_bytes(self.row(self.length)) + ROW_OVERHEAD_BYTES;
        self.length += 1;
        memory.grow(&mut self.share, bytes)
    }
}

/// Distinct rows, numbered in the order in which they were first added. NULL equals NULL here.
#[derive(Default)]
pub struct RowSet {
    rows: RowBuffer,
    numbers: HashTable<usize>,
    hasher: foldhash::fast::RandomState,
}

impl RowSet {
    pub fn rows(&self) -> &RowBuffer {
        &self.rows
    }

    pub fn find(&self, row: &[Value]) -> Option<usize> {
        self.find_hashed(self.hasher.hash_one(row), row)
    }

    /// The row's number, and whether it is new.
    pub fn insert(&mut self, row: &[Value], memory: &mut Memory) -> Result<(usize, bool)> {
        let hash = self.hasher.hash_one(row);
        if let Some(number) = self.find_hashed(hash, row) {
            return Ok((number, false));
        }
        let number = self.rows.len();
        self.rows.push(row, memory)?;
        let rehash = |number: &usize| self.hasher.hash_one(self.rows.row(*number));
        self.numbers.insert_unique(hash, number, rehash);
        Ok((number, true))
    }

    pub fn clear(&mut self, memory: &mut Memory) {
        self.rows.clear(memory);
        self.numbers.clear();
    }

    fn find_hashed(&self, hash: u64, row: &[Value]) -> Option<usize> {
        let matches = |number: &usize| self.rows.row(*number) == row;
        self.numbers.find(hash, matches).copied()
    }
}
