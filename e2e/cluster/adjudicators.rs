//! Changing the number of adjudicators, stopping their processes, and the locks that they keep.

use dsql_e2e::{Cluster, wait_until};
use nix::sys::signal::Signal::{SIGKILL, SIGTERM};

const OWNERS: &str = "SELECT id FROM sys.shards WHERE kind = 'adjudicator' ORDER BY id";

#[test]
fn journals_are_opened_and_sealed_when_their_number_changes() {
    let mut cluster = Cluster::start(&[]);
    cluster.endpoint().connect().execute(
        "CREATE TABLE t (id int PRIMARY KEY, n int);
         INSERT INTO t SELECT g, 0 FROM generate_series(1, 100) g",
    );
    // The second adjudicator's processes are used twice, and its id only once.
    let runs = [("2", 70, "1 2"), ("1", 70, "1 1"), ("2", 30, "1 1 3")];
    for (count, (adjudicators, boundary, owners)) in (1..).zip(runs) {
        assert!(cluster.supervisor.stop().success());
        cluster.restart_with(&["--adjudicators", adjudicators]);
        let mut client = cluster.endpoint().connect();
        client.execute(&format!(
            "SELECT sys.split('adjudicator', 't', '{boundary}')"
        ));
        assert_eq!(client.rows(OWNERS).join(" "), owners);
        client.execute("UPDATE t SET n = n + 1");
        assert_eq!(
            client.value("SELECT sum(n) / 100 FROM t"),
            count.to_string()
        );
    }
}

#[test]
fn commits_survive_a_planned_stop_of_each_leader() {
    let cluster = Cluster::start(&[]);
    let mut client = cluster.endpoint().connect();
    client.execute("CREATE TABLE t AS SELECT 0 AS n");
    for role in ["adjudicator", "journal"] {
        cluster.wait_until_whole();
        let leader = cluster.in_charge(role);
        leader.signal(SIGTERM);
        client.execute("UPDATE t SET n = n + 1");
        wait_until("it has been restarted", || {
            cluster.member(&leader.name).pid != leader.pid
        });
        client.execute("UPDATE t SET n = n + 1");
    }
    assert_eq!(client.value("TABLE t"), "4");
}

#[test]
fn a_lock_holds_across_query_processors_and_ends_with_its_own() {
    let cluster = Cluster::start(&["--no-restart"]);
    let [mut first, mut second, _] = cluster.connect_to_each().try_into().ok().unwrap();
    let take = "SELECT pg_try_advisory_lock(1)";
    assert_eq!([first.value(take), second.value(take)], ["t", "f"]);
    cluster.member("qp-a").signal(SIGKILL);
    wait_until("the lease has run out", || second.value(take) == "t");
}
