//! Moves money between accounts. Every snapshot holds the same total, and no debt.

use super::{KEYS, Workload, begin, every_key};
use crate::connection::{Connection, Failure};
use crate::dice::Dice;

const OPENING_BALANCE: i64 = 20;

pub struct Bank;

impl Workload for Bank {
    fn table(&self) -> &'static str {
        "accounts"
    }

    fn schema(&self) -> String {
        format!(
            "CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL); \
             INSERT INTO accounts SELECT id, {OPENING_BALANCE} FROM generate_series(0, {}) id",
            KEYS - 1
        )
    }

    fn act(&self, connection: &mut Connection, dice: &Dice) -> Result<(), Failure> {
        match dice.below(6) {
            0 => self.audit(connection),
            1 => audit_in_two_halves(connection, dice.below(KEYS)),
            _ => transfer(connection, dice),
        }
    }

    /// Storage computes these aggregates, shard by shard.
    fn audit(&self, connection: &mut Connection) -> Result<(), Failure> {
        let query = "SELECT count(*), sum(balance), min(balance) FROM accounts";
        require_sound_books(connection.integers(query)?[0])
    }
}

/// The client computes the new balances, so a missed conflict changes the total.
fn transfer(connection: &mut Connection, dice: &Dice) -> Result<(), Failure> {
    let from = dice.below(KEYS);
    let to = (from + 1 + dice.below(KEYS - 1)) % KEYS;
    connection.run(begin(dice))?;
    let query = format!("SELECT id, balance FROM accounts WHERE id IN ({from}, {to})");
    let rows = connection.integers(&query)?;
    let [[first, first_balance], [second, second_balance]] = rows[..] else {
        return Err(Failure::Violation(format!("{query} gave {rows:?}")));
    };
    let together = first_balance + second_balance;
    let share = dice.below(together.max(0) + 1);
    for (id, balance) in [(first, share), (second, together - share)] {
        connection.run(&format!(
            "UPDATE accounts SET balance = {balance} WHERE id = {id}"
        ))?;
    }
    connection.run("COMMIT")?;
    Ok(())
}

/// One half comes from a scan and the other from point reads, while transfers go on.
fn audit_in_two_halves(connection: &mut Connection, middle: i64) -> Result<(), Failure> {
    connection.run("BEGIN")?;
    let low = connection.integers(&format!("SELECT balance FROM accounts WHERE id < {middle}"))?;
    let high = connection.integers(&format!(
        "SELECT balance FROM accounts WHERE id IN ({}) AND id >= {middle}",
        every_key()
    ))?;
    connection.run("COMMIT")?;
    let balances: Vec<_> = low.into_iter().chain(high).map(|[it]| it).collect();
    let least = balances.iter().copied().min().unwrap_or_default();
    require_sound_books([balances.len() as i64, balances.iter().sum(), least])
}

fn require_sound_books([accounts, total, least]: [i64; 3]) -> Result<(), Failure> {
    if accounts == KEYS && total == KEYS * OPENING_BALANCE && least >= 0 {
        return Ok(());
    }
    Err(Failure::Violation(format!(
        "a snapshot has {accounts} accounts with {total} in all, and {least} in the poorest"
    )))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_missing_account_a_wrong_total_and_a_debt_are_found() {
        let total = KEYS * OPENING_BALANCE;
        assert!(require_sound_books([KEYS, total, 0]).is_ok());
        assert!(require_sound_books([KEYS - 1, total, 0]).is_err());
        assert!(require_sound_books([KEYS, total + 1, 0]).is_err());
        assert!(require_sound_books([KEYS, total, -1]).is_err());
    }
}
