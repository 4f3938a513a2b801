//! `COPY` in both directions and both protocols.

use super::*;

const TABLE: &str =
    "CREATE TABLE t (id int PRIMARY KEY, a text, b text DEFAULT 'd' CHECK (b <> 'bad'))";

/// Loads `data` in pieces of three bytes, shows what arrived, and empties the table.
fn load(options: &str, data: &[u8]) -> Vec<u8> {
    let mut messages = vec![query(&format!("COPY t {options}"))];
    messages.extend(data.chunks(3).map(|chunk| message(b'd', chunk)));
    messages.push(message(b'c', &[]));
    messages.push(query("SELECT * FROM t ORDER BY id; DELETE FROM t"));
    messages.concat()
}

#[test]
fn the_text_format_is_read() {
    compare(
        TABLE,
        &[
            load(
                "FROM STDIN",
                b"1\ta\\tb\\\\\t\\N\n2\t\\\\N\t\\101\\x42\\q\n3\tx\\\ny\t",
            ),
            load(
                "FROM STDIN (FORMAT text, DELIMITER '|', NULL '')",
                b"1||\\|\r\n2|b|c\r\n\\.\r\nignored",
            ),
            load(
                "(a, id) FROM STDIN (HEADER match)",
                b"a\tid\rx\t1\ry\t2\\.\r",
            ),
            load("FROM STDIN WHERE id > 1", b"1\ta\tb\n2\ta\tb\n"),
            load("FROM STDIN (ENCODING 'latin1')", b"1\t\xe9\t\x80\n"),
            load("FROM STDIN", b""),
        ],
    );
}

#[test]
fn csv_is_read() {
    compare(
        TABLE,
        &[
            load(
                "FROM STDIN CSV HEADER",
                b"x,y\n1,,\"\"\n2,\"a,\"\"b\"\"\r\n\\.\n\", c\"d\"e \n\\.\n",
            ),
            load(
                "FROM STDIN (FORMAT csv, QUOTE '''', ESCAPE '\\')",
                b"1,'a\\'b\\\\','\\x'\n",
            ),
            load(
                "FROM STDIN (FORMAT csv, FORCE_NOT_NULL (a), FORCE_NULL (b))",
                b"1,,\"\"\n2,\"\",\n",
            ),
            load("(a, id) FROM STDIN CSV", b"\\.,1\n"),
        ],
    );
}

#[test]
fn bad_data_is_reported_with_its_line() {
    let long_line = format!("1\t{}\n", "é".repeat(80));
    compare(
        TABLE,
        &[
            load("FROM STDIN", b"1\ta\tb\nx\ta\tb\n"),
            load("FROM STDIN", long_line.as_bytes()),
            load("FROM STDIN", b"1\ta\tb\tc\n"),
            load("FROM STDIN", b"1\ta\tb\n\n"),
            load("FROM STDIN", b"1\ta\tb\n2\ta\tb\r\n"),
            load("FROM STDIN", b"1\ta\tb\n2\t\\.x\tb\n"),
            load("FROM STDIN", b"1\ta\tb\n2\ta\tb\n1\ta\tb\n3\ta\tb\n"),
            load("FROM STDIN", b"1\ta\tb\n2\ta\tbad\n3\ta\tb\n"),
            load("FROM STDIN", b"\\N\ta\tb\n2\ta\tb\n"),
            load("FROM STDIN", b"1\ta\tb\n2\t\xff\tb\n"),
            load("FROM STDIN CSV", b"1,a,b\r\n2,a,b\n"),
            load("FROM STDIN CSV", b"1,a,b\n2,\"a\nb\",c\nx,a,b\n"),
            load("FROM STDIN CSV", b"1,a,b\n2,\"a,b"),
            load("FROM STDIN (FORMAT csv, HEADER match)", b"id,b,a\n"),
            load("FROM STDIN (FORMAT csv, HEADER match)", b"id,a\n"),
        ],
    );
}

#[test]
fn a_byte_order_mark_is_not_data() {
    let mut client = shared_dsql().fresh_database().connect();
    client.execute(TABLE);
    let sql = "COPY t FROM STDIN (FORMAT csv, HEADER match)";
    client
        .copy_in(sql, "\u{feff}id,a,b\r\n1,x,y\r\n".as_bytes())
        .unwrap();
    assert_eq!(client.rows("TABLE t"), ["1|x|y"]);
    let error = client.copy_in(sql, b"\xff\xfei\0d\0").unwrap_err();
    assert!(error.field('H').contains("UTF-16"), "{error}");
}

#[test]
fn a_file_of_another_layout_fails_with_its_line_and_a_hint() {
    let mut client = shared_dsql().fresh_database().connect();
    client.execute(TABLE);
    for (options, data, line, hint) in [
        ("CSV HEADER", "id;a;b\n1;\"x;y\";1,5\n", 2, "DELIMITER ';'"),
        ("CSV", "1\tx\ty\n", 1, "DELIMITER E'\\t'"),
        ("", "1,x,y\n", 1, "DELIMITER ','"),
        ("(FORMAT csv, HEADER match)", "id|a|b\n", 1, "DELIMITER '|'"),
        ("CSV", "ID,A,B\n1,x,y\n", 1, "HEADER"),
        ("CSV HEADER", "sep=,\nid,a,b\n1,x,y\n", 2, "HEADER"),
        (
            "CSV HEADER ENCODING 'win1252'",
            "\u{feff}id\n1,é,y",
            1,
            "UTF8",
        ),
    ] {
        let sql = format!("COPY t FROM STDIN {options}");
        let error = client.copy_in(&sql, data.as_bytes()).unwrap_err();
        let place = format!("COPY t, line {line}");
        assert!(error.field('W').starts_with(&place), "{error:?}");
        assert!(error.field('H').contains(hint), "{error:?}");
    }
}

#[test]
fn a_file_from_windows_loads_in_its_encoding() {
    let set = query("SET client_encoding = win1252");
    let data = b"id;a;b\r\n1;\x80 \x93caf\xe9\x94;\"x\r\ny\"\r\n";
    let messages = [
        load("FROM STDIN CSV HEADER DELIMITER ';'", data),
        load(
            "FROM STDIN CSV HEADER DELIMITER ';' ENCODING 'WIN1252'",
            data,
        ),
        set,
        load("FROM STDIN CSV HEADER DELIMITER ';'", data),
        load("FROM STDIN CSV", b"1,\x81,b\r\n"),
    ];
    compare(TABLE, &messages);
}

#[test]
fn a_savepoint_goes_back_no_further_than_the_last_committed_batch() {
    let endpoint = shared_dsql().fresh_database();
    let mut client = endpoint.connect();
    client.execute(TABLE);
    client.execute(
        "BEGIN; SET LOCAL dsql.copy_batch_rows = 2; INSERT INTO t VALUES (0); SAVEPOINT s",
    );
    let error = client
        .copy_in("COPY t (id) FROM STDIN", b"1\n2\n3\nx\n")
        .unwrap_err();
    assert!(error.field('H').contains("first 2 rows"), "{error}");
    client.execute("ROLLBACK TO s; INSERT INTO t VALUES (9)");
    let ids = "SELECT id FROM t ORDER BY id";
    assert_eq!(endpoint.connect().rows(ids), ["0", "1", "2"]);
    client.execute("COMMIT");
    assert_eq!(client.rows(ids), ["0", "1", "2", "9"]);
}

#[test]
fn no_savepoint_revives_a_block_whose_batch_failed_to_commit() {
    let endpoint = shared_dsql().fresh_database();
    let mut client = endpoint.connect();
    client.execute("CREATE TABLE t (id int PRIMARY KEY)");
    client.execute(
        "BEGIN; SET LOCAL dsql.copy_batch_rows = 2; INSERT INTO t VALUES (0); SAVEPOINT s",
    );
    endpoint.connect().execute("INSERT INTO t VALUES (1)");
    let copied = client.copy_in("COPY t FROM STDIN", b"1\n2\n3\n");
    assert_eq!(copied.unwrap_err().code(), "40001");

    // Otherwise a COMMIT would succeed without the row from before the savepoint.
    assert_eq!(client.error("ROLLBACK TO s").code(), "3B001");
    assert_eq!(client.error("SELECT 1").code(), "25P02");
    client.execute("ROLLBACK");
    assert_eq!(client.rows("SELECT id FROM t"), ["1"]);
}

#[test]
fn tables_and_queries_are_written() {
    let rows = r#"INSERT INTO t VALUES (1, E'a\tb\\\n\b', NULL), (2, '', 'é,"'), (3, '\.', '\N')"#;
    let queries = [
        rows,
        "COPY t TO STDOUT",
        "COPY t (b, id) TO STDOUT (DELIMITER ',', NULL 'nil', HEADER)",
        "COPY t TO STDOUT (FORMAT csv, HEADER, FORCE_QUOTE (id))",
        "COPY t (a) TO STDOUT CSV",
        "COPY t TO STDOUT (FORMAT csv, FORCE_QUOTE *, ESCAPE '\\', ENCODING 'latin1')",
        "COPY (SELECT id + 1 AS next, true FROM t ORDER BY 1 DESC) TO STDOUT CSV HEADER",
        "COPY (DELETE FROM t WHERE id = 1 RETURNING id) TO STDOUT; SELECT count(*) FROM t",
        "COPY (DELETE FROM t) TO STDOUT",
        "COPY (SELECT 1 / (2 - n) FROM generate_series(1, 3) n) TO STDOUT",
    ];
    compare(TABLE, &queries.map(query));
}

#[test]
fn options_are_checked() {
    let tails = [
        "(id, id) FROM STDIN",
        "(missing) TO STDOUT",
        "FROM STDIN (FORMAT xml)",
        "FROM STDIN (FORMAT csv, FORMAT csv)",
        "FROM STDIN (colour 'red')",
        "FROM STDIN (DELIMITER 'ab')",
        "FROM STDIN (DELIMITER 'a')",
        "FROM STDIN (QUOTE '''')",
        "FROM STDIN (FORMAT csv, QUOTE ',')",
        "FROM STDIN (FORMAT csv, NULL 'a,b')",
        "FROM STDIN (FORMAT csv, FORCE_QUOTE (a))",
        "TO STDOUT (FORMAT csv, FORCE_NULL (a))",
        "FROM STDIN (FORCE_NOT_NULL (a))",
        "(id) FROM STDIN (FORMAT csv, FORCE_NULL (a))",
        "TO STDOUT (HEADER match)",
        "TO STDOUT (HEADER 2)",
        "TO STDOUT (ENCODING 'none')",
    ];
    compare(TABLE, &tails.map(|tail| query(&format!("COPY t {tail}"))));
}

#[test]
fn the_extended_protocol_copies_and_a_client_can_give_up() {
    let (row, done) = (message(b'd', b"1\ta\tb\n"), message(b'c', &[]));
    let start = [run("COPY t FROM STDIN"), sync()].concat();
    compare(
        TABLE,
        &[
            [
                start.clone(),
                row.clone(),
                message(b'f', b"no more\0"),
                sync(),
            ]
            .concat(),
            [start.clone(), row.clone(), done.clone(), sync()].concat(),
            [start, row.clone(), row, done, sync()].concat(),
            [run("COPY t TO STDOUT"), sync()].concat(),
        ],
    );
}

#[test]
fn the_binary_format_is_read_and_written() {
    const HEADER: &[u8] = b"PGCOPY\n\xff\r\n\0\0\0\0\0\0\0\0\0";
    const ROW: &[u8] = b"\0\x03\0\0\0\x04\0\0\0\x07\0\0\0\x02hi\xff\xff\xff\xff";
    const TRAILER: &[u8] = b"\xff\xff";
    let binary = |parts: &[&[u8]]| load("FROM STDIN (FORMAT binary)", &parts.concat());
    compare(
        TABLE,
        &[
            binary(&[HEADER, ROW, TRAILER]),
            binary(&[HEADER, ROW]),
            binary(&[&HEADER[..18], b"\x02ab", ROW, TRAILER]),
            binary(&[HEADER, ROW, ROW, TRAILER]),
            binary(&[HEADER, b"\0\x01", TRAILER]),
            binary(&[HEADER, ROW, TRAILER, b"more"]),
            binary(&[b"1\ta\tb\n2\ta\tb\n3\ta\tb\n4\ta\tb\n"]),
            query("COPY t TO STDOUT (FORMAT binary)"),
            query("INSERT INTO t VALUES (1, NULL), (2, 'é')"),
            query("COPY t TO STDOUT BINARY"),
            query("COPY t TO STDOUT (FORMAT binary, DELIMITER ',')"),
            query("COPY t TO STDOUT (FORMAT binary, HEADER)"),
        ],
    );
}
