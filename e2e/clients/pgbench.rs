//! Stock pgbench: its initialisation, and each built-in script in each protocol.

use dsql_e2e::{Dsql, Endpoint, run};

const TRANSACTIONS_PER_CLIENT: usize = 50;

fn bench(database: &Endpoint, script: &str, protocol: &str) {
    let report = run(database
        .tool("pgbench")
        .args(["-n", "-c", "8", "-j", "2", "--max-tries", "1000"])
        .args(["-t", &TRANSACTIONS_PER_CLIENT.to_string()])
        .args(["-b", script, "-M", protocol]));
    let total = 8 * TRANSACTIONS_PER_CLIENT;
    let complete = format!("actually processed: {total}/{total}");
    assert!(report.contains(&complete), "{report}");
}

fn assert_balanced(server: &Dsql, transactions: usize) {
    let mut client = server.connect();
    let history = client.value("SELECT sum(delta) FROM pgbench_history");
    for (table, column) in [
        ("accounts", "abalance"),
        ("tellers", "tbalance"),
        ("branches", "bbalance"),
    ] {
        let sum = client.value(&format!("SELECT sum({column}) FROM pgbench_{table}"));
        assert_eq!(sum, history, "the sum of {table}");
    }
    assert_eq!(
        client.value("SELECT count(*) FROM pgbench_history"),
        transactions.to_string()
    );
}

#[test]
fn every_script_runs_in_every_protocol_and_the_balances_agree() {
    const PROTOCOLS: [&str; 3] = ["simple", "extended", "prepared"];
    let mut server = Dsql::start(&[]);
    run(server.endpoint().tool("pgbench").args(["-i", "-s", "10"]));
    for protocol in PROTOCOLS {
        bench(server.endpoint(), "tpcb-like", protocol);
    }
    let transactions = PROTOCOLS.len() * 8 * TRANSACTIONS_PER_CLIENT;
    assert_balanced(&server, transactions);

    server.restart();
    assert_balanced(&server, transactions);
    assert_eq!(
        server
            .connect()
            .value("SELECT count(*) FROM pgbench_accounts"),
        "1000000"
    );
    for protocol in PROTOCOLS {
        bench(server.endpoint(), "simple-update", protocol);
        bench(server.endpoint(), "select-only", protocol);
    }
}

#[test]
fn a_load_in_batches_runs_on_storage_that_has_spilled() {
    let mut server = Dsql::start(&["--storage-memory", "16MiB"]);
    run(server
        .endpoint()
        .tool("pgbench")
        .env("PGOPTIONS", "-c dsql.copy_batch_rows=50000")
        .args(["-i", "-s", "4"]));
    bench(server.endpoint(), "tpcb-like", "prepared");
    server.restart();
    assert_balanced(&server, 8 * TRANSACTIONS_PER_CLIENT);
    assert_eq!(
        server
            .connect()
            .value("SELECT count(*) FROM pgbench_accounts"),
        "400000"
    );
}
