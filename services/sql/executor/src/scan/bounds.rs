//! Turns a scan's bounds into keys and ranges of keys.
//!
//! A bound is encoded as it is and never cast to the column's type, so one that the column could
//! not hold is simply beyond all its keys. A NULL bound matches nothing.

use bytes::Bytes;
use dsql_core::KeyRange;
use dsql_planner::physical::{KeyBounds, KeyLimit, KeyMatch, Scan};
use dsql_types::{Result, SortOrder, Value, key};

use crate::context::Context;
use crate::entries::USUAL_KEY_BYTES;

/// The key of a scan whose bounds are one equality for each key column, unless one is NULL.
pub fn single_key(scan: &Scan, context: &mut Context) -> Result<Option<Bytes>> {
    let mut bytes = Vec::with_capacity(scan.prefix.len() + USUAL_KEY_BYTES);
    bytes.extend_from_slice(&scan.prefix);
    for (part, order) in &scan.bounds.leading {
        if let KeyMatch::Equal(expr) = part {
            match expr.eval(context)? {
                Value::Null => return Ok(None),
                value => key::encode(&value, *order, &mut bytes),
            }
        }
    }
    scan.index().choose_bucket(&mut bytes);
    Ok(Some(bytes.into()))
}

/// The distinct encodings of the leading key columns, in the order of the scan.
pub fn prefixes(scan: &Scan, context: &mut Context) -> Result<Vec<Vec<u8>>> {
    let (index, mut prefixes) = (scan.index(), vec![scan.prefix.clone()]);
    for (count, (part, order)) in (1..).zip(&scan.bounds.leading) {
        let mut values = match part {
            KeyMatch::Null => vec![Value::Null],
            KeyMatch::Equal(expr) => vec![expr.eval(context)?],
            KeyMatch::AnyOf(array) => match array.eval(context)? {
                Value::Null => Vec::new(),
                array => array.as_array()?.elements.clone(),
            },
        };
        values.retain(|value| !value.is_null() || matches!(part, KeyMatch::Null));
        let extended = prefixes.iter().flat_map(|prefix| {
            let values = values.iter();
            values.map(|value| extend(prefix, value, *order))
        });
        prefixes = extended.collect();
        if count == index.keys.len() {
            prefixes.iter_mut().for_each(|key| index.choose_bucket(key));
        }
    }
    // The order is that of the values, whatever their buckets.
    let values = scan.prefix.len();
    prefixes.sort_unstable_by(|left, right| left[values..].cmp(&right[values..]));
    prefixes.dedup();
    if scan.reverse {
        prefixes.reverse();
    }
    Ok(prefixes)
}

/// For each prefix, the keys under it that are within the limits, if there can be any.
pub fn ranges(
    bounds: &KeyBounds,
    prefixes: &[Vec<u8>],
    context: &mut Context,
) -> Result<Vec<KeyRange>> {
    let mut edges = Vec::new();
    for limit in &bounds.limits {
        let (expr, upper, inclusive) = match limit {
            KeyLimit::Above { value, inclusive } => (value, false, *inclusive),
            KeyLimit::Below { value, inclusive } => (value, true, *inclusive),
            KeyLimit::Like(pattern) => (pattern, false, true),
            KeyLimit::NotNull => continue,
        };
        match expr.eval(context)? {
            Value::Null => return Ok(Vec::new()),
            value if matches!(limit, KeyLimit::Like(_)) => {
                edges.extend(like_edges(value.as_str()?))
            }
            value => edges.push(Edge {
                value,
                upper,
                inclusive,
            }),
        }
    }
    let range = |prefix: &Vec<u8>| match bounds.limits.is_empty() {
        true => KeyRange::with_prefix(prefix),
        false => limited_range(prefix, &edges, bounds.limits_order),
    };
    let ranges = prefixes.iter().map(range);
    Ok(ranges.filter(|range| !range.is_empty()).collect())
}

/// One end of a range of values.
struct Edge {
    value: Value,
    upper: bool,
    inclusive: bool,
}

fn limited_range(prefix: &[u8], edges: &[Edge], order: SortOrder) -> KeyRange {
    let (low, high) = key::non_null_bounds(order);
    let mut range = KeyRange::new([prefix, &[low]].concat(), [prefix, &[high]].concat());
    for edge in edges {
        let encoded = extend(prefix, &edge.value, order);
        let ends_range = edge.upper != order.descending;
        // The keys that hold the edge's own value are all those that start with its encoding.
        let boundary = match ends_range == edge.inclusive {
            true => KeyRange::after_prefix(&encoded),
            false => encoded.into(),
        };
        match ends_range {
            true => range.end = range.end.min(boundary),
            false => range.start = range.start.max(boundary),
        }
    }
    range
}

/// Edges around all the strings that a pattern can match: `ab%` gives `>= 'ab'` and `< 'ac'`.
fn like_edges(pattern: &str) -> impl Iterator<Item = Edge> + use<> {
    let start = pattern.split(['%', '_', '\\']).next().unwrap_or_default();
    let end = start.char_indices().rev().find_map(|(offset, last)| {
        let following = (last..=char::MAX).nth(1)?;
        Some(format!("{}{following}", &start[..offset]))
    });
    let edge = |text: &str, upper| Edge {
        value: Value::text(text),
        upper,
        inclusive: !upper,
    };
    std::iter::once(edge(start, false)).chain(end.map(|end| edge(&end, true)))
}

fn extend(prefix: &[u8], value: &Value, order: SortOrder) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(prefix.len() + USUAL_KEY_BYTES);
    bytes.extend_from_slice(prefix);
    key::encode(value, order, &mut bytes);
    bytes
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    const PREFIX: &[u8] = &[7, 0xFF];

    fn orders() -> impl Strategy<Value = SortOrder> {
        any::<(bool, bool)>().prop_map(|(descending, nulls_first)| SortOrder {
            descending,
            nulls_first,
        })
    }

    fn integers() -> impl Strategy<Value = i64> {
        prop_oneof![-3..3_i64, 254..258_i64, Just(i64::MIN), Just(i64::MAX)]
    }

    /// Whether the range holds an entry for the value, with and without further key columns.
    fn finds(range: &KeyRange, value: &Value, order: SortOrder) -> [bool; 2] {
        let alone = extend(PREFIX, value, order);
        let followed = extend(&alone, &Value::Null, SortOrder::default());
        [range.contains(&alone), range.contains(&followed)]
    }

    proptest! {
        #![proptest_config(ProptestConfig {
            rng_seed: RngSeed::Fixed(1),
            failure_persistence: None,
            ..ProptestConfig::with_cases(2000)
        })]

        #[test]
        fn a_range_holds_exactly_the_values_within_its_edges(
            order in orders(),
            value in prop::option::of(integers()),
            limits in prop::collection::vec((integers(), any::<bool>(), any::<bool>()), 0..3),
        ) {
            let within = value.is_some_and(|value| {
                limits.iter().all(|&(edge, upper, inclusive)| {
                    if value == edge { inclusive } else { (value < edge) == upper }
                })
            });
            let edge = |(edge, upper, inclusive)| Edge { value: Value::Int(edge), upper, inclusive };
            let edges: Vec<Edge> = limits.into_iter().map(edge).collect();
            let range = limited_range(PREFIX, &edges, order);
            let value = value.map_or(Value::Null, Value::Int);
            prop_assert_eq!(finds(&range, &value, order), [within; 2]);
        }

        #[test]
        fn a_pattern_gives_exactly_the_strings_with_its_start(
            order in orders(),
            start in "[ab\u{7F}\u{D7FF}\u{10FFFF}]{0,2}",
            text in "[ab\u{7F}\u{80}\u{D7FF}\u{E000}\u{10FFFF}]{0,3}",
        ) {
            let edges: Vec<Edge> = like_edges(&format!("{start}%")).collect();
            let range = limited_range(PREFIX, &edges, order);
            let found = finds(&range, &Value::text(text.as_str()), order);
            prop_assert_eq!(found, [text.starts_with(&start); 2]);
        }
    }
}
