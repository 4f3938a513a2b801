//! The promises of the key encoding, and its stored bytes.

use std::hash::{BuildHasher, RandomState};

use proptest::collection::vec;
use proptest::prelude::*;

use super::*;
use crate::arbitrary::{order, samples, seeded, value, values};

fn encoded(value: &Value, order: SortOrder) -> Vec<u8> {
    let mut bytes = Vec::new();
    encode(value, order, &mut bytes);
    bytes
}

#[test]
fn the_stored_bytes_stay_the_same() {
    let spell = |value| hex::encode(encoded(value, SortOrder::default()));
    let expected = "fe 09 1d 99012c 17fe a0bff0000000000000 a03fffffffffffffff a2e5f2ccff \
        a42c132d442d08260a38111100 a6 a7686900 a76100 a8010101020200 \
        a911111111111111111111111111111111 aa19 ab1a ac1b ad381b ae19fe00191a19 af1900 \
        b0010519a76100041a030900 b1040a000000080a000001 b21a18 b31918fe00";
    assert_eq!(
        samples().iter().map(spell).collect::<Vec<_>>().join(" "),
        expected
    );
}

#[test]
fn deep_nesting_is_refused() {
    let bytes = vec![RECORD; 1_000_000];
    assert!(decode(&mut &bytes[..], SortOrder::default()).is_err());
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn bytes_sort_as_values_and_none_is_a_prefix(values in values(), order in order()) {
        let hasher = RandomState::new();
        for left in &values {
            for right in &values {
                let (left_key, right_key) = (encoded(left, order), encoded(right, order));
                prop_assert_eq!(left_key.cmp(&right_key), order.compare(left, right));
                prop_assert_eq!(left_key.starts_with(&right_key), left == right);
                prop_assert!(left != right || hasher.hash_one(left) == hasher.hash_one(right));
            }
        }
    }

    #[test]
    fn values_come_back_equal(values in values(), order in order()) {
        let bytes: Vec<u8> = values.iter().flat_map(|value| encoded(value, order)).collect();
        let mut input = &bytes[..];
        for value in &values {
            prop_assert_eq!(&decode(&mut input, order).unwrap(), value);
        }
        prop_assert!(input.is_empty());
    }

    #[test]
    fn the_bounds_hold_all_but_null(value in value(), order in order()) {
        let (low, high) = non_null_bounds(order);
        let inside = (vec![low]..vec![high]).contains(&encoded(&value, order));
        prop_assert_eq!(inside, !value.is_null());
    }

    #[test]
    fn damage_gives_a_value_or_an_error(
        value in value(),
        order in order(),
        kept in 0..6_usize,
        noise in vec(any::<u8>(), 0..20),
    ) {
        let mut bytes = encoded(&value, order);
        prop_assert!(decode(&mut &bytes[..bytes.len() - 1], order).is_err());
        bytes.truncate(kept);
        bytes.extend(noise);
        if let Err(error) = decode(&mut &bytes[..], order) {
            prop_assert_eq!(error.code, crate::SqlState::DATA_CORRUPTED);
        }
    }
}
