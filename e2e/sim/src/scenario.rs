//! Everything about a run that is chosen before it starts.

use std::fmt;
use std::time::Duration;

use clap::ValueEnum;

use crate::dice::Dice;
use crate::faults::{self, Episode, FaultKind};
use crate::resharding::StepKind;
use crate::workloads::WorkloadKind;

#[derive(Clone, Debug)]
pub struct Scenario {
    pub seed: u64,
    pub workloads: Vec<WorkloadKind>,
    /// The steps that are taken during the faults.
    pub steps: Vec<StepKind>,
    pub(crate) adjudicators: usize,
    /// The bound that Clock snapshots rely on. `None` gives Ask snapshots.
    pub(crate) clock_error: Option<Duration>,
    /// How far a clock may be from true time.
    pub(crate) max_skew: Duration,
    /// Without one the cluster is as on Kubernetes: archivers have volumes, and do control's work.
    pub(crate) has_object_store: bool,
    /// Whether storage has so little memory that it spills every page.
    pub(crate) spills: bool,
    pub(crate) episodes: Vec<Episode>,
}

impl Scenario {
    pub fn new(seed: u64) -> Self {
        let dice = Dice::new(seed);
        let clock_error = dice.one_in(2).then(|| dice.millis(1..40));
        let mut scenario = Self {
            seed,
            workloads: dice.some_of(WorkloadKind::value_variants()),
            adjudicators: 1 + dice.index(3),
            clock_error,
            max_skew: match clock_error {
                None => Duration::from_secs(3),
                // Any more, and a slow clock could read from before the tables were made.
                Some(_) if dice.one_in(4) => faults::FIRST_FAULT,
                Some(error) => error,
            },
            steps: match dice.below(4) {
                0 => Vec::new(),
                1 => StepKind::value_variants().into(),
                _ => dice.some_of(StepKind::value_variants()),
            },
            has_object_store: dice.one_in(2),
            spills: dice.one_in(4),
            episodes: Vec::new(),
        };
        // It has by far the sharpest checker.
        if !scenario.workloads.contains(&WorkloadKind::Append) && dice.one_in(2) {
            scenario.workloads.push(WorkloadKind::Append);
        }
        // A run with few kinds of fault meets each of them more often.
        scenario.set_faults(&dice.some_of(FaultKind::value_variants()));
        scenario
    }

    pub fn set_faults(&mut self, kinds: &[FaultKind]) {
        self.episodes = faults::schedule(kinds, self.max_skew, &self.dice("faults"));
    }

    /// A clock beyond its bound may cost real-time order, but nothing else.
    pub(crate) fn keeps_real_time(&self) -> bool {
        self.clock_error.is_none_or(|error| self.max_skew <= error)
    }

    /// A source for one purpose, whose draws shift no other's.
    pub(crate) fn dice(&self, purpose: &str) -> Dice {
        let mix = |seed, byte| Dice::new(seed ^ u64::from(byte)).seed();
        Dice::new(purpose.bytes().fold(Dice::new(self.seed).seed(), mix))
    }
}

impl fmt::Display for Scenario {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:?}, {} adjudicators, ",
            self.workloads, self.adjudicators
        )?;
        match self.clock_error {
            None => write!(f, "Ask")?,
            Some(error) => write!(f, "Clock within {error:?}")?,
        }
        write!(f, ", skew up to {:?}", self.max_skew)?;
        for (name, is_on) in [
            ("no object store", !self.has_object_store),
            ("spills", self.spills),
        ] {
            if is_on {
                write!(f, ", {name}")?;
            }
        }
        write!(f, ", steps {:?}", self.steps)
    }
}
