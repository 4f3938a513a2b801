//! Random values for the property tests.

use std::sync::Arc;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::{
    Array, Bound, Dimension, Interval, Json, Network, Numeric, Range, Record, SortOrder, Type,
    Value,
};

pub fn seeded() -> ProptestConfig {
    ProptestConfig {
        rng_seed: RngSeed::Fixed(15),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

/// Of every length, and often small.
pub fn integer() -> impl Strategy<Value = i64> {
    (any::<i64>(), 0..64).prop_map(|(bits, shift)| bits >> shift)
}

pub fn finite_numeric() -> impl Strategy<Value = Numeric> {
    let long = "-?[0-9]{1,25}(\\.[0-9]{1,25})?(e-?[0-9]{1,3})?";
    let short = "-?[01]{1,2}(\\.[01]{1,3})?";
    prop_oneof![
        prop_oneof![long, short].prop_map(|text| Numeric::parse(&text).unwrap()),
        (integer(), 0..22_u16).prop_map(|(unscaled, scale)| Numeric::small(unscaled, scale)),
    ]
}

pub fn json() -> impl Strategy<Value = Json> {
    let text = || "[ab\u{1}é\"\\\\\n]{0,3}".prop_map(crate::Text::from);
    let scalar = prop_oneof![
        Just(Json::Null),
        any::<bool>().prop_map(Json::Bool),
        finite_numeric().prop_map(Json::Number),
        text().prop_map(Json::String),
    ];
    scalar.prop_recursive(3, 12, 3, move |inner| {
        prop_oneof![
            vec(inner.clone(), 0..3).prop_map(|elements| Json::Array(elements.into())),
            vec((text(), inner), 0..3).prop_map(Json::object),
        ]
    })
}

fn network() -> impl Strategy<Value = Network> {
    let octet = || prop_oneof![Just(0), Just(0x80), any::<u8>()];
    let address = prop_oneof![vec(octet(), 4), vec(octet(), 16)];
    (address, 0..=128_u8)
        .prop_map(|(address, prefix)| Network::new(&address, 0).unwrap().with_prefix(prefix))
}

fn range() -> impl Strategy<Value = Range> {
    let number = (0..4_i128).prop_map(|number| Value::Numeric(Numeric::from_int(number)));
    let bound = (
        prop_oneof![1 => Just(Value::Null), 3 => number],
        any::<bool>(),
    );
    (bound.clone(), bound).prop_map(|(lower, upper)| {
        Range::between(
            Bound::lower(lower.0, lower.1),
            Bound::upper(upper.0, upper.1),
        )
    })
}

/// How many kinds [`scalar_of`] knows, and how many [`value_of`] does.
const SCALAR_KINDS: u8 = 15;
const KINDS: u8 = SCALAR_KINDS + 8;

/// A value that is not NULL, and its type. Those of one `kind` can be compared.
fn scalar_of(kind: u8) -> BoxedStrategy<(Type, Value)> {
    let strings = || "[ a\u{1}é\"\\\\{,]{0,4}|null|a{120,135} {0,300}";
    let special = proptest::sample::select(vec![
        Numeric::NAN,
        Numeric::INFINITY,
        Numeric::NEGATIVE_INFINITY,
    ]);
    match kind {
        0 => any::<bool>()
            .prop_map(|value| (Type::BOOL, Value::Bool(value)))
            .boxed(),
        1 => integer()
            .prop_map(|value| (Type::INT8, Value::Int(value)))
            .boxed(),
        2 => prop_oneof![
            proptest::num::f32::ANY.prop_map(|value| (Type::FLOAT4, Value::Float4(value))),
            proptest::num::f64::ANY.prop_map(|value| (Type::FLOAT8, Value::Float8(value))),
        ]
        .boxed(),
        3 => prop_oneof![9 => finite_numeric(), 1 => special]
            .prop_map(|number| (Type::NUMERIC, Value::Numeric(number)))
            .boxed(),
        4 => prop_oneof![
            strings().prop_map(|text| (Type::TEXT, Value::text(text))),
            strings().prop_map(|text| (Type::BPCHAR, Value::Padded(text.into()))),
        ]
        .boxed(),
        5 => vec(prop_oneof![0..3_u8, any::<u8>()], 0..5)
            .prop_map(|bytes| (Type::BYTEA, Value::Bytes(bytes.into())))
            .boxed(),
        6 => json().prop_map(|json| (Type::JSONB, json.into())).boxed(),
        7 => network()
            .prop_map(|network| (Type::INET, Value::Network(network)))
            .boxed(),
        8 => network()
            .prop_map(|network| (Type::CIDR, Value::Network(network.masked())))
            .boxed(),
        9 => range()
            .prop_map(|range| (Type::NUMRANGE, range.into()))
            .boxed(),
        10 => "[01]{0,20}"
            .prop_map(|bits| (Type::VARBIT, Value::text(bits)))
            .boxed(),
        11 => integer()
            .prop_map(|cents| (Type::MONEY, Value::Int(cents)))
            .boxed(),
        12 => any::<[u8; 6]>()
            .prop_map(|bytes| (Type::MACADDR, Value::Bytes(bytes.into())))
            .boxed(),
        13 => (0..24_i64, -3..3)
            .prop_map(|(hour, east)| {
                (
                    Type::TIMETZ,
                    Value::TimeTz(hour * 3_600_000_000, east * 1800),
                )
            })
            .boxed(),
        _ => any::<[u8; 16]>()
            .prop_map(|bytes| (Type::UUID, Value::Uuid(bytes)))
            .boxed(),
    }
}

/// A scalar that is not a date, a timestamp or an interval, or an array of them.
pub fn typed() -> impl Strategy<Value = (Type, Value)> {
    let scalar = (0..SCALAR_KINDS).prop_flat_map(scalar_of);
    (scalar, 0..3, 0..3, -1..3).prop_map(|((ty, value), rows, columns, lower)| {
        if rows == 0 {
            return (ty, value);
        }
        let dimensions = [rows, columns].map(|length| Dimension { lower, length });
        let elements = [value, Value::Null].into_iter().cycle();
        let elements = elements.take((rows * columns) as usize).collect();
        let array = Array::new(dimensions.into(), elements).unwrap();
        (ty.array().unwrap(), array.into())
    })
}

/// Values of one kind, so that their order depends on more than their variants.
fn value_of(kind: u8) -> BoxedStrategy<Value> {
    let small = || prop_oneof![Just(Value::Null), (0..2_i64).prop_map(Value::Int)];
    if kind < SCALAR_KINDS {
        return scalar_of(kind).prop_map(|(_, value)| value).boxed();
    }
    match kind - SCALAR_KINDS {
        0 => integer().prop_map(|days| Value::Date(days as i32)).boxed(),
        1 => integer().prop_map(Value::Time).boxed(),
        2 => integer().prop_map(Value::Timestamp).boxed(),
        3 => (integer(), integer(), integer())
            .prop_map(|(months, days, micros)| {
                let (months, days) = (months as i32, days as i32);
                Value::Interval(Interval {
                    months,
                    days,
                    micros,
                })
            })
            .boxed(),
        4 => (vec(small(), 0..3), 0..2)
            .prop_map(|(elements, lower)| Array::starting_at(lower, elements).unwrap().into())
            .boxed(),
        5 => vec(small().prop_map(|value| (Type::INT4, value)), 0..3)
            .prop_map(|fields| {
                let names = (fields.len() == 2).then(|| ["a".into(), "b".into()].into());
                Value::named_record(fields, names).unwrap()
            })
            .boxed(),
        6 => typed().prop_map(|(_, value)| value).boxed(),
        _ => Just(Value::Null).boxed(),
    }
}

pub fn value() -> impl Strategy<Value = Value> {
    (0..KINDS).prop_flat_map(value_of)
}

/// Mostly of one kind.
pub fn values() -> impl Strategy<Value = Vec<Value>> {
    (0..KINDS).prop_flat_map(|kind| vec(prop_oneof![4 => value_of(kind), 1 => value()], 0..8))
}

pub fn order() -> impl Strategy<Value = SortOrder> {
    any::<(bool, bool)>().prop_map(|(descending, nulls_first)| SortOrder {
        descending,
        nulls_first,
    })
}

/// One of each stored form, for the golden bytes.
pub fn samples() -> Vec<Value> {
    let number = |text| Value::Numeric(Numeric::parse(text).unwrap());
    vec![
        Value::Null,
        Value::Bool(true),
        Value::Int(5),
        Value::Int(300),
        Value::Int(-2),
        Value::Float4(1.0),
        Value::Float8(-2.0),
        number("-12.50"),
        number("18446744073709551616"),
        number("NaN"),
        Value::text("hi"),
        Value::Padded("a  ".into()),
        Value::Bytes([0, 1, 2].into()),
        Value::Uuid([0x11; 16]),
        Value::Date(1),
        Value::Time(2),
        Value::Timestamp(3),
        Value::Interval(Interval {
            months: 1,
            days: 2,
            micros: 3,
        }),
        Value::array(vec![Value::Int(1), Value::Null]),
        Value::Record(Arc::new(Record {
            fields: vec![(Type::INT4, Value::Int(1))],
            names: None,
        })),
        Json::parse(r#"{"a": [true, null]}"#).unwrap().into(),
        Value::Network(Network::new(&[10, 0, 0, 1], 8).unwrap()),
        Value::TimeTz(2, 0),
        Range::between(Bound::lower(Value::Int(1), true), Bound::Highest).into(),
    ]
}
