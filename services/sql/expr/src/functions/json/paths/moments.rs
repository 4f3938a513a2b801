//! The dates and times that `.datetime()` makes.
//!
//! JSON has no such values. While a path runs, one is a string that starts with a zero byte, which
//! no string of a `jsonb` holds. The template and the text that it was read from follow.

use std::cmp::Ordering;

use dsql_types::datetime::calendar::SECOND;
use dsql_types::datetime::{TimeSettings, write_for_json};
use dsql_types::{Json, Result, SqlError, Type, Value, sql_error};

use crate::casts;
use crate::functions::datetime::standard::{self, Moment};
use crate::functions::exact;
use crate::{Expr, ExprKind, Form, Host};

const MARK: char = '\0';

/// The forms that are tried when the path gives no template.
fn iso_templates() -> impl Iterator<Item = String> {
    let times = ["", "yyyy-mm-dd ", "yyyy-mm-dd\"T\""]
        .into_iter()
        .flat_map(|date| {
            let ends = [".USTZH:TZM", ".USTZH", "TZH:TZM", "TZH", ".US", ""];
            ends.map(|end| format!("{date}HH24:MI:SS{end}"))
        });
    std::iter::once("yyyy-mm-dd".to_owned()).chain(times)
}

pub(super) fn make(item: &Json, template: Option<&str>) -> Result<Json> {
    let text = match item {
        Json::String(text) if !is_moment(item) => text,
        _ => {
            return Err(unreadable(
                "jsonpath item method .datetime() can only be applied to a string",
            ));
        }
    };
    let template = match template {
        Some(template) => standard::read(text, template).map(|_| template.to_owned())?,
        None => iso_templates()
            .find(|template| standard::read(text, template).is_ok())
            .ok_or_else(|| unreadable(&format!("datetime format is not recognized: \"{text}\"")))?,
    };
    Ok(Json::String(format!("{MARK}{template}{MARK}{text}").into()))
}

fn unreadable(message: &str) -> SqlError {
    sql_error!(INVALID_ARGUMENT_FOR_SQL_JSON_DATETIME_FUNCTION, "{message}")
}

pub(super) fn is_moment(item: &Json) -> bool {
    matches!(item, Json::String(text) if text.starts_with(MARK))
}

/// `None` for any other item.
pub(super) fn of(item: &Json) -> Option<Moment> {
    let Json::String(marked) = item else {
        return None;
    };
    let (template, text) = marked.strip_prefix(MARK)?.split_once(MARK)?;
    standard::read(text, template).ok()
}

/// What the path's caller gets of an item: a date or time becomes its text in ISO 8601.
pub(super) fn finish(item: Json) -> Result<Json> {
    let Some((value, ty, east)) = of(&item) else {
        return Ok(item);
    };
    let (local, ty) = match (value, east) {
        (Value::Timestamp(instant), Some(east)) => {
            (Value::Timestamp(instant + east * SECOND), Type::TIMESTAMP)
        }
        (Value::TimeTz(time, _), _) => (Value::Time(time), Type::TIME),
        (value, _) => (value, ty),
    };
    let mut text = Vec::new();
    write_for_json(&local, ty, &TimeSettings::default(), &mut text)?;
    if let Some(east) = east {
        let (sign, minutes) = (if east < 0 { '-' } else { '+' }, east.abs() / 60);
        text.extend(format!("{sign}{:02}:{:02}", minutes / 60, minutes % 60).bytes());
    }
    Ok(Json::String(String::from_utf8_lossy(&text).as_ref().into()))
}

/// `None` if only one has a date. Only the `_tz` functions may bring in the session's zone.
pub(super) fn compare(
    left: Moment,
    right: Moment,
    uses_zone: bool,
    host: &mut dyn Host,
) -> Result<Option<Ordering>> {
    let is_time = |moment: &Moment| matches!(moment.1, Type::TIME | Type::TIMETZ);
    if is_time(&left) != is_time(&right) {
        return Ok(None);
    }
    if left.2.is_some() != right.2.is_some() && !uses_zone {
        let message = format!(
            "cannot compare {} with {} without time zone usage",
            left.1, right.1
        );
        let error = sql_error!(FEATURE_NOT_SUPPORTED, "{message}");
        return Err(error.with_hint("Use *_tz() function for time zone support."));
    }
    let operands = [(&left, right.1), (&right, left.1)].map(|((value, ty, _), other)| {
        let input = Expr::constant(value.clone(), *ty);
        match casts::find(*ty, other).filter(|_| other == Type::TIMETZ) {
            Some((_, method)) => {
                let (input, explicit) = (Box::new(input), false);
                Expr::new(
                    ExprKind::Cast {
                        input,
                        method,
                        explicit,
                    },
                    other,
                )
            }
            None => input,
        }
    });
    for (name, order) in [("<", Ordering::Less), (">", Ordering::Greater)] {
        let function = exact(Form::Operator, name, &[operands[0].ty, operands[1].ty])
            .ok_or_else(|| SqlError::internal("two dates or times have no comparison"))?;
        let args = operands.to_vec();
        let test = Expr::new(ExprKind::Call { function, args }, Type::BOOL);
        if test.eval_on_row(&[], host)?.is_true() {
            return Ok(Some(order));
        }
    }
    Ok(Some(Ordering::Equal))
}
