//! A transaction against a model: random writes, locks, rollbacks and reads over fixed storage.

use std::collections::BTreeMap;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_core::limits::{MAX_KEY_BYTES, MAX_TRANSACTION_AGE, MAX_TRANSACTION_BYTES};
use dsql_core::{
    Adjudicator, Directory, Entry, Environment, Error, GetReply, Journal, JournalId, KeyRange,
    Mark, ObjectId, ObjectUse, PartitionMap, Pushdown, PushdownRun, Result, ScanReply, ScanRequest,
    SharedTime, Storage, Timestamp, Verdict,
};
use futures::executor::block_on;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use tokio::time::Instant;

use crate::{Client, Scan, Services, Snapshots, Step, Transaction, WriteKind};

/// Stands in for every service. It stores each third key, and sends at most five rows a reply.
struct Fixture;

fn stored() -> BTreeMap<Bytes, Bytes> {
    (0..90).step_by(3).map(|n| (byte(n), byte(n))).collect()
}

fn byte(value: u8) -> Bytes {
    vec![value].into()
}

#[async_trait]
impl Storage for Fixture {
    async fn get(&self, _: Timestamp, keys: &[Bytes]) -> Result<GetReply> {
        let values = keys.iter().take(5).map(|key| stored().remove(key));
        Ok(GetReply {
            values: values.collect(),
            catalog_version: Timestamp(7),
        })
    }

    async fn scan(&self, request: ScanRequest) -> Result<ScanReply> {
        let mut rows: Vec<_> = stored().into_iter().collect();
        rows.retain(|(key, _)| request.range.contains(key));
        if request.reverse {
            rows.reverse();
        }
        let unsent = rows.split_off(rows.len().min(request.limit).min(5));
        let rest = unsent.first().map(|(key, _)| match request.reverse {
            true => KeyRange::new(request.range.start, KeyRange::after_key(key)),
            false => KeyRange::new(key.clone(), request.range.end),
        });
        let mut entries: Vec<_> = rows
            .into_iter()
            .map(|(key, value)| Entry { key, value })
            .collect();
        if request.program.is_some() {
            let count = entries.len();
            entries.retain(|entry| is_even(&entry.value));
            entries.push(Entry {
                key: Bytes::new(),
                value: byte(count as u8),
            });
        }
        Ok(ScanReply {
            entries,
            rest,
            catalog_version: Timestamp(7),
        })
    }
}

fn is_even(value: &[u8]) -> bool {
    value.first().is_some_and(|first| first % 2 == 0)
}

/// Keeps even values, and counts all that it is shown.
struct EvenAndCount(u8);

impl Pushdown for Fixture {
    fn start(&self, _: &[u8]) -> Result<Box<dyn PushdownRun>> {
        Ok(Box::new(EvenAndCount(0)))
    }
}

impl PushdownRun for EvenAndCount {
    fn push(&mut self, value: &[u8]) -> Result<Verdict> {
        self.0 += 1;
        Ok(if is_even(value) {
            Verdict::Keep
        } else {
            Verdict::Skip
        })
    }

    fn finish(self: Box<Self>) -> Result<Vec<Bytes>> {
        Ok(vec![byte(self.0)])
    }
}

#[async_trait]
impl Directory for Fixture {
    fn map(&self) -> Arc<PartitionMap> {
        unreachable!("these tests send no commit")
    }

    async fn refresh(&self) {}

    fn journal(&self, _: JournalId) -> Arc<dyn Journal> {
        unreachable!("these tests send no commit")
    }

    fn adjudicator(&self, _: JournalId) -> Arc<dyn Adjudicator> {
        unreachable!("these tests send no commit")
    }
}

fn begin() -> Transaction {
    let services = Services {
        environment: Environment::seeded(1),
        directory: Arc::new(Fixture),
        storage: Arc::new(Fixture),
        pushdown: Arc::new(Fixture),
        snapshots: Snapshots::Linked(SharedTime::default()),
    };
    Client::new(services).begin()
}

#[derive(Clone, Debug)]
enum Action {
    Write(u8, Option<Vec<u8>>, bool),
    Lock(u8, bool),
    TakeStep,
    Rollback(usize),
    Read {
        step: usize,
        ends: (u8, u8),
        reverse: bool,
        batch_rows: usize,
        program: bool,
    },
}

fn action() -> impl Strategy<Value = Action> {
    let value = proptest::option::weighted(0.7, vec(any::<u8>(), 0..3));
    let read = (
        0..8usize,
        (0..60u8, 30..100u8),
        any::<bool>(),
        1..40usize,
        any::<bool>(),
    );
    prop_oneof![
        20 => (0..90u8, value, any::<bool>()).prop_map(|(key, value, blind)| Action::Write(key, value, blind)),
        4 => (0..90u8, any::<bool>()).prop_map(|(key, shared)| Action::Lock(key, shared)),
        3 => Just(Action::TakeStep),
        1 => (0..8usize).prop_map(Action::Rollback),
        4 => read.prop_map(|(step, ends, reverse, batch_rows, program)| Action::Read { step, ends, reverse, batch_rows, program }),
    ]
}

#[derive(Clone, Default)]
struct Model {
    writes: BTreeMap<Bytes, Option<Bytes>>,
    marks: BTreeMap<Bytes, Mark>,
}

impl Model {
    fn mark(&mut self, key: u8, mark: Mark) {
        let held = self.marks.entry(byte(key)).or_insert(mark);
        *held = mark.max(*held);
    }

    fn rows(&self) -> BTreeMap<Bytes, Bytes> {
        let mut rows = stored();
        for (key, value) in self.writes.clone() {
            match value {
                Some(value) => rows.insert(key, value),
                None => rows.remove(&key),
            };
        }
        rows
    }
}

fn check_reads(txn: &mut Transaction, model: &Model, mut scan: Scan) {
    let rows = model.rows();
    let keys: Vec<_> = (scan.range.start[0]..scan.range.end[0]).map(byte).collect();
    let values: Vec<_> = keys.iter().map(|key| rows.get(key).cloned()).collect();
    assert_eq!(block_on(txn.get_many(&keys, scan.as_of)).unwrap(), values);

    let mut expected: Vec<_> = rows
        .into_iter()
        .filter(|(key, _)| scan.range.contains(key))
        .collect();
    let expected_count = if scan.program.is_some() {
        expected.len()
    } else {
        0
    };
    expected.retain(|(_, value)| scan.program.is_none() || is_even(value));
    if scan.reverse {
        expected.reverse();
    }
    let (mut found, mut count) = (Vec::new(), 0);
    while let Some(batch) = block_on(txn.scan(&mut scan)).unwrap() {
        let (sums, rows): (Vec<_>, Vec<_>) = batch.into_iter().partition(|it| it.key.is_empty());
        assert!(rows.len() <= scan.batch_rows);
        count += sums
            .iter()
            .map(|sum| usize::from(sum.value[0]))
            .sum::<usize>();
        found.extend(rows.into_iter().map(|entry| (entry.key, entry.value)));
    }
    assert_eq!((found, count), (expected, expected_count));
}

fn run(actions: Vec<Action>) {
    let (mut txn, mut model) = (begin(), Model::default());
    let mut steps: Vec<(Step, Model)> = Vec::new();
    for action in actions {
        match action {
            Action::Write(key, value, blind) => {
                let kind = if blind {
                    WriteKind::Blind
                } else {
                    WriteKind::Checked
                };
                match &value {
                    Some(value) => txn.put(&[key], value, kind).unwrap(),
                    None => txn.delete(&[key], kind).unwrap(),
                }
                model.writes.insert(byte(key), value.map(Bytes::from));
                if !blind {
                    model.mark(key, Mark::Exclusive);
                }
            }
            Action::Lock(key, true) => {
                txn.lock_shared(&[key]).unwrap();
                model.mark(key, Mark::Shared);
            }
            Action::Lock(key, false) => {
                txn.lock(&[key]).unwrap();
                model.mark(key, Mark::Exclusive);
            }
            Action::TakeStep => steps.push((txn.step(), model.clone())),
            Action::Rollback(index) => {
                if let Some((step, saved)) = steps.get(index).cloned() {
                    txn.rollback_to(step);
                    model = saved;
                    steps.truncate(index + 1);
                }
            }
            Action::Read {
                step,
                ends,
                reverse,
                batch_rows,
                program,
            } => {
                let latest = (Step::LATEST, model.clone());
                let (as_of, seen) = steps.get(step).unwrap_or(&latest);
                let scan = Scan {
                    range: KeyRange::new(byte(ends.0), byte(ends.1)),
                    reverse,
                    batch_rows,
                    program: program.then(Bytes::new),
                    as_of: *as_of,
                };
                check_reads(&mut txn, seen, scan);
            }
        }
    }
    let sizes = model
        .writes
        .values()
        .map(|value| 1 + value.as_ref().map_or(0, Bytes::len));
    assert_eq!(txn.written_bytes(), sizes.sum::<usize>());
    let sent = txn.into_write_set(Timestamp::ZERO, Instant::now());
    let writes = model
        .writes
        .iter()
        .map(|(key, value)| (&key[..], value.as_deref()));
    assert!(
        sent.mutations
            .iter()
            .map(|it| (it.key, it.value))
            .eq(writes)
    );
    assert!(
        sent.marks
            .iter()
            .eq(model.marks.iter().map(|(key, mark)| (&key[..], *mark)))
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_transaction_agrees_with_the_model(actions in vec(action(), 0..150)) {
        run(actions);
    }
}

#[test]
fn owned_ranges_need_no_marks_and_dropped_ranges_no_writes() {
    let mut txn = begin();
    let range = |prefix: &str| KeyRange::with_prefix(prefix.as_bytes());
    txn.own_range(range("new"));
    txn.own_range(range("temp"));
    for key in ["kept", "new1", "new2", "old", "temp"] {
        txn.put(key.as_bytes(), b"", WriteKind::Checked).unwrap();
    }
    txn.delete(b"new2", WriteKind::Checked).unwrap();
    txn.drop_range(range("old"));
    txn.drop_range(range("temp"));
    txn.use_object(ObjectId(1), ObjectUse::Write);
    let step = txn.step();
    txn.drop_range(range("kept"));
    txn.use_object(ObjectId(1), ObjectUse::Write);
    txn.use_object(ObjectId(2), ObjectUse::Alter);
    txn.rollback_to(step);

    let sent = txn.into_write_set(Timestamp::ZERO, Instant::now());
    assert!(
        sent.mutations
            .iter()
            .map(|it| it.key)
            .eq([b"kept", b"new1"])
    );
    assert!(sent.marks.iter().map(|it| it.0).eq([&b"kept"[..], b"old"]));
    assert_eq!(sent.dropped, [range("old")]);
    assert_eq!(sent.objects, [(ObjectId(1), ObjectUse::Write)]);
}

#[tokio::test(start_paused = true)]
async fn each_limit_is_named_when_it_is_passed() {
    let named = |result: Result<()>, name: &str| {
        assert!(matches!(result, Err(Error::Limit(message)) if message.contains(name)));
    };
    let mut txn = begin();
    named(txn.lock(&[0; MAX_KEY_BYTES + 1]), "8192 bytes");
    let too_much = vec![0; MAX_TRANSACTION_BYTES];
    named(txn.put(b"k", &too_much, WriteKind::Blind), "256 MiB");
    assert_eq!(txn.written_bytes(), 0);

    txn.put(b"k", b"v", WriteKind::Blind).unwrap();
    assert_eq!(txn.catalog_version().await, Ok(Timestamp(7)));
    tokio::time::advance(MAX_TRANSACTION_AGE * 2).await;
    named(txn.get(&byte(3), Step::LATEST).await.map(drop), "5 minutes");
    named(txn.commit().await.map(drop), "5 minutes");
}
