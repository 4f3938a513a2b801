//! The wall clock and the source of randomness, passed in so that a simulated run repeats.
//!
//! Timers and elapsed time come from `tokio::time`, which a simulator already controls.

use std::sync::Arc;
use std::sync::atomic::{AtomicI64, AtomicU64, Ordering};
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use tokio::time::Instant;

use crate::Timestamp;

#[derive(Clone)]
pub struct Environment {
    pub clock: Arc<dyn Clock>,
    pub random: Arc<dyn Random>,
}

/// A wall clock. It may jump, in either direction.
pub trait Clock: Send + Sync {
    fn now(&self) -> Timestamp;

    /// The CPU time that the calling thread has used. A real reading costs a system call.
    fn thread_cpu_time(&self) -> Duration {
        Duration::ZERO
    }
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

    /// For tests and simulations: the same seed gives the same run.
    pub fn seeded(seed: u64) -> Self {
        Self {
            clock: Arc::new(VirtualClock::default()),
            random: Arc::new(SeededRandom::new(seed)),
        }
    }

    /// A random time between `duration` and twice that, to keep rivals from acting in step.
    pub fn jitter(&self, duration: Duration) -> Duration {
        let fraction = (self.random.next_u64() % 1024) as u32;
        duration + duration * fraction / 1024
    }
}

struct System;

#[expect(clippy::disallowed_methods, reason = "this is the one real clock")]
impl Clock for System {
    fn now(&self) -> Timestamp {
        let elapsed = SystemTime::now().duration_since(UNIX_EPOCH);
        Timestamp::ZERO.plus(elapsed.unwrap_or_default())
    }

    #[expect(unsafe_code, reason = "the standard library has no such clock")]
    fn thread_cpu_time(&self) -> Duration {
        let mut time = libc::timespec {
            tv_sec: 0,
            tv_nsec: 0,
        };
        // SAFETY: the call writes only to `time`, and leaves it zero if it fails.
        unsafe { libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, &raw mut time) };
        Duration::new(time.tv_sec as u64, time.tv_nsec as u32)
    }
}

#[expect(clippy::disallowed_methods, reason = "this is the one real source")]
impl Random for System {
    fn next_u64(&self) -> u64 {
        rand::random()
    }
}

/// A wall clock that follows tokio's timer, which a test can pause, and that can be set wrong.
pub struct VirtualClock {
    started: Instant,
    offset_nanos: AtomicI64,
}

impl VirtualClock {
    /// What the clock shows when it is made: a day in 2027.
    pub const ORIGIN: Timestamp = Timestamp(1_800_000_000_000_000_000);

    pub fn set_offset_nanos(&self, offset: i64) {
        self.offset_nanos.store(offset, Ordering::Relaxed);
    }
}

impl Default for VirtualClock {
    fn default() -> Self {
        Self {
            started: Instant::now(),
            offset_nanos: AtomicI64::new(0),
        }
    }
}

impl Clock for VirtualClock {
    fn now(&self) -> Timestamp {
        let exact = Self::ORIGIN.plus(self.started.elapsed());
        let offset = self.offset_nanos.load(Ordering::Relaxed);
        Timestamp(exact.0.saturating_add_signed(offset))
    }
}

/// The SplitMix64 generator, whose whole state is one counter.
pub struct SeededRandom(AtomicU64);

impl SeededRandom {
    pub fn new(seed: u64) -> Self {
        Self(AtomicU64::new(seed))
    }
}

impl Random for SeededRandom {
    fn next_u64(&self) -> u64 {
        const STEP: u64 = 0x9E37_79B9_7F4A_7C15;
        let mut value = self.0.fetch_add(STEP, Ordering::Relaxed).wrapping_add(STEP);
        value = (value ^ (value >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        value = (value ^ (value >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        value ^ (value >> 31)
    }
}
