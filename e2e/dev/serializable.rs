//! What `SERIALIZABLE` prevents, and what it still allows.

use dsql_e2e::{Client, Endpoint, postgres, shared_dsql};

const BEGIN: &str = "BEGIN ISOLATION LEVEL SERIALIZABLE";

fn rota(server: &Endpoint) -> [Client; 2] {
    let database = server.fresh_database();
    database.connect().execute(
        "CREATE TABLE doctors (id int PRIMARY KEY, on_call bool, ward int);
         CREATE INDEX ON doctors (ward);
         CREATE TABLE notes (ward int);
         INSERT INTO doctors VALUES (1, true, 1), (2, true, 1), (3, true, 2)",
    );
    [database.connect(), database.connect()]
}

/// Runs both in overlapping transactions, and gives the SQLSTATE with which the second fails.
fn race(server: &Endpoint, first: &str, second: &str) -> Option<String> {
    let mut clients = rota(server);
    for (client, sql) in clients.iter_mut().zip([first, second]) {
        client.execute(BEGIN);
        client.execute(sql);
    }
    clients[0].execute("COMMIT");
    let outcome = clients[1].query("COMMIT");
    outcome.err().map(|error| error.code().into())
}

#[test]
fn write_skew_and_phantoms_are_prevented() {
    let stories = [
        (
            "SELECT count(*) FROM doctors WHERE on_call",
            [
                "UPDATE doctors SET on_call = false WHERE id = 1",
                "DELETE FROM doctors WHERE id = 2",
            ],
        ),
        (
            "SELECT * FROM doctors WHERE ward = 5",
            [
                "INSERT INTO doctors VALUES (8, true, 5)",
                "INSERT INTO doctors VALUES (9, true, 5)",
            ],
        ),
        (
            "SELECT * FROM doctors WHERE id IN (8, 9)",
            [
                "INSERT INTO doctors VALUES (8)",
                "INSERT INTO doctors VALUES (9)",
            ],
        ),
        (
            "SAVEPOINT s; SELECT count(*) FROM notes; ROLLBACK TO s",
            [
                "INSERT INTO notes VALUES (1)",
                "INSERT INTO notes VALUES (2)",
            ],
        ),
    ];
    for server in [postgres(), shared_dsql()] {
        for (read, writes) in stories {
            let [first, second] = writes.map(|write| format!("{read}; {write}"));
            let failure = race(server, &first, &second);
            assert_eq!(failure.as_deref(), Some("40001"), "{second}");
        }
    }
}

#[test]
fn writes_outside_what_was_read_do_not_conflict() {
    let first = "UPDATE doctors SET on_call = false WHERE id = 3";
    let second = "SELECT * FROM doctors WHERE id < 3; UPDATE doctors SET ward = 7 WHERE id = 1";
    assert_eq!(race(shared_dsql(), first, second), None);
}

#[test]
fn a_transaction_that_only_reads_never_fails() {
    let first = "UPDATE doctors SET on_call = false";
    assert_eq!(race(shared_dsql(), first, "TABLE doctors"), None);
}

#[test]
fn a_write_at_another_level_and_a_truncation_count_too() {
    for write in ["INSERT INTO notes VALUES (1)", "TRUNCATE notes"] {
        let [mut reader, mut writer] = rota(shared_dsql());
        reader.execute(BEGIN);
        reader.execute("TABLE notes; DELETE FROM doctors WHERE id = 1");
        writer.execute(write);
        assert_eq!(reader.error("COMMIT").code(), "40001");
    }
}

#[test]
fn a_scan_that_failed_counts_as_a_read() {
    let [mut reader, mut writer] = rota(shared_dsql());
    reader.execute(&format!("{BEGIN}; SAVEPOINT s"));
    let error = reader.error("SELECT count(*) FROM doctors WHERE 1 / (ward - 2) > 0");
    assert_eq!(error.code(), "22012");
    reader.execute("ROLLBACK TO s; INSERT INTO notes VALUES (1)");
    writer.execute("UPDATE doctors SET ward = 1 WHERE id = 3");
    assert_eq!(reader.error("COMMIT").code(), "40001");
}

#[test]
fn a_truncation_counts_against_a_read_that_was_rolled_back() {
    let [mut reader, mut writer] = rota(shared_dsql());
    reader.execute(BEGIN);
    reader.execute("SAVEPOINT s; TABLE doctors; ROLLBACK TO s; INSERT INTO notes VALUES (1)");
    writer.execute("TRUNCATE doctors");
    assert_eq!(reader.error("COMMIT").code(), "40001");
}
