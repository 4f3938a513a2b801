//! The names of error conditions, as `RAISE` and `EXCEPTION WHEN` use them.

use dsql_types::{Result, SqlState, sql_error};

/// Each line is a code and its name. A few names have two codes.
const CONDITIONS: &str = include_str!("conditions.txt");

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Condition {
    Others,
    /// One that ends in `000` stands for its whole class.
    Code(SqlState),
}

impl Condition {
    pub fn matches(self, code: SqlState) -> bool {
        match self {
            Self::Others => !matches!(code, SqlState::QUERY_CANCELED | SqlState::ASSERT_FAILURE),
            Self::Code(own) => {
                let class = own.as_str().strip_suffix("000");
                own == code || class.is_some_and(|class| code.as_str().starts_with(class))
            }
        }
    }
}

pub fn code_named(name: &str) -> Result<SqlState> {
    Ok(codes_named(name)?[0])
}

/// The list is never empty.
pub(crate) fn codes_named(name: &str) -> Result<Vec<SqlState>> {
    let entries = CONDITIONS.lines().filter_map(|line| line.split_once(' '));
    let named = entries.filter(|(_, own)| *own == name);
    let codes: Vec<_> = named
        .filter_map(|(code, _)| SqlState::parse(code))
        .collect();
    if codes.is_empty() {
        return Err(sql_error!(
            UNDEFINED_OBJECT,
            "unrecognized exception condition \"{name}\""
        ));
    }
    Ok(codes)
}
