//! A cluster that follows its load with nobody's help, and the steps that are taken by hand.

use std::time::Duration;

use dsql_e2e::{Client, Cluster, Member, http, wait_until};
use nix::sys::signal::Signal::SIGKILL;

/// Each statement reads hundreds of keys, so that even a slow machine is far over the threshold.
const READ: &str = "SELECT count(*) FROM t WHERE id = ANY (ARRAY(
    SELECT (random() * 999)::int + 1 FROM generate_series(1, 500)))";

const AUTOMATIC: &str = "SELECT count(*) FROM sys.shards WHERE kind = 'storage' AND NOT by_hand";

/// Leaves the cores to the cluster.
const REST: Duration = Duration::from_millis(250);

fn fill(client: &mut Client) {
    client.execute("CREATE TABLE t (id int PRIMARY KEY, n int)");
    client.execute("INSERT INTO t SELECT g, 0 FROM generate_series(1, 1000) g");
}

fn planner_of(cluster: &Cluster) -> Member {
    let plans = |it: &Member| {
        let metrics = || http::get(&it.http_address, "/metrics").1;
        it.running && !it.is_gone() && metrics().contains("\ndsql_control_planning 1\n")
    };
    let mut planners = Vec::new();
    wait_until("exactly one process plans", || {
        planners = cluster.with_role("control");
        planners.retain(plans);
        planners.len() == 1
    });
    planners.remove(0)
}

#[test]
fn a_second_planner_splits_under_load_alone_and_merges_at_its_end() {
    let mut cluster = Cluster::start_planning(&[
        "--no-restart",
        "--split-requests=100",
        "--split-after=1s",
        "--merge-after=2s",
    ]);
    let first = planner_of(&cluster);
    first.signal(SIGKILL);
    wait_until("the planner has died", || first.is_gone());
    let mut client = cluster.endpoint().connect();
    fill(&mut client);
    client.execute("CREATE TABLE by_hand (id int PRIMARY KEY)");
    client.execute("SELECT sys.split('storage', 'by_hand', '5')");
    assert_ne!(planner_of(&cluster).name, first.name);

    let splits = "SELECT count(*) > 0 FROM sys.decisions
                  WHERE action = 'split' AND key LIKE 't(%)' AND reason LIKE '%requests/s%'";
    wait_until("the load has been split", || {
        std::thread::sleep(REST);
        client.execute(READ);
        client.value(AUTOMATIC) != "1" && client.value(splits) == "t"
    });

    let merges = "SELECT count(*) > 0 FROM sys.decisions WHERE action = 'merge'";
    wait_until("the shards have been merged", || {
        std::thread::sleep(REST);
        client.value(AUTOMATIC) == "1" && client.value(merges) == "t"
    });
    let by_hand = "SELECT start_key FROM sys.shards WHERE by_hand";
    assert_eq!(client.value(by_hand), "by_hand(5)");
    assert_eq!(client.value("SELECT count(*) FROM t"), "1000");

    let address = http::address_of(&cluster.supervisor.data_dir());
    wait_until("the page shows the decisions and the zones", || {
        let page = http::render(&address);
        let shown = [">split<", ">merge<", "by_hand(5)", "Zone c", "journal1-b"];
        shown.iter().all(|text| page.contains(text))
    });

    cluster.restart();
    for mut client in cluster.connect_to_each() {
        assert_eq!(client.value(splits), "t");
    }
}

#[test]
fn boundaries_of_both_kinds_are_made_and_removed_by_hand() {
    let cluster = Cluster::start(&["--adjudicators", "2"]);
    let mut client = cluster.endpoint().connect();
    fill(&mut client);
    client.execute("CREATE TABLE events (id int PRIMARY KEY) WITH (hash_buckets = 2)");
    let boundaries = "SELECT kind || ' ' || start_key FROM sys.shards WHERE by_hand";
    let steps = ["'storage', 'events', '7'", "'adjudicator', 't', '500'"];
    for arguments in steps {
        client.execute(&format!("SELECT sys.split({arguments})"));
    }
    let made = [
        "storage events[0](7)",
        "storage events[1](7)",
        "adjudicator t(500)",
    ];
    assert_eq!(client.rows(boundaries), made);
    let busy = "SELECT start_key FROM sys.shards WHERE commits_per_s > 0 AND by_hand";
    wait_until("the commits show in their range", || {
        client.execute("UPDATE t SET n = 0 WHERE id = 700");
        client.rows(busy) == ["t(500)"]
    });

    for arguments in steps.iter().chain(&steps) {
        client.execute(&format!("SELECT sys.merge({arguments})"));
    }
    assert_eq!(client.value("SELECT count(*) FROM sys.shards"), "2");
    client.execute("UPDATE t SET n = n + 1");
    assert_eq!(client.value("SELECT sum(n) FROM t"), "1000");
}
