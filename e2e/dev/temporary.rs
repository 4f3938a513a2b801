//! Temporary tables belong to one session, and go with it.

use dsql_e2e::{Client, Dsql, shared_dsql, wait_until};

fn count_temporary(client: &mut Client) -> String {
    client.value("SELECT count(*) FROM pg_class WHERE relpersistence = 't'")
}

#[test]
fn sessions_have_their_own_tables_until_they_end() {
    let database = shared_dsql().fresh_database();
    let mut plain = database.connect();
    plain.execute("CREATE TABLE t AS SELECT 0 AS n");
    // Enough of them that several share a thread, and with it a cache of plans.
    let mut clients: Vec<Client> = (0..6).map(|_| database.connect()).collect();
    for (client, number) in clients.iter_mut().zip(1..) {
        client.execute("PREPARE read AS SELECT n FROM t");
        assert_eq!(client.value("SELECT n FROM t"), "0");
        client.execute(&format!("CREATE TEMP TABLE t AS SELECT {number} AS n"));
    }
    for (client, number) in clients.iter_mut().zip(1..) {
        assert_eq!(client.value("SELECT n FROM t"), number.to_string());
        assert_eq!(client.value("EXECUTE read"), number.to_string());
        assert_eq!(plain.value("SELECT n FROM t"), "0");
    }
    let schema = clients[0].value("SELECT pg_my_temp_schema()::regnamespace");
    assert_eq!(
        plain.error(&format!("SELECT * FROM {schema}.t")).code(),
        "0A000"
    );
    assert_eq!(
        plain.error(&format!("CREATE TABLE {schema}.u ()")).code(),
        "42P16"
    );

    clients.truncate(1);
    wait_until("the ended sessions' tables are gone", || {
        count_temporary(&mut plain) == "1"
    });
    assert_eq!(clients[0].value("SELECT n FROM t"), "1");

    // The session must not go on to read the permanent table in its place.
    plain.execute(&format!("DROP SCHEMA {schema} CASCADE"));
    assert_eq!(clients[0].error("SELECT n FROM t").code(), "57P01");
}

#[test]
fn the_tables_of_a_crashed_process_are_dropped() {
    let mut dsql = Dsql::start(&[]);
    let mut lost = dsql.connect();
    lost.execute("CREATE TEMP TABLE t AS SELECT 1 AS n");
    dsql.kill();
    dsql.restart();
    let mut client = dsql.connect();
    client.execute("CREATE TEMP TABLE t AS SELECT 2 AS n");
    wait_until("the old table is gone", || {
        count_temporary(&mut client) == "1"
    });
    assert_eq!(client.value("SELECT n FROM t"), "2");
}
