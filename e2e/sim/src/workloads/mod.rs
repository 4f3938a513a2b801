//! What clients do, and what they require of the answers. A workload knows nothing of faults.
//!
//! Its state belongs to the simulation, so it outlives the crash of a client. Such a crash ends a
//! call at any statement.

mod append;
mod bank;
mod family;
mod schema;
mod unique;

use crate::connection::{Connection, Failure};
use crate::dice::Dice;

/// The first key column of every workload's table lies below this.
pub const KEYS: i64 = 12;

pub trait Workload {
    fn table(&self) -> &'static str;

    /// The statements that create and fill the table.
    fn schema(&self) -> String;

    /// Runs one transaction.
    fn act(&self, connection: &mut Connection, dice: &Dice) -> Result<(), Failure>;

    /// Reads everything. It runs in each zone once all other work has ended.
    fn audit(&self, connection: &mut Connection) -> Result<(), Failure>;

    /// Judges what could not be judged as it happened.
    fn check(&self) -> Result<(), String> {
        Ok(())
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum WorkloadKind {
    Append,
    Bank,
    Unique,
    Schema,
    Family,
}

impl WorkloadKind {
    /// Without `real_time`, a transaction need not see those that ended before it began.
    pub(crate) fn build(self, real_time: bool) -> Box<dyn Workload> {
        match self {
            Self::Append => Box::new(append::ListAppend::new(real_time)),
            Self::Bank => Box::new(bank::Bank),
            Self::Unique => Box::new(unique::UniqueIndex),
            Self::Schema => Box::new(schema::SchemaChanges::new(real_time)),
            Self::Family => Box::new(family::Family),
        }
    }
}

fn begin(dice: &Dice) -> &'static str {
    match dice.one_in(4) {
        true => "BEGIN ISOLATION LEVEL READ COMMITTED",
        false => "BEGIN",
    }
}

/// A list of all keys, for `IN`.
fn every_key() -> String {
    let keys: Vec<_> = (0..KEYS).map(|key| key.to_string()).collect();
    keys.join(", ")
}

/// Compares the rows that a table gave with those that its index gave, in any order.
fn require_same_rows(mut table: Vec<[i64; 2]>, mut index: Vec<[i64; 2]>) -> Result<(), Failure> {
    table.sort();
    index.sort();
    if table == index {
        return Ok(());
    }
    let fault = format!("a table holds {table:?}, but its index holds {index:?}");
    Err(Failure::Violation(fault))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_index_must_hold_exactly_the_rows_of_its_table() {
        let table = || vec![[1, 5], [2, 4]];
        assert!(require_same_rows(table(), vec![[2, 4], [1, 5]]).is_ok());
        assert!(require_same_rows(table(), vec![[2, 4]]).is_err());
        assert!(require_same_rows(table(), vec![[2, 4], [1, 6]]).is_err());
        assert!(require_same_rows(table(), vec![[2, 4], [1, 5], [1, 5]]).is_err());
    }
}
