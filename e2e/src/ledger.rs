//! A workload whose end state shows whether a commit was lost, torn or invented.

use std::collections::BTreeSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::{Client, Endpoint, ServerError};

const ACCOUNTS: u64 = 20;

/// Moves money between accounts, and leaves a numbered receipt in the same transaction.
#[derive(Default)]
pub struct Ledger {
    next_receipt: AtomicU64,
    acknowledged: Mutex<BTreeSet<u64>>,
    refused: Mutex<BTreeSet<u64>>,
}

impl Ledger {
    pub fn create(database: &Endpoint) -> Self {
        database.connect().execute(&format!(
            "CREATE TABLE accounts (id int PRIMARY KEY, balance int NOT NULL);
             CREATE TABLE receipts (id bigint PRIMARY KEY, payer int, payee int, memo text);
             CREATE INDEX ON receipts (payer);
             INSERT INTO accounts SELECT g, 0 FROM generate_series(0, {ACCOUNTS} - 1) g"
        ));
        Self::default()
    }

    /// The receipt carries `memo_bytes` of text that does not compress well.
    pub fn transfer(&self, client: &mut Client, memo_bytes: usize) -> Result<(), ServerError> {
        let receipt = self.next_receipt.fetch_add(1, Ordering::Relaxed);
        let (payer, payee) = (receipt % ACCOUNTS, (receipt * 7 + 3) % ACCOUNTS);
        let pieces = memo_bytes / 32;
        let outcome = client.query(&format!(
            "BEGIN;
             UPDATE accounts SET balance = balance - 1 WHERE id = {payer};
             UPDATE accounts SET balance = balance + 1 WHERE id = {payee};
             INSERT INTO receipts SELECT {receipt}, {payer}, {payee},
                 string_agg(md5(g || '/{receipt}'), '') FROM generate_series(1, {pieces}) g;
             COMMIT"
        ));
        match outcome {
            Ok(_) => self.acknowledged.lock().unwrap().insert(receipt),
            Err(error) if error.code() == "40001" => self.refused.lock().unwrap().insert(receipt),
            Err(error) => return Err(error),
        };
        Ok(())
    }

    pub fn acknowledged(&self) -> usize {
        self.acknowledged.lock().unwrap().len()
    }

    /// Call this while no transfer runs.
    pub fn audit(&self, database: &Endpoint) {
        let mut client = database.connect();
        let receipts = client.rows("SELECT id FROM receipts");
        let stored: BTreeSet<u64> = receipts.iter().map(|id| id.parse().unwrap()).collect();
        let lost = &*self.acknowledged.lock().unwrap() - &stored;
        assert!(lost.is_empty(), "acknowledged, then lost: {lost:?}");
        let revived = &*self.refused.lock().unwrap() & &stored;
        assert!(revived.is_empty(), "refused, yet stored: {revived:?}");

        let unexplained = client.rows(
            "SELECT * FROM accounts a WHERE balance <>
                 (SELECT count(*) FROM receipts WHERE payee = a.id)
               - (SELECT count(*) FROM receipts WHERE payer = a.id)",
        );
        assert!(unexplained.is_empty(), "half a transfer: {unexplained:?}");
        let accounts = client.value("SELECT count(*) FROM accounts");
        assert_eq!(accounts, ACCOUNTS.to_string());
    }
}
