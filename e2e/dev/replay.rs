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
