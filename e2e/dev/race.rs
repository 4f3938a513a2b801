//! Two statements in overlapping transactions.

use dsql_e2e::shared_dsql;

/// Holds the SQL that sets up each race's database.
pub struct Races(pub &'static str);

impl Races {
    /// Runs both in overlapping transactions and commits `first`. Gives the SQLSTATE of the other.
    pub fn race(&self, first: &str, second: &str) -> Option<String> {
        let database = shared_dsql().fresh_database();
        database.connect().execute(self.0);
        let mut clients = [database.connect(), database.connect()];
        for (client, sql) in clients.iter_mut().zip([first, second]) {
            client.execute("BEGIN");
            client.execute(sql);
        }
        clients[0].execute("COMMIT");
        let outcome = clients[1].query("COMMIT");
        outcome.err().map(|error| error.code().to_owned())
    }

    #[track_caller]
    pub fn assert_exclusive(&self, one: &str, other: &str) {
        for (first, second) in [(one, other), (other, one)] {
            assert_eq!(
                self.race(first, second).as_deref(),
                Some("40001"),
                "{second} after {first}"
            );
        }
    }

    #[track_caller]
    pub fn assert_compatible(&self, one: &str, other: &str) {
        for (first, second) in [(one, other), (other, one)] {
            assert_eq!(self.race(first, second), None, "{second} after {first}");
        }
    }
}
