//! The functions that the binder builds `MERGE`, `CHECK OPTION`, `SEARCH`, `CYCLE`,
//! `TABLESAMPLE` and window frames from.

use dsql_types::limits::check_array_elements;
use dsql_types::{Interval, Result, SqlError, Type, Value, sql_error, text};

use super::Registry;
use super::types::{ANY, ANYARRAY, BOOL, FLOAT4, TEXT};
use crate::Body::{Pure, Scalar};
use crate::Call;

pub(super) fn register(registry: &mut Registry) {
    // These two only fail. Being volatile, they stay where the binder puts them.
    registry
        .internal("merged_twice", &[], BOOL, Pure(merged_twice))
        .volatile();
    registry
        .internal("outside_view", &[TEXT, ANY], BOOL, Scalar(outside_view))
        .volatile();
    registry
        .internal("is_sampled", &[FLOAT4, ANY], BOOL, Scalar(is_sampled))
        .volatile();
    registry.internal(
        "without_days",
        &[Type::INTERVAL],
        Type::INTERVAL,
        Pure(without_days),
    );
    registry.internal("extend_path", &[ANYARRAY, ANY], ANYARRAY, Pure(extend_path));
    registry.internal("path_holds", &[ANYARRAY, ANY], BOOL, Pure(path_holds));
}

fn merged_twice(_: &[Value]) -> Result<Value> {
    let error = sql_error!(
        CARDINALITY_VIOLATION,
        "MERGE command cannot affect row a second time"
    );
    Err(error.with_hint("Ensure that not more than one source row matches any one target row."))
}

/// Takes the view's name and the table's row.
fn outside_view(call: &mut Call, args: &[Value]) -> Result<Value> {
    let Value::Record(row) = &args[1] else {
        return Err(SqlError::internal("a checked row is no record"));
    };
    let show = |(ty, value): &(_, Value)| match value {
        Value::Null => Ok("null".into()),
        _ => text::to_string(value, *ty, call.host.io()),
    };
    let values = row.fields.iter().map(show).collect::<Result<Vec<_>>>()?;
    let error = sql_error!(
        WITH_CHECK_OPTION_VIOLATION,
        "new row violates check option for view \"{}\"",
        args[0].as_str()?
    );
    Err(error.with_detail(format!("Failing row contains ({}).", values.join(", "))))
}

fn extend_path(args: &[Value]) -> Result<Value> {
    let path = &args[0].as_array()?.elements;
    check_array_elements(path.len() + 1)?;
    Ok(Value::array([path, &args[1..]].concat()))
}

fn path_holds(args: &[Value]) -> Result<Value> {
    Ok(Value::Bool(args[0].as_array()?.elements.contains(&args[1])))
}

/// Takes the percentage of rows to keep.
fn is_sampled(call: &mut Call, args: &[Value]) -> Result<Value> {
    match args[0].as_float() {
        Ok(percentage @ 0.0..=100.0) => {
            let drawn = super::general::random(call, &[])?.as_float()?;
            Ok(Value::Bool(drawn < percentage / 100.0))
        }
        _ => Err(sql_error!(
            INVALID_TABLESAMPLE_ARGUMENT,
            "sample percentage must be between 0 and 100"
        )),
    }
}

/// The part of an interval that moves a time of day.
fn without_days(args: &[Value]) -> Result<Value> {
    Ok(match &args[0] {
        Value::Interval(interval) => Value::Interval(Interval::from_micros(interval.micros)),
        other => other.clone(),
    })
}
