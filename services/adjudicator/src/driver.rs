//! Runs a candidate: as a standby until the journal falls quiet, then as the owner until fenced.

use std::pin::pin;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use dsql_core::{
    Append, CallError, CallResult, Charter, Environment, Error, Journal, JournalStatus, Mutations,
    Position, Result,
};
use futures::FutureExt;
use futures::future::Fuse;
use prometheus::{IntCounter, register_int_counter};
use tokio::sync::{Notify, mpsc};
use tokio::time::{Instant, MissedTickBehavior, interval_at, sleep, timeout};

use crate::Config;
use crate::handle::Port;
use crate::locks::LockTable;
use crate::machine::{Answer, Call, Effect, Machine, Now};

/// How often a standby looks at the journal. It adds to the time that a takeover needs.
const WATCH_INTERVAL: Duration = Duration::from_millis(50);

/// However many are searching for the owner, a standby looks no more often than this.
const MIN_WATCH_PAUSE: Duration = Duration::from_millis(5);

/// The least pause before a journal without a leader is tried again.
const RETRY_PAUSE: Duration = Duration::from_millis(10);

static COMMITS: LazyLock<IntCounter> = LazyLock::new(|| {
    let help = "Transactions sent to the journal.";
    register_int_counter!("dsql_adjudicator_commits_total", help).expect("the name is unique")
});

static CONFLICTS: LazyLock<IntCounter> = LazyLock::new(|| {
    let help = "Commits and votes refused because of another transaction.";
    register_int_counter!("dsql_adjudicator_conflicts_total", help).expect("the name is unique")
});

pub struct Driver {
    config: Config,
    journal: Arc<dyn Journal>,
    environment: Environment,
    port: Port,
}

impl Driver {
    pub(crate) fn new(
        config: Config,
        journal: Arc<dyn Journal>,
        environment: Environment,
        port: Port,
    ) -> Self {
        Self {
            config,
            journal,
            environment,
            port,
        }
    }

    /// Runs until every handle is dropped. Dropping the future is a crash. It fails if the charter
    /// cannot be read, or if an adjudicator with no lease cannot claim its journal.
    pub async fn run(mut self) -> Result<()> {
        LazyLock::force(&COMMITS);
        LazyLock::force(&CONFLICTS);
        while let Some(status) = self.stand_by().await {
            let seed = self.environment.random.next_u64();
            let (status, now) = (status?, self.now());
            let mut machine = Machine::take_over(&self.config, &status, seed, now)?;
            if self.config.lease.is_some() {
                let had_owner = status.position != Position::default();
                *self.port.shared.locks.lock() = LockTable::leased(now.instant, had_owner);
            }
            let ended = self.serve(&mut machine).await;
            self.port.publish(None);
            machine.resign();
            match ended {
                Ok(()) => break,
                Err(error) if self.config.lease.is_none() => return Err(error.into()),
                Err(error) => tracing::debug!(%error, "standing by"),
            }
            sleep(self.environment.jitter(WATCH_INTERVAL)).await;
        }
        self.port.shared.left.send_replace(true);
        refuse_all(&mut self.port.calls).await;
        Ok(())
    }

    /// Refuses calls until the journal can be claimed. `None` means that it never should be.
    async fn stand_by(&mut self) -> Option<Result<JournalStatus>> {
        let (lease, shared) = (self.config.lease, &self.port.shared);
        let vacancy = wait_for_vacancy(&*self.journal, lease, &shared.sought, &self.environment);
        tokio::select! {
            biased;
            () = shared.leaving.notified() => None,
            () = refuse_all(&mut self.port.calls) => None,
            status = vacancy => Some(status),
        }
    }

    /// Ends without an error once the lease is given up, or no caller is left.
    async fn serve(&mut self, machine: &mut Machine) -> CallResult<()> {
        let period = self.config.heartbeat_interval;
        let mut ticks = interval_at(Instant::now() + period, period);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut appending = pin!(Fuse::terminated());
        let shared = Arc::clone(&self.port.shared);
        let mut leaving = pin!(shared.leaving.notified().fuse());
        let mut received = None;
        while !machine.has_vacated() {
            let now = self.now();
            while machine.has_room()
                && let Some(call) = received.take().or_else(|| self.port.calls.try_recv().ok())
            {
                self.measure(now, &call);
                machine.step(now, call);
            }
            match machine.next_effect(now) {
                Some(Effect::Append(append)) => {
                    COMMITS.inc_by(append.commits.len() as u64);
                    let (journal, environment) =
                        (Arc::clone(&self.journal), self.environment.clone());
                    appending.set(write(journal, append, environment).fuse());
                }
                Some(Effect::Heartbeat(heartbeat)) => self.journal.heartbeat(heartbeat),
                None => {}
            }
            self.answer(machine);
            shared.meter.lock().count_busy(now.instant.elapsed());

            tokio::select! {
                biased;
                result = &mut appending => {
                    // In one process this lets storage apply the commits before anybody is told
                    // of them, so that the reads which follow need not wait.
                    tokio::task::yield_now().await;
                    self.finish_append(machine, result)?;
                }
                _ = ticks.tick() => machine.tick(self.now()),
                () = &mut leaving => {
                    machine.vacate();
                    // If this term ends some other way first, there must still be no next one.
                    shared.leaving.notify_one();
                }
                call = self.port.calls.recv(), if machine.has_room() => match call {
                    Some(call) => received = Some(call),
                    None => return Ok(()),
                },
            }
        }
        tracing::info!("gave up the lease");
        Ok(())
    }

    fn measure(&self, now: Now, call: &Call) {
        let (claim, writes) = match call {
            Call::Commit(request, _) => (&request.claim, &request.mutations),
            Call::Prepare(request, _) => (&request.claim, &Mutations::default()),
            _ => return,
        };
        let mut meter = self.port.shared.meter.lock();
        meter.count_request(now.instant, &claim.marks, writes);
    }

    /// An error ends the term.
    fn finish_append(&self, machine: &mut Machine, result: CallResult<()>) -> CallResult<()> {
        let was_owner = machine.standing().is_some();
        match result {
            // An earlier try may have been written before the successor came.
            Err(CallError::Fenced) => {
                machine.appended(Err(CallError::NoReply(
                    "a standby took over the adjudicator".into(),
                )));
                return Err(CallError::Fenced);
            }
            Err(error) if !was_owner => return Err(error),
            Ok(()) if !was_owner && self.config.lease.is_some() => {
                tracing::info!("took over the journal")
            }
            _ => {}
        }
        machine.appended(result);
        self.answer(machine);
        Ok(())
    }

    fn answer(&self, machine: &mut Machine) {
        // Whoever hears of a commit may start a transaction at once, which must then see it.
        self.port.publish(machine.serving_standing());
        for answer in machine.take_answers() {
            if let Answer::Time(_, Err(CallError::Failed(error)))
            | Answer::Vote(_, Err(CallError::Failed(error))) = &answer
                && *error != Error::NotCovered
            {
                CONFLICTS.inc();
                if let Error::Conflict { key: Some(key) } = error {
                    let time = self.environment.clock.now();
                    self.port.shared.meter.lock().count_conflict(key, time);
                }
            }
            answer.send();
        }
    }

    fn now(&self) -> Now {
        Now {
            wall: self.environment.clock.now().plus(self.config.lead),
            instant: Instant::now(),
        }
    }
}

async fn refuse_all(calls: &mut mpsc::Receiver<Call>) {
    while let Some(call) = calls.recv().await {
        call.refuse(CallError::Redirect(None));
    }
}

/// Waits until the owner gives up its lease, or the journal's position has stood still for longer
/// than that. The owner timed it from before it wrote that position, so it has fallen silent.
async fn wait_for_vacancy(
    journal: &dyn Journal,
    lease: Option<Duration>,
    sought: &Notify,
    environment: &Environment,
) -> Result<JournalStatus> {
    let mut seen = (Position::default(), Instant::now());
    loop {
        let pause = match (journal.status().await, lease) {
            (Ok(status), None) => return Ok(status),
            (Err(CallError::Failed(error)), None) => return Err(error),
            (Err(_), _) => RETRY_PAUSE,
            (Ok(status), Some(lease)) => {
                if status.position != seen.0 {
                    seen = (status.position, Instant::now());
                }
                // Before a large append or a long promise, the owner takes a longer lease.
                let lease = lease.max(status.lease_end.since(status.frontier));
                // The margin allows for monotonic clocks that run at different rates.
                if status.position == Position::default()
                    || Charter::decode(&status.note)?.is_some_and(|charter| charter.vacated)
                    || seen.1.elapsed().max(status.quiet_for) > lease + lease / 20
                {
                    return Ok(status);
                }
                WATCH_INTERVAL
            }
        };
        sleep(MIN_WATCH_PAUSE).await;
        let _ = timeout(environment.jitter(pause), sought.notified()).await;
    }
}

/// Sends an append until it is durable, is fenced, or has certainly failed.
async fn write(
    journal: Arc<dyn Journal>,
    append: Append,
    environment: Environment,
) -> CallResult<()> {
    let mut may_be_written = false;
    loop {
        match journal.append(append.clone()).await {
            Err(CallError::NoReply(_)) => may_be_written = true,
            Err(CallError::Redirect(_)) => {}
            Err(CallError::Failed(_)) if may_be_written => {}
            decided => return decided,
        }
        sleep(environment.jitter(RETRY_PAUSE)).await;
    }
}
