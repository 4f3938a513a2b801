//! Large objects: a record of the owner and the size, and the bytes in pages.
//!
//! A missing page, or the missing end of one, reads as zeros. Every change rewrites the record,
//! which is where two writers conflict.

use bytes::Bytes;
use dsql_core::KeyRange;
use dsql_txn::{Scan, Step, Transaction, WriteKind};
use dsql_types::{Oid, Result, SqlError, sql_error};
use serde::{Deserialize, Serialize};

use crate::layout;
use crate::stored::{self, Stamp};

/// A small write rewrites a whole page, and a large one pays for each page's key.
const PAGE_BYTES: u64 = 8 << 10;

const SCAN_BATCH_PAGES: usize = 128;

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct LargeObject {
    pub database: Oid,
    pub oid: Oid,
    pub owner: Oid,
    pub size: u64,
}

impl LargeObject {
    /// PostgreSQL's limit.
    pub const MAX_BYTES: u64 = i32::MAX as u64 * 2048;

    pub async fn find(
        database: Oid,
        oid: Oid,
        as_of: Step,
        txn: &mut Transaction,
    ) -> Result<Option<Self>> {
        let record = txn.get(&layout::large_object(database, oid), as_of).await?;
        record.map(|bytes| stored::decode(&bytes)).transpose()
    }

    pub fn missing(oid: Oid) -> SqlError {
        sql_error!(UNDEFINED_OBJECT, "large object {oid} does not exist")
    }

    pub async fn list(database: Oid, txn: &mut Transaction) -> Result<Vec<Self>> {
        let [records, _] = layout::large_objects(database);
        let entries = stored::read_range(txn, records).await?;
        let objects = entries.iter().map(|entry| stored::decode(&entry.value));
        objects.collect()
    }

    /// For a database that is being dropped.
    pub fn drop_all(database: Oid, txn: &mut Transaction) {
        for range in layout::large_objects(database) {
            txn.drop_range(range);
        }
    }

    pub fn save(&self, txn: &mut Transaction) -> Result<()> {
        let key = layout::large_object(self.database, self.oid);
        let record = stored::encode(Stamp::default(), self)?;
        Ok(txn.put(&key, &record, WriteKind::Checked)?)
    }

    pub async fn erase(mut self, txn: &mut Transaction) -> Result<()> {
        self.truncate(0, txn).await?;
        let key = layout::large_object(self.database, self.oid);
        Ok(txn.delete(&key, WriteKind::Checked)?)
    }

    /// The range must lie within the size.
    pub async fn read(
        &self,
        start: u64,
        length: u64,
        as_of: Step,
        txn: &mut Transaction,
    ) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length as usize];
        let end = start + length;
        let mut scan = self.scan(start / PAGE_BYTES, end.div_ceil(PAGE_BYTES), as_of);
        while let Some(pages) = txn.scan(&mut scan).await? {
            for page in pages {
                let number = page.key.last_chunk().copied().map(u64::from_be_bytes);
                let number = number.ok_or_else(|| stored::corrupt("its key is cut short"))?;
                let page_start = number * PAGE_BYTES;
                let from = start.max(page_start);
                let to = end.min(page_start + page.value.len() as u64);
                if from < to {
                    let part = (from - page_start) as usize..(to - page_start) as usize;
                    bytes[(from - start) as usize..(to - start) as usize]
                        .copy_from_slice(&page.value[part]);
                }
            }
        }
        Ok(bytes)
    }

    pub async fn write(
        &mut self,
        mut position: u64,
        mut bytes: &[u8],
        txn: &mut Transaction,
    ) -> Result<()> {
        while !bytes.is_empty() {
            let (number, offset) = (position / PAGE_BYTES, (position % PAGE_BYTES) as usize);
            let (part, rest) = bytes.split_at(bytes.len().min(PAGE_BYTES as usize - offset));
            let mut page = match part.len() as u64 {
                PAGE_BYTES => Vec::new(),
                _ => self.read_page(number, txn).await?,
            };
            let end = offset + part.len();
            page.resize(page.len().max(end), 0);
            page[offset..end].copy_from_slice(part);
            txn.put(&self.page_key(number), &page, WriteKind::Blind)?;
            (position, bytes) = (position + part.len() as u64, rest);
            self.size = self.size.max(position);
        }
        self.save(txn)
    }

    /// Cuts it to `size`, or fills it up with zeros.
    pub async fn truncate(&mut self, size: u64, txn: &mut Transaction) -> Result<()> {
        if size < self.size {
            let (first, end) = (size.div_ceil(PAGE_BYTES), self.size.div_ceil(PAGE_BYTES));
            let mut scan = self.scan(first, end, txn.step());
            while let Some(pages) = txn.scan(&mut scan).await? {
                for page in pages {
                    txn.delete(&page.key, WriteKind::Blind)?;
                }
            }
            let (number, kept) = (size / PAGE_BYTES, (size % PAGE_BYTES) as usize);
            let last = self.read_page(number, txn).await?;
            if last.len() > kept {
                txn.put(&self.page_key(number), &last[..kept], WriteKind::Blind)?;
            }
        }
        self.size = size;
        self.save(txn)
    }

    async fn read_page(&self, number: u64, txn: &mut Transaction) -> Result<Vec<u8>> {
        if number * PAGE_BYTES >= self.size {
            return Ok(Vec::new());
        }
        let page = txn.get(&self.page_key(number), Step::LATEST).await?;
        Ok(page.map(Vec::from).unwrap_or_default())
    }

    fn scan(&self, first_page: u64, end_page: u64, as_of: Step) -> Scan {
        Scan {
            range: KeyRange::new(self.page_key(first_page), self.page_key(end_page)),
            reverse: false,
            batch_rows: SCAN_BATCH_PAGES,
            program: None,
            as_of,
        }
    }

    fn page_key(&self, number: u64) -> Bytes {
        layout::large_object_page(self.database, self.oid, number)
    }
}
