//! The classic anomalies, each as two connections, with what snapshot isolation allows.
//!
//! Each story also runs on PostgreSQL at `REPEATABLE READ`. Where PostgreSQL makes the second
//! writer wait and fail, dsql fails it at `COMMIT`, so the stories accept either moment.

use dsql_e2e::{Client, postgres, shared_dsql};

const BALANCES: &str = "SELECT balance FROM accounts ORDER BY id";

/// Gives `story` two connections, each in a transaction that has taken its snapshot.
fn on_both_servers(story: impl Fn(&mut Client, &mut Client)) {
    for server in [postgres(), shared_dsql()] {
        let database = server.fresh_database();
        let (mut first, mut second) = (database.connect(), database.connect());
        first.execute("CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL)");
        first.execute("CREATE INDEX ON accounts (balance)");
        first.execute("INSERT INTO accounts VALUES (1, 10), (2, 20)");
        for client in [&mut first, &mut second] {
            client.execute("BEGIN");
            assert_eq!(client.rows(BALANCES), ["10", "20"]);
        }
        story(&mut first, &mut second);
    }
}

/// `loser` sends `sql` while `winner` is still open, and must then fail to commit.
fn assert_loses(winner: &mut Client, loser: &mut Client, sql: &str) {
    loser.send(sql).unwrap();
    winner.execute("COMMIT");
    let outcome = loser.finish().and_then(|_| loser.query("COMMIT"));
    assert_eq!(outcome.unwrap_err().code(), "40001");
    loser.execute("ROLLBACK");
}

#[test]
fn a_dirty_write_is_prevented() {
    on_both_servers(|first, second| {
        first.execute("UPDATE accounts SET balance = 11 WHERE id = 1");
        first.execute("UPDATE accounts SET balance = 21 WHERE id = 2");
        assert_loses(
            first,
            second,
            "UPDATE accounts SET balance = 12 WHERE id = 1",
        );
        assert_eq!(second.rows(BALANCES), ["11", "21"]);
    });
}

#[test]
fn a_dirty_read_is_prevented() {
    on_both_servers(|first, second| {
        first.execute("UPDATE accounts SET balance = 101 WHERE id = 1");
        assert_eq!(first.rows(BALANCES), ["101", "20"]);
        assert_eq!(second.rows(BALANCES), ["10", "20"]);
        second.execute("COMMIT");
        assert_eq!(second.rows(BALANCES), ["10", "20"]);
        first.execute("ROLLBACK");
        assert_eq!(second.rows(BALANCES), ["10", "20"]);
    });
}

#[test]
fn a_lost_update_is_prevented() {
    on_both_servers(|first, second| {
        first.execute("UPDATE accounts SET balance = balance + 1 WHERE id = 1");
        assert_loses(
            first,
            second,
            "UPDATE accounts SET balance = balance + 5 WHERE id = 1",
        );
        assert_eq!(second.rows(BALANCES), ["11", "20"]);
    });
}

#[test]
fn a_deleted_row_is_not_revived_by_an_update() {
    on_both_servers(|first, second| {
        first.execute("DELETE FROM accounts WHERE id = 1");
        assert_loses(
            first,
            second,
            "UPDATE accounts SET balance = 0 WHERE id = 1",
        );
        assert_eq!(second.rows(BALANCES), ["20"]);
    });
}

#[test]
fn read_skew_is_prevented() {
    on_both_servers(|first, second| {
        assert_eq!(
            first.value("SELECT balance FROM accounts WHERE id = 1"),
            "10"
        );
        second.execute("UPDATE accounts SET balance = 15; COMMIT");
        assert_eq!(
            first.value("SELECT balance FROM accounts WHERE id = 2"),
            "20"
        );
        assert_eq!(first.execute("COMMIT").tag, "COMMIT");
        assert_eq!(first.rows(BALANCES), ["15", "15"]);
    });
}

#[test]
fn a_phantom_is_prevented() {
    const RICH: &str = "SELECT count(*) FROM accounts WHERE balance >= 20";
    on_both_servers(|first, second| {
        assert_eq!(first.value(RICH), "1");
        second.execute("INSERT INTO accounts VALUES (3, 30); COMMIT");
        assert_eq!(first.value(RICH), "1");
        first.execute("COMMIT");
        assert_eq!(first.value(RICH), "2");
    });
}

#[test]
fn write_skew_is_allowed() {
    on_both_servers(|first, second| {
        first.execute("UPDATE accounts SET balance = balance - 30 WHERE id = 1");
        second.execute("UPDATE accounts SET balance = balance - 30 WHERE id = 2");
        first.execute("COMMIT");
        second.execute("COMMIT");
        assert_eq!(first.rows(BALANCES), ["-20", "-10"]);
    });
}

#[test]
fn for_update_prevents_write_skew() {
    on_both_servers(|first, second| {
        first.execute("SELECT * FROM accounts FOR UPDATE");
        first.execute("UPDATE accounts SET balance = balance - 30 WHERE id = 1");
        let withdraw = "SELECT * FROM accounts FOR UPDATE;
            UPDATE accounts SET balance = balance - 30 WHERE id = 2";
        assert_loses(first, second, withdraw);
        assert_eq!(second.rows(BALANCES), ["-20", "20"]);
    });
}

#[test]
fn the_snapshot_is_taken_by_the_first_statement_and_not_by_begin() {
    on_both_servers(|first, second| {
        first.execute("COMMIT");
        first.execute("BEGIN");
        second.execute("UPDATE accounts SET balance = 0 WHERE id = 1; COMMIT");
        first.execute("SELECT 1");
        second.execute("UPDATE accounts SET balance = 0 WHERE id = 2");
        assert_eq!(first.rows(BALANCES), ["0", "20"]);
    });
}
