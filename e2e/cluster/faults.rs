//! No loss of processes or of one zone's disks loses a commit, or fails a read.

use dsql_e2e::{Cluster, Ledger, Member, wait_until};
use nix::sys::signal::Signal::{SIGCONT, SIGKILL, SIGSTOP};

use super::load::Load;

/// Most transfers then need the votes of two adjudicators, and each sum reads three shards.
const SPREAD: [&str; 3] = [
    "SELECT sys.split('adjudicator', 'accounts', '10')",
    "SELECT sys.split('storage', 'accounts', '5')",
    "SELECT sys.split('storage', 'accounts', '15')",
];

/// The query processor is last, since its death excuses broken connections.
const ROLES: [&str; 8] = [
    "journal",
    "adjudicator",
    "crossbar",
    "storage",
    "archiver",
    "control",
    "gateway",
    "qp",
];

/// The process of a role whose loss matters most.
fn victim(cluster: &Cluster, role: &str) -> Member {
    match role {
        "journal" | "adjudicator" => cluster.in_charge(role),
        _ => cluster.member(&format!("{role}-a")),
    }
}

fn assert_gateways_answer(cluster: &Cluster) {
    let mut client = cluster.endpoint().connect();
    assert_eq!(client.value("SELECT count(*) FROM accounts"), "20");
}

#[test]
fn each_role_is_paused_and_killed_under_load() {
    let mut cluster = Cluster::start(&["--adjudicators", "2"]);
    let load = Load::start(&cluster, &SPREAD);
    for role in ROLES {
        let paused = victim(&cluster, role);
        paused.signal(SIGSTOP);
        load.goes_on(&format!("while {} is paused", paused.name));
        assert_gateways_answer(&cluster);
        paused.signal(SIGCONT);
        load.goes_on(&format!("after {} has woken", paused.name));
        cluster.wait_until_whole();

        if role == "qp" {
            load.expect_processors_to_die();
        }
        let killed = victim(&cluster, role);
        cluster.without_restarts(|cluster| {
            killed.signal(SIGKILL);
            load.goes_on(&format!("while {} is dead", killed.name));
            assert_gateways_answer(cluster);
        });
        cluster.wait_until_whole();
        let successor = cluster.member(&killed.name);
        assert_ne!(successor.pid, killed.pid);
        assert_eq!(successor.address, killed.address);
    }
    load.audit(&cluster);
}

/// By the end no disk is left that the first commits were written to.
fn lose_each_zone_in_turn(mut cluster: Cluster) {
    let load = Load::start(&cluster, &SPREAD);
    load.expect_processors_to_die();
    for zone in ["a", "b", "c"] {
        cluster.without_restarts(|cluster| {
            cluster.in_zone(zone).iter().for_each(Member::destroy);
            load.goes_on(&format!("without zone {zone}"));
            assert_gateways_answer(cluster);
        });
        cluster.wait_until_whole();
    }
    load.audit(&cluster);
}

#[test]
fn each_zone_in_turn_is_lost_with_its_disks() {
    lose_each_zone_in_turn(Cluster::start(&["--adjudicators", "2"]));
}

#[test]
fn zones_are_lost_with_snapshots_from_the_clock() {
    let flags = ["--adjudicators", "2", "--clock-error", "500us"];
    lose_each_zone_in_turn(Cluster::start(&flags));
}

#[test]
fn with_two_zones_gone_writes_fail_clearly_and_then_resume() {
    let mut cluster = Cluster::start(&[]);
    let mut client = cluster.member("qp-c").endpoint().connect();
    client.execute("CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)");
    cluster.without_restarts(|cluster| {
        let lost = [cluster.in_zone("a"), cluster.in_zone("b")].concat();
        lost.iter().for_each(|member| member.signal(SIGKILL));
        wait_until("they have died", || lost.iter().all(Member::is_gone));
        let error = client.error("INSERT INTO t VALUES (2)");
        // The outcome is unknown if the last zone's journal took the write before it stood down.
        assert!(["57P03", "40003"].contains(&error.code()), "{error}");
    });
    wait_until("writes resume on the same connection", || {
        let sql = "INSERT INTO t VALUES (3) ON CONFLICT DO NOTHING";
        client.query(sql).is_ok()
    });
    assert_eq!(client.rows("SELECT id FROM t WHERE id <> 2"), ["1", "3"]);
}

#[test]
fn all_storage_is_wiped_at_once() {
    let mut cluster = Cluster::start(&[]);
    let load = Load::start(&cluster, &SPREAD[1..]);
    let mut client = cluster.endpoint().connect();
    client.execute(
        "CREATE TABLE t (id int PRIMARY KEY, digest text);
         INSERT INTO t SELECT g, md5(g::text) FROM generate_series(1, 20000) g",
    );
    cluster.without_restarts(|cluster| {
        let replicas = cluster.with_role("storage");
        replicas.iter().for_each(Member::destroy);
    });
    let whole = "SELECT count(*) FROM t WHERE digest = md5(id::text)";
    assert_eq!(client.value(whole), "20000");
    load.audit(&cluster);
}

#[test]
fn all_processes_are_killed_at_once() {
    let mut cluster = Cluster::start(&["--adjudicators", "2"]);
    let load = Load::start(&cluster, &SPREAD);
    load.expect_processors_to_die();
    cluster.without_restarts(|cluster| {
        let members = cluster.members();
        members.iter().for_each(|member| member.signal(SIGKILL));
    });
    load.goes_on("after the supervisor restarted them");

    // Its children die with the supervisor, even one that is paused.
    let members = cluster.members();
    cluster.member("journal1-b").signal(SIGSTOP);
    cluster.supervisor.kill();
    wait_until("they have died", || members.iter().all(Member::is_gone));
    cluster.restart();
    load.audit(&cluster);
}

#[test]
fn a_journal_whose_directory_is_deleted_under_it_starts_afresh() {
    let cluster = Cluster::start(&[]);
    let ledger = Ledger::create(cluster.endpoint());
    let mut client = cluster.endpoint().connect();
    ledger.transfer(&mut client, 32).unwrap();
    let leader = cluster.in_charge("journal");
    let directory = leader.data_dir.unwrap();
    std::fs::rename(&directory, directory.with_extension("gone")).unwrap();
    wait_until("it has been restarted", || {
        cluster.member(&leader.name).pid != leader.pid
    });
    cluster.wait_until_whole();
    assert!(directory.is_dir());
    ledger.transfer(&mut client, 32).unwrap();
    ledger.audit(cluster.endpoint());
}
