//! A sequence's definition and its arithmetic. [`Counters`](crate::Counters) holds its state.

use dsql_types::{Modifier, Oid, Result, Type, sql_error};
use serde::{Deserialize, Serialize};

use crate::{Column, StoreId, Table};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sequence {
    pub oid: Oid,
    pub schema: Oid,
    pub name: String,
    pub options: SequenceOptions,
    pub owner: Option<SequenceOwner>,
    /// Names its counter. `RESTART` moves to a new one, so a rollback finds the old one intact.
    pub store: StoreId,
    /// The value that the counter gives first.
    pub first: i64,
    /// Only to be shown: its counter is as durable as any.
    #[serde(default)]
    pub unlogged: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SequenceOptions {
    pub ty: Type,
    pub start: i64,
    /// Never zero.
    pub increment: i64,
    pub min: i64,
    pub max: i64,
    pub cache: i64,
    pub cycle: bool,
}

/// The column with which a sequence is dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct SequenceOwner {
    pub table: Oid,
    pub column: usize,
    pub identity: bool,
}

/// Where a sequence stands: PostgreSQL's `last_value` and `is_called`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Position {
    pub value: i64,
    /// Whether `value` itself has been handed out.
    pub called: bool,
}

impl Sequence {
    /// The relation of one row that a query reads it as.
    pub fn as_table(&self) -> Table {
        let required = |(name, ty): (&str, Type)| Column {
            not_null: true,
            ..Column::new(name, ty, Modifier::NONE)
        };
        let columns = [
            ("last_value", Type::INT8),
            ("log_cnt", Type::INT8),
            ("is_called", Type::BOOL),
        ];
        let mut table = Table::new(self.oid, self.schema, &self.name);
        table.columns.push(Column::row_id());
        table.columns.extend(columns.map(required));
        table
    }

    pub fn has_counter_at(&self, key: &[u8]) -> bool {
        crate::layout::sequence(self.store) == key
    }

    /// The first and last of the next `count` values, or of as many as come before a bound.
    pub(crate) fn run_after(&self, position: Position, count: i64) -> Result<(i64, i64)> {
        let options = &self.options;
        let (origin, bound, bound_name) = if options.increment > 0 {
            (options.min, options.max, "maximum")
        } else {
            (options.max, options.min, "minimum")
        };
        let step = i128::from(options.increment);
        let mut first = i128::from(position.value) + step * i128::from(position.called);
        if (i128::from(bound) - first) * step.signum() < 0 {
            if !options.cycle {
                return Err(sql_error!(
                    SEQUENCE_GENERATOR_LIMIT_EXCEEDED,
                    "nextval: reached {bound_name} value of sequence \"{}\" ({bound})",
                    self.name
                ));
            }
            first = origin.into();
        }
        let steps = ((i128::from(bound) - first) / step).min(i128::from(count) - 1);
        // Both lie between the position and a bound, so they fit.
        Ok((first as i64, (first + steps * step) as i64))
    }
}

#[cfg(test)]
mod tests {
    use dsql_types::SqlState;

    use super::*;

    fn run(increment: i64, bounds: (i64, i64), cycle: bool, after: i64) -> Result<(i64, i64)> {
        let options = SequenceOptions {
            ty: Type::INT8,
            start: bounds.0,
            increment,
            min: bounds.0,
            max: bounds.1,
            cache: 1,
            cycle,
        };
        let sequence = Sequence {
            unlogged: false,
            oid: 1,
            schema: 2,
            name: "s".into(),
            options,
            owner: None,
            store: StoreId(1),
            first: bounds.0,
        };
        let position = Position {
            value: after,
            called: true,
        };
        sequence.run_after(position, 4)
    }

    #[test]
    fn a_run_stops_short_of_the_bound() {
        assert_eq!(run(3, (1, 100), false, 1), Ok((4, 13)));
        assert_eq!(run(3, (1, 9), false, 1), Ok((4, 7)));
        assert_eq!(run(-3, (-9, 0), false, -1), Ok((-4, -7)));
    }

    #[test]
    fn a_cycle_starts_again_from_the_other_bound() {
        assert_eq!(run(3, (1, 9), true, 7), Ok((1, 7)));
        assert_eq!(run(-3, (-9, 0), true, -7), Ok((0, -9)));
    }

    #[test]
    fn the_ends_of_bigint_do_not_overflow() {
        let all = (i64::MIN, i64::MAX);
        assert_eq!(run(i64::MAX, all, false, i64::MIN), Ok((-1, i64::MAX - 1)));
        let error = run(i64::MIN, all, false, -1).unwrap_err();
        assert_eq!(error.code, SqlState::SEQUENCE_GENERATOR_LIMIT_EXCEEDED);
    }
}
