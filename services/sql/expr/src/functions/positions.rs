//! The operators of `tid`, `xid8` and `pg_lsn`.

use dsql_types::{Numeric, Result, Type, Value, sql_error};

use super::Registry;
use super::types::NUMERIC;
use crate::Body::Pure;
use crate::casts::Coercion::Explicit;

const LSN: Type = Type::PG_LSN;

pub(super) fn register(registry: &mut Registry) {
    for ty in [Type::TID, Type::XID8, LSN] {
        registry.comparisons(ty, ty);
    }
    let narrow = Pure(|args| Ok(Value::Int((args[0].as_unsigned()? as u32).into())));
    registry.cast(Type::XID8, Type::XID, Explicit, narrow);
    let difference = Pure(|args| Ok(Value::Numeric(bytes(&args[0])?.minus(&bytes(&args[1])?)?)));
    registry.operator("-", &[LSN; 2], NUMERIC, difference);
    registry.function("pg_wal_lsn_diff", &[LSN; 2], NUMERIC, difference);
    registry.function(
        "pg_lsn",
        &[NUMERIC],
        LSN,
        Pure(|args| position(args[0].as_numeric()?)),
    );
    let plus = Pure(|args| position(&bytes(&args[0])?.plus(&bytes(&args[1])?)?));
    registry.operator("+", &[LSN, NUMERIC], LSN, plus);
    registry.operator("+", &[NUMERIC, LSN], LSN, plus);
    let minus = Pure(|args| position(&bytes(&args[0])?.minus(&bytes(&args[1])?)?));
    registry.operator("-", &[LSN, NUMERIC], LSN, minus);
}

fn bytes(value: &Value) -> Result<Numeric> {
    match value {
        Value::Numeric(number) => Ok(number.clone()),
        position => Ok(Numeric::from_int(position.as_unsigned()?.into())),
    }
}

fn position(bytes: &Numeric) -> Result<Value> {
    if !bytes.is_finite() {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cannot convert {bytes} to pg_lsn"
        ));
    }
    let whole = bytes.to_int().and_then(|whole| whole.try_into().ok());
    whole
        .map(Value::unsigned)
        .ok_or_else(|| sql_error!(INVALID_PARAMETER_VALUE, "pg_lsn out of range"))
}
