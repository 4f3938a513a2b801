//! The query processors of a cluster behave as one server.

use std::io::{Read, Write};
use std::net::TcpStream;

use dsql_e2e::{Cluster, wait_until};
use nix::sys::signal::Signal::{SIGCONT, SIGKILL, SIGSTOP};

fn changes_are_seen_at_once_everywhere(cluster: &Cluster) {
    let mut clients = cluster.connect_to_each();
    clients[0].execute("CREATE TABLE t (id int PRIMARY KEY); INSERT INTO t VALUES (1)");
    for round in 0..12 {
        let changer = round % clients.len();
        clients[changer].execute(&format!("ALTER TABLE t ADD c{round} int DEFAULT {round}"));
        for client in &mut clients {
            let columns = client.execute("SELECT * FROM t").columns.unwrap();
            assert_eq!(columns.len(), round + 2);
        }
        clients[changer].execute("UPDATE t SET c0 = c0 + 1");
        for client in &mut clients {
            assert_eq!(client.value("SELECT c0 FROM t"), (round + 1).to_string());
        }
    }
    clients[0].execute("CREATE SEQUENCE s");
    assert_eq!(clients[0].value("SELECT nextval('s')"), "1");
    clients[1].execute("SELECT setval('s', 1000)");
    assert_eq!(clients[0].value("SELECT nextval('s')"), "1001");

    clients[1].execute("DROP TABLE t");
    for client in &mut clients {
        assert_eq!(client.error("SELECT * FROM t").code(), "42P01");
    }
}

#[test]
fn changes_are_seen_at_once_with_snapshots_from_the_adjudicators() {
    changes_are_seen_at_once_everywhere(&Cluster::start(&["--adjudicators", "2"]));
}

#[test]
fn changes_are_seen_at_once_with_snapshots_from_the_clock() {
    let flags = ["--adjudicators", "2", "--clock-error", "100us"];
    changes_are_seen_at_once_everywhere(&Cluster::start(&flags));
}

#[test]
fn notifications_reach_a_listener_elsewhere_in_the_order_of_their_commits() {
    let cluster = Cluster::start(&["--adjudicators", "2"]);
    let mut senders = cluster.connect_to_each();
    let mut listener = senders.remove(0);
    listener.execute("LISTEN news");
    for number in 0..10 {
        senders[number % 2].execute(&format!("NOTIFY news, '{number}'"));
    }
    for number in 0..10 {
        let message = listener.wire.receive().unwrap();
        assert_eq!(message.tag, b'A');
        assert_eq!(&message.body[4..], format!("news\0{number}\0").as_bytes());
    }
}

#[test]
fn a_table_is_spread_over_adjudicators_and_shards() {
    let mut cluster = Cluster::start(&["--adjudicators", "2"]);
    let [mut first, mut second, _] = cluster.connect_to_each().try_into().ok().unwrap();
    first.execute(
        "CREATE TABLE t (id int PRIMARY KEY, n int);
         INSERT INTO t SELECT g, 0 FROM generate_series(1, 1000) g",
    );
    let ranges = "SELECT kind, count(*) FROM sys.shards GROUP BY kind ORDER BY kind";
    for (kind, key) in [("storage", 250), ("adjudicator", 500), ("storage", 750)] {
        first.execute(&format!("SELECT sys.split('{kind}', 't', '{key}')"));
    }
    assert_eq!(second.rows(ranges), ["adjudicator|2", "storage|3"]);

    // A conflict at either adjudicator undoes the writes at both.
    for contested in [1, 1000] {
        first.execute("BEGIN; UPDATE t SET n = n + 100 WHERE id IN (1, 1000)");
        second.execute(&format!("UPDATE t SET n = n + 1 WHERE id = {contested}"));
        assert_eq!(first.error("COMMIT").code(), "40001");
    }
    second.execute("UPDATE t SET n = n + 1");
    let totals = "SELECT count(*), sum(n) FROM t";
    assert_eq!(first.value(totals), "1000|1002");

    assert!(cluster.supervisor.stop().success());
    cluster.restart();
    let mut client = cluster.endpoint().connect();
    assert_eq!(client.value(totals), "1000|1002");
    assert_eq!(client.rows(ranges), ["adjudicator|2", "storage|3"]);
}

#[test]
fn an_index_job_is_finished_by_another_query_processor() {
    let cluster = Cluster::start(&["--no-restart"]);
    let [mut builder, mut watcher, _] = cluster.connect_to_each().try_into().ok().unwrap();
    builder.execute(
        "CREATE TABLE t (id int PRIMARY KEY, code int);
         INSERT INTO t SELECT g, g FROM generate_series(1, 2000) g",
    );
    // Each try makes the build slower, until the builder is caught in the middle of one.
    let processor = cluster.member("qp-a");
    for repeats in (0..).map(|attempt| 1000 << (2 * attempt)) {
        let name = format!("slow{repeats}");
        let slow = format!("length(repeat(code::text, {repeats})) > 0");
        let sql = format!("CREATE UNIQUE INDEX CONCURRENTLY {name} ON t (code) WHERE {slow}");
        builder.send(&sql).unwrap();
        let status = format!(
            "SELECT status FROM sys.jobs WHERE object_name LIKE '%{name}' AND status <> 'submitted'"
        );
        wait_until("the job has begun", || !watcher.rows(&status).is_empty());
        processor.signal(SIGSTOP);
        if watcher.value(&status) == "processing" {
            break;
        }
        processor.signal(SIGCONT);
        builder.finish().unwrap();
        builder.execute(&format!("DROP INDEX {name}"));
    }
    processor.signal(SIGKILL);
    assert!(builder.finish().is_err());
    wait_until("the job is done", || {
        watcher.rows("SELECT DISTINCT status FROM sys.jobs") == ["completed"]
    });
    // Each row's twin is turned away only if the row has its entry.
    let twins = "INSERT INTO t SELECT -id, code FROM t ON CONFLICT DO NOTHING";
    assert_eq!(watcher.execute(twins).tag, "INSERT 0 0");
    assert!(!cluster.member("qp-a").running);
}

#[test]
fn a_cancel_request_finds_its_query_through_the_gateways() {
    let cluster = Cluster::start(&[]);
    for mut client in cluster.connect_to_each() {
        let request = [&[0, 0, 0, 16, 4, 210, 22, 46], &client.cancel_key[..]].concat();
        let query = std::thread::spawn(move || client.error("SELECT pg_sleep(1000)"));
        // A request that comes before the query has begun does nothing.
        wait_until("the query is cancelled", || {
            let mut gateway = TcpStream::connect(&cluster.endpoint().address).unwrap();
            gateway.write_all(&request).unwrap();
            assert_eq!(gateway.read(&mut [0]).unwrap(), 0);
            query.is_finished()
        });
        assert_eq!(query.join().unwrap().code(), "57014");
    }
}
