//! Aggregates whose state is their result so far, such as `min`, `sum` and `bool_and`.

use std::cmp::Ordering;

use dsql_types::{Result, Type, Value};

use crate::Accumulator;
use crate::Body::Aggregate;
use crate::functions::math::{Width, add_floats};
use crate::functions::types::*;
use crate::functions::{Registry, bits};

pub(super) fn register(registry: &mut Registry) {
    let mut add = |name, types: &[Type], start| {
        for &ty in types {
            registry.function(name, &[ty], ty, Aggregate(start));
        }
    };
    let times = [
        Type::DATE,
        Type::TIME,
        Type::TIMETZ,
        Type::TIMESTAMP,
        Type::TIMESTAMPTZ,
        Type::INTERVAL,
    ];
    for types in [
        &INTEGERS[..],
        &FLOATS,
        &times,
        &[NUMERIC, OID, TEXT, BPCHAR, ANYARRAY],
        &[Type::ANYENUM, Type::INET, Type::MONEY],
        &[Type::TID, Type::XID8, Type::PG_LSN],
    ] {
        add("min", types, || {
            fold(|state, next| keep(Ordering::Less, state, next))
        });
        add("max", types, || {
            fold(|state, next| keep(Ordering::Greater, state, next))
        });
    }
    for name in ["bool_and", "every"] {
        add(name, &[BOOL], || {
            fold(|state, next| keep(Ordering::Less, state, next))
        });
    }
    add("bool_or", &[BOOL], || {
        fold(|state, next| keep(Ordering::Greater, state, next))
    });
    add("bit_and", &INTEGERS, || {
        integers(|left, right| Some(left & right))
    });
    add("bit_or", &INTEGERS, || {
        integers(|left, right| Some(left | right))
    });
    add("bit_xor", &INTEGERS, || {
        integers(|left, right| Some(left ^ right))
    });
    add("bit_and", &[Type::BIT], || {
        bit_strings("AND", |left, right| left & right)
    });
    add("bit_or", &[Type::BIT], || {
        bit_strings("OR", |left, right| left | right)
    });
    add("bit_xor", &[Type::BIT], || {
        bit_strings("XOR", |left, right| left ^ right)
    });
    add("sum", &FLOATS, || {
        let mut sum = fold(|state, next| add_floats(state, next).map(|sum| *state = sum));
        sum.divisible = false;
        sum
    });
    add("sum", &[Type::MONEY], || integers(i64::checked_add));
    for ty in [INT2, INT4] {
        registry.function("sum", &[ty], INT8, Aggregate(|| integers(i64::checked_add)));
    }
}

struct Fold<F> {
    /// NULL until the first value.
    state: Value,
    step: F,
    divisible: bool,
}

fn fold<F: Fn(&mut Value, &Value) -> Result<()>>(step: F) -> Box<Fold<F>> {
    Box::new(Fold {
        state: Value::Null,
        step,
        divisible: true,
    })
}

fn integers(operation: impl Fn(i64, i64) -> Option<i64> + 'static) -> Box<dyn Accumulator> {
    fold(move |state, next| {
        *state = i64::value(operation(state.as_int()?, next.as_int()?))?;
        Ok(())
    })
}

fn bit_strings(verb: &'static str, operation: fn(bool, bool) -> bool) -> Box<dyn Accumulator> {
    fold(move |state, next| {
        *state = bits::combine(&[state.clone(), next.clone()], verb, operation)?;
        Ok(())
    })
}

/// Of equal values, such as `1.0` and `1.00`, PostgreSQL keeps the last; of strings, the first.
#[inline]
fn keep(wanted: Ordering, state: &mut Value, next: &Value) -> Result<()> {
    let order = next.cmp(state);
    if order == wanted || order.is_eq() && !matches!(next, Value::Padded(_)) {
        *state = next.clone();
    }
    Ok(())
}

impl<F: Fn(&mut Value, &Value) -> Result<()>> Accumulator for Fold<F> {
    fn add(&mut self, args: &[Value]) -> Result<()> {
        self.merge(&args[0])
    }

    fn finish(&self) -> Result<Value> {
        Ok(self.state.clone())
    }

    fn partial(&self) -> Option<Value> {
        self.divisible.then(|| self.state.clone())
    }

    fn merge(&mut self, partial: &Value) -> Result<()> {
        match (&self.state, partial) {
            (_, Value::Null) => {}
            (Value::Null, _) => self.state = partial.clone(),
            _ => (self.step)(&mut self.state, partial)?,
        }
        Ok(())
    }

    fn size_bytes(&self) -> usize {
        match &self.state {
            Value::Text(text) | Value::Padded(text) | Value::Caseless(text) => text.len(),
            _ => 0,
        }
    }
}
