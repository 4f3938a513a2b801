//! The wall clock and the source of randomness, passed in so that a simulated run repeats.
//!
//! Timers and elapsed time come from `tokio::time`, which a simulator already controls.

use std::sync::Arc;
use std::time::{SystemTime, UNIX_EPOCH};

use crate::Timestamp;

#[derive(Clone)]
pub struct Environment {
    pub clock: Arc<dyn Clock>,
    pub random: Arc<dyn Random>,
}

/// A wall clock. It may jump, in either direction.
pub trait Clock: Send + Sync {
    fn now(&self) -> Timestamp;
}

pub trait Random: Send + Sync {
    fn next_u64(&self) -> u64;
}

impl Environment {
    pub fn system() -> Self {
        Self {
            clock: Arc::new(System),
            random: Arc::new(System),
        }
    }
}

struct System;

#[expect(clippy::disallowed_methods, reason = "this is the one real clock")]
impl Clock for System {
    fn now(&self) -> Timestamp {
        let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
        Timestamp::ZERO.plus(elapsed.unwrap_or_default())
    }
}

#[expect(clippy::disallowed_methods, reason = "this is the one real source")]
impl Random for System {
    fn next_u64(&self) -> u64 {
        rand::random()
    }
}
