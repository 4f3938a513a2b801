//! Messages that break the protocol.

use super::*;

#[test]
fn a_malformed_body_fails_its_request_alone() {
    compare(
        "SELECT 1",
        &[
            message(b'Q', b"SELECT 1"),
            message(b'Q', b"SELECT 1\0more"),
            message(b'P', b"\0SELECT 1\0\0\x02\0\0\0\x17"),
            sync(),
            parse("", "SELECT $1::text", &[]),
            message(b'B', b"\0\0\0\0\0\x01\0\0\0\x09ab"),
            sync(),
            message(b'D', b"X\0"),
            sync(),
            message(b'E', b"\0\0"),
            sync(),
            message(b'd', b"data with no COPY"),
            query("SELECT 1"),
        ],
    );
}

#[test]
fn a_broken_frame_ends_the_connection() {
    for frame in [
        b"?\0\0\0\x04",
        b"Q\0\0\0\x03",
        b"Q\x7f\xff\xff\xff",
        b"S\0\x01\0\0",
    ] {
        let mut client = shared_dsql().connect();
        client.wire.send_raw(frame).unwrap();
        let replies = read_to_end(&mut client.wire);
        assert!(
            matches!(&replies[..], [only] if only.contains("08P01") && only.contains("FATAL")),
            "{replies:?}"
        );
    }
}

/// Each byte of a valid exchange is damaged in turn, but for the frames, which stay whole.
#[test]
fn no_damaged_message_breaks_the_session() {
    let exchange = [
        parse("", "SELECT $1, $2", &[23, 1700]),
        bind_with(
            "",
            "",
            &[1],
            &[Some(&[0, 0, 0, 1]), Some(&[0, 1, 0, 0, 0, 0, 0, 0, 0, 7])],
            &[1, 0],
        ),
        describe(b'P', ""),
        execute("", 1),
        close(b'S', ""),
    ];
    let mut client = shared_dsql().fresh_database().connect();
    for (index, original) in exchange.iter().enumerate() {
        for position in 5..original.len() {
            for byte in [0, 1, 0x7f, 0x80, 0xff] {
                let mut damaged = exchange.clone();
                damaged[index][position] = byte;
                client
                    .wire
                    .send_raw(&[damaged.concat(), sync()].concat())
                    .unwrap();
                let replies = read_through(&mut client.wire, b'Z').concat();
                assert!(!replies.contains("XX000"), "{replies}");
            }
        }
    }
}
