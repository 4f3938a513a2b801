//! The window functions that are not aggregates.

use dsql_expr::WindowFunction;
use dsql_types::{Result, Value, sql_error};

use super::frame::FrameRows;
use super::{Arguments, Place};

pub(super) fn evaluate(
    function: WindowFunction,
    place: &Place,
    frame: &FrameRows,
    arguments: &Arguments,
) -> Result<Value> {
    use WindowFunction::*;

    let count = |rows: usize| Value::Int(rows as i64);
    let share = |part: usize, whole: usize| Value::Float8(part as f64 / whole.max(1) as f64);
    let value_in = |row: Option<usize>| Some(arguments.of(row?)?[0].clone());
    let own = arguments.of(place.row).unwrap_or_default();
    let mut rows = frame[0]
        .clone()
        .chain(frame[1].clone())
        .chain(frame[2].clone());
    Ok(match function {
        RowNumber => count(place.row + 1),
        Rank => count(place.peers.start + 1),
        DenseRank => count(place.group + 1),
        PercentRank => share(place.peers.start, place.partition_rows - 1),
        CumulativeDistribution => share(place.peers.end, place.partition_rows),
        Tile => tile(place, &value_in(Some(0)).unwrap_or_default())?,
        Lag | Lead | NthValue if own.get(1).is_some_and(Value::is_null) => Value::Null,
        Lag | Lead => {
            let offset = own.get(1).map_or(Ok(1), Value::as_int)?;
            let offset = if function == Lag { -offset } else { offset };
            let found = value_in(place.row.checked_add_signed(offset as isize));
            found.or_else(|| own.get(2).cloned()).unwrap_or_default()
        }
        FirstValue => value_in(rows.next()).unwrap_or_default(),
        LastValue => value_in(rows.next_back()).unwrap_or_default(),
        NthValue => match own[1].as_int()? {
            number @ 1.. => value_in(rows.nth(number as usize - 1)).unwrap_or_default(),
            _ => {
                return Err(sql_error!(
                    INVALID_ARGUMENT_FOR_NTH_VALUE_FUNCTION,
                    "argument of nth_value must be greater than zero"
                ));
            }
        },
    })
}

/// Where the rows do not divide evenly, the first tiles have one more.
fn tile(place: &Place, tiles: &Value) -> Result<Value> {
    let tiles = match tiles {
        Value::Null => return Ok(Value::Null),
        Value::Int(tiles @ 1..) => *tiles as usize,
        _ => {
            return Err(sql_error!(
                INVALID_ARGUMENT_FOR_NTILE_FUNCTION,
                "argument of ntile must be greater than zero"
            ));
        }
    };
    let (size, larger) = (place.partition_rows / tiles, place.partition_rows % tiles);
    let earlier = match place.row.checked_sub(larger * (size + 1)) {
        None => place.row / (size + 1),
        Some(beyond) => larger + beyond / size,
    };
    Ok(Value::Int(earlier as i64 + 1))
}
