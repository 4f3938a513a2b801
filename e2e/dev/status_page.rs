//! The status page in a browser, and what the other HTTP paths give away.

use dsql_e2e::{Dsql, http, wait_until};
use serde_json::Value;

const TABLE: &str = r#""<img src=x onerror=alert(1)>""#;
const KEY: &str = "'</script><marquee>&amp;'";

/// A table and a key that are named with markup, and a conflict on that key.
fn start_with_hostile_names() -> Dsql {
    let dsql = Dsql::start(&[]);
    let (mut loser, mut winner) = (dsql.connect(), dsql.connect());
    loser.execute(&format!(
        "CREATE TABLE {TABLE} (name text PRIMARY KEY, n int)"
    ));
    loser.execute(&format!("INSERT INTO {TABLE} VALUES ({KEY}, 0)"));
    let update = format!("UPDATE {TABLE} SET n = n + 1 WHERE name = {KEY}");
    loser.execute(&format!("BEGIN ISOLATION LEVEL REPEATABLE READ; {update}"));
    winner.execute(&update);
    assert_eq!(loser.error("COMMIT").code(), "40001");
    let address = http::address_of(&dsql.data_dir());
    wait_until("the heat map has the table and the conflict", || {
        winner.execute(&update);
        let heat: Value = http::get(&address, "/heat").1.parse().unwrap();
        let bands = heat["heat_map"]["bands"].to_string();
        bands.contains("<img") && heat["conflicts"][0]["count"] == 1
    });
    dsql
}

#[test]
fn names_and_keys_stay_text_on_the_page_and_out_of_the_metrics() {
    let dsql = start_with_hostile_names();
    let address = http::address_of(&dsql.data_dir());
    let mut page = String::new();
    wait_until("the page has been filled", || {
        page = http::render(&address);
        page.contains("Commits a second")
    });
    let name = r#""&lt;img src=x onerror=alert(1)&gt;""#;
    assert!(page.contains(&format!("<span>{name}</span>")), "{page}");
    let key = format!("{name}(&lt;/script&gt;&lt;marquee&gt;&amp;amp;)</span>");
    assert!(page.contains(&key), "{page}");
    assert!(
        !page.contains("<marquee") && !page.contains("><img"),
        "{page}"
    );
    assert!(page.contains(">ready<") && !page.contains("//"), "{page}");

    let (_, metrics) = http::get(&address, "/metrics");
    assert!(metrics.contains("dsql_transactions_total{outcome=\"failed\"} 1\n"));
    assert!(!metrics.contains("img") && !metrics.contains("marquee"));
}

#[test]
fn metrics_and_the_load_are_there_before_any_client() {
    let dsql = Dsql::start(&[]);
    let address = http::address_of(&dsql.data_dir());
    let names = [
        "dsql_transactions_total{outcome=\"committed\"}",
        "dsql_commit_seconds_count",
        "dsql_qp_errors_total{sqlstate=\"40001\"}",
        "dsql_adjudicator_conflicts_total",
        "dsql_journal_write_seconds_count",
        "dsql_storage_written_bytes_per_second",
        "dsql_cpu_seconds_total",
        "dsql_data_bytes",
        "dsql_disk_free_bytes",
    ];
    wait_until("every metric is registered", || {
        let (_, metrics) = http::get(&address, "/metrics");
        (names.iter()).all(|name| metrics.contains(&format!("\n{name} ")))
    });
    let mut client = dsql.connect();
    wait_until("the client and its work show in the load", || {
        client.execute("SELECT count(*) FROM generate_series(1, 10000)");
        let load: Value = http::get(&address, "/load").1.parse().unwrap();
        load["connections"] == 1 && load["cpu_cores"].as_f64() > Some(0.0)
    });
}
