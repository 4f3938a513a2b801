//! The simple protocol: implicit transactions, notices, error fields and reported settings.

use super::*;

const TABLE: &str = "CREATE TABLE t (id int PRIMARY KEY, v varchar(9) NOT NULL CHECK (v <> 'bad'))";

#[track_caller]
fn compare_queries(queries: &[&str]) {
    compare(
        TABLE,
        &queries.iter().map(|sql| query(sql)).collect::<Vec<_>>(),
    );
}

#[test]
fn the_statements_of_one_text_are_one_transaction() {
    compare_queries(&[
        "",
        " ; -- nothing",
        "INSERT INTO t VALUES (1, 'a'); INSERT INTO t VALUES (1, 'b'); SELECT 1",
        "INSERT INTO t VALUES (2, 'a'); COMMIT; INSERT INTO t VALUES (3, 'b'); SELECT nothing",
        "INSERT INTO t VALUES (4, 'a'); BEGIN; INSERT INTO t VALUES (5, 'b')",
        "ROLLBACK",
        "INSERT INTO t VALUES (6, 'a'); SELEC",
        "SELECT 1; SAVEPOINT s",
        "SELECT 1; VACUUM",
        "SELECT 1; COMMIT AND CHAIN",
        "SET LOCAL work_mem = '1GB'; SHOW work_mem",
        "SELECT * FROM t ORDER BY id",
    ]);
}

#[test]
fn misplaced_commands_warn_unless_warnings_are_off() {
    compare_queries(&[
        "COMMIT",
        "ROLLBACK",
        "SET LOCAL work_mem = '1GB'",
        "SET TRANSACTION READ ONLY",
        "BEGIN",
        "BEGIN",
        "END",
        "DROP TABLE IF EXISTS missing",
        "SET client_min_messages = warning",
        "DROP TABLE IF EXISTS missing",
        "COMMIT",
        "SET client_min_messages = error",
        "COMMIT",
    ]);
}

#[test]
fn errors_carry_their_fields_and_count_characters() {
    compare_queries(&[
        "SELECT 'żółć', missing FROM t",
        "SELECT 'żółć'; SELECT * FROM missing",
        "SELECT 'żółć' FROM FROM",
        "INSERT INTO t VALUES (1, NULL)",
        "INSERT INTO t VALUES (1, 'bad')",
        "INSERT INTO t VALUES (1, 'a'), (1, 'b')",
        "SELECT $1",
    ]);
}

#[test]
fn changed_settings_are_reported_also_on_rollback() {
    compare_queries(&[
        "SET application_name = 'café'",
        "SET application_name = 'café'",
        "BEGIN; SET TimeZone = 'europe/paris'",
        "SAVEPOINT s; SET LOCAL DateStyle = German",
        "SELECT nothing",
        "ROLLBACK TO s",
        "ROLLBACK",
        "SELECT set_config('IntervalStyle', 'ISO_8601', false)",
        "RESET IntervalStyle",
    ]);
}

#[test]
fn text_is_converted_to_and_from_the_client_encoding() {
    compare(
        TABLE,
        &[
            message(b'Q', b"SELECT '\xe9'\0"),
            query("SET client_encoding = 'win1252'"),
            message(
                b'Q',
                b"SELECT '\x80\xe9' AS \"\xe9\", octet_length('\x80')\0",
            ),
            message(b'Q', b"SELECT '\x81'\0"),
            query("SELECT chr(1078)"),
            parse("", "SELECT $1::text, octet_length($1::text)", &[]),
            bind_with("", "", &[1], &[Some(b"\x80")], &[1]),
            execute("", 0),
            sync(),
        ],
    );
}

#[test]
fn what_is_not_supported_is_refused_by_name() {
    let mut client = shared_dsql().fresh_database().connect();
    client.execute(TABLE);
    for (sql, name) in [
        (
            "SET standard_conforming_strings = off",
            "standard_conforming_strings",
        ),
        ("SELECT current_setting('wal_level', true)", "wal_level"),
        ("SET client_encoding = sjis", "sjis"),
        ("COPY t FROM 'rows.csv'", "file"),
        ("COPY t TO PROGRAM 'true'", "program"),
        ("EXPLAIN (FORMAT XML) DELETE FROM t", "xml"),
        (
            "DECLARE c BINARY CURSOR WITH HOLD FOR SELECT 1",
            "BINARY CURSOR",
        ),
        ("PREPARE TRANSACTION 'x'", "two-phase"),
    ] {
        let error = client.error(sql);
        assert!(
            error.code() == "0A000" && error.message().contains(name),
            "{sql}: {error}"
        );
    }
}

#[test]
fn a_result_far_larger_than_any_buffer_arrives_whole() {
    compare_queries(&["SELECT n, repeat('x', n % 300) FROM generate_series(1, 20000) n"]);
}
