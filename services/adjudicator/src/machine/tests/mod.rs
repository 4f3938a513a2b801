//! Each rule of the adjudicator, with the journal played by hand.

mod moves;
mod reads;

use std::time::Duration;

use dsql_core::{Claim, Error, KeyRange, Mark, MarksBuilder, Mutations, ObjectId, ObjectUse};
use tokio::sync::oneshot::{Receiver, channel};

use super::*;

const LEASE: Duration = Duration::from_micros(1);
const PREDECESSOR_LEASE_END: u64 = 99;

struct Bench {
    machine: Machine,
    now: Now,
}

type Pending<T> = Receiver<CallResult<T>>;

fn claim(start: u64, key: &str, mark: Mark) -> Claim {
    let mut marks = MarksBuilder::default();
    marks.push(key.as_bytes(), mark);
    Claim {
        id: TransactionId(start.into()),
        start: Timestamp(start),
        after: Timestamp(start),
        roster: 1,
        marks: marks.finish(),
        objects: Vec::new(),
        reads: Vec::new(),
    }
}

fn write(start: u64, key: &str) -> Claim {
    claim(start, key, Mark::Exclusive)
}

fn conflict<T>(key: Option<&'static str>) -> CallResult<T> {
    let key = key.map(Into::into);
    Err(Error::Conflict { key }.into())
}

fn not_covered<T>() -> CallResult<T> {
    Err(Error::NotCovered.into())
}

impl Bench {
    /// An owner whose floor is 100, and whose wall clock has gone back to zero and stays there.
    fn new() -> Self {
        let config = Config {
            lease: Some(LEASE),
            remembered_keys: 4,
            handover_bytes: 1000,
            written_keys_bytes: 1000,
            ..Config::sole()
        };
        let journal = JournalStatus {
            lease_end: Timestamp(PREDECESSOR_LEASE_END),
            ..JournalStatus::default()
        };
        let now = Now {
            wall: Timestamp::ZERO,
            instant: Instant::now(),
        };
        let machine = Machine::take_over(&config, &journal, 1, now).unwrap();
        let mut bench = Self { machine, now };
        bench.sync();
        bench
    }

    /// Makes the next effect durable, and sends the answers that are due.
    fn sync(&mut self) -> Option<Effect> {
        let effect = self.machine.next_effect(self.now);
        if let Some(Effect::Append(_)) = effect {
            self.machine.appended(Ok(()));
        }
        self.machine.take_answers().for_each(Answer::send);
        effect
    }

    fn send<T>(&mut self, call: impl FnOnce(Reply<T>) -> Call) -> Pending<T> {
        let (reply, pending) = channel();
        self.machine.step(self.now, call(reply));
        self.machine.take_answers().for_each(Answer::send);
        pending
    }

    fn finish<T>(&mut self, mut pending: Pending<T>) -> CallResult<T> {
        self.sync();
        pending.try_recv().expect("the answer is due")
    }

    fn send_commit(&mut self, claim: Claim, deadline: Timestamp) -> Pending<Timestamp> {
        let request = CommitRequest {
            claim,
            deadline,
            mutations: Mutations::default(),
            dropped: Vec::new(),
        };
        self.send(|reply| Call::Commit(request, reply))
    }

    fn commit(&mut self, claim: Claim) -> CallResult<u64> {
        let pending = self.send_commit(claim, Timestamp::MAX);
        self.finish(pending).map(|time| time.0)
    }

    fn prepare(&mut self, claim: Claim, hold: Duration) -> Pending<Promise> {
        self.send(|reply| Call::Prepare(PrepareRequest { claim, hold }, reply))
    }

    fn amend(&mut self, number: u64, amendment: Amendment) -> CallResult<Handover> {
        let mut pending = self.send(|reply| Call::Amend(number, amendment, reply));
        match pending.try_recv() {
            Ok(answer) => answer.map(|_| panic!("answered before the charter was written")),
            Err(_) => self.finish(pending),
        }
    }
}

#[test]
fn only_shared_marks_do_not_conflict() {
    use Mark::{Exclusive, Shared};
    for (first, second) in [
        (Exclusive, Exclusive),
        (Exclusive, Shared),
        (Shared, Exclusive),
        (Shared, Shared),
    ] {
        let mut bench = Bench::new();
        assert_eq!(bench.commit(claim(100, "k", first)), Ok(101));
        let expected = if first.max(second) == Shared {
            Ok(102)
        } else {
            conflict(Some("k"))
        };
        assert_eq!(bench.commit(claim(100, "k", second)), expected);
        assert!(bench.commit(claim(102, "k", second)).is_ok());
    }
}

#[test]
fn uses_of_an_object_conflict_as_defined() {
    use ObjectUse::{Alter, Read, Rebuild, Write};
    let table = ObjectId(1);
    let using = |key, how| Claim {
        objects: vec![(table, how)],
        ..write(100, key)
    };
    for first in [Read, Write, Alter, Rebuild] {
        for second in [Read, Write, Alter, Rebuild] {
            let mut bench = Bench::new();
            bench.commit(using("a", first)).unwrap();
            let expected = match (first, second) {
                (Alter | Rebuild, _) => Err(Error::SchemaChanged(table).into()),
                (Write, Rebuild) => Err(Error::WrittenDuringRebuild(table).into()),
                _ => Ok(102),
            };
            assert_eq!(
                bench.commit(using("b", second)),
                expected,
                "{first:?} then {second:?}"
            );
        }
    }
}

#[test]
fn winner_and_loser_are_answered_only_once_the_winner_is_durable() {
    let mut bench = Bench::new();
    let mut winner = bench.send_commit(write(100, "k"), Timestamp::MAX);
    let mut loser = bench.send_commit(write(100, "k"), Timestamp::MAX);
    assert!(matches!(
        bench.machine.next_effect(bench.now),
        Some(Effect::Append(_))
    ));
    bench.machine.tick(bench.now);
    assert!(
        bench.sync().is_none(),
        "no heartbeat may pass a commit under way"
    );
    assert!(winner.try_recv().is_err() && loser.try_recv().is_err());
    assert_eq!(bench.machine.standing().unwrap().frontier.0, 100);
    bench.machine.appended(Ok(()));
    assert_eq!(bench.finish(winner), Ok(Timestamp(101)));
    assert_eq!(bench.finish(loser), conflict(Some("k")));
}

#[test]
fn what_is_forgotten_conflicts() {
    let mut bench = Bench::new();
    assert_eq!(
        bench.commit(write(PREDECESSOR_LEASE_END, "k")),
        conflict(None)
    );
    bench.commit(write(100, "k")).unwrap();
    for time in 101..110 {
        assert_eq!(bench.commit(write(time, &time.to_string())), Ok(time + 1));
    }
    assert_eq!(bench.commit(write(100, "k")), conflict(None));
    let blind = Claim {
        marks: Default::default(),
        ..write(1, "")
    };
    assert!(bench.commit(blind).is_ok());
}

#[test]
fn a_commit_lies_between_its_start_and_its_deadline() {
    let mut bench = Bench::new();
    assert_eq!(bench.commit(write(500, "a")), Ok(501));
    let late = bench.send_commit(write(100, "b"), Timestamp(501));
    assert_eq!(bench.finish(late), Err(CallError::TooLate(Timestamp(502))));
}

#[test]
fn nothing_passes_the_lease() {
    let mut bench = Bench::new();
    let _inside = bench.send(|reply| Call::Advance(Timestamp(1100), reply));
    assert!(matches!(bench.sync(), Some(Effect::Heartbeat(_))));
    let _beyond = bench.send(|reply| Call::Advance(Timestamp(1101), reply));
    assert!(matches!(bench.sync(), Some(Effect::Append(_))));

    let mut vote = bench.prepare(write(100, "k"), 5 * LEASE);
    assert!(vote.try_recv().is_err());
    let promise = bench.finish(vote).unwrap();
    assert!(promise.end <= bench.machine.standing().unwrap().lease_end);

    bench.now.instant += LEASE;
    assert_eq!(
        bench.commit(write(2000, "z")),
        Err(CallError::Redirect(None))
    );
}

#[test]
fn an_older_rival_waits_for_a_promise_and_a_younger_gives_way() {
    for (outcome, expected) in [
        (None, Ok(Timestamp(102))),
        (Some(Timestamp(300)), conflict(Some("k"))),
    ] {
        let mut bench = Bench::new();
        bench.commit(write(100, "other")).unwrap();
        let _vote = bench.prepare(write(200, "k"), LEASE / 2);
        assert_eq!(bench.commit(write(201, "k")), Err(CallError::Busy));
        let mut older = bench.send_commit(write(100, "k"), Timestamp::MAX);
        bench.sync();
        assert!(older.try_recv().is_err());
        bench
            .machine
            .step(bench.now, Call::Release(TransactionId(200), outcome));
        assert_eq!(bench.finish(older), expected);
    }
}

#[test]
fn a_promise_that_runs_out_counts_as_a_commit_at_its_end() {
    let mut bench = Bench::new();
    let vote = bench.prepare(write(100, "k"), LEASE / 4);
    let end = bench.finish(vote).unwrap().end.0;
    bench.now.instant += LEASE / 4;
    bench.machine.tick(bench.now);
    // A release that was sent at the promise's end must still find it open.
    assert_eq!(bench.commit(write(end, "k")), Err(CallError::Busy));
    bench.now.instant += LEASE / 4;
    bench.machine.tick(bench.now);
    assert_eq!(bench.commit(write(end - 1, "k")), conflict(Some("k")));
    assert_eq!(bench.commit(write(end, "k")), Ok(end + 1));
}

#[test]
fn an_owner_that_leaves_writes_its_commits_and_keeps_its_promises() {
    let mut bench = Bench::new();
    let vote = bench.prepare(write(100, "v"), LEASE / 4);
    let end = bench.finish(vote).unwrap().end;
    let waiting = bench.send_commit(write(100, "k"), Timestamp::MAX);
    bench.machine.vacate();
    let mut late = bench.send_commit(write(100, "l"), Timestamp::MAX);
    assert_eq!(late.try_recv(), Ok(Err(CallError::Redirect(None))));
    assert!(bench.machine.serving_standing().is_none() && !bench.machine.has_vacated());

    let Some(Effect::Append(last)) = bench.sync() else {
        panic!("the lease is given up by an append");
    };
    assert_eq!((last.frontier, last.lease_end), (end, end));
    assert!(bench.machine.has_vacated());
    assert_eq!(bench.finish(waiting), Ok(Timestamp(101)));
}

#[test]
fn a_map_that_lacks_an_adjudicator_is_refused() {
    let mut bench = Bench::new();
    bench.amend(1, Amendment::Introduce(2)).unwrap();
    assert_eq!(bench.commit(write(100, "k")), not_covered());
    assert_eq!(bench.machine.standing().unwrap().roster, 2);
}

#[test]
fn a_failed_append_fails_its_commits_and_no_later_ones() {
    let mut bench = Bench::new();
    let full = CallError::Failed(Error::DiskFull("full".into()));
    let lost = bench.send_commit(write(100, "a"), Timestamp::MAX);
    bench.machine.next_effect(bench.now).unwrap();
    bench.machine.appended(Err(full.clone()));
    assert_eq!(bench.finish(lost), Err(full));
    assert_eq!(bench.commit(write(100, "b")), Ok(102));
}
