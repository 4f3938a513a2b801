//! The functions, operators and aggregates of multiranges.
//!
//! A range is taken as the multirange that holds only it, so each operator is written once.

use std::cmp::Ordering;

use dsql_types::limits::check_array_elements;
use dsql_types::{Bound, MULTIRANGE_TYPES, Range, Result, Type, Value, sql_error};

use super::Registry;
use super::aggregates::indivisible;
use super::types::*;
use crate::Accumulator;
use crate::Body::{Aggregate, Pure, Set};
use crate::casts::Coercion::Explicit;

const RANGE: Type = Type::ANYRANGE;
const MULTIRANGE: Type = Type::ANYMULTIRANGE;

type Span = (Bound, Bound);

pub(super) fn register(registry: &mut Registry) {
    for (multirange, range) in MULTIRANGE_TYPES {
        let name = registry
            .cast(range, multirange, Explicit, Pure(construct))
            .name;
        registry.function(name, &[], multirange, Pure(construct));
        let of_list = Pure(|args| match args {
            [Value::Null] => Ok(Value::Null),
            _ => construct(args),
        });
        registry
            .function(name, &[range], multirange, of_list)
            .variadic()
            .takes_nulls();
    }
    registry.function("multirange", &[RANGE], MULTIRANGE, Pure(construct));
    registry.function(
        "range_merge",
        &[MULTIRANGE],
        RANGE,
        Pure(|args| extent(&args[0])),
    );
    let unnest = Set(|_, args| {
        Ok(Box::new(
            args[0].as_array()?.elements.clone().into_iter().map(Ok),
        ))
    });
    registry.function("unnest", &[MULTIRANGE], RANGE, unnest);
    for ty in [RANGE, MULTIRANGE] {
        let union = Aggregate(|| Box::new(Union(None)));
        registry.function("range_agg", &[ty], MULTIRANGE, union);
        let intersection = Aggregate(|| Box::new(Intersection(Value::Null)));
        registry.function("range_intersect_agg", &[ty], ty, intersection);
    }
    register_operators(registry);
}

fn register_operators(registry: &mut Registry) {
    registry.comparisons(MULTIRANGE, MULTIRANGE);
    let mut add = |name, args: [Type; 2], returns, body| {
        registry.operator(name, &args, returns, Pure(body));
    };
    add("+", [MULTIRANGE; 2], MULTIRANGE, construct);
    add("*", [MULTIRANGE; 2], MULTIRANGE, |args| {
        Value::multirange(intersect(&args[0].spans()?, &args[1].spans()?))
    });
    add("-", [MULTIRANGE; 2], MULTIRANGE, |args| {
        Value::multirange(subtract(&args[0].spans()?, &args[1].spans()?))
    });
    add("@>", [MULTIRANGE, ANYELEMENT], BOOL, |args| {
        holds(&args[0], &args[1])
    });
    add("<@", [ANYELEMENT, MULTIRANGE], BOOL, |args| {
        holds(&args[1], &args[0])
    });
    for pair in [[MULTIRANGE; 2], [MULTIRANGE, RANGE], [RANGE, MULTIRANGE]] {
        add("@>", pair, BOOL, |args| contains(&args[0], &args[1]));
        add("<@", pair, BOOL, |args| contains(&args[1], &args[0]));
        add("&&", pair, BOOL, |args| {
            Ok(Value::Bool(
                !intersect(&args[0].spans()?, &args[1].spans()?).is_empty(),
            ))
        });
    }
}

fn construct(args: &[Value]) -> Result<Value> {
    let mut spans = Vec::new();
    for range in args {
        if range.is_null() {
            let message = "multirange values cannot contain null members";
            return Err(sql_error!(NULL_VALUE_NOT_ALLOWED, "{message}"));
        }
        spans.extend(range.spans()?);
    }
    Value::multirange(spans)
}

/// The smallest range that holds a multirange.
fn extent(multirange: &Value) -> Result<Value> {
    let spans = multirange.spans()?;
    let ends = spans.first().zip(spans.last());
    Ok(Range(ends.map(|(first, last)| (first.0.clone(), last.1.clone()))).into())
}

fn intersect(mut left: &[Span], mut right: &[Span]) -> Vec<Span> {
    let mut shared = Vec::new();
    while let ([one, left_rest @ ..], [other, right_rest @ ..]) = (left, right) {
        let (lower, upper) = ((&other.0).max(&one.0), (&one.1).min(&other.1));
        if lower <= upper {
            shared.push((lower.clone(), upper.clone()));
        }
        match one.1 <= other.1 {
            true => left = left_rest,
            false => right = right_rest,
        }
    }
    shared
}

fn subtract(left: &[Span], right: &[Span]) -> Vec<Span> {
    let (mut gaps, mut start) = (Vec::new(), Bound::Lowest);
    for (lower, upper) in right {
        if *lower != Bound::Lowest {
            gaps.push((start, lower.beside(Ordering::Less)));
        }
        start = upper.beside(Ordering::Greater);
    }
    if start != Bound::Highest {
        gaps.push((start, Bound::Highest));
    }
    intersect(left, &gaps)
}

fn contains(whole: &Value, part: &Value) -> Result<Value> {
    Ok(Value::Bool(
        subtract(&part.spans()?, &whole.spans()?).is_empty(),
    ))
}

fn holds(multirange: &Value, element: &Value) -> Result<Value> {
    let place = Bound::Near(element.clone(), Ordering::Equal);
    contains(multirange, &Range::between(place.clone(), place).into())
}

/// `None` until the first value.
struct Union(Option<Vec<Span>>);

impl Accumulator for Union {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        let spans = self.0.get_or_insert_default();
        spans.extend(args[0].spans()?);
        check_array_elements(spans.len())
    }

    fn finish(&self) -> Result<Value> {
        self.0.clone().map_or(Ok(Value::Null), Value::multirange)
    }

    fn partial(&self) -> Option<Value> {
        None
    }

    fn merge(&mut self, _: &Value) -> Result<()> {
        Err(indivisible())
    }

    fn size_bytes(&self) -> usize {
        self.0.as_deref().map_or(0, size_of_val)
    }
}

struct Intersection(Value);

impl Accumulator for Intersection {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        self.merge(&args[0])
    }

    fn finish(&self) -> Result<Value> {
        Ok(self.0.clone())
    }

    fn partial(&self) -> Option<Value> {
        Some(self.0.clone())
    }

    fn merge(&mut self, next: &Value) -> Result<()> {
        self.0 = match (&self.0, next) {
            (known, Value::Null) | (Value::Null, known) => known.clone(),
            (state, Value::Range(_)) => {
                Range(intersect(&state.spans()?, &next.spans()?).pop()).into()
            }
            (state, _) => Value::multirange(intersect(&state.spans()?, &next.spans()?))?,
        };
        Ok(())
    }
}
