//! `READ COMMITTED`: a block that conflicts is run again, and commits if its client cannot tell.

use dsql_e2e::{Client, Endpoint, run, shared_dsql};

const BEGIN: &str = "BEGIN ISOLATION LEVEL READ COMMITTED";
const INCREMENT: &str = "UPDATE counters SET n = n + 1 WHERE id = 1";
const COUNT: &str = "SELECT n FROM counters WHERE id = 1";

fn database() -> Endpoint {
    let database = shared_dsql().fresh_database();
    database.connect().execute(
        "CREATE TABLE counters (id int PRIMARY KEY, n numeric CHECK (n < 1000));
         CREATE TABLE orders (id serial PRIMARY KEY, token uuid DEFAULT gen_random_uuid(), note text);
         INSERT INTO counters VALUES (1, 0), (2, 0)",
    );
    database
}

fn clients() -> [Client; 2] {
    let database = database();
    [database.connect(), database.connect()]
}

#[test]
fn a_block_whose_results_stay_the_same_commits_after_a_conflict() {
    for begin in [
        BEGIN,
        "BEGIN; SET TRANSACTION ISOLATION LEVEL READ COMMITTED",
    ] {
        let [mut client, mut rival] = clients();
        client.execute(begin);
        let order = client.value("INSERT INTO orders DEFAULT VALUES RETURNING id, token, now()");
        let began = client.value("SELECT now()");
        client.execute("SET application_name = 'kept'; SET LOCAL app.note = 'local'");
        client.execute("UPDATE orders SET note = current_setting('app.note') || lastval()");
        client.execute("SAVEPOINT s; UPDATE counters SET n = 5 WHERE id = 2");
        assert_eq!(
            client.error("INSERT INTO counters VALUES (2)").code(),
            "23505"
        );
        client.execute("ROLLBACK TO s");
        client.execute(INCREMENT);
        rival.execute(INCREMENT);
        client.execute("COMMIT");

        assert_eq!(rival.rows("TABLE counters ORDER BY id"), ["1|2", "2|0"]);
        let stored = rival.value("SELECT id, token FROM orders WHERE note = 'local1'");
        assert_eq!(order, format!("{stored}|{began}"));
        assert_eq!(client.value("SHOW application_name"), "kept");
        assert_eq!(client.value("SELECT nextval('orders_id_seq')"), "2");
    }
}

#[test]
fn a_block_fails_if_any_result_would_have_differed() {
    for (own, rivals) in [
        (COUNT, INCREMENT),
        (COUNT, "UPDATE counters SET n = 0.0 WHERE id = 1"),
        ("UPDATE counters SET n = 0 WHERE n = 0", INCREMENT),
        ("SELECT 1", "DELETE FROM counters WHERE id = 1"),
        ("SELECT 1", "UPDATE counters SET n = 999 WHERE id = 1"),
        ("COPY orders TO STDOUT", INCREMENT),
        ("DECLARE c CURSOR FOR SELECT 1; CLOSE c", INCREMENT),
    ] {
        let [mut client, mut rival] = clients();
        client.execute(BEGIN);
        client.execute("SET application_name = 'undone'; INSERT INTO orders DEFAULT VALUES");
        client.execute(own);
        client.execute(INCREMENT);
        rival.execute(rivals);
        assert_eq!(client.error("COMMIT").code(), "40001", "{own}; {rivals}");
        assert_eq!(client.value("SELECT count(*) FROM orders"), "0");
        assert_ne!(client.value("SHOW application_name"), "undone");
    }
}

#[test]
fn the_holder_of_a_lock_sees_the_work_of_the_last_one() {
    for lock in ["SELECT pg_advisory_xact_lock(1)", "LOCK counters"] {
        let [mut client, mut rival] = clients();
        client.execute(BEGIN);
        client.execute("INSERT INTO orders DEFAULT VALUES; SAVEPOINT s");
        rival.execute(INCREMENT);
        client.execute(lock);
        assert_eq!(client.value(COUNT), "1");
        client.execute("ROLLBACK TO s");
        rival.execute(&format!("BEGIN; {lock}; {INCREMENT}; COMMIT"));

        // It has been told of a value that is no longer true.
        client.execute("ROLLBACK");
        client.execute(&format!("{BEGIN}; {COUNT}; SAVEPOINT s"));
        rival.execute(INCREMENT);
        client.execute(lock);
        assert_eq!(client.error(COUNT).code(), "40001");
        assert_eq!(client.error("ROLLBACK TO s").code(), "3B001");
    }
}

#[test]
fn rival_increments_all_commit_in_each_protocol() {
    let directory = tempfile::tempdir().unwrap();
    let script = directory.path().join("increment.sql");
    let text = format!(
        "\\set id 1\n{BEGIN};\nINSERT INTO orders DEFAULT VALUES RETURNING id;\n\
         UPDATE counters SET n = n + 1 WHERE id = :id;\nCOMMIT;\n"
    );
    std::fs::write(&script, text).unwrap();
    let database = database();
    for mode in ["simple", "extended", "prepared"] {
        let mut pgbench = database.tool("pgbench");
        pgbench.args(["-n", "-c", "4", "-t", "25", "-M", mode, "-f"]);
        run(pgbench.arg(&script));
    }
    let totals = format!("SELECT ({COUNT}), count(*), max(id) FROM orders");
    assert_eq!(database.connect().value(&totals), "300|300|300");
}

/// Increments the counter in both, and gives the SQLSTATE with which the block's commit fails.
fn commit_after_conflict(client: &mut Client, rival: &mut Client) -> Option<String> {
    client.execute(INCREMENT);
    rival.execute(INCREMENT);
    let outcome = client.query("COMMIT");
    outcome.err().map(|error| error.code().into())
}

#[test]
fn a_block_that_drew_from_a_sequence_it_restarted_is_not_replayed() {
    for restart in [
        "TRUNCATE orders RESTART IDENTITY",
        "ALTER SEQUENCE orders_id_seq RESTART",
        "DROP TABLE orders; CREATE TABLE orders (id serial)",
    ] {
        let [mut client, mut rival] = clients();
        client.execute(BEGIN);
        client.execute(restart);
        client.execute("INSERT INTO orders DEFAULT VALUES");
        let failure = commit_after_conflict(&mut client, &mut rival);
        assert_eq!(failure.as_deref(), Some("40001"), "{restart}");
    }
}

#[test]
fn a_routine_cannot_catch_what_a_replay_is_unable_to_do() {
    for unforeseen in [
        "INSERT INTO orders DEFAULT VALUES",
        "PERFORM 1 FROM counters WHERE id = 2 FOR UPDATE NOWAIT",
        "LOCK TABLE orders",
    ] {
        let [mut client, mut rival] = clients();
        client.execute(BEGIN);
        client.execute(&format!(
            "DO $$ BEGIN IF ({COUNT}) > 0 THEN {unforeseen}; END IF;
             EXCEPTION WHEN OTHERS THEN NULL; END $$"
        ));
        let failure = commit_after_conflict(&mut client, &mut rival);
        assert_eq!(failure.as_deref(), Some("40001"), "{unforeseen}");
    }
}

#[test]
fn a_block_that_read_a_cursor_by_the_protocol_is_not_replayed() {
    let [mut client, mut rival] = clients();
    client.execute(&format!("{BEGIN}; DECLARE c CURSOR FOR {COUNT}"));
    client.wire.send(b'E', b"c\0\0\0\0\0").unwrap();
    client.wire.send(b'C', b"Pc\0").unwrap();
    client.wire.send(b'S', b"").unwrap();
    client.finish().unwrap();
    let failure = commit_after_conflict(&mut client, &mut rival);
    assert_eq!(failure.as_deref(), Some("40001"));
}

#[test]
fn the_limit_of_a_record_counts_each_text_once() {
    let database = database();
    let (mut client, mut rival) = (database.connect(), database.connect());
    let padded = format!("SELECT 1 /* {} */", "x".repeat(1 << 20));
    client.execute(BEGIN);
    client.execute(&format!("{padded}{}", "; SELECT 1".repeat(20)));
    assert_eq!(commit_after_conflict(&mut client, &mut rival), None);

    let mut client = postgres::Client::connect(&database.url(), postgres::NoTls).unwrap();
    client.batch_execute(BEGIN).unwrap();
    for _ in 0..17 {
        client.execute(padded.as_str(), &[]).unwrap();
    }
    client.batch_execute(INCREMENT).unwrap();
    rival.execute(INCREMENT);
    let error = client.batch_execute("COMMIT").unwrap_err();
    assert_eq!(error.code().map(|code| code.code()), Some("40001"));
}
