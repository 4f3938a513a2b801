//! A stated limit refuses with its SQLSTATE and its name, and leaves the connection usable.

use dsql_e2e::{Client, ServerError, shared_dsql};

fn client() -> Client {
    let mut client = shared_dsql().fresh_database().connect();
    client.execute("CREATE TABLE notes (id int PRIMARY KEY, body text)");
    client
}

fn insert(rows: usize, bytes_each: usize) -> String {
    format!(
        "INSERT INTO notes SELECT g, repeat('x', {bytes_each}) FROM generate_series(1, {rows}) g"
    )
}

fn count(client: &mut Client) -> String {
    client.value("SELECT count(*) FROM notes")
}

#[track_caller]
fn assert_limit(error: &ServerError, code: &str, name: &str) {
    assert_eq!(error.code(), code, "{error}");
    assert!(error.message().contains(name), "{error}");
}

#[test]
fn a_transaction_may_write_up_to_256_mib() {
    let mut client = client();
    assert_limit(&client.error(&insert(257, 1 << 20)), "54000", "256 MiB");
    assert_eq!(count(&mut client), "0");
    client.execute(&insert(255, 1 << 20));
    let total = client.value("SELECT sum(length(body)) FROM notes");
    assert_eq!(total, (255 << 20).to_string());
    client.execute("DROP TABLE notes");
}

#[test]
fn the_limits_of_aurora_dsql_apply_on_request() {
    let mut client = client();
    client.execute("SET dsql.limits = 'aws'");
    assert_limit(&client.error(&insert(3001, 1)), "54000", "3,000");
    assert_limit(&client.error(&insert(11, 1 << 20)), "54000", "10 MiB");
    client.execute(&insert(3000, 1));

    client.execute("BEGIN; DELETE FROM notes WHERE id <= 2000");
    assert_limit(&client.error(&insert(1001, 1)), "54000", "3,000");
    client.execute("ROLLBACK; RESET dsql.limits");
    client.execute("DELETE FROM notes");
    client.execute(&insert(3001, 1));
}

#[test]
fn a_copy_in_batches_keeps_the_batches_before_a_bad_line() {
    let mut client = client();
    let mut data: String = (1..=25).map(|id| format!("{id}\tnote\n")).collect();
    data.push_str("bad\tline\n");
    let copy = |client: &mut Client| {
        let outcome = client.copy_in("COPY notes FROM STDIN", data.as_bytes());
        assert_eq!(outcome.unwrap_err().code(), "22P02");
    };
    copy(&mut client);
    assert_eq!(count(&mut client), "0");

    client.execute("SET dsql.copy_batch_rows = 10");
    client.execute("BEGIN; INSERT INTO notes VALUES (0, 'before the copy')");
    copy(&mut client);
    client.execute("ROLLBACK");
    assert_eq!(count(&mut client), "21");
}

#[test]
fn a_long_expression_works_and_an_endless_one_is_refused() {
    let mut client = client();
    let sum = |terms| format!("SELECT {}", vec!["id"; terms].join(" + "));
    client.execute("INSERT INTO notes VALUES (1, '')");
    assert_eq!(client.value(&format!("{} FROM notes", sum(1000))), "1000");
    assert_limit(&client.error(&sum(200_000)), "54001", "limit");
    assert_eq!(count(&mut client), "1");
}

#[test]
fn a_query_that_needs_too_much_memory_fails_alone() {
    let mut client = client();
    let sort = "SELECT repeat('x', 1000000) || g AS line FROM generate_series(1, 100000) g
        ORDER BY line";
    assert_limit(&client.error(sort), "53200", "MiB");
    assert_eq!(count(&mut client), "0");
}

#[test]
fn a_key_that_is_too_long_is_refused() {
    let mut client = client();
    client.execute("CREATE INDEX ON notes (body)");
    assert_eq!(client.error(&insert(1, 100_000)).code(), "54000");
    client.execute(&insert(1, 2700));
}
