//! The ranges that serializable transactions read.

use dsql_core::MutationsBuilder;

use super::*;

/// It read the keys from `m` up to `p`, and marks one elsewhere.
fn reader(start: u64) -> Claim {
    Claim {
        reads: vec![KeyRange::new("m", "p")],
        ..write(start, &format!("own {start}"))
    }
}

fn write_blindly(bench: &mut Bench, start: u64, key: &str) -> CallResult<u64> {
    let mut mutations = MutationsBuilder::default();
    mutations.push(key.as_bytes(), Some(b"value"));
    let request = CommitRequest {
        claim: Claim {
            marks: Default::default(),
            ..write(start, "")
        },
        deadline: Timestamp::MAX,
        mutations: mutations.finish(),
        dropped: Vec::new(),
    };
    let pending = bench.send(|reply| Call::Commit(request, reply));
    bench.finish(pending).map(|time| time.0)
}

#[test]
fn a_read_conflicts_with_a_later_write_inside_it_even_a_blind_one() {
    let mut bench = Bench::new();
    assert_eq!(write_blindly(&mut bench, 100, "n"), Ok(101));
    assert_eq!(write_blindly(&mut bench, 100, "p"), Ok(102));
    assert_eq!(bench.commit(reader(100)), conflict(Some("n")));
    assert_eq!(bench.commit(reader(101)), Ok(103));
}

#[test]
fn a_promise_keeps_writes_out_of_what_was_read() {
    let mut bench = Bench::new();
    let _vote = bench.prepare(reader(100), LEASE / 2);
    assert_eq!(write_blindly(&mut bench, 101, "n"), Err(CallError::Busy));
    assert!(write_blindly(&mut bench, 101, "p").is_ok());
    let release = Call::Release(TransactionId(100), Some(Timestamp(300)));
    bench.machine.step(bench.now, release);
    assert_eq!(write_blindly(&mut bench, 101, "n"), Ok(301));
}

#[test]
fn a_reader_conflicts_with_writes_that_are_forgotten() {
    let mut bench = Bench::new();
    for _ in 0..20 {
        write_blindly(&mut bench, 100, "z").unwrap();
    }
    assert_eq!(bench.commit(reader(100)), conflict(None));
    assert!(bench.commit(reader(118)).is_ok());
}

#[test]
fn a_reader_conflicts_with_the_writes_of_an_adjudicator_that_may_be_sealed() {
    let (mut giver, mut taker) = (Bench::new(), Bench::new());
    write_blindly(&mut giver, 100, "n").unwrap();
    let handover = giver.amend(1, Amendment::Seal(KeyRange::all())).unwrap();
    let adopt = Amendment::Adopt(KeyRange::all(), handover);
    taker.amend(1, adopt).unwrap();
    assert_eq!(taker.commit(reader(100)), conflict(None));
}
