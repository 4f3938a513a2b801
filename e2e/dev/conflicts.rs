//! Which transactions conflict, what the loser is told, and when the server retries by itself.

use dsql_e2e::{Client, Endpoint, ServerError, shared_dsql};

fn shop() -> Endpoint {
    let database = shared_dsql().fresh_database();
    database.connect().execute(
        "CREATE TABLE items (id int PRIMARY KEY, code text UNIQUE, stock int);
         CREATE INDEX ON items (stock);
         CREATE TABLE events (note text);
         INSERT INTO items VALUES (41, 'a', 0), (42, 'b', 0)",
    );
    database
}

/// Runs both in overlapping transactions, commits `first`, and gives the outcome of `second`.
fn race(first: &str, second: &str) -> Result<(), ServerError> {
    let database = shop();
    let mut clients = [database.connect(), database.connect()];
    for (client, sql) in clients.iter_mut().zip([first, second]) {
        client.execute("BEGIN");
        client.execute(sql);
    }
    clients[0].execute("COMMIT");
    clients[1].query("COMMIT").map(drop)
}

#[track_caller]
fn assert_conflict(outcome: Result<(), ServerError>, marker: &str) -> ServerError {
    let error = outcome.expect_err("the second commit must fail");
    assert_eq!(error.code(), "40001", "{error}");
    assert!(error.message().contains(marker), "{error}");
    error
}

#[test]
fn a_conflict_names_its_table_and_key() {
    let update = "UPDATE items SET stock = 1 WHERE id = 42";
    let error = assert_conflict(race(update, update), "(OC000)");
    assert!(
        error.detail().contains("items") && error.detail().contains("42"),
        "{error}"
    );
}

#[test]
fn two_inserts_of_one_unique_value_conflict() {
    let outcome = race(
        "INSERT INTO items VALUES (1, 'same', 0)",
        "INSERT INTO items VALUES (2, 'same', 0)",
    );
    assert_conflict(outcome, "(OC000)");
}

#[test]
fn equal_entries_of_a_plain_index_and_keyless_rows_do_not_conflict() {
    let insert = "INSERT INTO events VALUES ('same')";
    race(insert, insert).unwrap();
    race(
        "INSERT INTO items VALUES (1, NULL, 7)",
        "INSERT INTO items VALUES (2, NULL, 7)",
    )
    .unwrap();
}

#[test]
fn for_update_conflicts_with_a_write_in_both_orders() {
    let lock = "SELECT * FROM items WHERE id = 42 FOR UPDATE; INSERT INTO events VALUES ('x')";
    let write = "UPDATE items SET stock = 1 WHERE id = 42";
    assert_conflict(race(lock, write), "(OC000)");
    assert_conflict(race(write, lock), "(OC000)");
    race(lock, "UPDATE items SET stock = 1 WHERE id = 41").unwrap();
}

#[test]
fn a_write_that_was_rolled_back_to_a_savepoint_does_not_conflict() {
    let undone = "SAVEPOINT s; UPDATE items SET stock = 2; ROLLBACK TO s;
        INSERT INTO events VALUES ('x')";
    race("UPDATE items SET stock = 1", undone).unwrap();
}

#[test]
fn a_schema_change_fails_the_writers_of_that_table_alone() {
    let alter = "ALTER TABLE items ADD COLUMN price int";
    assert_conflict(race(alter, "UPDATE items SET stock = 1"), "(OC001)");
    race(alter, "INSERT INTO events VALUES ('x')").unwrap();
    race(alter, "SELECT * FROM items").unwrap();
}

#[test]
fn a_transaction_keeps_reading_a_table_that_was_dropped_after_it_began() {
    let database = shop();
    let mut reader = database.connect();
    reader.execute("BEGIN; SELECT 1");
    database.connect().execute("DROP TABLE items");
    assert_eq!(
        reader.rows("SELECT id FROM items ORDER BY id"),
        ["41", "42"]
    );
    reader.execute("COMMIT");
    assert_eq!(reader.error("SELECT id FROM items").code(), "42P01");
}

const CLIENTS: usize = 8;
const ROUNDS: usize = 100;

/// Every client adds one to the same row again and again. Each must see a value of its own.
fn assert_increments_are_retried<C>(
    connect: impl Fn(&Endpoint) -> C + Sync,
    increment: impl Fn(&mut C) -> usize + Sync,
) {
    let database = shop();
    let work = || {
        let mut client = connect(&database);
        (0..ROUNDS)
            .map(|_| increment(&mut client))
            .collect::<Vec<_>>()
    };
    let mut seen: Vec<usize> = std::thread::scope(|scope| {
        let threads: Vec<_> = (0..CLIENTS).map(|_| scope.spawn(work)).collect();
        threads
            .into_iter()
            .flat_map(|thread| thread.join().unwrap())
            .collect()
    });
    seen.sort_unstable();
    assert_eq!(seen, (1..=CLIENTS * ROUNDS).collect::<Vec<_>>());
}

const INCREMENT: &str = "UPDATE items SET stock = stock + 1 WHERE id = 42 RETURNING stock";

#[test]
fn a_lone_statement_is_retried_in_the_simple_protocol() {
    assert_increments_are_retried(Endpoint::connect, |client: &mut Client| {
        client.value(INCREMENT).parse().unwrap()
    });
}

#[test]
fn a_lone_statement_is_retried_in_the_extended_protocol() {
    assert_increments_are_retried(
        |database| postgres::Client::connect(&database.url(), postgres::NoTls).unwrap(),
        |client| {
            let stock: i32 = client.query_one(INCREMENT, &[]).unwrap().get(0);
            stock.try_into().unwrap()
        },
    );
}
