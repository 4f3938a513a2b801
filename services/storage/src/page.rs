//! A page of the tree: the newest versions of neighbouring rows, packed into one buffer.
//!
//! ```text
//! row count | end of rows | row | row | ... free ... | offset of row 1 | offset of row 0
//! ```
//!
//! Rows lie in order of arrival, and their offsets in order of key. A row too large for a page
//! gets a larger page to itself. The same bytes are spilled, so a page is never decoded.

use std::cmp::Ordering;
use std::hint::black_box;
use std::sync::Arc;

use dsql_core::{Timestamp, varint};

use crate::history::Address;

/// Small enough to read from the spill file in about a microsecond, and large enough that the
/// directory of pages, which stays in memory, is under two percent of the data.
pub const PAGE_BYTES: usize = 8 << 10;

/// How full a new page is made. The rest lets rows grow a little without a split.
pub const FILL_BYTES: usize = PAGE_BYTES / 16 * 15;

/// About as many cache misses as a core can wait for at once.
const SEARCH_WAYS: usize = 8;

const CACHE_LINE_BYTES: usize = 64;
const HEADER_BYTES: usize = 4;
const OFFSET_BYTES: usize = 2;

/// One version of a row.
#[derive(Clone, Copy)]
pub struct Row<'a> {
    pub key: &'a [u8],
    pub time: Timestamp,
    /// The version that this one replaced.
    pub previous: Option<Address>,
    /// `None` marks a deleted row, which stays until no reader can see what it replaced.
    pub value: Option<&'a [u8]>,
}

impl<'a> Row<'a> {
    pub fn encode(&self, out: &mut Vec<u8>) {
        varint::put_bytes(out, self.key);
        out.extend_from_slice(&self.time.0.to_le_bytes());
        out.extend_from_slice(&Address::to_bits(self.previous).to_le_bytes());
        varint::put(out, self.value.map_or(0, |value| value.len() as u64 + 1));
        out.extend_from_slice(self.value.unwrap_or_default());
    }

    /// Takes a row off the front of bytes that [`Row::encode`] wrote.
    #[inline]
    pub fn take(input: &mut &'a [u8]) -> Self {
        Self::try_take(input).expect("a page holds whole rows")
    }

    #[inline]
    fn try_take(input: &mut &'a [u8]) -> Option<Self> {
        let key = varint::take_bytes(input)?;
        let time = Timestamp(take_u64(input)?);
        let previous = Address::from_bits(take_u64(input)?);
        let value = match varint::take(input)?.checked_sub(1) {
            Some(length) => Some(input.split_off(..length as usize)?),
            None => None,
        };
        Some(Self {
            key,
            time,
            previous,
            value,
        })
    }
}

#[inline]
fn take_u64(input: &mut &[u8]) -> Option<u64> {
    let (bytes, rest) = input.split_first_chunk()?;
    *input = rest;
    Some(u64::from_le_bytes(*bytes))
}

/// A view of a page's bytes.
#[derive(Clone, Copy)]
pub struct Page<'a>(pub &'a [u8]);

impl<'a> Page<'a> {
    pub fn row_count(self) -> usize {
        self.number_at(0)
    }

    #[inline]
    pub fn row(self, index: usize) -> Row<'a> {
        Row::take(&mut &self.0[self.offset(index)..])
    }

    pub fn encoded_row(self, index: usize) -> &'a [u8] {
        let bytes = &self.0[self.offset(index)..];
        let mut rest = bytes;
        Row::take(&mut rest);
        &bytes[..bytes.len() - rest.len()]
    }

    pub fn encoded_rows(self) -> impl Iterator<Item = &'a [u8]> {
        (0..self.row_count()).map(move |index| self.encoded_row(index))
    }

    /// The index of the row with this key, or else the index that it would have.
    pub fn search(self, key: &[u8]) -> Result<usize, usize> {
        // The offsets are at the far end, and their cache miss can overlap that of the count.
        black_box(self.0[self.0.len() - 1] ^ self.0[self.0.len() - 2 * CACHE_LINE_BYTES]);
        let (mut low, mut high) = (0, self.row_count());
        while low < high {
            // A plain binary search would wait for one cache miss after another. So each round
            // first touches all the rows that it may compare, and their misses overlap.
            let (first, stride) = (low, (high - low).div_ceil(SEARCH_WAYS));
            let (mut left, mut right) = (0, (high - low) / stride);
            let candidate = |number: usize| first + (number + 1) * stride - 1;
            let touched = (left..right).map(|number| self.0[self.offset(candidate(number))]);
            black_box(touched.fold(0, u8::wrapping_add));
            while left < right {
                let middle = (left + right) / 2;
                let index = candidate(middle);
                match key_of(&self.0[self.offset(index)..]).cmp(key) {
                    Ordering::Less => (left, low) = (middle + 1, index + 1),
                    Ordering::Equal => return Ok(index),
                    Ordering::Greater => (right, high) = (middle, index),
                }
            }
        }
        Err(low)
    }

    /// How many rows have a key below `bound`.
    pub fn rows_below(self, bound: &[u8]) -> usize {
        self.search(bound).unwrap_or_else(|index| index)
    }

    /// Whether a row inserted at `index` would directly follow the last one to arrive.
    pub fn continues_run(self, index: usize) -> bool {
        let Some(before) = index.checked_sub(1) else {
            return false;
        };
        let end = self.offset(before) + self.encoded_row(before).len();
        index == self.row_count() || end == self.rows_end()
    }

    fn free_bytes(self) -> usize {
        if self.0.len() > PAGE_BYTES {
            return 0;
        }
        PAGE_BYTES - self.row_count() * OFFSET_BYTES - self.rows_end()
    }

    fn rows_end(self) -> usize {
        self.number_at(2)
    }

    #[inline]
    fn offset(self, index: usize) -> usize {
        self.number_at(offset_position(self.0, index))
    }

    #[inline]
    fn number_at(self, position: usize) -> usize {
        u16::from_le_bytes([self.0[position], self.0[position + 1]]).into()
    }
}

#[inline]
pub fn key_of(mut encoded_row: &[u8]) -> &[u8] {
    varint::take_bytes(&mut encoded_row).expect("a row starts with its key")
}

pub fn zeroed(length: usize) -> Arc<[u8]> {
    static EMPTY: [u8; PAGE_BYTES] = [0; PAGE_BYTES];
    match EMPTY.get(..length) {
        Some(zeros) => zeros.into(),
        None => vec![0; length].into(),
    }
}

/// The bytes that a page of these encoded rows would use.
pub fn packed_bytes(rows: &[&[u8]]) -> usize {
    let bytes = rows.iter().map(|row| row.len() + OFFSET_BYTES);
    HEADER_BYTES + bytes.sum::<usize>()
}

/// How many of the first rows fit in `bytes`. At least one, if there is one.
pub fn rows_that_fit(rows: &[&[u8]], bytes: usize) -> usize {
    let mut used = HEADER_BYTES;
    let fitting = rows.iter().take_while(|row| {
        used += row.len() + OFFSET_BYTES;
        used <= bytes
    });
    fitting.count().max(1).min(rows.len())
}

/// Makes a page of encoded rows that are in key order.
pub fn pack(rows: &[&[u8]]) -> Arc<[u8]> {
    let length = packed_bytes(rows).max(PAGE_BYTES);
    assert!(length == PAGE_BYTES || rows.len() == 1, "rows overflow");
    let mut page = zeroed(length);
    let bytes = Arc::make_mut(&mut page);
    let mut end = HEADER_BYTES;
    for (index, row) in rows.iter().enumerate() {
        set_number(bytes, offset_position(bytes, index), end);
        bytes[end..][..row.len()].copy_from_slice(row);
        end += row.len();
    }
    set_number(bytes, 0, rows.len());
    set_number(bytes, 2, end.min(PAGE_BYTES));
    page
}

/// Puts an encoded row at the place that [`Page::search`] gave, unless the page lacks the room.
pub fn try_put(bytes: &mut [u8], place: Result<usize, usize>, row: &[u8]) -> bool {
    let page = Page(bytes);
    let (count, end) = (page.row_count(), page.rows_end());
    if let Ok(index) = place
        && page.encoded_row(index).len() == row.len()
    {
        let offset = page.offset(index);
        bytes[offset..][..row.len()].copy_from_slice(row);
        return true;
    }
    if page.free_bytes() < row.len() + OFFSET_BYTES {
        return false;
    }
    let index = place.unwrap_or_else(|index| {
        let lowest = offset_position(bytes, count);
        let moved = lowest + OFFSET_BYTES..offset_position(bytes, index) + OFFSET_BYTES;
        bytes.copy_within(moved, lowest);
        set_number(bytes, 0, count + 1);
        index
    });
    bytes[end..][..row.len()].copy_from_slice(row);
    set_number(bytes, offset_position(bytes, index), end);
    set_number(bytes, 2, end + row.len());
    true
}

#[inline]
fn offset_position(bytes: &[u8], index: usize) -> usize {
    bytes.len() - (index + 1) * OFFSET_BYTES
}

fn set_number(bytes: &mut [u8], position: usize, number: usize) {
    bytes[position..][..2].copy_from_slice(&(number as u16).to_le_bytes());
}
