//! Which conflicts the server retries. An implicit transaction that waits for its `Sync` lets a
//! test place a conflict exactly.

use dsql_e2e::{Client, wait_until};

use super::*;

/// Sends `messages` with no `Sync`, lets another transaction change the row, and then syncs.
/// Gives the replies and the row's final value.
fn conflict_before_sync(messages: &[Vec<u8>]) -> (Vec<String>, String) {
    let endpoint = shared_dsql().fresh_database();
    let (mut client, mut rival) = (endpoint.connect(), endpoint.connect());
    rival.execute("CREATE TABLE t (n int); INSERT INTO t VALUES (0); CREATE SEQUENCE progress");
    let signal = run("SELECT setval('progress', 1000)");
    client
        .wire
        .send_raw(&[messages.concat(), signal].concat())
        .unwrap();
    wait_until("the messages have run", || reached_signal(&mut rival));
    rival.execute("UPDATE t SET n = n + 10");
    client.wire.send_raw(&sync()).unwrap();
    (
        read_through(&mut client.wire, b'Z'),
        rival.value("SELECT n FROM t"),
    )
}

fn reached_signal(client: &mut Client) -> bool {
    client.value("SELECT nextval('progress') > 1000") == "t"
}

fn increment() -> Vec<u8> {
    [
        parse("s", "UPDATE t SET n = n + 1 RETURNING n::text", &[]),
        bind("", "s", &[]),
        execute("", 0),
    ]
    .concat()
}

fn has_conflict(replies: &[String]) -> bool {
    replies.iter().any(|reply| reply.contains("40001"))
}

#[test]
fn the_client_sees_only_the_attempt_that_committed() {
    // The first attempt leaves the name "later" taken.
    let (replies, value) = conflict_before_sync(&[increment(), parse("later", "SELECT 1", &[])]);
    let tags: String = replies.iter().map(|reply| &reply[..1]).collect();
    assert_eq!(tags, "12DC112TDCZ", "{replies:#?}");
    assert!(replies[2].ends_with(r"\x0211"), "{replies:#?}");
    assert_eq!(value, "11");
}

#[test]
fn a_description_that_was_flushed_does_not_prevent_a_retry() {
    let described = [
        parse("first", "SELECT 1", &[]),
        describe(b'S', "first"),
        message(b'H', &[]),
    ];
    let (replies, value) = conflict_before_sync(&[described.concat(), increment()]);
    assert_eq!((has_conflict(&replies), value.as_str()), (false, "11"));
}

#[test]
fn a_result_that_was_flushed_prevents_a_retry() {
    let (replies, value) = conflict_before_sync(&[increment(), message(b'H', &[])]);
    assert_eq!((has_conflict(&replies), value.as_str()), (true, "10"));
}

#[test]
fn a_result_too_large_to_hold_back_prevents_a_retry() {
    let (replies, value) = conflict_before_sync(&[increment(), run("SELECT repeat('x', 70000)")]);
    assert_eq!((has_conflict(&replies), value.as_str()), (true, "10"));
}

#[test]
fn what_the_pipeline_committed_earlier_is_not_repeated() {
    let earlier = [run("BEGIN"), run("UPDATE t SET n = n + 100"), run("COMMIT")];
    let (replies, value) = conflict_before_sync(&[earlier.concat(), increment()]);
    assert_eq!((has_conflict(&replies), value.as_str()), (false, "111"));
}
