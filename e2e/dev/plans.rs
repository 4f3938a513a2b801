//! `EXPLAIN` shows that each access path, join method and pushdown is chosen where it should be.

use dsql_e2e::{Client, shared_dsql};

fn shop() -> Client {
    let mut client = shared_dsql().fresh_database().connect();
    client.execute(
        "CREATE TABLE customers (id int PRIMARY KEY, email text, city text);
         CREATE UNIQUE INDEX by_email ON customers (lower(email));
         CREATE INDEX by_city ON customers (city);
         CREATE TABLE orders (id bigint PRIMARY KEY, customer int, total int, open bool, note text);
         CREATE INDEX by_customer ON orders (customer, total DESC);
         CREATE INDEX open_totals ON orders (total) WHERE open",
    );
    client
}

/// Requires the plan to hold each of `parts`, in order, and none that starts with `!`.
#[track_caller]
fn assert_plan(client: &mut Client, query: &str, parts: &[&str]) {
    let plan = client.rows(&format!("EXPLAIN {query}")).join("\n");
    let mut rest = plan.as_str();
    for part in parts {
        if let Some(unwanted) = part.strip_prefix('!') {
            assert!(!plan.contains(unwanted), "{query} has {unwanted}:\n{plan}");
        } else if let Some((_, after)) = rest.split_once(part) {
            rest = after;
        } else {
            panic!("{query} lacks {part}:\n{plan}");
        }
    }
}

#[test]
fn conditions_choose_the_index() {
    let client = &mut shop();
    for (condition, parts) in [
        ("id = 1", &["Index Lookup using orders_pkey", "!Filter"][..]),
        (
            "id IN (1, 2)",
            &["Index Lookup using orders_pkey", "!Filter"],
        ),
        ("id = 1 OR id = 2", &["Index Lookup using orders_pkey"]),
        (
            "id BETWEEN 1 AND 9",
            &["Index Scan using orders_pkey", "!Filter"],
        ),
        (
            "customer = 1 AND total > 5",
            &["Index Scan using by_customer", "!Filter"],
        ),
        (
            "(customer, total) IN ((1, 2), (3, 4))",
            &["Index Scan using by_customer", "Filter"],
        ),
        ("customer IS NULL", &["Index Scan using by_customer"]),
        (
            "open AND total = 5",
            &["Index Scan using open_totals", "!Filter"],
        ),
        (
            "total = 5",
            &["Seq Scan on orders", "Pushed Filter: (total = 5)"],
        ),
    ] {
        assert_plan(
            client,
            &format!("SELECT * FROM orders WHERE {condition}"),
            parts,
        );
    }
    let query = "SELECT id, total FROM orders WHERE customer = 1";
    assert_plan(client, query, &["Index Only Scan using by_customer"]);
    let query = "SELECT * FROM customers WHERE lower(email) = 'a'";
    assert_plan(client, query, &["Index Lookup using by_email"]);
    let query = "SELECT * FROM customers WHERE city LIKE 'os%'";
    assert_plan(client, query, &["Index Scan using by_city"]);
    let query = "UPDATE orders SET total = 0 WHERE id = 1";
    assert_plan(client, query, &["Update on orders", "Index Lookup"]);
}

#[test]
fn an_index_gives_order_and_extremes() {
    let client = &mut shop();
    let query = "SELECT * FROM orders ORDER BY id DESC LIMIT 3";
    assert_plan(
        client,
        query,
        &["Index Scan Backward", "Pushed Limit", "!Sort"],
    );
    let query = "SELECT * FROM orders WHERE customer = 1 ORDER BY total DESC";
    assert_plan(client, query, &["Index Scan using by_customer", "!Sort"]);
    let query = "SELECT * FROM orders ORDER BY note LIMIT 3";
    assert_plan(client, query, &["Top-N Sort", "!Pushed Limit"]);
    let query = "SELECT max(total) FROM orders WHERE customer = 1";
    assert_plan(
        client,
        query,
        &["Limit", "Index Only Scan using by_customer"],
    );
}

#[test]
fn storage_filters_projects_and_aggregates() {
    let client = &mut shop();
    let query = "SELECT id FROM orders WHERE total % 2 = 0 AND total > random()";
    let parts = [
        "Pushed Filter",
        "Pushed Projection: (id, total)",
        " Filter",
        "random()",
    ];
    assert_plan(client, query, &parts);
    let query = "SELECT note, sum(total) FROM orders WHERE total > 1 GROUP BY note";
    let parts = [
        "Pushed Filter",
        "Pushed Group Key: note",
        "Pushed Aggregate: sum(total)",
    ];
    assert_plan(client, query, &parts);
    let query = "SELECT count(DISTINCT note) FROM orders";
    assert_plan(client, query, &["Aggregate", "!Pushed Aggregate"]);
}

#[test]
fn what_may_run_long_stays_where_it_can_be_cancelled() {
    let client = &mut shop();
    for slow in ["repeat(note, total) = ''", "note ~ '(a*)*\\1b'"] {
        let query = format!("SELECT * FROM orders WHERE {slow}");
        assert_plan(client, &query, &["Filter", "!Pushed Filter"]);
    }
    let query = "SELECT sum(factorial(total)) FROM orders";
    assert_plan(client, query, &["Aggregate", "!Pushed Aggregate"]);
}

#[test]
fn joins_use_keys_where_they_can() {
    let client = &mut shop();
    for (from, parts) in [
        (
            "customers c JOIN orders o ON c.id = customer WHERE o.id > 9",
            &[
                "Lookup Join",
                "orders_pkey",
                "Index Lookup using customers_pkey",
            ][..],
        ),
        (
            "orders LEFT JOIN customers c ON c.id = customer",
            &["Lookup Left Join"],
        ),
        (
            "orders JOIN customers c ON c.id = customer WHERE city = 'oslo'",
            &["Nested Loop", "by_city", "by_customer"],
        ),
        (
            "customers c LEFT JOIN orders o ON c.id = customer WHERE c.id = 7",
            &["Index Lookup using customers_pkey", "(o.customer = 7)"],
        ),
        (
            "orders LEFT JOIN (SELECT id, upper(city) FROM customers) c ON c.id = customer",
            &["Lookup Left Join"],
        ),
        ("orders JOIN customers ON note = email", &["Hash Join"]),
        (
            "orders LEFT JOIN customers ON note = email WHERE city > ''",
            &["!Left"],
        ),
        (
            "orders FULL JOIN customers c ON c.id = customer",
            &["Hash Full Join"],
        ),
        (
            "orders JOIN customers ON note < email",
            &["Nested Loop", "Materialize"],
        ),
    ] {
        assert_plan(client, &format!("SELECT * FROM {from}"), parts);
    }
}

#[test]
fn subqueries_become_joins_or_run_once() {
    let client = &mut shop();
    for (condition, parts) in [
        (
            "EXISTS (SELECT FROM orders WHERE note = email)",
            &["Hash Semi Join"][..],
        ),
        (
            "NOT EXISTS (SELECT FROM orders WHERE note = email)",
            &["Hash Anti Join"],
        ),
        (
            "id IN (SELECT customer FROM orders WHERE id < 9)",
            &["Lookup Join", "Unique", "Index Lookup using customers_pkey"],
        ),
        (
            "id NOT IN (SELECT customer FROM orders)",
            &["SubPlan 1 (run once)", "!Join"],
        ),
        (
            "id = (SELECT max(customer) FROM orders)",
            &["Index Lookup", "SubPlan 1 (run once)"],
        ),
    ] {
        assert_plan(
            client,
            &format!("SELECT * FROM customers WHERE {condition}"),
            parts,
        );
    }
    let query = "WITH every AS (SELECT * FROM orders) SELECT * FROM every WHERE id = 1";
    assert_plan(client, query, &["Index Lookup", "!CTE"]);
    let query = "SELECT * FROM (SELECT customer, count(*) FROM orders GROUP BY 1) counts
                 WHERE customer = 1";
    assert_plan(client, query, &["Index Only Scan using by_customer"]);
}

#[test]
fn a_statement_may_hold_a_thousand_joins() {
    let client = &mut shop();
    client.execute("CREATE TABLE one (n int); INSERT INTO one VALUES (1)");
    let query = |joins| {
        let tables: String = (0..joins).map(|n| format!(", one t{n}")).collect();
        format!("SELECT count(*) FROM one{tables}")
    };
    assert_eq!(client.value(&query(1000)), "1");
    let error = client.error(&query(1001));
    assert_eq!(error.code(), "54001");
    assert!(error.message().contains("1000 joins"), "{error}");
}

#[test]
fn pushdown_can_be_turned_off() {
    let client = &mut shop();
    let rows = "SELECT total FROM orders WHERE note = 'a'";
    let groups = "SELECT note, sum(total) FROM orders GROUP BY note";
    assert_plan(client, rows, &["Pushed Filter"]);
    assert_plan(client, groups, &["Pushed Aggregate"]);
    client.execute("SET dsql.pushdown = off");
    assert_plan(client, rows, &["Filter", "!Pushed"]);
    assert_plan(client, groups, &["HashAggregate", "!Pushed"]);
}
