//! The comparison operators of every type but those of dates and times.

use std::cmp::Ordering;

use dsql_types::{Record, Result, Type, Value, sql_error};

use super::Registry;
use super::types::*;
use crate::Body::Pure;
use crate::Comparison;

pub(super) fn register(registry: &mut Registry) {
    for family in [&INTEGERS[..], &FLOATS, &[TEXT, NAME]] {
        for &left in family {
            for &right in family {
                registry.comparisons(left, right);
            }
        }
    }
    for ty in [
        BOOL,
        BPCHAR,
        BYTEA,
        CHAR,
        NUMERIC,
        OID,
        UUID,
        ANYARRAY,
        Type::OIDVECTOR,
    ] {
        registry.comparisons(ty, ty);
    }

    let equal = Pure(|args| {
        Ok(Value::Bool(
            args[0].as_int()? as u32 == args[1].as_int()? as u32,
        ))
    });
    let unequal = Pure(|args| {
        Ok(Value::Bool(
            args[0].as_int()? as u32 != args[1].as_int()? as u32,
        ))
    });
    for right in [Type::XID, INT4] {
        registry.operator("=", &[Type::XID, right], BOOL, equal);
        registry.operator("<>", &[Type::XID, right], BOOL, unequal);
    }

    // These compare bytes whatever the collation, which under C is what `<` does too.
    for ty in [TEXT, BPCHAR] {
        let mut add = |name, body| {
            registry.operator(name, &[ty, ty], BOOL, Pure(body));
        };
        add("~<~", |args| Ok(Value::Bool(args[0] < args[1])));
        add("~<=~", |args| Ok(Value::Bool(args[0] <= args[1])));
        add("~>~", |args| Ok(Value::Bool(args[0] > args[1])));
        add("~>=~", |args| Ok(Value::Bool(args[0] >= args[1])));
    }

    let mut add = |name, comparison, body| {
        let operator = registry.operator(name, &[Type::RECORD; 2], BOOL, Pure(body));
        operator.comparison = Some(comparison);
    };
    add("=", Comparison::Equal, |args| {
        records(args, Ordering::is_eq)
    });
    add("<>", Comparison::NotEqual, |args| {
        records(args, Ordering::is_ne)
    });
    add("<", Comparison::Less, |args| records(args, Ordering::is_lt));
    add("<=", Comparison::LessOrEqual, |args| {
        records(args, Ordering::is_le)
    });
    add(">", Comparison::Greater, |args| {
        records(args, Ordering::is_gt)
    });
    add(">=", Comparison::GreaterOrEqual, |args| {
        records(args, Ordering::is_ge)
    });
}

fn records(args: &[Value], holds: fn(Ordering) -> bool) -> Result<Value> {
    match args {
        [Value::Record(left), Value::Record(right)] => Ok(Value::Bool(holds(order(left, right)?))),
        _ => Err(args[0].mismatch("two records")),
    }
}

/// The shapes of records are known only at run time, so they are checked here.
fn order(left: &Record, right: &Record) -> Result<Ordering> {
    let pairs = left.fields.iter().zip(&right.fields);
    for (column, ((left_type, left), (right_type, right))) in (1..).zip(pairs) {
        if left_type != right_type {
            return Err(sql_error!(
                DATATYPE_MISMATCH,
                "cannot compare dissimilar column types {left_type} and {right_type} at record column {column}"
            ));
        }
        if left != right {
            return Ok(left.cmp(right));
        }
    }
    if left.fields.len() != right.fields.len() {
        return Err(sql_error!(
            DATATYPE_MISMATCH,
            "cannot compare record types with different numbers of columns"
        ));
    }
    Ok(Ordering::Equal)
}
