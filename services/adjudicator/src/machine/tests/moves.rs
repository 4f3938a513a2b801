//! Handing a range from one adjudicator to another.

use super::*;

fn range() -> KeyRange {
    KeyRange::new("m", "p")
}

/// An adjudicator that lacks the range, and then adopts it from `giver`.
fn take_from(giver: &mut Bench) -> Bench {
    let mut taker = Bench::new();
    taker.amend(0, Amendment::Seal(range())).unwrap();
    let handover = giver.amend(1, Amendment::Seal(range())).unwrap();
    taker.amend(1, Amendment::Adopt(range(), handover)).unwrap();
    taker
}

#[test]
fn marks_go_with_their_range_through_several_moves() {
    let mut giver = Bench::new();
    giver.commit(write(100, "m")).unwrap();
    giver.commit(claim(100, "n", Mark::Shared)).unwrap();
    let mut taker = take_from(&mut take_from(&mut giver));
    assert_eq!(giver.commit(write(200, "m")), not_covered());
    assert_eq!(taker.commit(write(100, "m")), conflict(Some("m")));
    assert_eq!(taker.commit(write(100, "n")), conflict(Some("n")));
    assert!(taker.commit(write(100, "o")).unwrap() > 102);
}

#[test]
fn an_open_promise_goes_as_a_commit_at_its_end() {
    let mut giver = Bench::new();
    let vote = giver.prepare(write(100, "n"), LEASE / 2);
    let end = giver.finish(vote).unwrap().end.0;
    let mut taker = take_from(&mut giver);
    assert_eq!(taker.commit(write(end - 1, "n")), conflict(Some("n")));
    assert!(taker.commit(write(100, "o")).unwrap() > end);
}

#[test]
fn marks_that_were_not_handed_over_conflict_in_their_range_only() {
    let mut giver = Bench::new();
    giver.commit(write(100, &"n".repeat(2000))).unwrap();
    let mut taker = take_from(&mut take_from(&mut giver));
    assert_eq!(taker.commit(write(100, "m")), conflict(None));
    assert!(taker.commit(write(100, "p")).is_ok());
    assert!(taker.commit(write(101, "m")).is_ok());
}

#[test]
fn the_taker_learns_what_the_giver_knew_of_objects() {
    let using = |object, how| Claim {
        objects: vec![(ObjectId(object), how)],
        marks: Default::default(),
        ..write(100, "")
    };
    let mut giver = Bench::new();
    giver.commit(using(1, ObjectUse::Alter)).unwrap();
    giver.commit(using(2, ObjectUse::Write)).unwrap();
    let mut taker = take_from(&mut giver);
    let changed = Error::SchemaChanged(ObjectId(1));
    assert_eq!(taker.commit(using(1, ObjectUse::Read)), Err(changed.into()));
    let written = Err(Error::WrittenDuringRebuild(ObjectId(2)).into());
    assert_eq!(taker.commit(using(2, ObjectUse::Rebuild)), written);
}

#[test]
fn a_step_of_an_earlier_move_is_refused() {
    let mut bench = Bench::new();
    let handover = bench.amend(2, Amendment::Seal(range())).unwrap();
    let delayed = bench.send(|reply| Call::Amend(1, Amendment::Adopt(range(), handover), reply));
    assert_eq!(bench.finish(delayed), not_covered());
    assert_eq!(bench.commit(write(200, "m")), not_covered());
}

#[test]
fn repeated_introductions_do_not_carry_time_from_promise_to_promise() {
    let mut bench = Bench::new();
    for round in 1..=10 {
        let vote = bench.prepare(write(100, "k"), LEASE / 2);
        bench.finish(vote).unwrap();
        let known = bench.amend(1, Amendment::Introduce(1)).unwrap();
        assert_eq!(known.time, Timestamp(100 + round));
        let release = Call::Release(TransactionId(100), None);
        bench.machine.step(bench.now, release);
    }
}
