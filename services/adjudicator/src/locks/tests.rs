//! Each rule of the table of locks.

use LockAction::{Release, Renew, Try, Wait};
use LockOutcome::{Busy, Deadlock, Done, Lost, Pending};

use super::*;

struct Bench {
    table: LockTable,
    now: Instant,
}

impl Bench {
    fn new(had_owner: bool) -> Self {
        let now = Instant::now();
        let table = LockTable::leased(now, had_owner);
        Self { table, now }
    }

    fn ask(&mut self, holder: u64, action: LockAction) -> LockOutcome {
        let request = LockRequest { holder, action };
        self.table.step(self.now, request).unwrap().0
    }
}

fn exclusive(name: &'static str) -> Lock {
    Lock {
        name: name.into(),
        mode: LockMode::EXCLUSIVE,
        ticket: 1,
    }
}

fn shared(name: &'static str) -> Lock {
    Lock {
        mode: LockMode::SHARED,
        ticket: 2,
        ..exclusive(name)
    }
}

#[test]
fn a_waiter_is_not_overtaken_except_by_a_holder() {
    let mut bench = Bench::new(false);
    assert_eq!(bench.ask(1, Try(shared("a"))), Done);
    assert_eq!(bench.ask(2, Wait(exclusive("a"))), Pending);
    assert_eq!(bench.ask(3, Try(shared("a"))), Busy);
    assert_eq!(bench.ask(1, Try(exclusive("a"))), Done);
    bench.ask(1, Release(vec![shared("a"), exclusive("a")]));
    assert_eq!(bench.ask(3, Try(shared("a"))), Busy);
    assert_eq!(bench.ask(2, Wait(exclusive("a"))), Done);
    bench.ask(2, Release(vec![exclusive("a")]));
    assert!(bench.table.queues.is_empty());
}

#[test]
fn one_of_a_cycle_of_waiters_is_refused() {
    let mut bench = Bench::new(false);
    let chain = [(1, "a", "b"), (2, "b", "c"), (3, "c", "a")];
    for (holder, held, _) in chain {
        assert_eq!(bench.ask(holder, Try(exclusive(held))), Done);
    }
    for (holder, _, wanted) in chain {
        assert_eq!(bench.ask(holder, Wait(exclusive(wanted))), Pending);
    }
    for _ in 0..2 {
        assert_eq!(bench.ask(4, Wait(exclusive("a"))), Pending);
    }
    assert_eq!(bench.ask(2, Wait(exclusive("c"))), Deadlock);
    assert_eq!(bench.ask(1, Wait(exclusive("b"))), Pending);
}

#[test]
fn a_lock_lasts_while_it_is_renewed_and_a_late_release_frees_no_other() {
    let mut bench = Bench::new(false);
    assert_eq!(bench.ask(1, Try(exclusive("a"))), Done);
    bench.ask(1, Release(vec![shared("a")]));
    for _ in 0..3 {
        bench.now += LOCK_LEASE;
        assert_eq!(bench.ask(2, Try(shared("a"))), Busy);
        assert_eq!(bench.ask(1, Renew(vec![exclusive("a")])), Done);
    }
    bench.now += 2 * LOCK_LEASE;
    assert_eq!(bench.ask(2, Try(shared("a"))), Done);
    assert_eq!(bench.ask(1, Renew(vec![exclusive("a")])), Lost);
}

#[test]
fn a_successor_grants_nothing_until_it_has_heard_of_every_lock() {
    let mut bench = Bench::new(true);
    bench.now += LOCK_LEASE;
    assert_eq!(bench.ask(2, Try(exclusive("a"))), Pending);
    assert_eq!(bench.ask(1, Renew(vec![exclusive("a")])), Done);
    bench.now += LOCK_POLL;
    assert_eq!(bench.ask(2, Try(exclusive("a"))), Busy);
    assert_eq!(bench.ask(2, Try(exclusive("b"))), Done);
}
