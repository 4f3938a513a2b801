//! The protocol holds, and fails without any one of its rules.
//!
//! The count of states is the one in `docs/models.md`. A fall may mean that runs were left out.

use super::{FED, FRESH, ISOLATED, Moving, ONE_OWNER, Rule};
use crate::checking::{refute, verify};

fn without(rule: Rule) -> Moving {
    Moving {
        removed: Some(rule),
    }
}

#[test]
fn holds() {
    assert_eq!(verify(Moving { removed: None }), 90_973);
}

#[test]
fn a_late_step_must_be_refused() {
    refute(without(Rule::StepsAreNumbered), ONE_OWNER);
    refute(without(Rule::StepsAreNumbered), FED);
}

#[test]
fn the_giver_must_seal_first() {
    refute(without(Rule::SealComesFirst), ONE_OWNER);
}

#[test]
fn a_stale_map_must_not_be_believed() {
    refute(without(Rule::CharterIsChecked), ISOLATED);
    refute(without(Rule::RosterIsChecked), FRESH);
}

#[test]
fn marks_floors_and_promises_must_be_handed_over() {
    refute(without(Rule::MarksAreHandedOver), ISOLATED);
    refute(without(Rule::FloorIsHandedOver), ISOLATED);
    refute(without(Rule::PromisesAreHandedOver), ISOLATED);
}

#[test]
fn the_taker_must_start_above_the_giver() {
    refute(without(Rule::TimeIsHandedOver), FED);
    refute(without(Rule::TimeIsHandedOver), FRESH);
}

#[test]
fn an_adjudicator_with_a_range_must_not_be_sealed() {
    refute(without(Rule::OnlyTheEmptyIsSealed), FED);
}
