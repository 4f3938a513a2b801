//! What the owner sends its journal: appends, which also renew the lease, and heartbeats.

use dsql_core::limits::transfer_time;
use dsql_core::{Append, CallResult, Heartbeat, Timestamp};

use super::{Effect, Machine, Now, Standing};

/// An idle owner renews this often in each lease, which leaves most of it for a slow renewal.
const RENEWALS_PER_LEASE: u32 = 7;

impl Machine {
    /// What to send the journal. After an append there is nothing until [`Machine::appended`].
    pub fn next_effect(&mut self, now: Now) -> Option<Effect> {
        if self.in_flight.is_some() || !std::mem::take(&mut self.stirred) {
            return None;
        }
        let needed_lease = self.last.max(self.promises.latest_end());
        if let Some(standing) = &mut self.standing
            && self.batch.is_empty()
            && !self.charter_unwritten
            && needed_lease <= standing.lease_end
            && self
                .lease
                .is_none_or(|lease| now.instant < standing.renewed + lease / RENEWALS_PER_LEASE)
        {
            standing.frontier = self.last;
            return Some(Effect::Heartbeat(Heartbeat {
                position: standing.position,
                frontier: self.last,
            }));
        }
        let append = self.lengthen_lease(now);
        Some(Effect::Append(
            append.unwrap_or_else(|| self.start_append(now, needed_lease)),
        ))
    }

    /// Ends the append under way. An error is passed to every call that waits for the journal.
    pub fn appended(&mut self, result: CallResult<()>) {
        let (standing, had_charter) = self.in_flight.take().expect("an append is under way");
        let Err(error) = result else {
            self.standing = Some(standing);
            return;
        };
        // The marks of the lost commits stay, which at worst causes needless conflicts.
        self.charter_unwritten |= had_charter;
        self.batch.clear();
        self.batch_bytes = 0;
        self.lease_covers_batch = false;
        self.stirred = false;
        // Heartbeats may follow now, and they shorten a standby's wait.
        if let Some((standing, lease)) = self.standing.as_mut().zip(self.lease) {
            standing.expires = Some(standing.renewed + lease);
        }
        for held in self.held.drain(..) {
            held.answer.fail(error.clone());
        }
    }

    /// Nothing renews the lease while a large batch travels, so an empty append goes ahead of it
    /// with a longer one. A standby reads that length from the lease's end and the frontier.
    fn lengthen_lease(&mut self, now: Now) -> Option<Append> {
        let (old, lease) = self.standing.zip(self.lease)?;
        let extra = transfer_time(self.batch_bytes);
        if self.lease_covers_batch || extra < lease / RENEWALS_PER_LEASE {
            return None;
        }
        let standing = Standing {
            expires: Some(now.instant + lease + extra),
            position: old.position.next(),
            lease_end: old.lease_end.max(self.last.plus(lease + extra)),
            renewed: now.instant,
            ..old
        };
        self.in_flight = Some((standing, false));
        (self.lease_covers_batch, self.stirred) = (true, true);
        Some(Append {
            follows: old.position,
            position: standing.position,
            frontier: standing.frontier,
            lease_end: standing.lease_end,
            ..Append::default()
        })
    }

    fn start_append(&mut self, now: Now, needed_lease: Timestamp) -> Append {
        let (follows, position, old_lease_end) = match self.standing {
            Some(standing) => (
                standing.position,
                standing.position.next(),
                standing.lease_end,
            ),
            None => (self.takeover.0, self.takeover.1, Timestamp::ZERO),
        };
        let renewed = self.last.plus(self.lease.unwrap_or_default());
        let mut lease_end = renewed.max(needed_lease).max(old_lease_end);
        if self.charter.vacated {
            // The successor starts above the lease's end, which should not be far ahead of clocks.
            (self.last, lease_end) = (needed_lease, needed_lease);
        }
        let standing = Standing {
            frontier: self.last,
            roster: self.charter.roster,
            // Timed from before the append, and by a standby from after it.
            expires: self.lease.map(|lease| now.instant + lease),
            position,
            lease_end,
            renewed: now.instant,
        };
        let with_charter = std::mem::take(&mut self.charter_unwritten);
        self.in_flight = Some((standing, with_charter));
        self.batch_bytes = 0;
        self.lease_covers_batch = false;
        Append {
            follows,
            position,
            commits: std::mem::take(&mut self.batch),
            frontier: standing.frontier,
            lease_end: standing.lease_end,
            note: with_charter.then(|| self.charter.encode()),
        }
    }
}
