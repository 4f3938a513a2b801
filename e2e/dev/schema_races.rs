//! Schema changes that race with each other or with writes, and what databases and sequences
//! promise across connections and restarts.

use dsql_e2e::{Dsql, Endpoint, assert_same_as_postgres, shared_dsql};

use super::race::Races;

const RACES: Races = Races(
    "CREATE SCHEMA empty;
     CREATE SEQUENCE numbers;
     CREATE TABLE t (id int PRIMARY KEY, a int);
     CREATE TABLE keyless (id int);
     CREATE DOMAIN amount AS int;
     CREATE DOMAIN price AS amount;
     CREATE TABLE paid (total amount);
     CREATE TYPE mood AS ENUM ('sad');
     CREATE TYPE pair AS (x int);
     INSERT INTO t VALUES (1, 1)",
);

#[test]
fn one_name_is_taken_once() {
    RACES.assert_exclusive("CREATE TABLE x ()", "CREATE TABLE x ()");
    RACES.assert_exclusive("CREATE SEQUENCE x", "CREATE INDEX x ON t (a)");
    RACES.assert_exclusive("CREATE TABLE x ()", "ALTER TABLE t RENAME TO x");
    RACES.assert_exclusive("CREATE SCHEMA x", "ALTER SCHEMA empty RENAME TO x");
}

#[test]
fn unrelated_changes_do_not_conflict() {
    RACES.assert_compatible("CREATE TABLE x (id serial)", "CREATE TABLE y (id serial)");
    RACES.assert_compatible("ALTER TABLE t ADD b int", "INSERT INTO keyless VALUES (1)");
    RACES.assert_compatible("SELECT setval('numbers', 7)", "SELECT nextval('numbers')");
}

#[test]
fn nothing_is_left_in_a_dropped_schema() {
    RACES.assert_exclusive("DROP SCHEMA empty", "CREATE TABLE empty.x ()");
    RACES.assert_exclusive("DROP SCHEMA empty", "ALTER TABLE t SET SCHEMA empty");
}

#[test]
fn nothing_is_left_depending_on_a_dropped_relation() {
    RACES.assert_exclusive(
        "DROP SEQUENCE numbers",
        "ALTER TABLE t ALTER a SET DEFAULT nextval('numbers')",
    );
    RACES.assert_exclusive("DROP TABLE t", "ALTER SEQUENCE numbers OWNED BY t.a");
}

#[test]
fn comments_and_grants_race_only_with_each_other_and_with_drops() {
    RACES.assert_exclusive("COMMENT ON TABLE t IS 'x'", "DROP TABLE t");
    RACES.assert_exclusive("COMMENT ON TABLE t IS 'x'", "GRANT SELECT ON t TO PUBLIC");
    RACES.assert_compatible("GRANT SELECT ON t TO PUBLIC", "INSERT INTO t VALUES (2, 2)");

    let mut client = shared_dsql().connect();
    client.execute("CREATE ROLE dropped_first; CREATE ROLE dropped_second");
    let outcomes = [
        RACES.race(
            "DROP ROLE dropped_first",
            "GRANT SELECT ON t TO dropped_first",
        ),
        RACES.race(
            "ALTER TABLE t OWNER TO dropped_second",
            "DROP ROLE dropped_second",
        ),
    ];
    assert_eq!(outcomes, [Some("40001".into()), Some("40001".into())]);
}

#[test]
fn types_change_under_nobody() {
    RACES.assert_exclusive("CREATE TYPE x AS ENUM ()", "CREATE TABLE x ()");
    RACES.assert_exclusive("DROP SCHEMA empty", "CREATE DOMAIN empty.x AS int");
    RACES.assert_exclusive("DROP TYPE mood", "CREATE TABLE x (a mood[])");
    RACES.assert_exclusive("DROP TYPE mood", "CREATE DOMAIN x AS mood");
    RACES.assert_exclusive(
        "ALTER TYPE mood ADD VALUE 'a'",
        "ALTER TYPE mood ADD VALUE 'b'",
    );
    RACES.assert_exclusive(
        "ALTER TYPE pair ADD ATTRIBUTE y int",
        "CREATE TABLE x (a pair)",
    );
    RACES.assert_exclusive(
        "ALTER TABLE keyless ADD b int",
        "CREATE TABLE x (a keyless)",
    );
    RACES.assert_compatible(
        "ALTER TYPE mood ADD VALUE 'a'",
        "INSERT INTO paid VALUES (1)",
    );
}

#[test]
fn a_stricter_domain_misses_no_value() {
    for change in [
        "ALTER DOMAIN amount SET NOT NULL",
        "ALTER DOMAIN amount ADD CHECK (VALUE > 0)",
    ] {
        RACES.assert_exclusive(change, "INSERT INTO paid VALUES (NULL), (0)");
        RACES.assert_exclusive(change, "CREATE TABLE x (a price)");
    }
}

#[test]
fn two_changes_of_one_table_conflict() {
    RACES.assert_exclusive("ALTER TABLE t ADD b int", "ALTER TABLE t ADD c int");
}

#[test]
fn a_change_that_reads_the_rows_misses_no_write() {
    for change in [
        "CREATE INDEX ON t (a)",
        "ALTER TABLE t ALTER a SET NOT NULL",
        "ALTER TABLE t ADD CHECK (a > 0)",
        "ALTER TABLE t ALTER a TYPE text",
    ] {
        RACES.assert_exclusive(change, "INSERT INTO t VALUES (2, NULL)");
    }
    RACES.assert_exclusive(
        "ALTER TABLE keyless ADD PRIMARY KEY (id)",
        "INSERT INTO keyless VALUES (1)",
    );
}

#[test]
fn a_change_that_reads_no_rows_fails_only_later_writers() {
    let insert = "INSERT INTO t VALUES (2, 2)";
    for change in [
        "ALTER TABLE t ADD b int DEFAULT 1",
        "TRUNCATE t",
        "DROP TABLE t",
    ] {
        assert_eq!(RACES.race(insert, change), None, "{change}");
        assert_eq!(
            RACES.race(change, insert).as_deref(),
            Some("40001"),
            "{change}"
        );
    }
}

#[test]
fn a_transaction_keeps_the_catalog_of_its_start() {
    let database = shared_dsql().fresh_database();
    let (mut reader, mut changer) = (database.connect(), database.connect());
    changer.execute("CREATE TABLE t AS SELECT 1 AS a");
    reader.execute("BEGIN; SELECT * FROM t");
    changer.execute("DROP TABLE t; CREATE TABLE t AS SELECT 2 AS b, 3 AS c");
    assert_eq!(reader.value("SELECT * FROM t"), "1");
    reader.execute("ROLLBACK");
    assert_eq!(reader.value("SELECT * FROM t"), "2|3");
}

#[test]
fn a_sequence_dropped_meanwhile_does_not_start_again() {
    let database = shared_dsql().fresh_database();
    let (mut user, mut dropper) = (database.connect(), database.connect());
    user.execute("CREATE SEQUENCE s");
    user.execute("BEGIN; SELECT nextval('s')");
    dropper.execute("DROP SEQUENCE s");
    let error = user.error("SELECT max(nextval('s')) FROM generate_series(1, 100)");
    assert_eq!(error.code(), "40001", "{error}");
}

#[test]
fn sessions_draw_from_a_sequence_in_turn() {
    assert_same_as_postgres(|database| {
        let mut clients = [database.connect(), database.connect()];
        clients[0].execute("CREATE SEQUENCE s");
        let draw = |turn: usize| match turn {
            50 => clients[0].value("SELECT setval('s', 7)"),
            _ => clients[turn % 2].value("SELECT nextval('s')"),
        };
        (0..100).map(draw).collect::<Vec<_>>()
    });
}

#[test]
fn a_crash_repeats_no_number_and_a_clean_stop_skips_none() {
    let mut server = Dsql::start(&[]);
    server.connect().execute("CREATE TABLE t (id serial)");
    let insert = |server: &Dsql| -> i64 {
        let id = server
            .connect()
            .value("INSERT INTO t DEFAULT VALUES RETURNING id");
        id.parse().unwrap()
    };
    assert_eq!(insert(&server), 1);
    server.restart();
    let after_crash = insert(&server);
    assert!(after_crash > 1);
    assert!(server.stop().success());
    server.restart();
    assert_eq!(insert(&server), after_crash + 1);
    // A repeated row identifier or store would show as a lost or a stray row.
    let mut client = server.connect();
    client.execute("CREATE TABLE u (id int)");
    assert_eq!(
        client.value("SELECT (SELECT count(*) FROM t), (SELECT count(*) FROM u)"),
        "3|0"
    );
}

#[test]
fn databases_are_created_renamed_and_dropped_as_in_postgres() {
    assert_same_as_postgres(|database| {
        let mut client = database.connect();
        let statements = [
            "CREATE DATABASE @_a TEMPLATE template0 ENCODING 'UTF8' LC_COLLATE 'C' OWNER admin",
            "CREATE DATABASE @_a",
            "CREATE DATABASE @_b TEMPLATE nothing",
            "CREATE DATABASE @_b CONNECTION LIMIT -2",
            "ALTER DATABASE @_a RENAME TO @",
            "ALTER DATABASE @_a RENAME TO @_b",
            "ALTER DATABASE @_b IS_TEMPLATE true",
            "DROP DATABASE @_b",
            "ALTER DATABASE @_b IS_TEMPLATE false",
            "DROP DATABASE @",
            "DROP DATABASE @_a",
            "DROP DATABASE IF EXISTS @_a",
            "DROP DATABASE @_b",
        ];
        statements.map(|sql| {
            let outcome = client.query(&sql.replace('@', &database.database));
            outcome
                .map(|reply| reply.tag)
                .map_err(|error| error.code().to_owned())
        })
    });
}

#[test]
fn a_database_in_use_is_dropped_only_by_force() {
    let doomed: Endpoint = shared_dsql().fresh_database();
    let (mut inside, mut outside) = (doomed.connect(), shared_dsql().connect());
    inside.execute("BEGIN; CREATE TABLE t (a int)");
    let drop = format!("DROP DATABASE {}", doomed.database);
    assert_eq!(outside.error(&drop).code(), "55006");
    outside.execute(&format!("{drop} WITH (FORCE)"));
    assert!(inside.query("COMMIT").is_err());
    outside.execute(&format!("CREATE DATABASE {}", doomed.database));
    assert_eq!(doomed.connect().error("SELECT * FROM t").code(), "42P01");
}
