//! `DECLARE`, `FETCH`, `MOVE` and `CLOSE`, with their tags and errors.

use super::*;

const TABLE: &str = "CREATE TABLE t (id int PRIMARY KEY, a text);
    INSERT INTO t SELECT n, 'row ' || n FROM generate_series(1, 4) n";

const DIRECTIONS: &str = "NEXT,PRIOR,FIRST,LAST,ALL,0,3,-2,BACKWARD ALL,BACKWARD 2,BACKWARD -1,\
    ABSOLUTE 0,ABSOLUTE 3,ABSOLUTE 5,ABSOLUTE 9,ABSOLUTE -2,ABSOLUTE -9,RELATIVE 0,RELATIVE 2,RELATIVE -2";

fn queries(script: &str) -> Vec<Vec<u8>> {
    script.split(';').map(|sql| query(sql.trim())).collect()
}

#[test]
fn every_pair_of_directions_ends_in_the_same_place() {
    let mut messages = Vec::new();
    for (kind, limit) in [("SCROLL", 4), ("NO SCROLL", 4), ("SCROLL", 0)] {
        for first in DIRECTIONS.split(',') {
            for second in DIRECTIONS.split(',') {
                messages.extend(queries(&format!(
                    "BEGIN; DECLARE c {kind} CURSOR FOR SELECT id FROM t WHERE id <= {limit} ORDER BY id;
                     FETCH {first} c; MOVE {second} c; FETCH NEXT c; FETCH {second} c; ROLLBACK"
                )));
            }
        }
    }
    // Both sides' socket buffers must hold a whole piece.
    for piece in messages.chunks(7 * 200) {
        compare(TABLE, piece);
    }
}

#[test]
fn a_cursor_lives_as_long_as_it_was_declared_to() {
    let script = "DECLARE c CURSOR FOR SELECT 1;
        DECLARE h CURSOR WITH HOLD FOR SELECT * FROM t ORDER BY id; FETCH h;
        BEGIN; DECLARE h CURSOR FOR SELECT 1; ROLLBACK;
        BEGIN; FETCH h; DECLARE gone CURSOR WITH HOLD FOR SELECT 1; ROLLBACK; FETCH gone;
        BEGIN; DECLARE c CURSOR FOR SELECT * FROM t ORDER BY id; DELETE FROM t WHERE id = 2;
        DECLARE n NO SCROLL CURSOR WITH HOLD FOR SELECT * FROM t ORDER BY id; FETCH n;
        SAVEPOINT s; DECLARE d CURSOR FOR SELECT 1; FETCH 2 c; ROLLBACK TO s; FETCH c;
        FETCH d; ROLLBACK TO s;
        DECLARE z NO SCROLL CURSOR FOR SELECT 1 / (n - 2) FROM generate_series(1, 3) n;
        SAVEPOINT u; FETCH 2 z; ROLLBACK TO u; FETCH z; ROLLBACK TO u; COMMIT;
        SELECT name, is_holdable, is_scrollable, statement FROM pg_cursors ORDER BY 1;
        DROP TABLE t; FETCH c; FETCH ALL n; FETCH PRIOR h; FETCH ALL h; CLOSE h; CLOSE h;
        BEGIN; CREATE TABLE u (); DECLARE z CURSOR WITH HOLD FOR SELECT 1 / n FROM generate_series(0, 1) n;
        COMMIT; FETCH z; SELECT to_regclass('u'); DISCARD ALL; FETCH n";
    compare(TABLE, &queries(script));
}

#[test]
fn a_cursor_is_a_portal() {
    let declare = "DECLARE c CURSOR FOR SELECT * FROM t WHERE id > $1 ORDER BY id";
    compare(
        TABLE,
        &[
            query("BEGIN"),
            parse("", declare, &[]),
            bind("", "", &["1"]),
            execute("", 0),
            describe(b'P', "c"),
            execute("c", 1),
            parse("", "FETCH 1 c", &[]),
            bind_with("", "", &[], &[], &[1]),
            describe(b'P', ""),
            execute("", 0),
            execute("c", 0),
            close(b'P', "c"),
            sync(),
            query("FETCH c"),
        ],
    );
}

#[test]
fn prepared_statements_are_listed() {
    let list =
        "SELECT name, statement, parameter_types, from_sql FROM pg_prepared_statements ORDER BY 1";
    compare(
        TABLE,
        &[
            parse("wire", "SELECT * FROM t WHERE id = $1", &[]),
            sync(),
            query("PREPARE sql (text) AS SELECT $1"),
            query(list),
        ],
    );
}

#[test]
fn only_a_cursor_that_keeps_its_rows_meets_the_limit() {
    let mut client = shared_dsql().connect();
    let rows = "SELECT repeat('x', 1 << 20) FROM generate_series(1, 300)";
    client.execute(&format!("BEGIN; DECLARE c CURSOR FOR {rows}; MOVE ALL c"));
    assert_eq!(client.error("FETCH PRIOR c").code(), "55000");
    client.execute(&format!(
        "ROLLBACK; BEGIN; DECLARE c SCROLL CURSOR FOR {rows}"
    ));
    assert_eq!(client.error("MOVE ALL c").code(), "53200");
    client.execute(&format!(
        "ROLLBACK; BEGIN; DECLARE c SCROLL CURSOR FOR {rows}; MOVE 200 c"
    ));
}
