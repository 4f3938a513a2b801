//! One run: set-up, load under faults, recovery and audit.

use std::rc::Rc;
use std::time::Duration;

use crate::clients::{Clients, Stage};
use crate::cluster::Cluster;
use crate::faults::FAULTY_TIME;
use crate::{Changes, Scenario, panics};

/// How long a stage without faults may take. It outlasts a silent feed's connection, at 15 s.
const PATIENCE: Duration = Duration::from_secs(20);

/// What a run that passed did. Two runs of one scenario give the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Summary {
    /// The transactions under load that ended without an error.
    pub transactions: u64,
    pub changes: Changes,
    /// From the end of the last fault until every zone had committed.
    pub recovery: Duration,
    pub simulated: Duration,
    /// Stands for every message that was sent, and when.
    pub trace_digest: u64,
}

/// Gives the first violation, if there is one.
pub fn simulate(scenario: &Scenario) -> Result<Summary, String> {
    panics::watching(|| {
        let clients = Rc::new(Clients::new(scenario));
        let cluster = Cluster::new(scenario, clients.clone());
        Simulation { cluster, clients }.run(scenario)
    })
}

struct Simulation {
    cluster: Cluster,
    clients: Rc<Clients>,
}

impl Simulation {
    fn run(mut self, scenario: &Scenario) -> Result<Summary, String> {
        self.complete(Stage::SetUp)?;
        self.inject_faults(scenario)?;
        let recovery = self.complete(Stage::Recovery)?;
        self.complete(Stage::Settling)?;
        self.complete(Stage::Audit)?;
        self.clients.check_histories()?;
        Ok(Summary {
            transactions: self.clients.successes(),
            changes: self.clients.resharder.changes(),
            recovery,
            simulated: self.now(),
            trace_digest: self.cluster.trace_digest(),
        })
    }

    fn inject_faults(&mut self, scenario: &Scenario) -> Result<(), String> {
        self.enter(Stage::Load);
        let origin = self.now();
        let episodes = scenario.episodes.iter();
        let mut changes: Vec<_> = episodes
            .flat_map(|it| [(it.start, it, true), (it.end, it, false)])
            .collect();
        changes.sort_by_key(|(time, ..)| *time);
        for (time, episode, begins) in changes {
            self.run_until(origin + time)?;
            let _span = tracing::info_span!("faults", at = ?self.now()).entered();
            match begins {
                true => episode.begin(&mut self.cluster),
                false => episode.finish(&mut self.cluster),
            }
        }
        self.run_until(origin + FAULTY_TIME)
    }

    fn enter(&self, stage: Stage) {
        tracing::info!(at = ?self.now(), "the stage is {stage:?}");
        self.clients.enter(stage);
    }

    /// Gives the time that it took.
    fn complete(&mut self, stage: Stage) -> Result<Duration, String> {
        self.enter(stage);
        let began = self.now();
        while let Some((client, reason)) = self.clients.straggler() {
            if self.now() > began + PATIENCE {
                return Err(format!(
                    "no progress: {stage:?} began at {began:?}, and after {PATIENCE:?} client \
                     {client} still has {reason}"
                ));
            }
            self.step()?;
        }
        Ok(self.now() - began)
    }

    fn run_until(&mut self, time: Duration) -> Result<(), String> {
        while self.now() < time {
            self.step()?;
        }
        Ok(())
    }

    fn step(&mut self) -> Result<(), String> {
        let ended = self.cluster.sim.step().err().map(|it| it.to_string());
        match self.clients.take_violation().or(ended) {
            Some(violation) => Err(format!("at {:?}: {violation}", self.now())),
            None => Ok(()),
        }
    }

    fn now(&self) -> Duration {
        self.cluster.sim.elapsed()
    }
}
