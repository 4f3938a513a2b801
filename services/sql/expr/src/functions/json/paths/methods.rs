//! The methods of a path's items, such as `.size()`.

use dsql_types::json::path::Method;
use dsql_types::{Json, Numeric, Result, Rounding, SqlError, Text, sql_error, text};

use super::{moments, offsets};

/// The items that the method makes of one.
pub(super) fn apply(method: Method, item: &Json, root: &Json) -> Result<Vec<Json>> {
    let number = match (method, item) {
        (Method::Type, _) if let Some((_, ty, _)) = moments::of(item) => {
            return Ok(vec![Json::String(ty.to_string().into())]);
        }
        (Method::Type, _) => return Ok(vec![Json::String(item.type_name().into())]),
        (Method::KeyValue, _) => return key_values(item, root),
        (Method::Size, Json::Array(elements)) => Numeric::from_int(elements.len() as i128),
        (Method::Size, _) => Numeric::ONE,
        (Method::Double, _) => double(item)?,
        (Method::Abs, Json::Number(number)) => number.abs(),
        (Method::Floor, Json::Number(number)) => number.round(0, Rounding::Down)?,
        (Method::Ceiling, Json::Number(number)) => number.round(0, Rounding::Up)?,
        _ => {
            return Err(sql_error!(
                NON_NUMERIC_SQL_JSON_ITEM,
                "jsonpath item method .{}() can only be applied to a numeric value",
                method.name()
            ));
        }
    };
    Ok(vec![Json::Number(number)])
}

fn double(item: &Json) -> Result<Numeric> {
    let fits = |number: &Numeric| {
        let float = number.to_f64();
        float.is_finite() && (float == 0.0) == number.is_zero()
    };
    let message = match item {
        Json::Number(number) if fits(number) => return Ok(number.clone()),
        Json::Number(_) => {
            "numeric argument of jsonpath item method .double() is out of range for type double \
             precision"
        }
        Json::String(digits) => match Numeric::parse(text::trim_space(digits)) {
            Ok(number) if fits(&number) => {
                return Numeric::from_float(number.to_f64(), f64::DIGITS as usize);
            }
            _ => {
                "string argument of jsonpath item method .double() is not a valid representation \
                 of a double precision number"
            }
        },
        _ => "jsonpath item method .double() can only be applied to a string or numeric value",
    };
    Err(sql_error!(NON_NUMERIC_SQL_JSON_ITEM, "{message}"))
}

fn key_values(item: &Json, root: &Json) -> Result<Vec<Json>> {
    let Json::Object(members) = item else {
        return Err(sql_error!(
            SQL_JSON_OBJECT_NOT_FOUND,
            "jsonpath item method .keyvalue() can only be applied to an object"
        ));
    };
    let id = offsets::offset_of(item, root).ok_or_else(|| {
        SqlError::unsupported("the jsonpath method .keyvalue() of an object outside the document")
    })?;
    let describe = |(key, value): &(Text, Json)| {
        Json::object(vec![
            ("id".into(), Json::Number(Numeric::from_int(id as i128))),
            ("key".into(), Json::String(key.clone())),
            ("value".into(), value.clone()),
        ])
    };
    let described: Vec<Json> = members.iter().map(describe).collect();
    for pair in &described {
        pair.clone().checked()?;
    }
    Ok(described)
}
