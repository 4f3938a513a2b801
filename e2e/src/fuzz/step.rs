//! One statement of a script, with all that SQL leaves open about its outcome.

use std::collections::BTreeSet;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Step {
    /// With [marks](super::marks).
    pub sql: String,
    pub role: Role,
    pub leeway: Leeway,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Query,
    /// Changes rows, the schema or a cursor.
    Write,
    Begin,
    Savepoint,
    /// `COMMIT` or `ROLLBACK`.
    End,
    /// Runs on dsql alone. It must succeed, and change no result.
    Tuning,
}

/// The default leaves only the order of rows open.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Leeway {
    /// The output columns that the rows are sorted by. Rows that tie may come in any order.
    pub sorted_by: Vec<usize>,
    /// Whether it keeps one of several equal values, such as `1.0` and `1.00`.
    pub picks_among_equals: bool,
    /// The SQLSTATEs that its expressions raise for some values.
    pub errors: BTreeSet<&'static str>,
    /// Whether every plan evaluates every expression for every row, so that none avoids an error.
    pub evaluates_all: bool,
    /// Whether it writes several rows, of which each may break another constraint.
    pub writes_many: bool,
}

impl Step {
    pub fn new(role: Role, sql: impl Into<String>) -> Self {
        Self {
            sql: sql.into(),
            role,
            leeway: Leeway::default(),
        }
    }
}

impl Leeway {
    /// Whether one plan may fail so while another succeeds.
    pub fn may_avoid(&self, code: &str) -> bool {
        !self.evaluates_all && self.errors.contains(code)
    }

    /// Whether this error may come before another.
    pub fn may_come_first(&self, code: &str) -> bool {
        const CONSTRAINTS: &str = "23";
        self.errors.contains(code) || self.writes_many && code.starts_with(CONSTRAINTS)
    }
}
