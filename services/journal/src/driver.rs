//! Runs a replica: it owns the timer, the store and the network.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use dsql_core::{JournalId, Member, Result};
use prometheus::{Histogram, exponential_buckets, register_histogram};
use tokio::sync::{mpsc, watch};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::handle::QUEUED_COMMANDS;
use crate::replica::{Command, Replica, TICK};
use crate::store::LogStore;
use crate::{Config, Group};

/// How often a replica without a seat asks for one, and how long it waits for each peer.
const SEAT_REQUEST_INTERVAL: Duration = Duration::from_millis(100);
const SEAT_REQUEST_TIMEOUT: Duration = Duration::from_millis(500);

static WRITE_SECONDS: LazyLock<Histogram> = LazyLock::new(|| {
    let help = "Time to write and sync one batch of journal entries.";
    let buckets = exponential_buckets(0.0001, 2.0, 16).expect("the bounds rise");
    register_histogram!("dsql_journal_write_seconds", help, buckets).expect("the name is unique")
});

pub struct Driver {
    config: Config,
    replica: Replica,
    store: Arc<dyn LogStore>,
    commands: mpsc::Receiver<Command>,
}

impl Driver {
    pub(crate) fn new(
        config: Config,
        replica: Replica,
        store: Arc<dyn LogStore>,
        commands: mpsc::Receiver<Command>,
    ) -> Self {
        LazyLock::force(&WRITE_SECONDS);
        Self {
            config,
            replica,
            store,
            commands,
        }
    }

    /// Runs until every handle is dropped, or until the store is found damaged. Dropping the
    /// future is a crash, which loses nothing that was acknowledged.
    ///
    /// A [`DiskLog`](crate::DiskLog) blocks the thread while it syncs, so give it its own.
    pub async fn run(mut self) -> Result<()> {
        let (wanted_seat, watched) = watch::channel(None);
        let seeking = seek_seat(self.config.id, self.config.group.clone(), watched);
        tokio::select! {
            biased;
            result = self.serve(wanted_seat) => result,
            never = seeking => match never {},
        }
    }

    async fn serve(&mut self, wanted_seat: watch::Sender<Option<Member>>) -> Result<()> {
        let mut next_tick = Instant::now() + TICK;
        loop {
            if self.replica.has_work() {
                tokio::task::yield_now().await;
            } else {
                tokio::select! {
                    biased;
                    command = self.commands.recv() => match command {
                        Some(command) => self.replica.step(command)?,
                        None => return Ok(()),
                    },
                    () = sleep_until(next_tick), if self.replica.needs_ticks() => {}
                }
            }
            for _ in 0..QUEUED_COMMANDS {
                let Ok(command) = self.commands.try_recv() else {
                    break;
                };
                self.replica.step(command)?;
            }
            // Missed ticks are not made up: a paused replica should hear its leader out first.
            if self.replica.needs_ticks() && Instant::now() >= next_tick {
                next_tick = Instant::now() + TICK;
                self.replica.tick();
                wanted_seat.send_replace(self.replica.wanted_seat().cloned());
            }
            if self.replica.has_work() {
                self.run_round().await?;
            }
        }
    }

    async fn run_round(&mut self) -> Result<()> {
        let round = self.replica.begin_round()?;
        self.send_messages();
        let mut written = Ok(());
        if let Some(write) = &round.write {
            let started = Instant::now();
            written = self.store.write(write).await;
            WRITE_SECONDS.observe(started.elapsed().as_secs_f64());
        }
        self.replica.finish_round(round, written)?;
        self.send_messages();
        Ok(())
    }

    fn send_messages(&mut self) {
        for (address, message) in self.replica.take_messages() {
            if let Some(group) = &self.config.group {
                group
                    .network
                    .journal(&address, self.config.id)
                    .deliver(message);
            }
        }
    }
}

async fn seek_seat(
    id: JournalId,
    group: Option<Group>,
    wanted: watch::Receiver<Option<Member>>,
) -> std::convert::Infallible {
    let Some(group) = group else {
        return std::future::pending().await;
    };
    loop {
        sleep(SEAT_REQUEST_INTERVAL).await;
        let Some(member) = wanted.borrow().clone() else {
            continue;
        };
        // The replica asks itself too, in case it leads and its own address has changed.
        for address in group.peers.iter().chain([&group.site.address]) {
            let peer = group.network.journal(address, id);
            if let Ok(Ok(())) = timeout(SEAT_REQUEST_TIMEOUT, peer.admit(member.clone())).await {
                break;
            }
        }
    }
}
