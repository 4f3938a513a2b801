//! Running an implicit transaction again after a conflict, unseen by the client.
//!
//! That is sound only while the client has seen none of its output and none of it is committed.
//! Only 40001 qualifies, since it means "certainly not committed". 40003 does not.

use std::rc::Rc;
use std::time::Duration;

use dsql_types::{Result, SqlError, SqlState};
use tokio::time::Instant;

use super::Phase;
use crate::session::Lasting;
use crate::{Frontend, Session};

/// With a hundred writers on one row an attempt wins about once in a hundred, so this many all
/// lose less than once in 10^8.
pub(super) const MAX_ATTEMPTS: u32 = 2000;

/// Keeps a slow statement from using all its attempts while the client waits.
pub(super) const MAX_RETRY_TIME: Duration = Duration::from_secs(30);

const SHORTEST_BACK_OFF: Duration = Duration::from_micros(100);

/// The longest back-off is the shortest doubled this many times: 12.8 ms.
const MAX_DOUBLINGS: u32 = 7;

/// Timers are no finer than this. A shorter back-off only lets other connections run.
const TIMER_RESOLUTION: Duration = Duration::from_millis(1);

#[derive(Default)]
pub(crate) struct Retry {
    /// The state to start again from. `None` when the transaction must not be run again.
    point: Option<Rc<Lasting>>,
    attempts: u32,
    first_conflict: Option<Instant>,
}

impl Retry {
    pub fn is_repeating(&self) -> bool {
        self.attempts > 0
    }

    pub fn finish(&mut self) {
        *self = Self::default();
    }
}

impl Session {
    /// Makes the next request the one to start again from, if the transaction has run nothing
    /// yet. Returns whether it did.
    pub fn set_retry_point(&mut self, frontend: &mut dyn Frontend) -> bool {
        let state = &self.transaction;
        let implicit = matches!(state.phase, Phase::NotStarted | Phase::Implicit);
        let fresh = implicit && state.statements == 0 && self.portals.is_empty();
        if fresh {
            self.retry.point = Some(Rc::clone(&self.lasting));
            frontend.hold();
        }
        fresh
    }

    /// Succeeds if the caller is to repeat its requests from the retry point on. Otherwise it
    /// gives the error to report.
    pub fn retry_after(&mut self, error: SqlError, frontend: &mut dyn Frontend) -> Result<()> {
        let Some(point) = self.retry.point.take() else {
            return Err(error);
        };
        if error.code != SqlState::SERIALIZATION_FAILURE {
            return Err(error);
        }
        self.retry.attempts += 1;
        let first_conflict = *self.retry.first_conflict.get_or_insert_with(Instant::now);
        if self.retry.attempts >= MAX_ATTEMPTS || first_conflict.elapsed() > MAX_RETRY_TIME {
            let attempts = self.retry.attempts;
            return Err(error.with_hint(format!("The server gave up after {attempts} attempts.")));
        }
        self.rollback();
        if !frontend.retract() {
            return Err(error);
        }
        self.discard_notices();
        self.lasting = point;
        self.back_off(self.retry.attempts)
    }

    /// The exponent is drawn at random, so that an old transaction often tries again at once and
    /// is not starved by newcomers, who do not wait at all.
    pub(super) fn back_off(&mut self, attempts: u32) -> Result<()> {
        let random = self.engine.client.environment().random.next_u64();
        let choices = attempts.min(MAX_DOUBLINGS) + 1;
        let delay = SHORTEST_BACK_OFF * (1 << (random % u64::from(choices)));
        if delay < TIMER_RESOLUTION {
            return self.interrupts.wait(tokio::task::yield_now());
        }
        self.interrupts.wait(tokio::time::sleep(delay))
    }
}
