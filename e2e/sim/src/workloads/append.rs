//! Reads lists and appends unique elements to them, keeping a history for the isolation checker.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::ops::Range;

use dsql_types::{Result, SqlError, SqlState};

use super::{KEYS, Workload, begin};
use crate::cluster::true_time;
use crate::connection::{Connection, Failure};
use crate::dice::Dice;
use crate::isolation::{self, Element, Key, Operation, Outcome, Transaction};

const MAX_STATEMENTS: i64 = 4;

pub struct ListAppend {
    history: RefCell<Vec<Transaction>>,
    last_element: Cell<Element>,
    real_time: bool,
}

enum Statement {
    Read(Range<Key>),
    Append(Key, Element),
}

impl ListAppend {
    pub fn new(real_time: bool) -> Self {
        Self {
            history: RefCell::default(),
            last_element: Cell::default(),
            real_time,
        }
    }

    fn choose_statement(&self, dice: &Dice) -> Statement {
        let key = dice.below(KEYS);
        match dice.below(5) {
            0 => Statement::Read(0..KEYS),
            1 | 2 => Statement::Read(key..key + 1),
            _ => {
                self.last_element.update(|last| last + 1);
                Statement::Append(key, self.last_element.get())
            }
        }
    }

    /// The outcome stays unknown if the client dies before `work` returns.
    fn record(&self, work: impl FnOnce(usize) -> Result<()>) -> Result<(), Failure> {
        let index = self.history.borrow().len();
        self.history.borrow_mut().push(Transaction {
            began: true_time(),
            operations: Vec::new(),
            outcome: Outcome::Unknown,
        });
        let result = work(index);
        self.history.borrow_mut()[index].outcome = match &result {
            Ok(()) => Outcome::Committed(true_time()),
            Err(error) if error.code == SqlState::STATEMENT_COMPLETION_UNKNOWN => Outcome::Unknown,
            Err(_) => Outcome::Aborted(true_time()),
        };
        Ok(result?)
    }

    fn run(&self, connection: &mut Connection, index: usize, statement: &Statement) -> Result<()> {
        let note = |operation| self.history.borrow_mut()[index].operations.push(operation);
        match *statement {
            Statement::Append(key, element) => {
                note(Operation::Append(key, element));
                connection.run(&format!(
                    "INSERT INTO lists VALUES ({key}, '{element}') ON CONFLICT (id) \
                     DO UPDATE SET items = lists.items || ' ' || excluded.items"
                ))?;
            }
            Statement::Read(ref keys) => {
                let mut lists = read_lists(connection, keys)?;
                for key in keys.clone() {
                    note(Operation::Read(key, lists.remove(&key).unwrap_or_default()));
                }
            }
        }
        Ok(())
    }
}

fn read_lists(
    connection: &mut Connection,
    keys: &Range<Key>,
) -> Result<BTreeMap<Key, Vec<Element>>> {
    let Range { start, end } = keys;
    let condition = match end - start {
        1 => format!("id = {start}"),
        _ => format!("id >= {start} AND id < {end}"),
    };
    let mut lists = BTreeMap::<Key, Vec<Element>>::new();
    for row in connection.run(&format!("SELECT id, items FROM lists WHERE {condition}"))? {
        // A row that came twice shows as repeated elements.
        let list = lists.entry(row[0].as_int()?).or_default();
        for element in row[1].as_str()?.split(' ') {
            list.push(element.parse().map_err(SqlError::internal)?);
        }
    }
    Ok(lists)
}

impl Workload for ListAppend {
    fn table(&self) -> &'static str {
        "lists"
    }

    fn schema(&self) -> String {
        "CREATE TABLE lists (id int PRIMARY KEY, items text NOT NULL)".into()
    }

    fn act(&self, connection: &mut Connection, dice: &Dice) -> Result<(), Failure> {
        self.record(|index| {
            // Outside a block the server itself tries again after a conflict.
            if dice.one_in(3) {
                return self.run(connection, index, &self.choose_statement(dice));
            }
            connection.run(begin(dice))?;
            for _ in 0..=dice.below(MAX_STATEMENTS) {
                self.run(connection, index, &self.choose_statement(dice))?;
            }
            connection.run("COMMIT").map(drop)
        })
    }

    fn audit(&self, connection: &mut Connection) -> Result<(), Failure> {
        self.record(|index| self.run(connection, index, &Statement::Read(0..KEYS)))
    }

    fn check(&self) -> Result<(), String> {
        isolation::check(&self.history.borrow(), self.real_time)
    }
}
