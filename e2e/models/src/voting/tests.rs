//! The protocol holds on each pair of routes, and fails without any one of its rules.
//!
//! The counts of states are those in `docs/models.md`. A fall may mean that runs were left out.

use super::{ISOLATED, NO_DEADLOCK, Route, Rule, TRUTHFUL, Voting};
use crate::checking::{refute, verify};

const BOTH_KEYS: Route = Route {
    leader: 1,
    voter: Some(0),
};

/// Two writers of the same keys, which the higher adjudicator leads.
const ALIKE: [Route; 2] = [BOTH_KEYS, BOTH_KEYS];

/// The voter of one leads the other, which needs no vote.
const MIXED: [Route; 2] = [
    BOTH_KEYS,
    Route {
        leader: 0,
        voter: None,
    },
];

/// Each one's voter leads the other, as can happen to a change of definition.
const CROSSED: [Route; 2] = [
    BOTH_KEYS,
    Route {
        leader: 0,
        voter: Some(1),
    },
];

fn whole(routes: [Route; 2]) -> Voting {
    Voting {
        routes,
        removed: None,
    }
}

fn without(rule: Rule, routes: [Route; 2]) -> Voting {
    Voting {
        routes,
        removed: Some(rule),
    }
}

#[test]
fn holds_with_the_same_leader() {
    assert_eq!(verify(whole(ALIKE)), 29_461);
}

#[test]
fn holds_against_a_commit_with_no_vote() {
    assert_eq!(verify(whole(MIXED)), 50_754);
}

#[test]
fn holds_with_crossed_leaders() {
    assert_eq!(verify(whole(CROSSED)), 117_717);
}

#[test]
fn a_promise_must_hold_its_keys() {
    refute(without(Rule::PromiseHoldsKeys, MIXED), ISOLATED);
}

#[test]
fn a_commit_must_fall_within_its_promise() {
    refute(without(Rule::CommitWithinPromise, MIXED), ISOLATED);
}

#[test]
fn a_release_must_mark_the_keys() {
    refute(without(Rule::ReleaseMarksKeys, MIXED), ISOLATED);
}

#[test]
fn an_expired_promise_must_mark_the_keys() {
    refute(without(Rule::ExpiryMarksKeys, MIXED), ISOLATED);
}

#[test]
fn an_unknown_outcome_must_release_nothing() {
    refute(without(Rule::UnknownKeepsPromise, MIXED), ISOLATED);
}

#[test]
fn the_leader_must_keep_the_deadline() {
    refute(without(Rule::LeaderKeepsDeadline, MIXED), TRUTHFUL);
}

#[test]
fn a_search_must_reach_the_deadline() {
    refute(without(Rule::SearchReachesDeadline, MIXED), TRUTHFUL);
}

#[test]
fn only_the_older_transaction_may_wait() {
    refute(without(Rule::OnlyOlderWaits, CROSSED), NO_DEADLOCK);
}
