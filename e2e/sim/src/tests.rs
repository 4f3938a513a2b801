//! The quick set of seeds.

use super::*;

#[track_caller]
fn passes(scenario: &Scenario) -> Summary {
    let seed = scenario.seed;
    simulate(scenario).unwrap_or_else(|fault| panic!("seed {seed} ({scenario}): {fault}"))
}

#[test]
fn a_seed_repeats() {
    let scenario = Scenario::new(0);
    assert_eq!(passes(&scenario), passes(&scenario));
}
