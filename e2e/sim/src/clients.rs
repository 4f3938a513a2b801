//! The clients of every zone, which take the workloads through the stages of a run.

use std::cell::{Cell, RefCell};
use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io;
use std::rc::Rc;
use std::sync::Arc;
use std::time::Duration;

use dsql_control::Control;
use dsql_fiber::wait;
use dsql_session::{Engine, StatementCache};
use tokio::task::JoinSet;
use tokio::time::sleep;

use crate::Scenario;
use crate::cluster::{Host, HostId, ZONES, layout};
use crate::connection::{Connection, Failure};
use crate::dice::Dice;
use crate::resharding::{self, Resharder};
use crate::workloads::{KEYS, Workload};

const CLIENTS_PER_ZONE: usize = 3;
const CLIENTS: usize = CLIENTS_PER_ZONE * ZONES.len();

/// How long a client rests after a failure, or when it has nothing to do.
const REST: Duration = Duration::from_millis(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stage {
    /// The first client creates the tables.
    SetUp,
    /// All run transactions, for as long as the stage lasts.
    Load,
    /// Each ends its last transaction, and each zone shows that it can commit.
    Recovery,
    /// Each zone waits until every step that was begun has ended.
    Settling,
    /// Each zone reads everything.
    Audit,
}

pub struct Clients {
    pub resharder: Resharder,
    scenario: Scenario,
    workloads: Vec<Box<dyn Workload>>,
    dice: Dice,
    stage: Cell<Stage>,
    /// The clients that have not done their part in this stage, each with its last failure.
    behind: RefCell<BTreeMap<usize, String>>,
    violation: RefCell<Option<String>>,
    successes: Cell<u64>,
}

impl Clients {
    pub fn new(scenario: &Scenario) -> Self {
        let kinds = scenario.workloads.iter();
        let (steps, slots) = (scenario.steps.clone(), layout(scenario).slots().collect());
        let clients = Self {
            resharder: Resharder::new(steps, slots, scenario.dice("steps")),
            scenario: scenario.clone(),
            workloads: kinds
                .map(|it| it.build(scenario.keeps_real_time()))
                .collect(),
            dice: scenario.dice("clients"),
            stage: Cell::new(Stage::SetUp),
            behind: RefCell::default(),
            violation: RefCell::default(),
            successes: Cell::default(),
        };
        clients.enter(Stage::SetUp);
        clients
    }

    pub fn enter(&self, stage: Stage) {
        self.stage.set(stage);
        let everybody = (0..CLIENTS).map(|client| (client, "no answer".into()));
        self.behind.replace(everybody.collect());
    }

    pub fn are_set_up(&self) -> bool {
        self.stage.get() != Stage::SetUp
    }

    /// One who has not finished this stage, and why.
    pub fn straggler(&self) -> Option<(usize, String)> {
        let behind = self.behind.borrow();
        behind.first_key_value().map(|(id, why)| (*id, why.clone()))
    }

    pub fn take_violation(&self) -> Option<String> {
        self.violation.take()
    }

    /// The transactions under load that ended without an error.
    pub fn successes(&self) -> u64 {
        self.successes.get()
    }

    pub fn check_histories(&self) -> Result<(), String> {
        self.workloads.iter().try_for_each(|it| it.check())
    }

    /// Runs the clients of one query processor until it crashes.
    pub async fn run(
        self: Rc<Self>,
        host: &Arc<Host>,
        engine: Arc<Engine>,
        control: Control,
    ) -> io::Result<()> {
        let cache = Rc::<StatementCache>::default();
        let mut fibers = JoinSet::new();
        for client in clients_at(host.id) {
            let (clients, engine, cache) = (self.clone(), engine.clone(), cache.clone());
            let control = control.clone();
            let work = move || loop {
                let opened = Connection::open(engine.clone(), cache.clone(), client);
                match opened {
                    Ok(connection) => break clients.keep_working(connection, &control, client),
                    Err(error) => wait(clients.rest_after(client, error.into())),
                }
            };
            fibers.spawn_local(host.pausable(dsql_fiber::run(work)));
        }
        tokio::select! {
            biased;
            ended = fibers.join_next() => ended.map_or(Ok(()), |ended| ended?),
            never = self.keep_resharding(&control) => match never {},
        }
    }

    async fn keep_resharding(&self, control: &Control) -> Infallible {
        loop {
            if self.are_set_up() {
                self.resharder.observe(control.map());
            }
            if self.stage.get() != Stage::Load {
                sleep(REST).await;
                continue;
            }
            let stage_ends = async {
                while self.stage.get() == Stage::Load {
                    sleep(REST).await;
                }
            };
            tokio::select! {
                biased;
                () = stage_ends => {}
                outcome = self.resharder.take_a_step(control) => if let Err(error) = outcome {
                    let mut violation = self.violation.borrow_mut();
                    violation.get_or_insert(format!("a step failed: {error}"));
                }
            }
        }
    }

    /// For a query processor that could not start.
    pub async fn put_up_with(&self, host: HostId, failure: Failure) {
        self.rest_after(clients_at(host).start, failure).await;
    }

    async fn rest_after(&self, client: usize, failure: Failure) {
        if !failure.is_passing() {
            let mut violation = self.violation.borrow_mut();
            violation.get_or_insert(format!("client {client}: {failure}"));
        }
        if let Some(reason) = self.behind.borrow_mut().get_mut(&client) {
            *reason = failure.to_string();
        }
        sleep(REST).await;
    }

    fn keep_working(&self, mut connection: Connection, control: &Control, client: usize) {
        loop {
            let stage = self.stage.get();
            if !self.behind.borrow().contains_key(&client) {
                wait(sleep(REST));
                continue;
            }
            match self.work(&mut connection, control, client, stage) {
                Err(failure) => wait(self.rest_after(client, failure)),
                Ok(()) if stage == Stage::Load => {
                    self.successes.update(|count| count + 1);
                    wait(sleep(self.dice.millis(1..30)));
                }
                Ok(()) => drop(self.behind.borrow_mut().remove(&client)),
            }
        }
    }

    fn work(
        &self,
        connection: &mut Connection,
        control: &Control,
        client: usize,
        stage: Stage,
    ) -> Result<(), Failure> {
        let (dice, leads_zone) = (&self.dice, client.is_multiple_of(CLIENTS_PER_ZONE));
        match stage {
            Stage::SetUp if client == 0 => {
                self.set_up(connection)?;
                self.resharder.observe(control.map());
                Ok(())
            }
            Stage::Load => dice.pick(&self.workloads).act(connection, dice),
            // Every adjudicator votes on a change of schema, so this needs them all.
            Stage::Recovery if leads_zone => {
                connection.run(&format!("CREATE TABLE IF NOT EXISTS alive{client} ()"))?;
                Ok(())
            }
            Stage::Settling if leads_zone => match wait(resharding::unfinished(control)) {
                Some(obstacle) => Err(Failure::NotYet(obstacle)),
                None => Ok(()),
            },
            Stage::Audit if leads_zone => {
                let mut workloads = self.workloads.iter();
                workloads.try_for_each(|workload| workload.audit(connection))
            }
            _ => Ok(()),
        }
    }

    fn set_up(&self, connection: &mut Connection) -> Result<(), Failure> {
        let schemas: Vec<_> = self.workloads.iter().map(|it| it.schema()).collect();
        connection.run(&schemas.join("; "))?;
        let has_steps = !self.scenario.steps.is_empty();
        let kinds = std::iter::repeat_n("adjudicator", self.scenario.adjudicators - 1);
        // A run is short, so there is something to merge from the start.
        for kind in kinds.chain(has_steps.then_some("storage")) {
            let table = self.dice.pick(&self.workloads).table();
            let key = 1 + self.dice.below(KEYS - 1);
            connection.run(&format!("SELECT sys.split('{kind}', '{table}', '{key}')"))?;
        }
        Ok(())
    }
}

fn clients_at(host: HostId) -> std::ops::Range<usize> {
    let first = ZONES.iter().filter(|zone| **zone < host.zone).count() * CLIENTS_PER_ZONE;
    first..first + CLIENTS_PER_ZONE
}
