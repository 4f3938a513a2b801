//! Runs the planner against a live cluster: gathers heat, starts steps and records decisions.
//!
//! Its host starts and stops processes. Two pilots at once would be wasteful but safe, since a
//! step is checked against the map in the change that records it.

mod gauges;
mod recorder;
mod seat;

use dsql_core::{Environment, Result};
use tokio::task::JoinSet;
use tokio::time::Instant;

use self::gauges::Gauges;
use self::recorder::Recorder;
use crate::planner::{History, Step, plan};
use crate::{Action, Control, Decision, Loads, Policy, Progress, ShardFigures, Wanted};

/// Keep one for each cluster, since it holds the history of the heat.
pub struct Pilot {
    control: Control,
    environment: Environment,
    started: Instant,
    history: History,
    /// Each ends with whether its step was taken.
    steps: JoinSet<(Decision, Result<bool>)>,
    recorder: Recorder,
    gauges: Option<Gauges>,
    can_scale: bool,
}

pub struct Tick {
    /// Those made since the last tick. A step is listed once the map has recorded it.
    pub decisions: Vec<Decision>,
    pub wanted: Wanted,
    /// Storage's shards and then the adjudicators' ranges. Their replicas' lag is not measured.
    pub shards: Vec<ShardFigures>,
}

impl Pilot {
    pub fn new(control: Control, environment: Environment) -> Self {
        Self {
            recorder: Recorder::new(&control, &environment),
            control,
            environment,
            started: Instant::now(),
            history: History::default(),
            steps: JoinSet::new(),
            gauges: None,
            can_scale: true,
        }
    }

    /// Exports its metrics with these labels, until it is dropped.
    pub fn named(mut self, namespace: &str, cluster: &str) -> Self {
        self.gauges = Gauges::register(&[("namespace", namespace), ("cluster", cluster)]);
        self
    }

    /// Starts from what was wanted before, and not from the processes that happen to answer.
    pub fn resume(&mut self, wanted: Wanted) {
        self.history.resume(wanted);
    }

    /// Call it about once a second, with a valid policy. It waits a second at most, for reports.
    pub async fn tick(&mut self, policy: &Policy, loads: &Loads) -> Tick {
        let mut seen = self.control.observe().await;
        seen.now = self.started.elapsed();
        seen.time = self.environment.clock.now();
        seen.loads = loads.clone();
        self.history.record(&seen, policy);
        let plan = plan(&self.history, &seen, policy);
        self.history.remember(&plan);

        let mut decisions = self.steps_taken();
        for (decision, step) in plan.decisions {
            match step {
                Some(step) => self.start(step, decision),
                None if decision.action == Action::Scale && !self.can_scale => {}
                None => decisions.push(decision),
            }
        }
        self.recorder.record(&decisions);
        if let Some(gauges) = &self.gauges {
            gauges.show(&seen, policy, plan.wanted, &decisions);
        }
        seen.shards.append(&mut seen.owned);
        Tick {
            decisions,
            wanted: plan.wanted,
            shards: seen.shards,
        }
    }

    fn start(&mut self, step: Step, decision: Decision) {
        let control = self.control.clone();
        self.steps.spawn(async move {
            let is_taken = match step {
                Step::Storage(step) => {
                    let progress = control.begin(&step).await;
                    progress.map(|it| matches!(it, Progress::UnderWay(_)))
                }
                Step::MoveRange { range, taker } => {
                    control.move_range(range, taker).await.map(|()| true)
                }
                Step::MergeRanges { key } => control.merge_owned_range(&key).await.map(|()| true),
            };
            (decision, is_taken)
        });
    }

    fn steps_taken(&mut self) -> Vec<Decision> {
        let mut taken = Vec::new();
        while let Some(joined) = self.steps.try_join_next() {
            match joined {
                Ok((decision, Ok(true))) => taken.push(decision),
                Ok((decision, Err(error))) => {
                    let (action, subject) = (decision.action.name(), decision.subject);
                    tracing::warn!(%error, "{action}: {subject}: the step failed");
                    self.gauges.iter().for_each(Gauges::count_failure);
                }
                Ok((_, Ok(false))) | Err(_) => {}
            }
        }
        taken
    }
}
