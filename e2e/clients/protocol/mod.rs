//! The same raw messages go to PostgreSQL and to dsql, and the replies must be the same.

mod copy;
mod cursors;
mod extended;
mod interrupts;
mod malformed;
mod notify;
mod retries;
mod simple;
mod startup;
mod types;

use dsql_e2e::wire::{Fields, Message, Wire, c_string};
use dsql_e2e::{Endpoint, ServerError, postgres, shared_dsql};

/// The fields of an error that say where in the server's own code it arose, and its data type.
const UNCOMPARED_FIELDS: [char; 4] = ['F', 'L', 'R', 'd'];

/// Runs `setup`, sends all of `messages` at once, and compares all that comes back.
#[track_caller]
fn compare(setup: &str, messages: &[Vec<u8>]) {
    compare_lines(|endpoint| {
        let mut client = endpoint.connect();
        client.execute(setup);
        let terminate = message(b'X', &[]);
        client
            .wire
            .send_raw(&[messages.concat(), terminate].concat())
            .unwrap();
        read_to_end(&mut client.wire)
    });
}

/// Shows only the first difference, with what led up to it.
#[track_caller]
fn compare_lines(story: impl Fn(&Endpoint) -> Vec<String>) {
    let expected = story(&postgres().fresh_database());
    let actual = story(&shared_dsql().fresh_database());
    assert!(!expected.is_empty());
    for index in 0..expected.len().max(actual.len()) {
        let before = &expected[index.saturating_sub(4)..index];
        assert_eq!(
            actual.get(index),
            expected.get(index),
            "dsql, then PostgreSQL, after {before:#?}"
        );
    }
}

fn read_to_end(wire: &mut Wire) -> Vec<String> {
    std::iter::from_fn(|| wire.receive().ok())
        .map(|reply| show(&reply))
        .collect()
}

/// Reads through the first message with this tag.
fn read_through(wire: &mut Wire, tag: u8) -> Vec<String> {
    let mut lines = Vec::new();
    loop {
        let reply = wire.receive().unwrap();
        lines.push(show(&reply));
        if reply.tag == tag {
            return lines;
        }
    }
}

fn show(reply: &Message) -> String {
    let body = match reply.tag {
        b'E' | b'N' => {
            let mut fields = ServerError::decode(&reply.body).0;
            fields.retain(|letter, _| !UNCOMPARED_FIELDS.contains(letter));
            format!("{fields:?}")
        }
        b'T' => show_columns(Fields(&reply.body)),
        b'A' => {
            let mut fields = Fields(&reply.body);
            let _sender = fields.int32();
            format!("{} {}", fields.string(), fields.string())
        }
        b'K' => format!("{} bytes", reply.body.len()),
        _ => reply.body.escape_ascii().to_string(),
    };
    format!("{} {body}", char::from(reply.tag))
}

/// Tables have different identifiers on the two servers.
fn show_columns(mut fields: Fields) -> String {
    let count = fields.int16();
    let column = |_| {
        let (name, from_table) = (fields.string(), fields.int32() != 0);
        format!("{name} {from_table} {:?}", fields.bytes(14))
    };
    (0..count).map(column).collect::<Vec<_>>().join(", ")
}

fn message(tag: u8, body: &[u8]) -> Vec<u8> {
    [&[tag], &(body.len() as u32 + 4).to_be_bytes()[..], body].concat()
}

fn query(sql: &str) -> Vec<u8> {
    message(b'Q', &c_string(sql))
}

fn parse(name: &str, sql: &str, types: &[u32]) -> Vec<u8> {
    let types = list(types, |oid| oid.to_be_bytes().to_vec());
    message(b'P', &[c_string(name), c_string(sql), types].concat())
}

/// With text throughout.
fn bind(portal: &str, statement: &str, values: &[&str]) -> Vec<u8> {
    let values: Vec<_> = values.iter().map(|value| Some(value.as_bytes())).collect();
    bind_with(portal, statement, &[], &values, &[])
}

fn bind_with(
    portal: &str,
    statement: &str,
    formats: &[i16],
    values: &[Option<&[u8]>],
    results: &[i16],
) -> Vec<u8> {
    let code = |code: &i16| code.to_be_bytes().to_vec();
    let values = list(values, |value| match value {
        Some(bytes) => [&(bytes.len() as i32).to_be_bytes()[..], bytes].concat(),
        None => (-1i32).to_be_bytes().to_vec(),
    });
    let parts = [
        c_string(portal),
        c_string(statement),
        list(formats, code),
        values,
        list(results, code),
    ];
    message(b'B', &parts.concat())
}

fn describe(kind: u8, name: &str) -> Vec<u8> {
    message(b'D', &[vec![kind], c_string(name)].concat())
}

fn execute(portal: &str, rows: i32) -> Vec<u8> {
    message(
        b'E',
        &[c_string(portal), rows.to_be_bytes().to_vec()].concat(),
    )
}

fn close(kind: u8, name: &str) -> Vec<u8> {
    message(b'C', &[vec![kind], c_string(name)].concat())
}

fn sync() -> Vec<u8> {
    message(b'S', &[])
}

/// Parses, binds, describes and executes, with no names and no `Sync`.
fn run(sql: &str) -> Vec<u8> {
    [
        parse("", sql, &[]),
        bind("", "", &[]),
        describe(b'P', ""),
        execute("", 0),
    ]
    .concat()
}

fn list<T>(items: &[T], encode: impl Fn(&T) -> Vec<u8>) -> Vec<u8> {
    let count = (items.len() as u16).to_be_bytes();
    count
        .into_iter()
        .chain(items.iter().flat_map(encode))
        .collect()
}
