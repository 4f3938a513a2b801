//! Cancel requests, timeouts and shutdown.

use std::sync::atomic::{AtomicBool, Ordering};

use dsql_e2e::{Client, Dsql, wait_until};

use super::*;

const ENDLESS: &str =
    "SELECT count(*) FROM generate_series(1, 100000) a, generate_series(1, 100000) b,
    generate_series(1, 100000) c WHERE a + b + c > 0";

/// Returns once the server has acted on it, which it shows by closing the connection.
fn cancel(endpoint: &Endpoint, key: &[u8]) {
    let mut wire = Wire::open(endpoint).unwrap();
    wire.send_raw(&[&[0, 0, 0, 16, 4, 210, 22, 46], key].concat())
        .unwrap();
    assert!(wire.receive().is_err());
}

/// A request that arrives before the statement has started is ignored, so it is repeated.
fn run_and_cancel(endpoint: &Endpoint, client: &mut Client, sql: &str) -> String {
    let (key, ended) = (client.cancel_key.clone(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            wait_until("the statement is cancelled", || {
                cancel(endpoint, &key);
                ended.load(Ordering::SeqCst)
            });
        });
        let outcome = client.query(sql);
        ended.store(true, Ordering::SeqCst);
        let error = outcome.unwrap_err();
        format!("{} {}", error.code(), error.message())
    })
}

#[test]
fn a_cancel_request_stops_computing_and_sleeping() {
    compare_lines(|endpoint| {
        let statements = [ENDLESS, "SELECT pg_sleep(1000)"];
        statements
            .map(|sql| run_and_cancel(endpoint, &mut endpoint.connect(), sql))
            .to_vec()
    });
}

#[test]
fn a_cancel_request_does_nothing_when_idle_or_with_a_wrong_key() {
    let endpoint = shared_dsql().fresh_database();
    let mut client = endpoint.connect();
    client.execute("CREATE TABLE t (n int)");
    let mut key = client.cancel_key.clone();
    cancel(&endpoint, &key);

    client.send("COPY t FROM STDIN").unwrap();
    read_through(&mut client.wire, b'G');
    key[7] ^= 1;
    cancel(&endpoint, &key);
    client.wire.send(b'c', &[]).unwrap();
    assert_eq!(client.finish().unwrap().tag, "COPY 0");

    client.send("COPY t FROM STDIN").unwrap();
    read_through(&mut client.wire, b'G');
    cancel(&endpoint, &client.cancel_key);
    assert_eq!(client.finish().unwrap_err().code(), "57014");
    assert_eq!(client.value("SELECT 1"), "1");
}

#[test]
fn a_statement_times_out() {
    compare(
        "SET statement_timeout = '200ms'",
        &[query(ENDLESS), run("SELECT pg_sleep(1000)"), sync()],
    );
}

#[test]
fn an_idle_session_times_out() {
    for sql in [
        "SET idle_session_timeout = 20",
        "BEGIN; SET idle_in_transaction_session_timeout = 20",
    ] {
        compare_lines(|endpoint| {
            let mut client = endpoint.connect();
            client.execute(sql);
            read_to_end(&mut client.wire)
        });
    }
}

#[test]
fn one_session_ends_another() {
    compare_lines(|endpoint| {
        let mut victim = endpoint.connect();
        let backend = victim.value("SELECT pg_backend_pid()");
        endpoint
            .connect()
            .execute(&format!("SELECT pg_terminate_backend({backend})"));
        read_to_end(&mut victim.wire)
    });
}

#[test]
fn busy_and_stalled_connections_delay_neither_others_nor_a_shutdown() {
    let mut server = Dsql::start(&[]);
    let threads = std::thread::available_parallelism().unwrap().get();
    let start = |sql| {
        let mut client = server.connect();
        client.send(sql).unwrap();
        client
    };
    let busy: Vec<_> = (0..threads).map(|_| start(ENDLESS)).collect();
    let mut stalled = start("SELECT n FROM generate_series(1, 1000000000000) n");
    read_through(&mut stalled.wire, b'D');
    let mut idle = server.connect();
    assert_eq!(idle.value("SELECT 1"), "1");

    assert!(server.stop().success());
    for mut client in busy.into_iter().chain([idle]) {
        let last = read_to_end(&mut client.wire).pop().unwrap();
        assert!(last.contains("57P01"), "{last}");
    }
}
