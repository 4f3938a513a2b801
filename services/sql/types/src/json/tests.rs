//! The three ways to read JSON agree, and the limit on nesting holds.

use proptest::prelude::*;

use super::*;
use crate::SqlState;
use crate::arbitrary::{json, seeded};

#[test]
fn the_deepest_value_can_be_stored_and_no_deeper_one_made() {
    let nested = |depth| "[".repeat(depth) + &"]".repeat(depth);
    let deepest = Json::parse(&nested(MAX_JSON_NESTING)).unwrap();
    let row = [deepest.clone().checked().unwrap()];
    let mut stored = Vec::new();
    crate::row::encode(&row, &mut stored);
    assert_eq!(crate::row::decode(&stored).unwrap(), row);

    let code = SqlState::STATEMENT_TOO_COMPLEX;
    assert_eq!(
        Json::Array([deepest].into()).checked().unwrap_err().code,
        code
    );
    assert_eq!(
        Json::parse(&nested(MAX_JSON_NESTING + 1)).unwrap_err().code,
        code
    );
    assert_eq!(validate(&nested(1_000_000)).unwrap_err().code, code);
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn indented_text_reads_back(json in json()) {
        prop_assert_eq!(Json::parse(&json.to_text(true).unwrap()).unwrap(), json);
    }

    #[test]
    fn an_outline_holds_the_text_of_each_part(json in json()) {
        let text = json.to_text(true).unwrap();
        let parts = match Outline::of(&text).unwrap() {
            Outline::Object(members) => members.into_iter().map(|(_, part)| part).collect(),
            Outline::Array(elements) => elements,
            Outline::String(_) | Outline::Other(_) => Vec::new(),
        };
        let parts: Vec<_> = parts.into_iter().map(|part| Json::parse(part).unwrap()).collect();
        prop_assert!(parts.iter().eq(json.children()));
    }

    #[test]
    fn what_is_not_json_is_not_jsonb(
        text in r#"([\[\]{},:" \\é01.e-]|null|"a"|\\u(00e9|d83d|de00|0000|1)){0,10}"#,
    ) {
        let (checked, parsed) = (validate(&text), Json::parse(&text));
        prop_assert!(checked.is_ok() || parsed.is_err());
        if let Err(error) = parsed {
            prop_assert_ne!(error.code, SqlState::INTERNAL_ERROR);
        }
    }
}
