//! The binary formats of types, and the errors about users' types.

use super::*;

const TYPES: &str = "CREATE TYPE mood AS ENUM ('sad', 'glad');
    CREATE DOMAIN positive AS int CHECK (VALUE > 0);
    CREATE TYPE pair AS (number int, word text);
    CREATE TABLE t (feeling mood, amount positive, both_parts pair)";

/// Asks for the one row of `sql` in binary. It is not described, since a user's type has
/// another identifier on each server.
fn in_binary(sql: &str, parameters: &[Option<&[u8]>]) -> Vec<u8> {
    let bind = bind_with("", "", &[1], parameters, &[1]);
    [parse("", sql, &[]), bind, execute("", 0), sync()].concat()
}

#[test]
fn values_are_sent_in_binary() {
    let values = [
        r#"'{"b": 1,  "a": 2}'::json, '{"b": 1,  "a": 2}'::jsonb, '$.a'::jsonpath"#,
        "inet '10.1.2.3/8', cidr '2001:db8::/32', macaddr '08:00:2b:01:02:03'",
        "B'101', '100000001'::varbit, '-12.34'::money, point(1, -2.5), timetz '10:00-03:30'",
        "int4range(1, 5), 'empty'::daterange, numrange(NULL, 1.5, '(]'), ARRAY[int8range(1, 2)]",
        "'glad'::mood, 7::positive, ROW(1, NULL)::pair",
    ];
    compare(
        TYPES,
        &values.map(|list| in_binary(&format!("SELECT {list}"), &[])),
    );
}

#[test]
fn values_are_received_in_binary() {
    let values: [(&str, &[u8]); 11] = [
        ("json", b"[1,  2]"),
        ("jsonb", b"\x01[1,  2]"),
        ("inet", &[2, 8, 0, 4, 10, 1, 2, 3]),
        ("macaddr", &[8, 0, 43, 1, 2, 3]),
        ("varbit", &[0, 0, 0, 3, 0xA0]),
        ("money", &[0, 0, 0, 0, 0, 0, 4, 210]),
        ("timetz", &[0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 14, 16]),
        ("int4range", &[0x10, 0, 0, 0, 4, 0, 0, 0, 7]),
        ("mood", b"glad"),
        ("positive", &[0, 0, 0, 7]),
        (
            "pair",
            b"\0\0\0\x02\0\0\0\x17\0\0\0\x04\0\0\0\x07\0\0\0\x19\0\0\0\x02hi",
        ),
    ];
    let echo = |(ty, bytes)| in_binary(&format!("SELECT $1::{ty}::text"), &[Some(bytes)]);
    compare(TYPES, &values.map(echo));
}

#[test]
fn errors_name_the_type() {
    for endpoint in [postgres().fresh_database(), shared_dsql().fresh_database()] {
        let mut client = endpoint.connect();
        client.execute(TYPES);
        let error = client
            .copy_in("COPY t (amount) FROM STDIN", b"0\n")
            .err()
            .unwrap();
        let message = "value for domain positive violates check constraint \"positive_check\"";
        assert_eq!(error.message(), message);
        let fields = ['s', 'd', 'n'].map(|letter| error.field(letter));
        assert_eq!(fields, ["public", "positive", "positive_check"]);

        let error = client.error("BEGIN; CREATE TYPE \"New\" AS ENUM (); SELECT '{a}'::\"New\"[]");
        assert_eq!(
            error.message(),
            "invalid input value for enum \"New\": \"a\""
        );
    }
}
