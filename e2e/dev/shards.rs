//! The views and functions of sharding, where there is only one process.

use dsql_e2e::{Dsql, wait_until};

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
fn a_split_or_a_merge_is_checked_and_then_refused() {
    let dsql = Dsql::start(&[]);
    let mut client = dsql.connect();
    client.execute("CREATE TABLE t (id int PRIMARY KEY); CREATE SEQUENCE s");
    let cases = [
        ("'storage', 't', '5'", "0A000"),
        ("'adjudicator', 't_pkey', '5'", "0A000"),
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
