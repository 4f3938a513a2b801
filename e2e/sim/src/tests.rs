//! The quick set: each kind of fault alone with every step, a few seeds as they come, and one seed twice.

use std::time::Duration;

use clap::ValueEnum;

use super::*;
use crate::cluster::{HostId, Tier};
use crate::faults::{Episode, Fault};

#[track_caller]
fn passes(scenario: &Scenario) -> Summary {
    let seed = scenario.seed;
    let summary =
        simulate(scenario).unwrap_or_else(|fault| panic!("seed {seed} ({scenario}): {fault}"));
    assert!(summary.transactions > 0, "seed {seed} checked nothing");
    summary
}

fn passes_with_only(kinds: &[FaultKind]) {
    for &kind in kinds {
        let mut scenario = Scenario::new(100 + kind as u64);
        scenario.steps = StepKind::value_variants().into();
        scenario.set_faults(&[kind]);
        passes(&scenario);
    }
}

/// Every workload and step, on two adjudicators, with faults written out in milliseconds.
fn story(episodes: &[(u64, u64, Fault, Vec<HostId>)]) -> Scenario {
    let episodes = episodes.iter().map(|(start, end, fault, hosts)| Episode {
        start: Duration::from_millis(*start),
        end: Duration::from_millis(*end),
        fault: *fault,
        hosts: hosts.clone(),
        towards: None,
    });
    Scenario {
        seed: 0,
        workloads: WorkloadKind::value_variants().into(),
        adjudicators: 2,
        clock_error: None,
        max_skew: Duration::ZERO,
        steps: StepKind::value_variants().into(),
        has_object_store: false,
        spills: true,
        episodes: episodes.collect(),
    }
}

#[test]
fn a_seed_repeats() {
    let tier = |tier| HostId::of_tier(tier).collect();
    let mut scenario = story(&[
        (1000, 2500, Fault::LoseDisks, HostId::of_zone('a').collect()),
        (3000, 4000, Fault::Hold, HostId::of_zone('b').collect()),
        (4500, 5000, Fault::Pause, tier(Tier::Adjudicator)),
        (6000, 6300, Fault::LoseWrites, tier(Tier::Journal)),
        (8000, 8100, Fault::Crash, HostId::all().collect()),
    ]);
    let first = passes(&scenario);
    assert_eq!(passes(&scenario), first);
    scenario.seed += 1;
    assert_ne!(passes(&scenario).trace_digest, first.trace_digest);
}

#[test]
fn steps_outlive_all_who_could_finish_them() {
    let everything = || HostId::all().collect();
    let mut scenario = story(&[
        (2000, 2100, Fault::Crash, everything()),
        (7000, 7100, Fault::Crash, everything()),
    ]);
    scenario.steps = vec![StepKind::Split, StepKind::Merge, StepKind::MoveReplica];
    let changes = passes(&scenario).changes;
    assert!(changes.splits + changes.merges + changes.replicas > 0);
}

#[test]
fn a_fault_that_never_heals_is_reported_as_no_progress() {
    let journals = HostId::of_tier(Tier::Journal).collect();
    // It is healed before it begins.
    let scenario = story(&[(200, 100, Fault::Pause, journals)]);
    let violation = simulate(&scenario).unwrap_err();
    assert!(violation.starts_with("no progress"), "{violation}");
}

#[test]
fn each_fault_of_processes_is_survived() {
    use FaultKind::*;
    passes_with_only(&[Crash, LostDisk, LostWrites, Pause]);
}

#[test]
fn each_fault_of_the_network_is_survived() {
    use FaultKind::*;
    passes_with_only(&[Partition, Hold, Delay]);
}

#[test]
fn each_fault_of_clocks_and_disks_is_survived() {
    use FaultKind::*;
    passes_with_only(&[Skew, SlowDisk, FullDisk]);
}

#[test]
fn the_first_seeds_pass() {
    for seed in 0..3 {
        passes(&Scenario::new(seed));
    }
}
