//! The bounds that more than one service must agree on.

use std::time::Duration;

/// Nobody tracks running transactions, so old versions and marks are kept for a fixed time.
pub const MAX_TRANSACTION_AGE: Duration = Duration::from_secs(5 * 60);

/// How far behind the frontier old versions and marks are kept. An idle database hands out start
/// times that are a few seconds old, so this is a little more than a transaction may last.
pub const HISTORY: Duration = MAX_TRANSACTION_AGE.saturating_add(Duration::from_secs(10));

/// A transaction's keys and values are held in memory until it commits, and readers wait while
/// storage applies them.
pub const MAX_TRANSACTION_BYTES: usize = 256 << 20;

/// Above the 2,704 bytes that PostgreSQL allows in an index entry, with room for a primary key
/// of that size behind it.
pub const MAX_KEY_BYTES: usize = 8 << 10;

/// The longest promise of a voter: above what the largest transaction asks for.
pub const MAX_PROMISE: Duration = Duration::from_secs(30);

/// The time that deadlines and leases allow for sending `bytes`, at 25 MiB/s.
pub fn transfer_time(bytes: usize) -> Duration {
    Duration::from_millis(40) * (bytes >> 20) as u32
}
