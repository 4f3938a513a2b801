//! Chooses which faults strike which hosts, and when.

use std::time::Duration;

use super::{Episode, Fault};
use crate::cluster::{HostId, Tier, ZONES};
use crate::dice::Dice;

/// Every episode has ended by then. It leaves room for several takeovers.
pub const FAULTY_TIME: Duration = Duration::from_secs(10);

pub const FIRST_FAULT: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum FaultKind {
    Crash,
    LostDisk,
    LostWrites,
    Pause,
    Partition,
    Hold,
    Delay,
    Skew,
    SlowDisk,
    FullDisk,
}

/// Episodes of one lane follow each other, since they would undo each other. Lanes overlap.
const LANES: [&[FaultKind]; 4] = {
    use FaultKind::*;
    [
        &[Crash, LostDisk, LostWrites, Pause],
        NETWORK_LANE,
        &[Skew],
        &[SlowDisk, FullDisk],
    ]
};

const NETWORK_LANE: &[FaultKind] = &[FaultKind::Partition, FaultKind::Hold, FaultKind::Delay];

/// The tiers that have leaders count twice, since a change of leader is where the races are.
const TARGETS: [Tier; 6] = {
    use Tier::*;
    [Journal, Journal, Adjudicator, Adjudicator, Storage, Query]
};

pub fn schedule(kinds: &[FaultKind], max_skew: Duration, dice: &Dice) -> Vec<Episode> {
    let mut episodes = Vec::new();
    for lane in LANES {
        let mut lane = lane.to_vec();
        lane.retain(|kind| kinds.contains(kind));
        let mut start = FIRST_FAULT + dice.millis(0..2500);
        while !lane.is_empty() && start < FAULTY_TIME {
            // A short one passes unnoticed, or nearly. A long one outlasts a lease.
            let length = dice.millis(dice.pick(&[10..700, 700..2000, 2000..3000]).clone());
            let end = FAULTY_TIME.min(start + length);
            let kind = *dice.pick(&lane);
            // A leader that is cut off from the journals alone goes on hearing from its callers.
            let towards = [None, None, Some(Tier::Journal), Some(*dice.pick(&TARGETS))];
            episodes.push(Episode {
                start,
                end,
                fault: choose_fault(kind, max_skew, dice),
                hosts: choose_hosts(kind, dice),
                towards: dice.pick(&towards).filter(|_| NETWORK_LANE.contains(&kind)),
            });
            start = end + dice.millis(10..3000);
        }
    }
    episodes
}

fn choose_fault(kind: FaultKind, max_skew: Duration, dice: &Dice) -> Fault {
    match kind {
        FaultKind::Crash => Fault::Crash,
        FaultKind::LostDisk => Fault::LoseDisks,
        FaultKind::LostWrites => Fault::LoseWrites,
        FaultKind::Pause => Fault::Pause,
        FaultKind::Partition => {
            let &(outbound, inbound) = dice.pick(&[(true, false), (false, true), (true, true)]);
            Fault::Partition { outbound, inbound }
        }
        FaultKind::Hold => Fault::Hold,
        FaultKind::Delay => Fault::Delay(dice.millis(100..1500)),
        FaultKind::Skew => {
            let most = max_skew.as_millis() as i64;
            Fault::Skew(*dice.pick(&[-most, most, dice.below(2 * most + 1) - most]))
        }
        FaultKind::SlowDisk => Fault::SlowDisks(dice.millis(30..400)),
        FaultKind::FullDisk => Fault::FullDisks,
    }
}

fn choose_hosts(kind: FaultKind, dice: &Dice) -> Vec<HostId> {
    let zone = *dice.pick(&ZONES);
    let journals: Vec<_> = HostId::of_tier(Tier::Journal).collect();
    match kind {
        FaultKind::LostDisk if dice.one_in(2) => return HostId::of_zone(zone).collect(),
        FaultKind::LostDisk => return vec![*dice.pick(&journals)],
        FaultKind::LostWrites | FaultKind::SlowDisk | FaultKind::FullDisk => {
            return dice.some_of(&journals);
        }
        _ => {}
    }
    let tier = *dice.pick(&TARGETS);
    let all: Vec<_> = HostId::all().collect();
    match dice.below(10) {
        0 | 1 => HostId::of_zone(zone).collect(),
        2 => HostId::of_tier(tier).collect(),
        3 if kind == FaultKind::Crash => all,
        3 | 4 => dice.some_of(&all),
        _ => vec![HostId { tier, zone }],
    }
}
