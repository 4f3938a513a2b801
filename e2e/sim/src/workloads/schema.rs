//! Adds and drops columns and builds indexes on a table that is being written.
//!
//! A transaction that starts after a change has finished sees it, on any query processor. An index
//! that queries use matches its table, and every build ends once the faults do.

use std::cell::RefCell;
use std::time::Duration;

use dsql_types::SqlState;

use super::{KEYS, Workload, every_key, require_same_rows};
use crate::cluster::true_time;
use crate::connection::{Connection, Failure};
use crate::dice::Dice;

/// Changes and reads go to the newest few columns, where the races are.
const RECENT_COLUMNS: usize = 2;

pub struct SchemaChanges {
    /// Column `n` is named `cn`, and has the default `n`.
    columns: RefCell<Vec<Column>>,
    real_time: bool,
}

/// With the time at which the change was acknowledged.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Column {
    /// A change is under way, or has failed.
    Uncertain,
    Added(Duration),
    Dropped(Duration),
}

impl Column {
    /// Whether a query must find the column, given that it stayed in this state throughout.
    fn exists_for_query(self, began: Duration) -> Option<bool> {
        match self {
            Self::Added(time) if time < began => Some(true),
            Self::Dropped(time) if time < began => Some(false),
            _ => None,
        }
    }
}

impl SchemaChanges {
    pub fn new(real_time: bool) -> Self {
        Self {
            columns: RefCell::new(vec![Column::Added(Duration::ZERO)]),
            real_time,
        }
    }

    fn recent_column(&self, dice: &Dice) -> usize {
        let count = self.columns.borrow().len();
        count - 1 - dice.index(count.min(RECENT_COLUMNS))
    }

    fn add_column(&self, connection: &mut Connection) -> Result<(), Failure> {
        let number = self.columns.borrow().len();
        self.columns.borrow_mut().push(Column::Uncertain);
        connection.run(&format!(
            "ALTER TABLE events ADD COLUMN c{number} int DEFAULT {number}"
        ))?;
        self.columns.borrow_mut()[number] = Column::Added(true_time());
        Ok(())
    }

    fn drop_column(&self, connection: &mut Connection, number: usize) -> Result<(), Failure> {
        let column = self.columns.borrow()[number];
        if !self.real_time || column.exists_for_query(true_time()) != Some(true) {
            return self.read_column(connection, number);
        }
        self.columns.borrow_mut()[number] = Column::Uncertain;
        connection.run(&format!("ALTER TABLE events DROP COLUMN c{number}"))?;
        self.columns.borrow_mut()[number] = Column::Dropped(true_time());
        Ok(())
    }

    fn read_column(&self, connection: &mut Connection, number: usize) -> Result<(), Failure> {
        let began = true_time();
        let query = format!("SELECT id FROM events WHERE c{number} IS DISTINCT FROM {number}");
        let found = match connection.integers::<1>(&query) {
            Ok(rows) if rows.is_empty() => true,
            Ok(rows) => return Err(Failure::Violation(format!("{query} gave {rows:?}"))),
            Err(error) if error.code == SqlState::UNDEFINED_COLUMN => false,
            Err(error) => return Err(error.into()),
        };
        let column = self.columns.borrow()[number];
        if self.real_time && column.exists_for_query(began) == Some(!found) {
            return Err(Failure::Violation(format!(
                "a query that began at {began:?} missed a change to c{number}: {column:?}"
            )));
        }
        Ok(())
    }
}

impl Workload for SchemaChanges {
    fn table(&self) -> &'static str {
        "events"
    }

    fn schema(&self) -> String {
        format!(
            "CREATE TABLE events (id int PRIMARY KEY, tag int NOT NULL, c0 int DEFAULT 0); \
             INSERT INTO events SELECT id, id FROM generate_series(0, {}) id",
            KEYS - 1
        )
    }

    fn act(&self, connection: &mut Connection, dice: &Dice) -> Result<(), Failure> {
        let (id, tag) = (dice.below(KEYS), dice.below(KEYS));
        let statement = match dice.below(24) {
            0 => return self.add_column(connection),
            1 => return self.drop_column(connection, self.recent_column(dice)),
            2..7 => return self.read_column(connection, self.recent_column(dice)),
            7..11 => return compare_index(connection),
            11 | 12 => return build_index(connection, dice),
            13 => "DROP INDEX IF EXISTS by_tag".into(),
            14 | 15 => format!("DELETE FROM events WHERE id = {id}"),
            _ => format!(
                "INSERT INTO events (id, tag) VALUES ({id}, {tag}) \
                 ON CONFLICT (id) DO UPDATE SET tag = excluded.tag"
            ),
        };
        connection.run(&statement)?;
        Ok(())
    }

    fn audit(&self, connection: &mut Connection) -> Result<(), Failure> {
        let running = "SELECT job_id FROM sys.jobs WHERE status IN ('submitted', 'processing')";
        if !connection.run(running)?.is_empty() {
            return Err(Failure::NotYet("an index build has not ended"));
        }
        let count = self.columns.borrow().len();
        for number in 0..count {
            self.read_column(connection, number)?;
        }
        compare_index(connection)
    }
}

fn build_index(connection: &mut Connection, dice: &Dice) -> Result<(), Failure> {
    let manner = dice.pick(&["", "ASYNC", "ASYNC", "CONCURRENTLY"]);
    let statement = format!("CREATE INDEX {manner} IF NOT EXISTS by_tag ON events (tag)");
    match connection.run(&statement) {
        // Another client may drop the index while this one waits for its build.
        Err(error) if error.code != SqlState::UNDEFINED_OBJECT => Err(error.into()),
        _ => Ok(()),
    }
}

/// While there is no finished index, both queries read the table.
fn compare_index(connection: &mut Connection) -> Result<(), Failure> {
    connection.run("BEGIN")?;
    let table = connection.integers("SELECT id, tag FROM events ORDER BY id")?;
    let by_tag = format!("SELECT id, tag FROM events WHERE tag IN ({})", every_key());
    let index = connection.integers(&by_tag)?;
    connection.run("COMMIT")?;
    require_same_rows(table, index)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_change_that_ended_before_a_query_began_binds_it() {
        let (early, late) = (Duration::from_secs(1), Duration::from_secs(2));
        assert_eq!(Column::Added(early).exists_for_query(late), Some(true));
        assert_eq!(Column::Dropped(early).exists_for_query(late), Some(false));
        assert_eq!(Column::Added(late).exists_for_query(early), None);
        assert_eq!(Column::Dropped(late).exists_for_query(early), None);
        assert_eq!(Column::Uncertain.exists_for_query(late), None);
    }
}
