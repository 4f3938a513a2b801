//! Scans that see the transaction's own writes.
//!
//! Where the transaction has written nothing, a scan goes to storage as it is, program and all.
//! Elsewhere storage sends bare rows, the own writes are merged over them, and the program runs
//! here, since an aggregate made by storage would count rows that have been overwritten.

use std::cmp::Ordering;

use bytes::Bytes;
use dsql_core::{Entry, KeyRange, Result, ScanReply, ScanRequest, Timestamp, Verdict};
use futures::future::try_join_all;

use crate::buffer::Change;
use crate::{Step, Transaction};

/// The bounds on the own keys that one batch looks at. The lower one gets a small limit past
/// deleted rows quickly, and the upper one bounds a batch's memory.
const MIN_OWN_KEYS: usize = 16;
const MAX_OWN_KEYS: usize = 4096;
const MAX_OWN_BYTES: usize = 4 << 20;

/// The rows fetched at once for a program that runs here, and may keep few of them.
const MIN_PROGRAM_ROWS: usize = 256;

/// A scan in progress. It borrows nothing, so that it can rest in a suspended portal.
pub struct Scan {
    pub range: KeyRange,
    pub reverse: bool,
    /// The most entries that the next batch should hold. It may be changed between batches.
    pub batch_rows: usize,
    /// Applied to the transaction's own writes as well.
    pub program: Option<Bytes>,
    pub as_of: Step,
}

/// A key and its value, or `None` if it was deleted.
type Row = (Bytes, Option<Bytes>);

/// One batch of a scan, while storage is being asked for its part.
struct Batch {
    own: Vec<Row>,
    /// The part of the scan in which there are no other own writes.
    stretch: KeyRange,
    /// `None` if storage is known to have nothing there.
    request: Option<ScanRequest>,
}

impl Transaction {
    /// The next batch, which may be empty, or `None` at the end. Narrows `scan.range`.
    pub async fn scan(&mut self, scan: &mut Scan) -> Result<Option<Vec<Entry>>> {
        if scan.range.is_empty() {
            return Ok(None);
        }
        let mut batch = self.begin_batch(scan).await?;
        self.round_trips += u64::from(batch.request.is_some());
        let reply = self.ask_storage(batch.request.take()).await;
        let reply = reply.inspect_err(|_| self.note_failed(&batch))?;
        self.finish_batch(scan, batch, reply).await.map(Some)
    }

    /// The next batch of each of several unfinished scans, for the price of one round trip.
    pub async fn scan_together(&mut self, scans: &mut [&mut Scan]) -> Result<Vec<Vec<Entry>>> {
        let mut batches = Vec::with_capacity(scans.len());
        for scan in scans.iter() {
            batches.push(self.begin_batch(scan).await?);
        }
        self.round_trips += u64::from(batches.iter().any(|batch| batch.request.is_some()));
        let requests = batches.iter_mut().map(|batch| batch.request.take());
        let replies = try_join_all(requests.map(|request| self.ask_storage(request))).await;
        let replies =
            replies.inspect_err(|_| batches.iter().for_each(|it| self.note_failed(it)))?;
        let mut entries = Vec::with_capacity(scans.len());
        for ((scan, batch), reply) in scans.iter_mut().zip(batches).zip(replies) {
            entries.push(self.finish_batch(scan, batch, reply).await?);
        }
        Ok(entries)
    }

    /// The error of a pushed-down program tells the client something about the rows.
    fn note_failed(&mut self, batch: &Batch) {
        self.reads.note_range(&batch.stretch);
    }

    async fn begin_batch(&mut self, scan: &Scan) -> Result<Batch> {
        let (own, stretch) = self.own_rows(scan);
        let (limit, program) = match &scan.program {
            Some(_) if !own.is_empty() => (scan.batch_rows.max(MIN_PROGRAM_ROWS), None),
            program => (scan.batch_rows.max(1), program.clone()),
        };
        let mut request = None;
        if !self.owns(&stretch) {
            request = Some(ScanRequest {
                at: self.start_time().await?,
                range: stretch.clone(),
                reverse: scan.reverse,
                limit,
                program,
            });
        }
        Ok(Batch {
            own,
            stretch,
            request,
        })
    }

    async fn ask_storage(
        &self,
        request: Option<ScanRequest>,
    ) -> Result<Option<(Timestamp, ScanReply)>> {
        let Some(request) = request else {
            return Ok(None);
        };
        Ok(Some((
            request.at,
            self.client.storage().scan(request).await?,
        )))
    }

    /// Lays the own writes over storage's reply, and moves the scan past what that covered.
    async fn finish_batch(
        &mut self,
        scan: &mut Scan,
        batch: Batch,
        reply: Option<(Timestamp, ScanReply)>,
    ) -> Result<Vec<Entry>> {
        let (mut own, mut stretch, mut stored) = (batch.own, batch.stretch, Vec::new());
        if let Some((at, reply)) = reply {
            self.note_read(at, reply.catalog_version).await;
            match reply.rest.filter(|rest| !rest.is_empty()) {
                Some(rest) if scan.reverse => stretch.start = rest.end,
                Some(rest) => stretch.end = rest.start,
                None => {}
            }
            self.reads.note_range(&stretch);
            stored = reply.entries;
        }
        if own.is_empty() {
            scan.pass(&stretch);
            return Ok(stored);
        }
        let limit = scan.batch_rows.max(1);
        own.retain(|(key, _)| stretch.contains(key));

        let pushdown = &self.client.0.services.pushdown;
        let program = scan.program.as_ref().map(|program| pushdown.start(program));
        let mut run = program.transpose()?;
        let mut entries = Vec::new();
        for Entry { key, value } in merge(own, stored, scan.reverse) {
            let verdict = run
                .as_mut()
                .map_or(Ok(Verdict::Keep), |run| run.push(&value))?;
            let value = match verdict {
                Verdict::Skip => continue,
                Verdict::Keep => value,
                Verdict::Replace(value) => value,
            };
            let is_last = entries.len() + 1 == limit;
            if is_last {
                end_at(&mut stretch, &key, scan.reverse);
            }
            entries.push(Entry { key, value });
            if is_last {
                break;
            }
        }
        if let Some(run) = run {
            let key = Bytes::new;
            entries.extend(
                run.finish()?
                    .into_iter()
                    .map(|value| Entry { key: key(), value }),
            );
        }
        scan.pass(&stretch);
        Ok(entries)
    }

    /// The first own writes of the scan, and the stretch of it in which there are no others.
    fn own_rows(&mut self, scan: &Scan) -> (Vec<Row>, KeyRange) {
        let (mut rows, mut stretch) = (Vec::new(), scan.range.clone());
        if self.buffer.is_empty() {
            return (rows, stretch);
        }
        // Keys that the scan cannot see count too, or each batch would walk over all of them.
        let most_keys = scan.batch_rows.clamp(MIN_OWN_KEYS, MAX_OWN_KEYS);
        let mut bytes = 0;
        let keys = self.buffer.walk(&scan.range, scan.reverse, scan.as_of);
        for (count, (key, change)) in (1..).zip(keys) {
            match change {
                Change::Untouched => {}
                Change::Deleted => rows.push((Bytes::copy_from_slice(key), None)),
                Change::Put(value) => {
                    let mut row = Bytes::from([key, value].concat());
                    bytes += row.len();
                    rows.push((row.split_to(key.len()), Some(row)));
                }
            }
            if count == most_keys || bytes >= MAX_OWN_BYTES {
                end_at(&mut stretch, key, scan.reverse);
                break;
            }
        }
        (rows, stretch)
    }
}

impl Scan {
    /// Moves past a stretch at the front of the scan.
    fn pass(&mut self, stretch: &KeyRange) {
        if self.reverse {
            self.range.end = stretch.start.clone();
        } else {
            self.range.start = stretch.end.clone();
        }
    }
}

/// Makes `key` the last one of `stretch`, in the direction of the scan.
fn end_at(stretch: &mut KeyRange, key: &[u8], reverse: bool) {
    if reverse {
        stretch.start = Bytes::copy_from_slice(key);
    } else {
        stretch.end = KeyRange::after_key(key);
    }
}

/// Lays own rows over stored ones. Both are in the order of the scan.
fn merge(own: Vec<Row>, stored: Vec<Entry>, reverse: bool) -> impl Iterator<Item = Entry> {
    let (mut own, mut stored) = (own.into_iter().peekable(), stored.into_iter().peekable());
    std::iter::from_fn(move || {
        loop {
            let own_place = match (own.peek(), stored.peek()) {
                (None, _) => Ordering::Greater,
                (_, None) => Ordering::Less,
                (Some((key, _)), Some(entry)) if reverse => entry.key.cmp(key),
                (Some((key, _)), Some(entry)) => key.cmp(&entry.key),
            };
            match own_place {
                Ordering::Greater => return stored.next(),
                Ordering::Equal => drop(stored.next()),
                Ordering::Less => {}
            }
            if let (key, Some(value)) = own.next()? {
                return Some(Entry { key, value });
            }
        }
    })
}
