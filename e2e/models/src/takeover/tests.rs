//! The protocol holds, and fails without any one of its rules.
//!
//! The count of states is the one in `docs/models.md`. A fall may mean that runs were left out.

use super::{COMPLETE, COVERED, FRESH, Rule, Takeover};
use crate::checking::{refute, verify};

fn without(rule: Rule) -> Takeover {
    Takeover {
        removed: Some(rule),
        planned: matches!(rule, Rule::LeaverFallsSilent | Rule::LeaverKeepsPromises),
    }
}

#[test]
fn holds() {
    let (removed, planned) = (None, false);
    assert_eq!(verify(Takeover { removed, planned }), 356_978);
}

#[test]
fn holds_when_the_lease_is_given_up() {
    let (removed, planned) = (None, true);
    assert_eq!(verify(Takeover { removed, planned }), 100_328);
}

#[test]
fn an_owner_that_leaves_must_fall_silent_and_keep_its_promises() {
    refute(without(Rule::LeaverFallsSilent), FRESH);
    refute(without(Rule::LeaverKeepsPromises), COVERED);
}

#[test]
fn the_journal_must_fence_the_old_owner() {
    refute(without(Rule::Fencing), COMPLETE);
}

#[test]
fn the_floor_must_be_above_the_lease() {
    refute(without(Rule::FloorAboveLease), COVERED);
    refute(without(Rule::FloorAboveLease), COMPLETE);
}

#[test]
fn a_heartbeat_must_stay_within_the_lease() {
    refute(without(Rule::HeartbeatWithinLease), COMPLETE);
}

#[test]
fn a_heartbeat_must_not_overtake_a_commit() {
    refute(without(Rule::HeartbeatAfterCommits), COMPLETE);
}

#[test]
fn a_promise_must_stay_within_the_lease() {
    refute(without(Rule::PromiseWithinLease), COVERED);
}

#[test]
fn an_owner_must_fall_silent() {
    refute(without(Rule::OwnerFallsSilent), FRESH);
}

#[test]
fn a_lease_must_be_timed_from_the_sending() {
    refute(without(Rule::LeaseTimedFromSending), FRESH);
}

#[test]
fn a_standby_must_wait_out_the_lease() {
    refute(without(Rule::StandbyWaits), FRESH);
}
