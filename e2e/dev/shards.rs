//! The views and functions of sharding, where there is only one process.

use dsql_e2e::{Client, Dsql, wait_until};

#[test]
fn the_one_shard_shows_its_size_and_load() {
    let dsql = Dsql::start(&[]);
    let mut client = dsql.connect();
    let whole = "SELECT string_agg(kind, ' ') FROM sys.shards
                 WHERE start_key IS NULL AND end_key IS NULL AND replicas = 1";
    assert_eq!(client.value(whole), "storage adjudicator");

    client.execute("CREATE TABLE t (id int PRIMARY KEY, filler text)");
    client.execute("INSERT INTO t SELECT n, repeat('x', 1000) FROM generate_series(1, 1000) n");
    wait_until("the load shows", || {
        client.execute("UPDATE t SET filler = 'y' WHERE id = 1");
        let busy = "SELECT string_agg(kind, ' ') FROM sys.shards
                    WHERE bytes > 1e6 AND reads_per_s > 0 AND writes_per_s > 0";
        client.value(busy) == "storage"
    });
}

#[test]
fn a_split_or_a_merge_checks_its_arguments() {
    let dsql = Dsql::start(&[]);
    let mut client = dsql.connect();
    client.execute("CREATE TABLE t (id int PRIMARY KEY); CREATE SEQUENCE s");
    let cases = [
        ("'journal', 't', '5'", "22023"),
        ("'storage', 'missing', '5'", "42P01"),
        ("'storage', 99999999, '5'", "42P01"),
        ("'storage', 's', '5'", "42809"),
        ("'storage', 'pg_class', '5'", "42809"),
        ("'storage', 't', 'five'", "22P02"),
    ];
    for (arguments, code) in cases {
        for function in ["split", "merge"] {
            let error = client.error(&format!("SELECT sys.{function}({arguments})"));
            assert_eq!(error.code(), code, "{function}({arguments}): {error}");
        }
    }
}

const BOUNDARIES: &str = "SELECT kind, start_key FROM sys.shards
                          WHERE start_key IS NOT NULL ORDER BY kind, start_key";

#[test]
fn splits_and_merges_keep_rows_and_snapshots_and_outlive_a_restart() {
    let mut dsql = Dsql::start(&[]);
    let (mut client, mut old) = (dsql.connect(), dsql.connect());
    client.execute("CREATE TABLE t (id int PRIMARY KEY, n int)");
    client.execute("INSERT INTO t SELECT g, 0 FROM generate_series(1, 3000) g");
    let read = |client: &mut Client| {
        let queries = [
            "SELECT sum(id), sum(n) / 3000 FROM t",
            "SELECT id, n FROM t WHERE id IN (1, 1500, 2999, 4000) ORDER BY id",
            "SELECT id, n FROM t WHERE id <= 2000 ORDER BY id DESC LIMIT 2",
        ];
        queries.map(|query| client.rows(query).join(" ")).join(" ")
    };
    let expected = |n| format!("4501500|{n} 1|{n} 1500|{n} 2999|{n} 2000|{n} 1999|{n}");
    old.execute("BEGIN ISOLATION LEVEL REPEATABLE READ");
    assert_eq!(read(&mut old), expected(0));

    let steps = [
        ("split", 1000),
        ("split", 2000),
        ("merge", 1000),
        ("split", 2000),
    ];
    for (round, (function, key)) in (1..).zip(steps) {
        for kind in ["storage", "adjudicator"] {
            client.execute(&format!("SELECT sys.{function}('{kind}', 't', '{key}')"));
        }
        client.execute("UPDATE t SET n = n + 1");
        assert_eq!(read(&mut client), expected(round));
        assert_eq!(read(&mut old), expected(0));
    }
    dsql.kill();
    dsql.restart();
    let mut client = dsql.connect();
    assert_eq!(
        client.rows(BOUNDARIES),
        ["adjudicator|t(2000)", "storage|t(2000)"]
    );
    assert_eq!(read(&mut client), expected(4));
}

#[test]
fn boundaries_follow_their_table_and_go_with_it() {
    let dsql = Dsql::start(&[]);
    let mut client = dsql.connect();
    client
        .execute("CREATE TABLE t (id int PRIMARY KEY, code int); CREATE INDEX i ON t (code DESC)");
    client.execute("SELECT sys.split('storage', 't', '5'), sys.split('adjudicator', 'i', '7')");
    let both = ["adjudicator|i(7)", "storage|t(5)"];
    for (statement, left) in [
        ("TRUNCATE t", &both[..]),
        ("ALTER TABLE t ALTER id TYPE bigint USING id + 0", &both),
        ("ALTER TABLE t ALTER code TYPE text", &both[1..]),
        ("DROP TABLE t", &[]),
    ] {
        client.execute(statement);
        wait_until(statement, || client.rows(BOUNDARIES) == left);
    }
}

#[test]
fn the_keys_with_the_most_conflicts_are_named() {
    let dsql = Dsql::start(&[]);
    let (mut loser, mut winner) = (dsql.connect(), dsql.connect());
    loser.execute("CREATE TABLE t (a int, b text, n int, PRIMARY KEY (a, b))");
    loser.execute("INSERT INTO t VALUES (1, 'x', 0), (2, 'y', 0)");
    for row in [1, 2, 2] {
        let update = format!("UPDATE t SET n = n + 1 WHERE a = {row}");
        loser.execute(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ; {update}"));
        winner.execute(&update);
        assert_eq!(loser.error("COMMIT").code(), "40001");
    }
    let conflicts = "SELECT concat_ws(' ', table_name, key, conflicts) FROM sys.conflicts";
    wait_until("the conflicts show", || {
        winner.rows(conflicts) == ["t t(2, y) 2", "t t(1, x) 1"]
    });
    assert_eq!(winner.value("SELECT count(*) FROM sys.decisions"), "0");
}
