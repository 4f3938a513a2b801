//! Small histories, each with one anomaly or none.

use super::Operation::Append;
use super::*;

fn read(key: Key, list: &[Element]) -> Operation {
    Operation::Read(key, list.into())
}

fn at(began: u64, outcome: Outcome, operations: &[Operation]) -> Transaction {
    Transaction {
        began: Duration::from_secs(began),
        operations: operations.into(),
        outcome,
    }
}

fn committed(began: u64, ended: u64, operations: &[Operation]) -> Transaction {
    let outcome = Outcome::Committed(Duration::from_secs(ended));
    at(began, outcome, operations)
}

/// It overlaps every other such transaction, so real time orders none of them.
fn concurrent(operations: &[Operation]) -> Transaction {
    committed(0, 9, operations)
}

fn aborted(operations: &[Operation]) -> Transaction {
    at(0, Outcome::Aborted(Duration::from_secs(9)), operations)
}

#[track_caller]
fn assert_finds(fault: &str, history: &[Transaction]) {
    let found = check(history, true).expect_err("the history is bad");
    assert!(found.contains(fault), "{found}");
}

#[test]
fn write_skew_is_allowed() {
    let history = [
        concurrent(&[read(1, &[]), Append(2, 20), read(2, &[20])]),
        concurrent(&[read(2, &[]), Append(1, 10)]),
        committed(10, 11, &[read(1, &[10]), read(2, &[20])]),
    ];
    assert_eq!(check(&history, true), Ok(()));
}

#[test]
fn an_unknown_outcome_may_commit_late_or_never() {
    let history = [
        at(0, Outcome::Unknown, &[Append(1, 10)]),
        at(0, Outcome::Unknown, &[Append(1, 11)]),
        committed(1, 2, &[read(1, &[])]),
        committed(3, 4, &[read(1, &[11])]),
    ];
    assert_eq!(check(&history, true), Ok(()));
}

#[test]
fn an_unknown_outcome_is_still_atomic() {
    let writer = at(0, Outcome::Unknown, &[Append(1, 10), Append(2, 20)]);
    let reader = concurrent(&[read(1, &[10]), read(2, &[])]);
    assert_finds("is lost", &[writer, reader]);
}

#[test]
fn a_lost_commit_is_found() {
    let reader = committed(10, 11, &[read(1, &[])]);
    assert_finds("is lost", &[concurrent(&[Append(1, 10)]), reader]);
}

#[test]
fn a_visible_aborted_write_is_found() {
    let history = [aborted(&[Append(1, 10)]), concurrent(&[read(1, &[10])])];
    assert_finds("aborted, yet is visible", &history);
}

#[test]
fn lists_that_no_order_of_appends_gives_are_found() {
    let cases: [(&str, &[Element]); 4] = [
        ("applied twice", &[10, 11, 10, 11]),
        ("applied in part", &[10]),
        ("applied in part", &[11, 10]),
        ("nobody appended", &[10, 11, 12]),
    ];
    for (fault, list) in cases {
        let writer = concurrent(&[Append(1, 10), Append(1, 11)]);
        assert_finds(fault, &[writer, concurrent(&[read(1, list)])]);
    }
}

#[test]
fn diverging_lists_are_found() {
    let history = [
        concurrent(&[Append(1, 10)]),
        concurrent(&[Append(1, 11)]),
        concurrent(&[read(1, &[10, 11])]),
        concurrent(&[read(1, &[11])]),
    ];
    assert_finds("diverges", &history);
}

#[test]
fn a_transaction_has_one_snapshot_and_sees_its_own_writes() {
    let forgetful = concurrent(&[Append(1, 10), read(1, &[])]);
    assert_finds("missed its own append", &[forgetful]);
    let reader = concurrent(&[read(1, &[]), read(1, &[10])]);
    assert_finds("two snapshots", &[concurrent(&[Append(1, 10)]), reader]);
}

#[test]
fn a_lost_update_is_found() {
    let history = [
        concurrent(&[read(1, &[]), Append(1, 10)]),
        concurrent(&[read(1, &[]), Append(1, 11)]),
        concurrent(&[read(1, &[10, 11])]),
    ];
    assert_finds("cycle", &history);
}

#[test]
fn writes_in_opposite_orders_are_found() {
    let history = [
        concurrent(&[Append(1, 10), Append(2, 20)]),
        concurrent(&[Append(1, 11), Append(2, 21)]),
        concurrent(&[read(1, &[10, 11]), read(2, &[21, 20])]),
    ];
    assert_finds("cycle", &history);
}

#[test]
fn read_skew_is_found_even_in_a_reader_that_aborted() {
    let history = [
        concurrent(&[Append(1, 10), Append(2, 20)]),
        aborted(&[read(1, &[]), read(2, &[20])]),
        concurrent(&[read(1, &[10]), read(2, &[20])]),
    ];
    assert_finds("cycle", &history);
}

#[test]
fn a_long_fork_is_found() {
    let history = [
        concurrent(&[Append(1, 10)]),
        concurrent(&[Append(2, 20)]),
        concurrent(&[read(1, &[10]), read(2, &[])]),
        concurrent(&[read(1, &[]), read(2, &[20])]),
    ];
    assert_finds("cycle", &history);
}

#[test]
fn a_stale_read_breaks_only_real_time_order() {
    let history = [
        committed(0, 1, &[Append(1, 10)]),
        committed(0, 2, &[]),
        committed(3, 4, &[read(1, &[])]),
        committed(5, 6, &[read(1, &[10])]),
    ];
    assert_finds("T0 ended before the next began", &history);
    assert_eq!(check(&history, false), Ok(()));
}

#[test]
fn a_snapshot_older_than_an_earlier_readers_is_found() {
    let history = [
        concurrent(&[Append(1, 10)]),
        committed(1, 2, &[read(1, &[10])]),
        committed(3, 4, &[read(1, &[])]),
    ];
    assert_finds("T1 ended before the next began", &history);
}
