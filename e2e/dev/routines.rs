//! What only the wire shows of functions and triggers: notices, contexts, retries and races.

use std::thread;

use dsql_e2e::wire::{Wire, c_string};
use dsql_e2e::{Endpoint, ServerError, assert_same_as_postgres, shared_dsql, wait_until};

use super::race::Races;

/// The notices and the error of a query, each as its severity, code, message, hint and context.
fn reports(database: &Endpoint, sql: &str) -> Vec<[String; 5]> {
    let mut wire = Wire::open(database).unwrap();
    let login = [("user", "admin"), ("database", &database.database)];
    wire.send_startup(&login).unwrap();
    while wire.receive().unwrap().tag != b'Z' {}
    wire.send(b'Q', &c_string(sql)).unwrap();
    let mut reports = Vec::new();
    loop {
        let message = wire.receive().unwrap();
        match message.tag {
            b'N' | b'E' => {
                let report = ServerError::decode(&message.body);
                reports
                    .push(['S', 'C', 'M', 'H', 'W'].map(|letter| report.field(letter).to_owned()));
            }
            b'Z' => return reports,
            _ => {}
        }
    }
}

#[test]
fn notices_and_errors_say_where_they_arose() {
    assert_same_as_postgres(|database| {
        database.connect().execute(
            "CREATE TABLE t (id int PRIMARY KEY);
             CREATE FUNCTION inner_one(n int) RETURNS int LANGUAGE plpgsql AS $$
             BEGIN
                 RAISE NOTICE 'got % and %', n, NULL;
                 RAISE WARNING USING MESSAGE = 'careful', HINT = 'very';
                 RAISE DEBUG 'unseen';
                 RAISE INFO 'always seen';
                 INSERT INTO t VALUES (n), (n);
             END $$;
             CREATE FUNCTION outer_one() RETURNS int LANGUAGE sql AS 'SELECT 1; SELECT inner_one(1)'",
        );
        [
            "DO $$ BEGIN PERFORM outer_one(); END $$",
            "SET client_min_messages = error; SELECT inner_one(2)",
            "DO $$ BEGIN RAISE 'first'; EXCEPTION WHEN others THEN\n RAISE; END $$",
            "DO $$ DECLARE n int := 'x'; BEGIN END $$",
        ]
        .map(|sql| reports(database, sql))
    });
}

#[test]
fn call_gives_its_outputs_as_one_row() {
    assert_same_as_postgres(|database| {
        let mut client = database.connect();
        client.execute(
            "CREATE PROCEDURE step(INOUT n int, OUT word text) LANGUAGE plpgsql
             AS $$ BEGIN n := n + 1; word := 'done'; COMMIT; END $$",
        );
        let reply = client.execute("CALL step(1, NULL)");
        (reply.columns, reply.rows, reply.tag)
    });
}

#[test]
fn copy_fires_the_triggers_of_its_statement_once() {
    assert_same_as_postgres(|database| {
        let mut client = database.connect();
        client.execute(
            "CREATE TABLE t (id int);
             CREATE TABLE log (line text);
             CREATE FUNCTION odd() RETURNS trigger LANGUAGE plpgsql AS $$
                 BEGIN RETURN CASE WHEN NEW.id % 2 = 1 THEN NEW END; END $$;
             CREATE FUNCTION count_rows() RETURNS trigger LANGUAGE plpgsql AS $$
                 BEGIN INSERT INTO log SELECT TG_WHEN || count(*) FROM t; RETURN NULL; END $$;
             CREATE TRIGGER a BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION odd();
             CREATE TRIGGER b BEFORE INSERT ON t EXECUTE FUNCTION count_rows();
             CREATE TRIGGER c AFTER INSERT ON t EXECUTE FUNCTION count_rows()",
        );
        let lines: String = (0..2100).map(|id| format!("{id}\n")).collect();
        let reply = client.copy_in("COPY t FROM STDIN", lines.as_bytes());
        (
            reply.unwrap().tag,
            client.rows("SELECT line FROM log ORDER BY 1"),
        )
    });
}

#[test]
fn a_statement_that_is_run_again_gives_its_notices_once() {
    let database = shared_dsql().fresh_database();
    let mut client = database.connect();
    client.execute("CREATE SEQUENCE attempts; CREATE TABLE t (n int); INSERT INTO t VALUES (0)");
    let increment = "DO $$ BEGIN
        RAISE NOTICE 'once';
        UPDATE t SET n = n + 1;
        PERFORM nextval('attempts'), pg_sleep(0.02);
    END $$";
    let (mut runs, mut probes) = (0, 0);
    wait_until("an attempt has conflicted", || {
        thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert_eq!(reports(&database, increment).len(), 1));
            }
        });
        (runs, probes) = (runs + 4, probes + 1);
        let drawn: u32 = client.value("SELECT nextval('attempts')").parse().unwrap();
        drawn > runs + probes
    });
    assert_eq!(client.value("SELECT n FROM t"), runs.to_string());
}

#[test]
fn definitions_that_exclude_each_other_do_not_both_commit() {
    let races = Races(
        "CREATE TABLE t (id int);
         CREATE FUNCTION one() RETURNS int LANGUAGE sql AS 'SELECT 1';
         CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN RETURN NEW; END'",
    );
    let create = "CREATE FUNCTION two() RETURNS int RETURN one() + 1";
    let trigger = "CREATE TRIGGER a BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION keep()";
    for (one, other) in [
        (create, create),
        (create, "DROP FUNCTION one"),
        (
            "ALTER TABLE t ALTER id SET DEFAULT one()",
            "DROP FUNCTION one",
        ),
        (trigger, "DROP FUNCTION keep"),
    ] {
        races.assert_exclusive(one, other);
    }
    // A write that did not fire a trigger cannot commit after it.
    let outcome = races.race(trigger, "INSERT INTO t VALUES (1)");
    assert_eq!(outcome.as_deref(), Some("40001"));
}
