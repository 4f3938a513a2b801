//! Children are added while their parents are deleted or change their keys. No snapshot holds an
//! orphan.
//!
//! An orphan cannot slip away before it is seen: a parent's key holds an era that never comes
//! again, and a child is only ever reached through its parent.

use dsql_types::SqlState;

use super::{KEYS, Workload, begin};
use crate::connection::{Connection, Failure};
use crate::dice::Dice;

/// Few, so that transactions often meet at one.
const PARENTS: i64 = 3;
const SPACING: i64 = KEYS / PARENTS;

const ERAS: i64 = 1 << 60;

/// The tables of children, with what a change of the parent does to each.
const CHILDREN: [(&str, &str); 3] = [
    ("heirs", "ON DELETE CASCADE ON UPDATE CASCADE"),
    ("tenants", "ON DELETE RESTRICT ON UPDATE RESTRICT"),
    ("guests", "DEFERRABLE INITIALLY DEFERRED"),
];

pub struct Family;

impl Workload for Family {
    fn table(&self) -> &'static str {
        "parents"
    }

    fn schema(&self) -> String {
        let children = CHILDREN.map(|(table, rule)| {
            format!(
                "CREATE TABLE {table} (id int, era bigint, \
                 FOREIGN KEY (id, era) REFERENCES parents {rule})"
            )
        });
        format!(
            "CREATE TABLE parents (id int UNIQUE, era bigint, visits int DEFAULT 0, \
             PRIMARY KEY (id, era)); {}; CREATE INDEX ON heirs (id, era); \
             INSERT INTO parents SELECT id, -1 FROM generate_series(0, {}, {SPACING}) id",
            children.join("; "),
            KEYS - 1
        )
    }

    fn act(&self, connection: &mut Connection, dice: &Dice) -> Result<(), Failure> {
        if dice.one_in(10) {
            return self.audit(connection);
        }
        let statements = change(dice);
        let script = match &statements[..] {
            [_] if dice.one_in(2) => statements,
            _ => [vec![begin(dice).into()], statements, vec!["COMMIT".into()]].concat(),
        };
        let mut outcomes = script.iter().map(|statement| connection.run(statement));
        match outcomes.find_map(Result::err) {
            Some(error) if error.code != SqlState::FOREIGN_KEY_VIOLATION => Err(error.into()),
            _ => Ok(()),
        }
    }

    fn audit(&self, connection: &mut Connection) -> Result<(), Failure> {
        connection.run("BEGIN")?;
        let parents = connection.integers("SELECT id, era FROM parents")?;
        for (table, _) in CHILDREN {
            let children = connection.integers(&format!("SELECT id, era FROM {table}"))?;
            require_parents(table, &children, &parents)?;
        }
        connection.run("COMMIT")?;
        Ok(())
    }
}

/// The statements of one transaction.
fn change(dice: &Dice) -> Vec<String> {
    let (id, era) = (dice.below(PARENTS) * SPACING, dice.below(ERAS));
    let parent = format!("SELECT id, era FROM parents WHERE id = {id}");
    let evict = |table: &str| format!("DELETE FROM {table} WHERE (id, era) IN ({parent})");
    let delete = format!("DELETE FROM parents WHERE id = {id}");
    let create = format!("INSERT INTO parents VALUES ({id}, {era}) ON CONFLICT DO NOTHING");
    let rename = format!("UPDATE parents SET era = {era} WHERE id = {id}");
    match dice.below(12) {
        0 => vec![delete],
        1 => vec![create],
        2 => vec![rename],
        3 => vec![evict("tenants"), evict("guests"), rename],
        4 | 5 => vec![evict("tenants"), evict("guests"), delete, create],
        6 => vec![format!(
            "UPDATE parents SET visits = visits + 1 WHERE id = {id}"
        )],
        _ => vec![format!("INSERT INTO {} {parent}", dice.pick(&CHILDREN).0)],
    }
}

fn require_parents(
    table: &str,
    children: &[[i64; 2]],
    parents: &[[i64; 2]],
) -> Result<(), Failure> {
    match children.iter().find(|child| !parents.contains(child)) {
        Some(orphan) => Err(Failure::Violation(format!(
            "{table} holds the orphan {orphan:?}, and the parents are {parents:?}"
        ))),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_child_of_a_missing_parent_or_of_an_earlier_era_is_found() {
        let parents = [[0, 7], [4, 9]];
        assert!(require_parents("heirs", &[[4, 9], [4, 9]], &parents).is_ok());
        assert!(require_parents("heirs", &[[0, 7], [8, 9]], &parents).is_err());
        assert!(require_parents("heirs", &[[4, 7]], &parents).is_err());
    }
}
