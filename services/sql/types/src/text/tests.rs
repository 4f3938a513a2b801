//! Round trips and bad input in the text format.

use proptest::prelude::*;

use super::*;
use crate::arbitrary::{seeded, typed};
use crate::{Category, Formats, SqlState};

fn with_io<T>(run: impl FnOnce(Io) -> T) -> T {
    run(Io {
        formats: &Formats::default(),
        names: &(),
    })
}

fn respelled(text: &str, ty: Type) -> Result<String> {
    with_io(|io| to_string(&parse(text, ty, Modifier::NONE, io)?, ty, io))
}

#[test]
fn floats_are_written_as_postgresql_writes_them() {
    for (text, ty, expected) in [
        ("1e23", Type::FLOAT8, "9.999999999999999e+22"),
        ("1e14", Type::FLOAT8, "100000000000000"),
        ("1e15", Type::FLOAT8, "1e+15"),
        ("0.0001", Type::FLOAT8, "0.0001"),
        ("-0.000015", Type::FLOAT8, "-1.5e-05"),
        ("33554448", Type::FLOAT4, "3.3554448e+07"),
        ("100.5", Type::FLOAT4, "100.5"),
    ] {
        assert_eq!(respelled(text, ty).unwrap(), expected);
    }
}

#[test]
fn the_first_bad_character_is_named() {
    let message = |bytes| from_utf8(bytes).unwrap_err().message.clone();
    assert!(message(b"a\xe2\x28b").ends_with(": 0xe2 0x28 0x62"));
    assert!(message(b"a\0\xff").ends_with(": 0x00"));
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn values_come_back_identical((ty, value) in typed()) {
        let text = with_io(|io| to_string(&value, ty, io)).unwrap();
        let parsed = with_io(|io| parse(&text, ty, Modifier::NONE, io)).unwrap();
        prop_assert_eq!(format!("{parsed:?}"), format!("{value:?}"));
    }

    #[test]
    fn bad_text_is_the_clients_fault(text in r#"\{?[-+0-9ex.{}",\\ é\[\]:=]{0,8}\}?"#) {
        let is_time = |category| matches!(category, Category::DateTime | Category::Timespan);
        for info in Type::BUILT_IN.iter().filter(|info| !is_time(info.category)) {
            for ty in info.ty.array().into_iter().chain([info.ty]) {
                if let Err(error) = respelled(&text, ty) {
                    prop_assert_ne!(error.code, SqlState::INTERNAL_ERROR);
                }
            }
        }
    }
}
