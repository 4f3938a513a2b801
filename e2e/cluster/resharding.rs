//! Splits and merges of both kinds lose no commit, fail no read and end no snapshot.

use dsql_e2e::{Client, Cluster, wait_until};
use nix::sys::signal::Signal::SIGKILL;

use super::load::Load;

const BOUNDARIES: &str = "SELECT kind, start_key FROM sys.shards
                          WHERE start_key IS NOT NULL ORDER BY kind, start_key";

fn change(client: &mut Client, function: &str, key: u32) {
    for kind in ["storage", "adjudicator"] {
        client.execute(&format!(
            "SELECT sys.{function}('{kind}', 'accounts', '{key}')"
        ));
    }
}

#[test]
fn splits_and_merges_of_both_kinds_go_unnoticed_under_load() {
    let cluster = Cluster::start(&["--adjudicators", "2"]);
    let load = Load::start(&cluster, &[]);
    let [mut first, mut second, mut old] = cluster.connect_to_each().try_into().ok().unwrap();
    let everything = "SELECT * FROM accounts ORDER BY id";
    old.execute("BEGIN ISOLATION LEVEL REPEATABLE READ");
    let snapshot = old.rows(everything);

    for (function, keys, left) in [
        ("split", [5, 15], 4),
        ("merge", [5, 10], 2),
        ("split", [10, 18], 6),
        ("merge", [10, 15], 2),
    ] {
        std::thread::scope(|scope| {
            scope.spawn(|| change(&mut first, function, keys[0]));
            change(&mut second, function, keys[1]);
        });
        load.goes_on(&format!("after a {function}"));
        wait_until("the boundaries show", || {
            first.rows(BOUNDARIES).len() == left
        });
        assert_eq!(old.rows(everything), snapshot);
    }
    load.audit(&cluster);
}

#[test]
fn a_step_is_finished_after_its_caller_has_died_and_follows_its_table() {
    let mut cluster = Cluster::start(&[]);
    let [mut caller, mut other, _] = cluster.connect_to_each().try_into().ok().unwrap();
    caller.execute("CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1), (9)");
    cluster.without_restarts(|cluster| {
        // With most of storage down the split cannot end.
        for name in ["storage-b", "storage-c"] {
            cluster.member(name).signal(SIGKILL);
            wait_until("it has died", || cluster.member(name).is_gone());
        }
        caller
            .send("SELECT sys.split('storage', 't', '5')")
            .unwrap();
        let storage = cluster.member("storage-a").http_address;
        wait_until("a new replica is being built", || {
            let mut status = cluster.command("status");
            let status = dsql_e2e::run(status.args(["--json", "--http", &storage]));
            let status: serde_json::Value = serde_json::from_str(&status).unwrap();
            status["shards"].as_array().unwrap().len() == 2
        });
        cluster.member("qp-a").signal(SIGKILL);
        assert!(caller.finish().is_err());
    });
    wait_until("the split is finished", || {
        other.rows(BOUNDARIES) == ["storage|t(5)"]
    });
    assert_eq!(other.rows("SELECT * FROM t ORDER BY id"), ["1", "9"]);

    // Asking again changes nothing, but leaves no doubt that this process knows the boundary.
    other.execute("SELECT sys.split('storage', 't', '5')");
    other.execute("TRUNCATE t");
    wait_until("the boundary has moved", || {
        other.rows(BOUNDARIES) == ["storage|t(5)"]
    });
}
