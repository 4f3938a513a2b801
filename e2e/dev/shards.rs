//! `sys.shards` and `sys.split` where there is only one process.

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
fn a_split_is_checked_and_then_refused() {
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
        let error = client.error(&format!("SELECT sys.split({arguments})"));
        assert_eq!(error.code(), code, "{arguments}: {error}");
    }
}
