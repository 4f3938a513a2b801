//! The change stream holds what PostgreSQL's row triggers see, in commit order, and resumes.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::Stdio;

use dsql_e2e::{Dsql, Ledger, Process, postgres, wait_until};
use serde_json::{Value, json};

use super::{events, reading, refusal, settle, time_of};

const SCHEMA: &str = r#"
    CREATE TYPE mood AS ENUM ('calm', 'cross');
    CREATE TYPE pair AS (a int, b text);
    CREATE TABLE "odd ""name" (
        id int PRIMARY KEY, "te""xt" text, n numeric, f float8, at timestamptz, day date,
        raw bytea, doc jsonb, loose json, list int[], m mood, p pair, span interval);
    CREATE INDEX ON "odd ""name" (day);
    CREATE TABLE keyless (v int);
    CREATE TABLE child (id int PRIMARY KEY, parent int REFERENCES "odd ""name" ON DELETE CASCADE)"#;

const AUDIT: &str = r#"
    CREATE TABLE audit (step int, event jsonb);
    CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
        INSERT INTO audit VALUES (current_setting('story.step')::int, jsonb_build_object(
            'table', TG_TABLE_NAME, 'before', to_json(OLD), 'after', to_json(NEW),
            'op', CASE TG_OP WHEN 'INSERT' THEN 'c' WHEN 'UPDATE' THEN 'u' ELSE 'd' END));
        RETURN NULL;
    END $$;
    CREATE TRIGGER a AFTER INSERT OR UPDATE OR DELETE ON "odd ""name" FOR EACH ROW EXECUTE FUNCTION audit();
    CREATE TRIGGER a AFTER INSERT OR UPDATE OR DELETE ON keyless FOR EACH ROW EXECUTE FUNCTION audit();
    CREATE TRIGGER a AFTER INSERT OR UPDATE OR DELETE ON child FOR EACH ROW EXECUTE FUNCTION audit()"#;

/// Each is one transaction that changes rows.
const STEPS: &[&str] = &[
    r#"INSERT INTO "odd ""name" VALUES (1, E'line\none "é"', 12.50, 'NaN', '2026-03-01 09:30+02',
        '2026-03-01', '\x00ff', '{"a": [1]}', E'{"b":\n 2}', '{{1,2},{3,NULL}}', 'cross',
        (1, 'x'), '1 day 2 hours'); INSERT INTO "odd ""name" (id) VALUES (2)"#,
    "INSERT INTO keyless VALUES (7), (7); INSERT INTO child VALUES (1, 1), (2, 2)",
    r#"UPDATE "odd ""name" SET day = day + 1, m = 'calm'"#,
    "ALTER TABLE keyless ADD w text DEFAULT 'old'; INSERT INTO keyless VALUES (8, 'new')",
    "UPDATE keyless SET v = v + 1",
    r#"DELETE FROM "odd ""name" WHERE id = 1"#,
    "ALTER TYPE mood RENAME VALUE 'calm' TO 'quiet'; DELETE FROM keyless WHERE w = 'old'",
    r#"UPDATE "odd ""name" SET n = 1"#,
];

fn essence(event: &Value) -> String {
    let (table, op) = (&event["source"]["table"], &event["op"]);
    let (before, after) = (&event["before"], &event["after"]);
    let mut essence = json!({"after": after, "before": before, "op": op, "table": table});
    essence.sort_all_objects();
    essence.to_string()
}

fn by_transaction(events: &[Value]) -> impl Iterator<Item = &[Value]> {
    events.chunk_by(|a, b| a["transaction"]["id"] == b["transaction"]["id"])
}

#[test]
fn the_images_are_those_of_a_row_trigger_in_postgresql() {
    let mut server = Dsql::start(&[]);
    let (mut client, mut reference) = (server.connect(), postgres().fresh_database().connect());
    client.execute(SCHEMA);
    reference.execute(&format!("{SCHEMA}; {AUDIT}"));
    let mut expected = Vec::new();
    for (number, step) in STEPS.iter().enumerate() {
        client.execute(step);
        reference.execute(&format!("SET story.step = {number}; {step}"));
        let seen = reference.rows(&format!("SELECT event FROM audit WHERE step = {number}"));
        let parse = |row: &String| {
            let mut event: Value = serde_json::from_str(row).unwrap();
            event.sort_all_objects();
            event.to_string()
        };
        expected.push(seen.iter().map(parse).collect::<Vec<_>>());
    }
    assert!(server.stop().success());

    let events = events(&mut reading("changes", server.data_dir()));
    let essences = by_transaction(&events).map(|events| events.iter().map(essence).collect());
    let mut found: Vec<Vec<_>> = essences.collect();
    for transaction in found.iter_mut().chain(&mut expected) {
        transaction.sort();
    }
    assert_eq!(found, expected);
}

#[test]
fn only_the_net_change_to_lasting_tables_is_shown() {
    let mut server = Dsql::start(&[]);
    let mut client = server.connect();
    for transaction in [
        "CREATE TABLE t (id int PRIMARY KEY, v int); INSERT INTO t VALUES (1, 0)",
        "BEGIN; INSERT INTO t VALUES (9, 9); ROLLBACK",
        "INSERT INTO t VALUES (9, 9); DELETE FROM t WHERE id = 9",
        "CREATE TEMP TABLE scratch AS SELECT 1 AS n",
        "CREATE INDEX CONCURRENTLY ON t (v)",
        "SELECT * FROM t FOR UPDATE",
        "UPDATE t SET v = 1; UPDATE t SET v = 2",
        "UPDATE t SET id = 2",
        "ALTER TABLE t ALTER v TYPE text",
        "TRUNCATE t; INSERT INTO t VALUES (3, 'x')",
        "DROP TABLE t",
    ] {
        client.execute(transaction);
    }
    assert!(server.stop().success());
    let events = events(&mut reading("changes", server.data_dir()));
    let summary = |event: &Value| {
        let order = &event["transaction"]["total_order"];
        json!([order, event["op"], event["before"], event["after"]])
    };
    let expected = [
        json!([1, "c", null, {"id": 1, "v": 0}]),
        json!([1, "u", {"id": 1, "v": 0}, {"id": 1, "v": 2}]),
        json!([1, "d", {"id": 1, "v": 2}, null]),
        json!([2, "c", null, {"id": 2, "v": 2}]),
        json!([1, "t", null, null]),
        json!([2, "c", null, {"id": 2, "v": "2"}]),
        json!([1, "t", null, null]),
        json!([2, "c", null, {"id": 3, "v": "x"}]),
        json!([1, "t", null, null]),
    ];
    assert_eq!(events.iter().map(summary).collect::<Vec<_>>(), expected);
}

#[test]
fn concurrent_commits_chain_their_images_and_resume_at_any_position() {
    let mut server = Dsql::start(&[]);
    let ledger = Ledger::create(server.endpoint());
    for _ in 0..2 {
        let (database, enough) = (server.endpoint(), ledger.acknowledged() + 300);
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| {
                    let mut client = database.connect();
                    while ledger.acknowledged() < enough {
                        ledger.transfer(&mut client, 4000).unwrap();
                    }
                });
            }
        });
        settle(&mut server);
    }
    let (source, mut client) = (server.data_dir(), server.connect());
    let all = events(reading("changes", &source).args(["--memory", "1MiB"]));
    assert_eq!(by_transaction(&all).count(), 1 + ledger.acknowledged());

    let mut accounts = BTreeMap::new();
    for event in all.iter().filter(|it| it["source"]["table"] == "accounts") {
        let after = &event["after"];
        let before = accounts.insert(after["id"].as_u64().unwrap(), after);
        assert_eq!(before.unwrap_or(&Value::Null), &event["before"]);
    }
    let balances = accounts.values().map(|row| row["balance"].to_string());
    let stored = client.rows("SELECT balance FROM accounts ORDER BY id");
    assert_eq!(balances.collect::<Vec<_>>(), stored);

    for index in [0, 7, 20, 21, 22, all.len() / 2, all.len() - 1] {
        let position = all[index]["source"]["position"].as_str().unwrap();
        let rest = events(reading("changes", &source).args(["--after", position]));
        assert!(rest == all[index + 1..], "after change {index}");
    }
    let first = all[0]["source"]["position"].as_str().unwrap();
    let unused_number = format!("{}999", &first[..first.len() - 3]);
    for unknown in [unused_number, format!("09{}", &first[2..])] {
        let message = refusal(reading("changes", &source).args(["--after", &unknown]));
        assert!(message.contains("no change at the position"), "{message}");
    }
    let since = time_of(&all[0], &mut client);
    let later = events(reading("changes", &source).args(["--since", &since]));
    assert!(later == all[accounts.len()..]);
}

#[test]
fn a_follower_prints_new_commits_across_a_crash_and_ends_with_its_reader() {
    let mut server = Dsql::start(&[]);
    server.connect().execute("CREATE TABLE t (n int)");
    let mut command = reading("changes", server.data_dir());
    let mut follower = Process::spawn(command.arg("--follow").stdout(Stdio::piped()));
    let mut lines = BufReader::new(follower.take_stdout()).lines();
    let insert = |server: &Dsql, n: i32| {
        let statement = format!("INSERT INTO t VALUES ({n})");
        server.connect().execute(&statement);
    };
    insert(&server, 1);
    server.restart();
    insert(&server, 2);
    for n in [1, 2] {
        let event: Value = serde_json::from_str(&lines.next().unwrap().unwrap()).unwrap();
        assert_eq!(event["after"], json!({"n": n}));
    }
    drop(lines);
    insert(&server, 3);
    settle(&mut server);
    wait_until("the follower ends", || follower.has_exited());
    assert!(follower.wait().success());
}
