//! What a query processor counts for Prometheus.

use std::sync::LazyLock;

use dsql_types::SqlState;
use prometheus::{
    Histogram, IntCounterVec, IntGauge, exponential_buckets, register_histogram,
    register_int_counter_vec, register_int_gauge,
};

pub(crate) static CONNECTIONS: LazyLock<IntGauge> = LazyLock::new(|| {
    let help = "Client connections that are open.";
    register_int_gauge!("dsql_qp_connections", help).expect("the name is unique")
});

pub(crate) static REQUEST_SECONDS: LazyLock<Histogram> = LazyLock::new(|| {
    let help = "Time to handle the messages that a client sent together.";
    let buckets = exponential_buckets(0.0001, 2.0, 18).expect("the bounds rise");
    register_histogram!("dsql_qp_request_seconds", help, buckets).expect("the name is unique")
});

/// The codes are the server's own, so their number is bounded.
static ERRORS: LazyLock<IntCounterVec> = LazyLock::new(|| {
    let help = "Errors sent to clients.";
    let errors = register_int_counter_vec!("dsql_qp_errors_total", help, &["sqlstate"]);
    errors.expect("the name is unique")
});

/// Conflicts, unknown outcomes, outages, internal errors and damaged data.
const WATCHED_CODES: [&str; 5] = ["40001", "40003", "57P03", "XX000", "XX001"];

/// Makes the metrics appear before the first client does.
pub(crate) fn register() {
    LazyLock::force(&CONNECTIONS);
    LazyLock::force(&REQUEST_SECONDS);
    // A rate misses the first error of a series that did not exist before it.
    for code in WATCHED_CODES {
        ERRORS.with_label_values(&[code]);
    }
}

pub fn open_connections() -> u32 {
    CONNECTIONS.get().try_into().unwrap_or(0)
}

pub(crate) fn count_error(code: SqlState) {
    ERRORS.with_label_values(&[code.as_str()]).inc();
}
