//! Starting, watching and stopping a cluster.

use std::collections::BTreeSet;
use std::process::Command;

use dsql_e2e::http::get;
use dsql_e2e::{Cluster, Dsql, Member, dsql_binary, run, wait_until};
use nix::sys::signal::Signal::{SIGCONT, SIGKILL, SIGSTOP};
use serde_json::Value;

#[track_caller]
fn assert_refused(command: &mut Command, reason: &str) {
    let output = command.output().unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(!output.status.success(), "{command:?}");
    assert!(message.contains(reason), "{command:?}: {message}");
}

#[test]
fn every_process_is_listed_and_serves_probes_and_metrics() {
    let cluster = Cluster::start(&["--log-format", "json"]);
    cluster.wait_until_whole();
    let members = cluster.members();
    let places: BTreeSet<_> = members.iter().map(|it| (&it.role, &it.zone)).collect();
    assert_eq!((members.len(), places.len()), (24, 24));
    let directories: BTreeSet<_> = members.iter().flat_map(|it| &it.data_dir).collect();
    assert_eq!(directories.len(), 6);
    assert!(directories.iter().all(|it| it.is_absolute() && it.is_dir()));

    let log = cluster.supervisor.log();
    let whole_lines = log.split_inclusive('\n').filter(|it| it.ends_with('\n'));
    let lines: Vec<Value> = whole_lines.map(|it| it.parse().unwrap()).collect();
    for member in &members {
        let is_its = |line: &Value| line["role"] == *member.role && line["zone"] == *member.zone;
        assert!(lines.iter().any(is_its), "{} logged nothing", member.name);
        assert_eq!(member.region, "local");
        assert_eq!(get(&member.http_address, "/healthz").0, 200);
        assert_eq!(get(&member.http_address, "/readyz").0, 200);
        let (_, metrics) = get(&member.http_address, "/metrics");
        let mut samples = metrics.lines().filter(|line| !line.starts_with('#'));
        assert!(samples.all(|line| line.starts_with("dsql_")), "{metrics}");
        let expected = match member.role.as_str() {
            "gateway" => "\ndsql_gateway_live_query_processors ",
            "qp" => "\ndsql_qp_connections ",
            "journal" => "\ndsql_journal_write_seconds_count ",
            "storage" => "\ndsql_storage_lag_seconds ",
            "archiver" => "\ndsql_archive_lag_seconds ",
            _ => "\ndsql_ready 1\n",
        };
        assert!(metrics.contains(expected), "{}: {metrics}", member.name);
    }
}

#[test]
fn status_shows_what_is_wrong() {
    let cluster = Cluster::start(&["--no-restart"]);
    let http = std::fs::read_to_string(cluster.supervisor.data_dir().join("http-address")).unwrap();
    let http = http.trim();
    let shows = |name: &str, word: &str| {
        let table = run(&mut cluster.command("status"));
        let mut rows = table.lines();
        rows.any(|row| row.starts_with(name) && row.split(' ').any(|cell| cell == word))
    };
    assert_eq!(cluster.status()["shards"].as_array().unwrap().len(), 3);
    assert!(shows(&cluster.in_charge("adjudicator").name, "leads"));

    cluster.member("crossbar-b").signal(SIGSTOP);
    assert!(shows("crossbar-b", "silent"));
    cluster.member("crossbar-b").signal(SIGCONT);
    cluster.member("journal1-a").signal(SIGKILL);
    wait_until("the journal is shown down", || shows("journal1-a", "down"));
    wait_until("two journals are enough", || get(http, "/readyz").0 == 200);
    let (_, metrics) = get(http, "/metrics");
    assert!(metrics.contains("dsql_ready{process=\"journal1-a\"} 0\n"));

    cluster.member("journal1-b").signal(SIGKILL);
    let last = cluster.member("journal1-c").http_address;
    wait_until("one is not", || get(&last, "/readyz").0 == 503);
    assert_eq!(get(&last, "/healthz").0, 200);
    assert_eq!(get(http, "/readyz").0, 503);
}

#[test]
fn a_stopped_cluster_comes_back_as_it_was() {
    let mut cluster = Cluster::start(&[]);
    let mut client = cluster.endpoint().connect();
    client.execute("CREATE TABLE t AS SELECT 42 AS answer");
    assert_refused(&mut cluster.command("local"), "in use");

    let before = cluster.members();
    cluster.member("storage-b").signal(SIGSTOP);
    assert!(cluster.supervisor.stop().success());
    assert!(before.iter().all(Member::is_gone));
    let log = cluster.supervisor.log();
    assert_eq!(log.matches(": stopped role=").count(), before.len() + 1);
    assert_refused(&mut cluster.command("status"), "no database is running");
    assert_refused(&mut cluster.command("dev"), "start it with `dsql local`");
    assert_refused(cluster.command("local").arg("--zones=2"), "--zones 3");

    // One zone's disks are not needed for that.
    for directory in cluster.in_zone("a").into_iter().flat_map(|it| it.data_dir) {
        std::fs::remove_dir_all(directory).unwrap();
    }
    cluster.restart();
    for processor in before.iter().filter(|member| member.role == "qp") {
        assert_eq!(processor.endpoint().connect().value("TABLE t"), "42");
    }
}

#[test]
fn one_zone_is_enough_to_run() {
    let mut cluster = Cluster::start(&["--zones", "1"]);
    assert_eq!(cluster.members().len(), 8);
    let create = "CREATE TABLE t AS SELECT 42 AS answer";
    cluster.endpoint().connect().execute(create);
    cluster.restart();
    assert_eq!(cluster.endpoint().connect().value("TABLE t"), "42");
}

#[test]
fn a_dev_database_has_a_status_and_is_no_cluster() {
    let mut server = Dsql::start(&[]);
    let directory = server.data_dir();
    let command = |subcommand| {
        let mut command = Command::new(dsql_binary());
        command.env_clear().args([subcommand, "--data-dir"]);
        command.arg(&directory);
        command
    };
    let status: Value = run(command("status").arg("--json")).parse().unwrap();
    assert_eq!(status["services"][0]["health"], "ready");
    assert_eq!(status["services"][0]["address"], *server.endpoint().address);
    assert_eq!(status["shards"][0]["end_key"], "ff");

    server.stop();
    assert_refused(&mut command("local"), "start it with `dsql dev`");
    for flag in ["--regions=a,b", "--journal-coding=xor"] {
        assert_refused(command("local").arg(flag), "not supported");
    }
}
