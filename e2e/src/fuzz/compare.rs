//! Judges dsql's answer to a statement by PostgreSQL's.

use super::step::Leeway;
use crate::{Reply, ServerError};

pub type Answer = Result<Reply, ServerError>;

const FLOAT4: i32 = 700;
const FLOAT8: i32 = 701;
const BPCHAR: i32 = 1042;
const NUMERIC: i32 = 1700;

const NOT_SUPPORTED: &str = "0A000";
const TIMED_OUT: &str = "57014";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    SameRows,
    BothEmpty,
    SameTag,
    SameError,
    /// Both failed, each with another of the errors that the statement can raise.
    OtherErrorFirst,
    OnlyPostgresEvaluated,
    OnlyDsqlEvaluated,
    PostgresGaveUp,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fault {
    Columns,
    Rows,
    Order,
    Tag,
    /// With the SQLSTATE of each server that failed.
    Error {
        postgres: Option<String>,
        dsql: Option<String>,
    },
}

impl Verdict {
    /// Whether dsql could have given a wrong answer and been caught.
    pub fn is_compared(self) -> bool {
        self <= Self::SameError
    }
}

pub fn judge(leeway: &Leeway, postgres: &Answer, dsql: &Answer) -> Result<Verdict, Fault> {
    if let (Ok(expected), Ok(actual)) = (postgres, dsql) {
        return judge_replies(leeway, expected, actual);
    }
    let [expected, actual] = [postgres, dsql].map(|it| it.as_ref().err().map(ServerError::code));
    match (expected, actual) {
        _ if expected == actual => Ok(Verdict::SameError),
        (Some(code), _)
            if gave_up(code) && actual.is_none_or(|code| leeway.may_come_first(code)) =>
        {
            Ok(Verdict::PostgresGaveUp)
        }
        (Some(code), None) if leeway.may_avoid(code) => Ok(Verdict::OnlyPostgresEvaluated),
        (None, Some(code)) if leeway.may_avoid(code) => Ok(Verdict::OnlyDsqlEvaluated),
        (Some(one), Some(other)) if leeway.may_come_first(one) && leeway.may_come_first(other) => {
            Ok(Verdict::OtherErrorFirst)
        }
        _ => Err(Fault::Error {
            postgres: expected.map(String::from),
            dsql: actual.map(String::from),
        }),
    }
}

/// Whether PostgreSQL's error says nothing of what the right answer is.
pub fn gave_up(code: &str) -> bool {
    matches!(code, NOT_SUPPORTED | TIMED_OUT)
}

fn judge_replies(leeway: &Leeway, expected: &Reply, actual: &Reply) -> Result<Verdict, Fault> {
    if expected.columns != actual.columns {
        return Err(Fault::Columns);
    }
    if expected.rows != actual.rows {
        let unordered = |reply| {
            let mut rows = values(reply, leeway.picks_among_equals);
            rows.sort_unstable();
            rows
        };
        if unordered(expected) != unordered(actual) {
            return Err(Fault::Rows);
        }
        let mut pairs = std::iter::zip(values(expected, true), values(actual, true));
        if pairs.any(|(one, other)| leeway.sorted_by.iter().any(|&key| one[key] != other[key])) {
            return Err(Fault::Order);
        }
    }
    match (&expected.columns, expected.rows.len()) {
        _ if expected.tag != actual.tag => Err(Fault::Tag),
        (None, _) => Ok(Verdict::SameTag),
        (_, 0) => Ok(Verdict::BothEmpty),
        _ => Ok(Verdict::SameRows),
    }
}

/// The rows, in which equal values get one spelling if `by_equality`.
fn values(reply: &Reply, by_equality: bool) -> Vec<Vec<Option<&str>>> {
    let columns = reply.columns.as_deref().unwrap_or_default();
    let rows = reply.rows.iter().map(|row| {
        let values = row.iter().zip(columns).map(|(value, (_, ty))| {
            let text = value.as_deref()?;
            Some(if by_equality {
                plainest(text, *ty)
            } else {
                text
            })
        });
        values.collect()
    });
    rows.collect()
}

fn plainest(text: &str, ty: i32) -> &str {
    match ty {
        NUMERIC if text.contains('.') => text.trim_end_matches('0').trim_end_matches('.'),
        FLOAT4 | FLOAT8 if text == "-0" => "0",
        BPCHAR => text.trim_end_matches(' '),
        _ => text,
    }
}
