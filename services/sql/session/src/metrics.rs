//! How transactions end, counted for Prometheus.

use std::sync::LazyLock;

use dsql_core::Result;
use dsql_txn::Transaction;
use prometheus::{
    Histogram, IntCounter, exponential_buckets, register_histogram, register_int_counter_vec,
};
use tokio::time::Instant;

struct Metrics {
    read_only: IntCounter,
    committed: IntCounter,
    failed: IntCounter,
    commit_seconds: Histogram,
}

static METRICS: LazyLock<Metrics> = LazyLock::new(|| {
    let help = "Transactions that asked to commit. One that the server retries counts each time.";
    let outcomes = register_int_counter_vec!("dsql_transactions_total", help, &["outcome"]);
    let outcomes = outcomes.expect("the name is unique");
    let help = "Time to commit a transaction that wrote.";
    let buckets = exponential_buckets(0.0002, 2.0, 17).expect("the bounds rise");
    Metrics {
        read_only: outcomes.with_label_values(&["read_only"]),
        committed: outcomes.with_label_values(&["committed"]),
        failed: outcomes.with_label_values(&["failed"]),
        commit_seconds: register_histogram!("dsql_commit_seconds", help, buckets)
            .expect("the name is unique"),
    }
});

/// Makes the metrics appear before the first transaction does.
pub(crate) fn register() {
    LazyLock::force(&METRICS);
}

pub(crate) async fn commit(transaction: Transaction) -> Result<()> {
    let started = Instant::now();
    let outcome = transaction.commit().await;
    match outcome {
        Ok(None) => METRICS.read_only.inc(),
        Ok(Some(_)) => {
            METRICS.committed.inc();
            (METRICS.commit_seconds).observe(started.elapsed().as_secs_f64());
        }
        Err(_) => METRICS.failed.inc(),
    }
    outcome.map(drop)
}
