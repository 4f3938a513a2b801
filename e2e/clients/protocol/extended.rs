//! Statements, portals and pipelines.

use super::*;

const TABLE: &str = "CREATE TABLE t (id int PRIMARY KEY, v varchar(9));
    INSERT INTO t VALUES (1, 'a'), (2, 'b'), (3, NULL), (4, 'd')";

#[test]
fn statements_describe_their_parameters_and_columns() {
    let described = |sql, types| [parse("", sql, types), describe(b'S', ""), sync()].concat();
    compare(
        TABLE,
        &[
            described("SELECT id, v, id + $2 FROM t WHERE v = $1", &[]),
            described("SELECT $1, $2", &[20, 0]),
            described("SELECT $2::int", &[]),
            described("UPDATE t SET v = $1", &[]),
            described("DELETE FROM t WHERE id = $1 RETURNING v", &[21, 25]),
            described("SHOW timezone", &[]),
            described("EXPLAIN SELECT * FROM t WHERE id = $1", &[]),
            described("BEGIN", &[]),
            described("", &[]),
            described("SELECT 1; SELECT 2", &[]),
            describe(b'S', ""),
            sync(),
        ],
    );
}

#[test]
fn values_travel_in_text_and_in_binary() {
    let values: [Option<&[u8]>; 3] = [Some(&[0, 0, 0, 2]), Some(b"1.50"), None];
    compare(
        TABLE,
        &[
            parse(
                "s",
                "SELECT $1::int + 1, $2::numeric, $3::text, '2020-01-02'::date",
                &[],
            ),
            bind_with("", "s", &[1, 0, 1], &values, &[1]),
            describe(b'P', ""),
            execute("", 0),
            bind_with("", "s", &[1, 0, 1], &values, &[0, 1, 0, 1]),
            describe(b'P', ""),
            execute("", 0),
            sync(),
            bind("p", "s", &["1", "x", ""]),
            sync(),
            bind("", "s", &["1"]),
            sync(),
            bind_with("", "s", &[1, 0], &values, &[]),
            sync(),
            bind_with("", "s", &[1, 0, 1], &values, &[0, 1]),
            sync(),
        ],
    );
}

#[test]
fn portals_are_suspended_and_resumed_in_turn() {
    compare(
        TABLE,
        &[
            query("BEGIN"),
            parse("s", "SELECT id FROM t WHERE id >= $1 ORDER BY id", &[]),
            bind("a", "s", &["1"]),
            bind("b", "s", &["3"]),
            execute("a", 1),
            run("DELETE FROM t WHERE id = 4"),
            sync(),
            close(b'S', "s"),
            execute("b", 2),
            execute("a", 0),
            execute("b", 2),
            execute("b", 2),
            close(b'P', "b"),
            close(b'P', "never made"),
            sync(),
            query("COMMIT"),
            execute("a", 0),
            sync(),
        ],
    );
}

#[test]
fn a_write_runs_once_however_its_portal_is_fetched() {
    compare(
        TABLE,
        &[
            parse("", "UPDATE t SET v = 'z' RETURNING v", &[]),
            bind("", "", &[]),
            execute("", 3),
            execute("", 3),
            execute("", 3),
            sync(),
            parse("", "DELETE FROM t", &[]),
            bind("", "", &[]),
            execute("", 1),
            execute("", 1),
            sync(),
            query("SELECT * FROM t ORDER BY id"),
        ],
    );
}

#[test]
fn a_rollback_to_a_savepoint_closes_only_younger_portals() {
    compare(
        TABLE,
        &[
            query("BEGIN"),
            parse("s", "SELECT id FROM t ORDER BY id", &[]),
            bind("old", "s", &[]),
            sync(),
            query("SAVEPOINT p"),
            bind("young", "s", &[]),
            execute("old", 1),
            bind("old", "s", &[]),
            sync(),
            execute("old", 1),
            sync(),
            describe(b'S', "s"),
            sync(),
            run("ROLLBACK TO p"),
            execute("old", 1),
            execute("young", 1),
            sync(),
            run("COMMIT"),
            sync(),
        ],
    );
}

#[test]
fn a_pipeline_is_one_transaction_and_an_error_skips_to_its_sync() {
    compare(
        TABLE,
        &[
            run("INSERT INTO t VALUES (5)"),
            run("INSERT INTO t VALUES (1)"),
            run("INSERT INTO t VALUES (6)"),
            query("INSERT INTO t VALUES (7)"),
            sync(),
            run("INSERT INTO t VALUES (8)"),
            run("COMMIT"),
            run("INSERT INTO t VALUES (9)"),
            run("VACUUM"),
            sync(),
            run("CREATE INDEX undone ON t (v)"),
            run("INSERT INTO t VALUES (1)"),
            sync(),
            query("DROP INDEX undone"),
            run(""),
            run("INSERT INTO t VALUES (10)"),
            query("SELECT id FROM t ORDER BY id"),
        ],
    );
}

#[test]
fn flush_sends_answers_and_commits_nothing() {
    compare_lines(|endpoint| {
        let mut client = endpoint.connect();
        client.execute(TABLE);
        client
            .wire
            .send_raw(&[run("DELETE FROM t"), message(b'H', &[])].concat())
            .unwrap();
        let mut lines = read_through(&mut client.wire, b'C');
        lines.push(endpoint.connect().value("SELECT count(*) FROM t"));
        client.wire.send_raw(&sync()).unwrap();
        lines.extend(read_through(&mut client.wire, b'Z'));
        lines.push(endpoint.connect().value("SELECT count(*) FROM t"));
        lines
    });
}

#[test]
fn a_statement_follows_the_schema_until_its_result_would_change() {
    let again = || [bind("", "s", &[]), execute("", 0), sync()].concat();
    compare(
        TABLE,
        &[
            parse("s", "SELECT * FROM t WHERE id = 1", &[]),
            again(),
            parse("s", "SELECT 1", &[]),
            sync(),
            query("CREATE SCHEMA other; CREATE TABLE other.t (id int, v varchar(9))"),
            query("SET search_path = other"),
            again(),
            query("RESET search_path"),
            query("BEGIN; ALTER TABLE t ADD w int"),
            again(),
            query("ROLLBACK"),
            again(),
            query("EXECUTE s"),
            query("DEALLOCATE s"),
            again(),
        ],
    );
}
