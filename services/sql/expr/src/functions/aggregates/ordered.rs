//! The aggregates that are written with `WITHIN GROUP`.
//!
//! The binder has the group's rows collected into an array of records, and these functions finish
//! the work. Each takes that array, a number for the order of each field, and its direct argument.

use std::cmp::Ordering;

use dsql_types::{Array, Record, Result, SortOrder, SqlError, Type, Value, sql_error};

use crate::Body::{self, Pure};
use crate::Form;
use crate::functions::types::{ANY, ANYARRAY, FLOAT8, INT4_ARRAY, INT8};
use crate::functions::{self, Registry};

pub(super) fn register(registry: &mut Registry) {
    let mut add = |name, returns, body| {
        registry.internal(name, &[ANYARRAY, INT4_ARRAY, ANY], returns, Pure(body));
    };
    add("mode", ANY, mode);
    add("percentile_disc", ANY, |args| percentiles(args, discrete));
    add("percentile_cont", ANY, |args| percentiles(args, continuous));
    add("rank", INT8, |args| {
        Ok(Value::Int(Standing::of(args)?.before + 1))
    });
    add("dense_rank", INT8, |args| {
        Ok(Value::Int(Standing::of(args)?.distinct_before + 1))
    });
    add("percent_rank", FLOAT8, |args| {
        let Standing { before, all, .. } = Standing::of(args)?;
        Ok(Value::Float8(before as f64 / all.max(1) as f64))
    });
    add("cume_dist", FLOAT8, |args| {
        let Standing { up_to, all, .. } = Standing::of(args)?;
        Ok(Value::Float8((up_to + 1) as f64 / (all + 1) as f64))
    });
}

/// How the functions here are told an order.
pub fn order_number(order: SortOrder) -> Value {
    Value::Int(i64::from(order.descending) + 2 * i64::from(order.nulls_first))
}

pub fn numbered_order(number: &Value) -> Result<SortOrder> {
    let number = number.as_int()?;
    Ok(SortOrder {
        descending: number & 1 != 0,
        nulls_first: number & 2 != 0,
    })
}

struct Group<'a> {
    orders: Vec<SortOrder>,
    rows: Vec<&'a Record>,
}

impl<'a> Group<'a> {
    fn sorted(args: &'a [Value]) -> Result<Self> {
        let orders = args[1].as_array()?.elements.iter().map(numbered_order);
        let orders = orders.collect::<Result<Vec<_>>>()?;
        let mut rows = match &args[0] {
            Value::Null => Vec::new(),
            rows => rows
                .as_array()?
                .elements
                .iter()
                .map(record)
                .collect::<Result<_>>()?,
        };
        rows.sort_by(|left, right| compare(&orders, left, right));
        Ok(Self { orders, rows })
    }

    /// The rows' one field, where it is not NULL.
    fn values(&self) -> Vec<&'a Value> {
        let values = self.rows.iter().filter_map(|row| row.values().next());
        values.filter(|value| !value.is_null()).collect()
    }
}

fn record(value: &Value) -> Result<&Record> {
    match value {
        Value::Record(record) => Ok(record),
        _ => Err(SqlError::internal("a row of an ordered set is no record")),
    }
}

fn compare(orders: &[SortOrder], left: &Record, right: &Record) -> Ordering {
    let pairs = orders.iter().zip(left.values().zip(right.values()));
    let mut outcomes = pairs.map(|(order, (left, right))| order.compare(left, right));
    outcomes
        .find(|outcome| outcome.is_ne())
        .unwrap_or(Ordering::Equal)
}

/// Of several values that are equally frequent, the first.
fn mode(args: &[Value]) -> Result<Value> {
    let values = Group::sorted(args)?.values();
    let runs = values.chunk_by(|left, right| left == right);
    let longest = runs.rev().max_by_key(|run| run.len());
    Ok(longest.map_or(Value::Null, |run| run[0].clone()))
}

/// For one fraction, or for each in an array.
fn percentiles(args: &[Value], at: fn(&[&Value], f64) -> Result<Value>) -> Result<Value> {
    let values = Group::sorted(args)?.values();
    let percentile = |fraction: &Value| {
        if fraction.is_null() {
            return Ok(Value::Null);
        }
        match fraction.as_float()? {
            0.0..=1.0 if values.is_empty() => Ok(Value::Null),
            fraction @ 0.0..=1.0 => at(&values, fraction),
            fraction => Err(sql_error!(
                NUMERIC_VALUE_OUT_OF_RANGE,
                "percentile value {fraction} is not between 0 and 1"
            )),
        }
    };
    match &args[2] {
        Value::Array(_) if values.is_empty() => Ok(Value::Null),
        Value::Array(fractions) => {
            let results = fractions.elements.iter().map(percentile);
            let results = results.collect::<Result<_>>()?;
            Ok(Array::new(fractions.dimensions.to_vec(), results)?.into())
        }
        fraction => percentile(fraction),
    }
}

fn discrete(values: &[&Value], fraction: f64) -> Result<Value> {
    let number = (fraction * values.len() as f64).ceil() as usize;
    Ok(values[number.clamp(1, values.len()) - 1].clone())
}

fn continuous(values: &[&Value], fraction: f64) -> Result<Value> {
    let place = fraction * (values.len() - 1) as f64;
    let (low, high) = (
        values[place.floor() as usize],
        values[place.ceil() as usize],
    );
    match (low, high) {
        _ if place.fract() == 0.0 => Ok(low.clone()),
        (Value::Float8(low), Value::Float8(high)) => {
            Ok(Value::Float8(low + place.fract() * (high - low)))
        }
        _ => {
            let gap = on_interval("-", Type::INTERVAL, [high.clone(), low.clone()])?;
            let part = on_interval("*", FLOAT8, [gap, Value::Float8(place.fract())])?;
            on_interval("+", Type::INTERVAL, [low.clone(), part])
        }
    }
}

fn on_interval(operator: &str, right: Type, operands: [Value; 2]) -> Result<Value> {
    let found = functions::exact(Form::Operator, operator, &[Type::INTERVAL, right]);
    match found.map(|function| function.body) {
        Some(Body::Pure(body)) => body(&operands),
        _ => Err(SqlError::internal("intervals lack an operator")),
    }
}

/// Where a hypothetical row would stand among the group's, as counts of those.
struct Standing {
    before: i64,
    distinct_before: i64,
    up_to: i64,
    all: i64,
}

impl Standing {
    fn of(args: &[Value]) -> Result<Self> {
        let (Group { orders, rows }, given) = (Group::sorted(args)?, record(&args[2])?);
        let before = rows.partition_point(|row| compare(&orders, row, given).is_lt());
        let peers = rows[..before].chunk_by(|left, right| compare(&orders, left, right).is_eq());
        Ok(Self {
            before: before as i64,
            distinct_before: peers.count() as i64,
            up_to: rows.partition_point(|row| compare(&orders, row, given).is_le()) as i64,
            all: rows.len() as i64,
        })
    }
}
