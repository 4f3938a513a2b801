//! Comparisons of `jsonb`, and the tests of what it contains.

use dsql_types::{Json, Result, Value};

use super::JSONB;
use crate::Body::{Pure, Scalar};
use crate::Host;
use crate::functions::Registry;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    registry.comparisons(JSONB, JSONB);
    let contains = Scalar(|call, args| test(&args[0], &args[1], call.host));
    let contained = Scalar(|call, args| test(&args[1], &args[0], call.host));
    let one = Pure(|args| Ok(Value::Bool(has_key(args[0].as_json()?, args[1].as_str()?))));
    let any = Pure(|args| Ok(Value::Bool(found_keys(args)?.any(|found| found))));
    let all = Pure(|args| Ok(Value::Bool(found_keys(args)?.all(|found| found))));
    for (operator, function, right, body) in [
        ("@>", "jsonb_contains", JSONB, contains),
        ("<@", "jsonb_contained", JSONB, contained),
        ("?", "jsonb_exists", TEXT, one),
        ("?|", "jsonb_exists_any", TEXT_ARRAY, any),
        ("?&", "jsonb_exists_all", TEXT_ARRAY, all),
    ] {
        registry.operator(operator, &[JSONB, right], BOOL, body);
        registry.function(function, &[JSONB, right], BOOL, body);
    }
}

fn test(whole: &Value, part: &Value, host: &mut dyn Host) -> Result<Value> {
    Ok(Value::Bool(match (whole.as_json()?, part.as_json()?) {
        // Only at the top level does an array contain a bare scalar.
        (Json::Array(elements), scalar) if scalar.is_scalar() => elements.contains(scalar),
        (whole, part) => contains(whole, part, host)?,
    }))
}

fn contains(whole: &Json, part: &Json, host: &mut dyn Host) -> Result<bool> {
    match (whole, part) {
        (Json::Object(_), Json::Object(members)) => {
            for (key, wanted) in members.iter() {
                match whole.member(key) {
                    Some(found) if contains(found, wanted, host)? => {}
                    _ => return Ok(false),
                }
            }
            Ok(true)
        }
        (Json::Array(elements), Json::Array(all_wanted)) => {
            'wanted: for wanted in all_wanted.iter() {
                host.check_interrupt()?;
                for element in elements.iter() {
                    if contains(element, wanted, host)? {
                        continue 'wanted;
                    }
                }
                return Ok(false);
            }
            Ok(true)
        }
        _ => Ok(whole == part),
    }
}

/// The strings of an array count as its keys, and a string is its own.
fn has_key(json: &Json, key: &str) -> bool {
    let is_key = |json: &Json| matches!(json, Json::String(text) if text == key);
    match json {
        Json::Object(_) => json.member(key).is_some(),
        _ => is_key(json) || json.children().any(is_key),
    }
}

/// Whether each key that is not NULL is there.
fn found_keys(args: &[Value]) -> Result<impl Iterator<Item = bool>> {
    let (json, keys) = (args[0].as_json()?, &args[1].as_array()?.elements);
    Ok(keys
        .iter()
        .flat_map(Value::as_str)
        .map(move |key| has_key(json, key)))
}
