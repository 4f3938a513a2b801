//! `LISTEN` and `NOTIFY`.

use dsql_e2e::Client;

use super::*;

/// Reads the next notification, which may come at any time.
fn next_notification(client: &mut Client) -> String {
    read_through(&mut client.wire, b'A').pop().unwrap()
}

#[test]
fn a_session_gets_its_own_notifications_with_the_commit() {
    let queries = [
        "LISTEN news; LISTEN \"Sport\"; LISTEN news; NOTIFY news, 'at once'",
        "SELECT pg_listening_channels() ORDER BY 1",
        "NOTIFY sport; NOTIFY \"Sport\"; SELECT pg_notify('news', NULL)",
        "BEGIN; NOTIFY news, 'é'; NOTIFY news, 'b'; NOTIFY news, 'é'",
        "SAVEPOINT s; NOTIFY news, 'undone'; NOTIFY news, 'again'; UNLISTEN news; ROLLBACK TO s",
        "NOTIFY news, 'again'; COMMIT",
        "NOTIFY news, 'failed'; LISTEN weather; SELECT 1 / 0",
        "BEGIN READ ONLY; NOTIFY weather; NOTIFY news, 'read only'; COMMIT",
        "INSERT INTO t VALUES (1), (2)",
        "SELECT pg_notify('', 'a')",
        "SELECT pg_notify(repeat('c', 64), 'a')",
        "SELECT pg_notify('news', repeat('p', 8000))",
        "NOTIFY news, 'too late'; UNLISTEN news; NOTIFY \"Sport\", 'kept'",
        "DISCARD ALL",
        "NOTIFY \"Sport\"; SELECT pg_listening_channels()",
    ];
    let setup = "CREATE TABLE t (id int);
        CREATE FUNCTION tell() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
            PERFORM pg_notify('news', NEW.id::text); NOTIFY news; RETURN NULL;
        END $$;
        CREATE TRIGGER tell AFTER INSERT ON t FOR EACH ROW EXECUTE FUNCTION tell()";
    compare(setup, &queries.map(query));
}

#[test]
fn others_get_them_between_transactions_and_only_in_the_same_database() {
    compare_lines(|endpoint| {
        let (mut listener, mut sender) = (endpoint.connect(), endpoint.connect());
        sender.execute("NOTIFY news, 'too early'");
        listener.execute("LISTEN news");
        let mut stranger = endpoint.fresh_database().connect();
        stranger.execute("NOTIFY news, 'elsewhere'");
        sender.execute("NOTIFY news, 'while idle'");
        let mut lines = vec![next_notification(&mut listener)];

        listener.execute("BEGIN");
        sender.execute("NOTIFY news, 'held back'");
        listener.send("SELECT 1").unwrap();
        lines.extend(read_through(&mut listener.wire, b'Z'));
        listener.send("COMMIT").unwrap();
        lines.push(next_notification(&mut listener));
        lines
    });
}

#[test]
fn senders_do_not_conflict_and_each_is_heard_once_and_in_order() {
    const SENDERS: usize = 4;
    const ROUNDS: usize = 25;
    let endpoint = shared_dsql().fresh_database();
    let mut listener = endpoint.connect();
    listener.execute("LISTEN news");
    std::thread::scope(|threads| {
        for sender in 0..SENDERS {
            let mut client = endpoint.connect();
            threads.spawn(move || {
                for round in 0..ROUNDS {
                    client.execute("BEGIN; SELECT 1");
                    client.execute(&format!("NOTIFY news, '{sender} {round}'; COMMIT"));
                }
            });
        }
    });
    let mut heard = [0; SENDERS];
    for _ in 0..SENDERS * ROUNDS {
        let line = next_notification(&mut listener);
        let is_next = |it: &usize| line == format!("A news {it} {}", heard[*it]);
        heard[(0..SENDERS).find(is_next).expect(&line)] += 1;
    }
}

#[test]
fn a_transaction_that_conflicts_sends_nothing_and_a_replayed_one_sends_once() {
    let endpoint = shared_dsql().fresh_database();
    let [mut listener, mut sender, mut rival] = [(); 3].map(|()| endpoint.connect());
    listener.execute("CREATE TABLE t (n int); INSERT INTO t VALUES (0); LISTEN news");
    for (level, commits) in [("REPEATABLE READ", false), ("READ COMMITTED", true)] {
        sender.execute(&format!("BEGIN ISOLATION LEVEL {level}"));
        sender.execute(&format!("UPDATE t SET n = n + 1; NOTIFY news, '{level}'"));
        rival.execute("UPDATE t SET n = n + 1");
        assert_eq!(sender.query("COMMIT").is_ok(), commits);
    }
    sender.execute("NOTIFY news, 'end'");
    assert_eq!(next_notification(&mut listener), "A news READ COMMITTED");
    assert_eq!(next_notification(&mut listener), "A news end");
}
