//! The two verdicts that the tests ask of the checker.

use std::fmt::Debug;
use std::hash::Hash;

use stateright::{Checker, HasDiscoveries, Model};

/// Checks every property in every reachable state, and returns the number of states.
pub fn verify<M>(model: M) -> usize
where
    M: Model + Send + Sync + 'static,
    M::State: Clone + Debug + Hash + PartialEq + Send + Sync,
    M::Action: Clone + Debug + PartialEq,
{
    let checker = model.checker().finish_when(HasDiscoveries::AnyFailures);
    let checker = checker.spawn_bfs().join();
    checker.assert_properties();
    checker.unique_state_count()
}

/// Requires a run that breaks `property`, and prints it.
pub fn refute<M>(model: M, property: &'static str)
where
    M: Model + Send + Sync + 'static,
    M::State: Clone + Debug + Hash + PartialEq + Send + Sync,
    M::Action: Clone + Debug + PartialEq,
{
    let broken = HasDiscoveries::AnyOf([property].into());
    let checker = model.checker().finish_when(broken).spawn_bfs().join();
    let run = checker.assert_any_discovery(property).into_actions();
    println!("\"{property}\" is broken by {run:?}");
}
