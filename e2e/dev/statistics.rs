//! Statistics change the choice of indexes and joins, and `EXPLAIN` shows estimates and facts.

use dsql_e2e::{Client, Endpoint, shared_dsql, wait_until};

/// Too few rows for the tables to be analyzed unasked.
fn shop() -> Endpoint {
    let database = shared_dsql().fresh_database();
    database.connect().execute(
        "CREATE TABLE orders (id int PRIMARY KEY, parity int, customer int, state text, note text);
         CREATE INDEX by_parity ON orders (parity);
         CREATE INDEX by_customer ON orders (customer);
         CREATE INDEX by_state ON orders (state);
         INSERT INTO orders SELECT n, n % 2, n % 300, CASE WHEN n > 5 THEN 'done' ELSE 'open' END
             FROM generate_series(1, 900) n;
         CREATE TABLE favourites (customer int);
         INSERT INTO favourites VALUES (7), (8)",
    );
    database
}

fn plan(client: &mut Client, query: &str) -> String {
    client.rows(&format!("EXPLAIN {query}")).join("\n")
}

#[test]
fn statistics_choose_the_index_and_the_order_of_joins() {
    let client = &mut shop().connect();
    let cases = [
        (
            "orders WHERE parity = 1 AND customer = 7",
            "by_parity",
            "by_customer",
        ),
        ("orders WHERE parity = 1", "by_parity", "Seq Scan"),
        ("orders WHERE state = 'open'", "by_state", "by_state"),
        ("orders WHERE state = 'done'", "by_state", "Seq Scan"),
        (
            "orders WHERE state IN ('open', 'lost')",
            "by_state",
            "by_state",
        ),
        ("orders WHERE customer > 290", "by_customer", "by_customer"),
        ("orders WHERE customer > 10", "by_customer", "Seq Scan"),
        (
            "orders JOIN favourites USING (customer)",
            "Hash Join",
            "by_customer",
        ),
    ];
    for (from, before, _) in cases {
        let plan = plan(client, &format!("SELECT * FROM {from}"));
        assert!(plan.contains(before), "{plan}");
    }
    client.execute("ANALYZE");
    for (from, _, after) in cases {
        let plan = plan(client, &format!("SELECT * FROM {from}"));
        assert!(plan.contains(after), "{plan}");
    }
    let estimated = plan(client, "SELECT * FROM orders WHERE customer = 7");
    assert!(estimated.contains(" rows=3 "), "{estimated}");
}

#[test]
fn estimates_follow_common_values_and_histograms() {
    let client = &mut shop().connect();
    client.execute("ANALYZE");
    for condition in [
        "state = 'done'",
        "state = 'open'",
        "id BETWEEN 400 AND 409",
        "customer < 100",
        "customer >= 100 AND customer < 250 AND parity = 1",
    ] {
        let query = format!("SELECT note FROM orders WHERE {condition}");
        let document = client.value(&format!("EXPLAIN (ANALYZE, FORMAT JSON) {query}"));
        let document: serde_json::Value = serde_json::from_str(&document).unwrap();
        let rows = |figure: &str| document[0]["Plan"][figure].as_f64().unwrap();
        let ratio = rows("Plan Rows") / rows("Actual Rows");
        assert!((0.8..1.25).contains(&ratio), "{condition}: {document}");
    }
    let shown = "SELECT most_common_vals, most_common_freqs[2] * 900 BETWEEN 4.9 AND 5.1 \
                 FROM pg_stats WHERE attname = 'state'";
    assert_eq!(client.value(shown), "{done,open}|t");
}

/// The order of the rows shows which index each execution has read.
#[test]
fn a_prepared_statement_is_planned_for_the_values_of_each_execution() {
    let client = &mut shop().connect();
    client.execute("ANALYZE");
    client.execute("PREPARE above AS SELECT id, note FROM orders WHERE customer > $1");
    assert_eq!(client.rows("EXECUTE above(297)")[..2], ["298|", "598|"]);
    assert_eq!(client.rows("EXECUTE above(10)")[..2], ["11|", "12|"]);
    assert!(plan(client, "EXECUTE above(297)").contains("by_customer"));
    assert!(plan(client, "EXECUTE above(10)").contains("Seq Scan"));
}

#[test]
fn the_ranges_of_a_list_share_their_round_trips() {
    let client = &mut shop().connect();
    let query = "SELECT note FROM orders WHERE customer IN (1, 2, 3, 4, 5, 6, 7, 8, 9, 10)";
    let plan = plan(client, &format!("ANALYZE {query}"));
    assert!(plan.contains("rows=30 loops=1"), "{plan}");
    assert!(plan.contains("Storage Round Trips: 2\n"), "{plan}");
}

#[test]
fn a_table_is_analyzed_once_enough_of_it_has_changed() {
    let client = &mut shop().connect();
    client.execute("INSERT INTO orders (id) SELECT generate_series(901, 3000)");
    wait_until("the table has been analyzed", || {
        client.value("SELECT reltuples FROM pg_class WHERE oid = 'orders'::regclass") == "3000"
    });
}

#[test]
fn analyzing_conflicts_with_nothing() {
    let database = shop();
    let [mut writer, mut first, mut second] = [(); 3].map(|()| database.connect());
    first.execute("ANALYZE orders");
    writer.execute("BEGIN; DELETE FROM orders WHERE id = 1; CREATE INDEX ON orders (note)");
    first.execute("BEGIN; ANALYZE orders");
    second.execute("ANALYZE orders");
    first.execute("COMMIT");
    writer.execute("COMMIT");
}

#[test]
fn explain_analyze_runs_the_statement_and_counts_round_trips() {
    let client = &mut shop().connect();
    let options = "(ANALYZE, COSTS OFF, TIMING OFF, SUMMARY OFF)";
    assert_eq!(
        client.rows(&format!(
            "EXPLAIN {options} SELECT note FROM orders WHERE customer = 7"
        )),
        [
            "Index Scan using by_customer on orders (actual rows=3 loops=1)",
            "  Index Cond: (customer = 7)",
            "  Storage Round Trips: 2",
        ]
    );
    let unneeded = plan(client, "ANALYZE SELECT * FROM orders LIMIT 0");
    assert!(
        unneeded.contains("never executed") && unneeded.contains("Execution Time"),
        "{unneeded}"
    );

    let reply = client.execute("EXPLAIN (ANALYZE, FORMAT JSON) DELETE FROM orders WHERE id = 1");
    assert_eq!(reply.columns, Some(vec![("QUERY PLAN".into(), 114)]));
    let document: serde_json::Value =
        serde_json::from_str(reply.rows[0][0].as_ref().unwrap()).unwrap();
    let lookup = &document[0]["Plan"]["Plans"][0];
    assert_eq!(document[0]["Plan"]["Operation"], "Delete");
    assert_eq!(lookup["Index Name"], "orders_pkey");
    for figure in ["Plan Rows", "Actual Rows", "Storage Round Trips"] {
        assert_eq!(lookup[figure], 1, "{figure}");
    }
    assert_eq!(client.value("SELECT count(*) FROM orders"), "899");
}
