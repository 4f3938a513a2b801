//! The promises of the row encoding, and its stored bytes.

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::arbitrary::{samples, seeded, value, values};

fn encoded(values: &[Value]) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(values, &mut bytes);
    bytes
}

#[test]
fn the_stored_bytes_stay_the_same() {
    let spell = |value| hex::encode(encoded(&[value]));
    let expected = "00 02 45 212c01 20fe 030000803f 0400000000000000c0 29021efb \
        100b0000000000000000000001 0a 826869 12020261 1303000102 \
        0511111111111111111111111111111111 0601000000 070200000000000000 080300000000000000 \
        0901000000020000000300000000000000 140b0101000000020000004100 15051700000041 \
        17083101816130020200 1805080a000001 0d020000000000000000000000 19021241";
    assert_eq!(
        samples()
            .into_iter()
            .map(spell)
            .collect::<Vec<_>>()
            .join(" "),
        expected
    );
}

#[test]
fn a_value_takes_three_words() {
    assert_eq!(size_of::<Value>(), 24);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn rows_come_back_identical(values in values()) {
        let decoded = decode(&encoded(&values)).unwrap();
        prop_assert_eq!(format!("{decoded:?}"), format!("{values:?}"));
    }

    #[test]
    fn a_reader_skips_to_any_position(values in values(), step in 1..4_usize) {
        let bytes = encoded(&values);
        let mut reader = Reader::new(&bytes);
        for position in (0..10).skip(step - 1).step_by(step) {
            prop_assert_eq!(reader.get(position).unwrap(), values.get(position).cloned());
        }
    }

    #[test]
    fn serde_keeps_a_value(value in value()) {
        let bytes = postcard::to_stdvec(&value).unwrap();
        prop_assert_eq!(postcard::from_bytes::<Value>(&bytes).unwrap(), value);
    }

    #[test]
    fn damage_gives_a_row_or_an_error(
        values in values(),
        changes in vec(any::<(usize, u8)>(), 1..4),
    ) {
        let mut bytes = encoded(&values);
        bytes.push(NULL);
        for (position, byte) in changes {
            let position = position % bytes.len();
            bytes[position] = byte;
        }
        if let Err(error) = decode(&bytes) {
            prop_assert_eq!(error.code, crate::SqlState::DATA_CORRUPTED);
        }
    }
}

#[test]
fn the_deepest_record_can_be_read_back() {
    let wrap = |inner| Value::record(vec![(crate::Type::RECORD, inner)]);
    let levels = 0..crate::limits::MAX_NESTING;
    let deepest = levels.fold(Value::Null, |inner, _| wrap(inner).unwrap());
    assert!(wrap(deepest.clone()).is_err());
    let row = [deepest];
    assert_eq!(decode(&encoded(&row)).unwrap(), row);
}
