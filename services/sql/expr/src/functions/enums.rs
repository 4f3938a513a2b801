//! The functions of enums. Their values are ranks, which compare with no catalog.

use dsql_types::{Label, Result, Type, Value, sql_error};

use super::Registry;
use super::types::ANYARRAY;
use crate::Body::Scalar;
use crate::Call;

const ANYENUM: Type = Type::ANYENUM;

pub(super) fn register(registry: &mut Registry) {
    registry.comparisons(ANYENUM, ANYENUM);
    let mut add = |name, args: &[Type], returns, body| {
        registry
            .function(name, args, returns, Scalar(body))
            .stable()
            .takes_nulls();
    };
    add("enum_first", &[ANYENUM], ANYENUM, |call, _| {
        end(call, <[Label]>::first)
    });
    add("enum_last", &[ANYENUM], ANYENUM, |call, _| {
        end(call, <[Label]>::last)
    });
    add("enum_range", &[ANYENUM], ANYARRAY, |call, _| {
        between(call, &Value::Null, &Value::Null)
    });
    add("enum_range", &[ANYENUM; 2], ANYARRAY, |call, args| {
        between(call, &args[0], &args[1])
    });
}

fn end(call: &Call, pick: fn(&[Label]) -> Option<&Label>) -> Result<Value> {
    let ty = call.returns;
    match pick(call.host.io().names.labels(ty)?) {
        Some(label) => Ok(label.rank.clone()),
        None => Err(sql_error!(
            OBJECT_NOT_IN_PREREQUISITE_STATE,
            "enum {ty} contains no values"
        )),
    }
}

/// NULL leaves that end open.
fn between(call: &Call, first: &Value, last: &Value) -> Result<Value> {
    let labels = call.host.io().names.labels(call.args[0].ty)?;
    let ranks = labels.iter().map(|label| &label.rank);
    // NULL is the greatest of values.
    let inside = ranks.filter(|rank| (first.is_null() || *rank >= first) && *rank <= last);
    Ok(Value::array(inside.cloned().collect()))
}
