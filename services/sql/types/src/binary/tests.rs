//! Round trips and bad input in the binary format.

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::SqlState;
use crate::arbitrary::{seeded, typed};

fn written(value: &Value, ty: Type) -> Vec<u8> {
    let mut bytes = Vec::new();
    write(value, ty, &(), &mut bytes).unwrap();
    bytes
}

#[test]
fn numerics_are_sent_in_groups_of_four_digits() {
    for (text, expected) in [
        ("0.00", "0000000000000002"),
        ("-12345.678", "0003000140000003000109291a7c"),
        ("0.00001", "0001fffe0000000503e8"),
        ("10000", "00010001000000000001"),
        ("NaN", "00000000c0000000"),
    ] {
        let value = Value::Numeric(Numeric::parse(text).unwrap());
        assert_eq!(hex::encode(written(&value, Type::NUMERIC)), expected);
    }
}

#[test]
fn a_wrong_length_is_refused() {
    let code = |bytes: &[u8]| parse(bytes, Type::INT4, &()).unwrap_err().code;
    assert_eq!(code(&[0; 3]), SqlState::PROTOCOL_VIOLATION);
    assert_eq!(code(&[0; 5]), SqlState::INVALID_BINARY_REPRESENTATION);
}

/// Values with parts of their own, which the generator of values does not make.
#[test]
fn structured_values_come_back_and_survive_damage() {
    let io = crate::Io {
        formats: &crate::Formats::default(),
        names: &(),
    };
    for (ty, text) in [
        (Type::TSVECTOR, "b:2A,7 a"),
        (Type::TSQUERY, "a:*B <3> !b | c & d"),
        (Type::TSQUERY, ""),
        (Type::INT4MULTIRANGE, "{[1,3),[5,)}"),
        (Type::BOX, "(0,3),(2,1)"),
        (Type::CIRCLE, "<(1,2),3>"),
        (Type::LINE, "{1,2,3}"),
        (Type::PATH, "((0,0),(1,1))"),
        (Type::POLYGON, "(0,0,1,1,2,0)"),
        (Type::TID, "(4294967295,3)"),
        (Type::PG_LSN, "FFFFFFFF/1"),
        (Type::MACADDR8, "08:00:2b:01:02:03"),
    ] {
        let value = crate::text::parse(text, ty, crate::Modifier::NONE, io).unwrap();
        let bytes = written(&value, ty);
        assert_eq!(parse(&bytes, ty, &()).unwrap(), value, "{text}");
        for (position, byte) in (0..bytes.len()).flat_map(|at| [(at, 0), (at, 2), (at, 255)]) {
            let mut damaged = bytes.clone();
            damaged[position] = byte;
            match parse(&damaged, ty, &()) {
                Ok(value) => drop(crate::text::to_string(&value, ty, io).unwrap()),
                Err(error) => assert_ne!(error.code, SqlState::INTERNAL_ERROR, "{text}"),
            }
        }
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn values_come_back_identical((ty, value) in typed()) {
        let parsed = parse(&written(&value, ty), ty, &()).unwrap();
        prop_assert_eq!(format!("{parsed:?}"), format!("{value:?}"));
    }

    #[test]
    fn bad_bytes_are_the_clients_fault(
        (ty, value) in typed(),
        changes in vec(any::<(usize, u8)>(), 1..4),
    ) {
        let mut bytes = written(&value, ty);
        for (position, byte) in changes {
            let position = position % bytes.len().max(1);
            bytes.get_mut(position).into_iter().for_each(|old| *old = byte);
        }
        if let Err(error) = parse(&bytes, ty, &()) {
            prop_assert_ne!(error.code, SqlState::INTERNAL_ERROR);
        }
    }
}
