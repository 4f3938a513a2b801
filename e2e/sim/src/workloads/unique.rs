//! Members compete for a few seats. No two hold the same one, and the index matches the table.

use std::collections::BTreeSet;

use dsql_types::SqlState;

use super::{KEYS, Workload, every_key, require_same_rows};
use crate::connection::{Connection, Failure};
use crate::dice::Dice;

/// Fewer than there are members, so that two often want the same.
const SEATS: i64 = KEYS / 2;

pub struct UniqueIndex;

impl Workload for UniqueIndex {
    fn table(&self) -> &'static str {
        "members"
    }

    fn schema(&self) -> String {
        "CREATE TABLE members (id int PRIMARY KEY, seat int NOT NULL CONSTRAINT by_seat UNIQUE)"
            .into()
    }

    fn act(&self, connection: &mut Connection, dice: &Dice) -> Result<(), Failure> {
        let (id, seat) = (dice.below(KEYS), dice.below(SEATS));
        let statement = match dice.below(7) {
            0 => return self.audit(connection),
            1 => format!("DELETE FROM members WHERE id = {id}"),
            2 => format!("DELETE FROM members WHERE seat = {seat}"),
            3 => format!("UPDATE members SET id = {id} WHERE seat = {seat}"),
            4 => format!("INSERT INTO members VALUES ({id}, {seat})"),
            _ => format!(
                "INSERT INTO members VALUES ({id}, {seat}) \
                 ON CONFLICT (id) DO UPDATE SET seat = excluded.seat"
            ),
        };
        match connection.run(&statement) {
            Err(error) if error.code != SqlState::UNIQUE_VIOLATION => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn audit(&self, connection: &mut Connection) -> Result<(), Failure> {
        let by_id = "SELECT id, seat FROM members ORDER BY id";
        let by_seat = format!(
            "SELECT id, seat FROM members WHERE seat IN ({})",
            every_key()
        );
        connection.run("BEGIN")?;
        if connection.plan_mentions(by_id, "by_seat")?
            || !connection.plan_mentions(&by_seat, "by_seat")?
        {
            let fault = "the audit's queries no longer read the table and the index in turn";
            return Err(Failure::Violation(fault.into()));
        }
        let (table, index) = (connection.integers(by_id)?, connection.integers(&by_seat)?);
        connection.run("COMMIT")?;
        require_distinct_seats(&table)?;
        require_same_rows(table, index)
    }
}

fn require_distinct_seats(members: &[[i64; 2]]) -> Result<(), Failure> {
    let seats: BTreeSet<_> = members.iter().map(|[_, seat]| seat).collect();
    if seats.len() == members.len() {
        return Ok(());
    }
    let fault = format!("a unique column holds a value twice: {members:?}");
    Err(Failure::Violation(fault))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shared_seat_is_found() {
        assert!(require_distinct_seats(&[[1, 4], [2, 5]]).is_ok());
        assert!(require_distinct_seats(&[[1, 4], [2, 5], [3, 4]]).is_err());
    }
}
