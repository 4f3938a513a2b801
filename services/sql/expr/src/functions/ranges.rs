//! The functions and operators of ranges, and those of multiranges that look only at their ends.

use std::cmp::Ordering;

use dsql_types::{Bound, RANGE_TYPES, Range, Result, Type, Value, sql_error};

use super::Registry;
use super::types::*;
use crate::Body::{Pure, Scalar};
use crate::Call;

const ANYRANGE: Type = Type::ANYRANGE;
const ANYMULTIRANGE: Type = Type::ANYMULTIRANGE;

/// The lower and upper bound of a range that is not empty.
type Ends<'a> = (&'a Bound, &'a Bound);

pub(super) fn register(registry: &mut Registry) {
    for (range, bound) in RANGE_TYPES {
        let name = range.info().expect("ranges are built in").name;
        for args in [&[bound, bound][..], &[bound, bound, TEXT]] {
            registry
                .function(name, args, range, Scalar(construct))
                .takes_nulls();
        }
    }
    registry.comparisons(ANYRANGE, ANYRANGE);
    register_tests(registry);
    register_parts(registry);
    for (name, body) in [
        ("+", Pure(union)),
        ("*", Pure(intersect)),
        ("-", Pure(subtract)),
    ] {
        registry.operator(name, &[ANYRANGE; 2], ANYRANGE, body);
    }
    registry.function("range_merge", &[ANYRANGE; 2], ANYRANGE, Pure(merge));
}

fn register_tests(registry: &mut Registry) {
    let mut add = |name, args: [Type; 2], body| {
        registry.operator(name, &args, BOOL, Pure(body));
    };
    let both = [ANYRANGE; 2];
    add("@>", both, |args| contains(&args[0], &args[1]));
    add("<@", both, |args| contains(&args[1], &args[0]));
    add("@>", [ANYRANGE, ANYELEMENT], |args| {
        holds_element(&args[0], &args[1])
    });
    add("<@", [ANYELEMENT, ANYRANGE], |args| {
        holds_element(&args[1], &args[0])
    });
    add("&&", both, |args| test(args, overlap));
    for pair in [
        both,
        [ANYMULTIRANGE; 2],
        [ANYMULTIRANGE, ANYRANGE],
        [ANYRANGE, ANYMULTIRANGE],
    ] {
        add("-|-", pair, |args| test(args, are_adjacent));
        add("<<", pair, |args| {
            test(args, |left, right| left.1 < right.0)
        });
        add(">>", pair, |args| {
            test(args, |left, right| left.0 > right.1)
        });
        add("&<", pair, |args| {
            test(args, |left, right| left.1 <= right.1)
        });
        add("&>", pair, |args| {
            test(args, |left, right| left.0 >= right.0)
        });
    }
}

fn register_parts(registry: &mut Registry) {
    let mut add = |name, returns, body| {
        registry.function(name, &[ANYRANGE], returns, Pure(body));
        registry.function(name, &[ANYMULTIRANGE], returns, Pure(body));
    };
    add("lower", ANYELEMENT, |args| bound_value(args, |ends| ends.0));
    add("upper", ANYELEMENT, |args| bound_value(args, |ends| ends.1));
    add("isempty", BOOL, |args| {
        Ok(Value::Bool(ends(&args[0])?.is_none()))
    });
    add("lower_inc", BOOL, |args| {
        ask(args, |ends| ends.0.is_inclusive())
    });
    add("upper_inc", BOOL, |args| {
        ask(args, |ends| ends.1.is_inclusive())
    });
    add("lower_inf", BOOL, |args| {
        ask(args, |ends| ends.0.value().is_none())
    });
    add("upper_inf", BOOL, |args| {
        ask(args, |ends| ends.1.value().is_none())
    });
}

fn construct(call: &mut Call, args: &[Value]) -> Result<Value> {
    let brackets = match args.get(2) {
        Some(Value::Null) => {
            let message = "range constructor flags argument must not be null";
            return Err(sql_error!(DATA_EXCEPTION, "{message}"));
        }
        Some(brackets) => brackets.as_str()?,
        None => "[)",
    };
    if !matches!(brackets, "[)" | "[]" | "()" | "(]") {
        let hint = "Valid values are \"[]\", \"[)\", \"(]\", and \"()\".";
        return Err(sql_error!(SYNTAX_ERROR, "invalid range bound flags").with_hint(hint));
    }
    let lower = Bound::lower(args[0].clone(), brackets.starts_with('['));
    let upper = Bound::upper(args[1].clone(), brackets.ends_with(']'));
    Ok(Range::new(lower, upper, call.returns)?.into())
}

fn ends(value: &Value) -> Result<Option<Ends<'_>>> {
    match value {
        Value::Range(range) => Ok(range.0.as_ref().map(|(lower, upper)| (lower, upper))),
        Value::Array(ranges) => match ranges.elements.first().zip(ranges.elements.last()) {
            Some((first, last)) => {
                let both = ends(first)?.zip(ends(last)?);
                Ok(both.map(|(first, last)| (first.0, last.1)))
            }
            None => Ok(None),
        },
        other => Err(other.mismatch("a range")),
    }
}

fn both_ends(args: &[Value]) -> Result<Option<(Ends<'_>, Ends<'_>)>> {
    Ok(ends(&args[0])?.zip(ends(&args[1])?))
}

fn bound_value(args: &[Value], pick: fn(Ends<'_>) -> &Bound) -> Result<Value> {
    Ok(ends(&args[0])?
        .map(pick)
        .and_then(Bound::value)
        .cloned()
        .unwrap_or_default())
}

/// Nothing holds for an empty range.
fn ask(args: &[Value], holds: fn(Ends) -> bool) -> Result<Value> {
    Ok(Value::Bool(ends(&args[0])?.is_some_and(holds)))
}

fn test(args: &[Value], holds: fn(Ends, Ends) -> bool) -> Result<Value> {
    Ok(Value::Bool(
        both_ends(args)?.is_some_and(|(left, right)| holds(left, right)),
    ))
}

fn contains(whole: &Value, part: &Value) -> Result<Value> {
    Ok(Value::Bool(match (ends(whole)?, ends(part)?) {
        (Some(whole), Some(part)) => whole.0 <= part.0 && part.1 <= whole.1,
        (_, part) => part.is_none(),
    }))
}

fn holds_element(range: &Value, element: &Value) -> Result<Value> {
    let place = Bound::Near(element.clone(), Ordering::Equal);
    Ok(Value::Bool(
        ends(range)?.is_some_and(|ends| (ends.0..=ends.1).contains(&&place)),
    ))
}

fn overlap(left: Ends, right: Ends) -> bool {
    left.0 <= right.1 && right.0 <= left.1
}

fn are_adjacent(left: Ends, right: Ends) -> bool {
    let meet = |upper: &Bound, lower: &Bound| {
        upper.value().is_some() && upper.beside(Ordering::Greater) == *lower
    };
    meet(left.1, right.0) || meet(right.1, left.0)
}

fn range(lower: &Bound, upper: &Bound) -> Value {
    Range::between(lower.clone(), upper.clone()).into()
}

fn merge(args: &[Value]) -> Result<Value> {
    Ok(match (ends(&args[0])?, ends(&args[1])?) {
        (Some(left), Some(right)) => range(left.0.min(right.0), left.1.max(right.1)),
        (left, _) => args[usize::from(left.is_none())].clone(),
    })
}

fn union(args: &[Value]) -> Result<Value> {
    match both_ends(args)? {
        Some((left, right)) if !overlap(left, right) && !are_adjacent(left, right) => {
            Err(sql_error!(
                DATA_EXCEPTION,
                "result of range union would not be contiguous"
            ))
        }
        _ => merge(args),
    }
}

fn intersect(args: &[Value]) -> Result<Value> {
    Ok(match both_ends(args)? {
        Some((left, right)) => range(left.0.max(right.0), left.1.min(right.1)),
        None => Range(None).into(),
    })
}

fn subtract(args: &[Value]) -> Result<Value> {
    let Some((left, right)) = both_ends(args)?.filter(|(left, right)| overlap(*left, *right))
    else {
        return Ok(args[0].clone());
    };
    Ok(match (left.0 < right.0, right.1 < left.1) {
        (true, true) => {
            let message = "result of range difference would not be contiguous";
            return Err(sql_error!(DATA_EXCEPTION, "{message}"));
        }
        (true, false) => range(left.0, &right.0.beside(Ordering::Less)),
        (false, true) => range(&right.1.beside(Ordering::Greater), left.1),
        (false, false) => Range(None).into(),
    })
}
