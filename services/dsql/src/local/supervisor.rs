//! Keeps a cluster's processes running, and stops them in order.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use futures::future::join_all;
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use tokio::process::Child;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tokio::time::{Instant, sleep, timeout};

use super::launcher::Launcher;
use super::roster::Roster;
use crate::role::Role;

/// The pause before a restart doubles with each failure in a row, between these bounds.
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(5);

/// A process that ran for this long was not in a crash loop.
const STEADY_RUN: Duration = Duration::from_secs(5);

/// How long a process has between SIGTERM and SIGKILL.
const STOP_PATIENCE: Duration = Duration::from_secs(8);

/// Gateways stop together with the query processors, whose last answers they pass on.
const STOP_ORDER: [&[Role]; 3] = [
    &[Role::Gateway, Role::Qp],
    &[Role::Control, Role::Archiver],
    &[
        Role::Storage,
        Role::Crossbar,
        Role::Adjudicator,
        Role::Journal,
    ],
];

pub struct Supervisor(Vec<Ward>);

struct Ward {
    role: Role,
    /// Dropping this stops the process.
    wanted: oneshot::Sender<()>,
    keeper: JoinHandle<()>,
}

/// Looks after one member.
struct Keeper {
    index: usize,
    roster: Arc<Roster>,
    /// `None` if the member is to stay down once it dies.
    launcher: Option<Arc<Launcher>>,
}

impl Supervisor {
    pub fn start(roster: &Arc<Roster>, launcher: Launcher, restart: bool) -> Result<Self> {
        let launcher = Arc::new(launcher);
        let mut wards = Vec::new();
        for (index, member) in roster.members.iter().enumerate() {
            let child = launcher.start(member)?;
            let keeper = Keeper {
                index,
                roster: Arc::clone(roster),
                launcher: restart.then(|| Arc::clone(&launcher)),
            };
            keeper.note_start(&child);
            let (wanted, unwanted) = oneshot::channel();
            wards.push(Ward {
                role: member.role,
                wanted,
                keeper: tokio::spawn(keeper.run(child, unwanted)),
            });
        }
        roster.publish()?;
        Ok(Self(wards))
    }

    /// Stops all but the first `count` members.
    pub async fn truncate(&mut self, count: usize) {
        join_all(self.0.drain(count..).map(Ward::dismiss)).await;
    }

    pub async fn stop(mut self) {
        for roles in STOP_ORDER {
            let stopping = self.0.extract_if(.., |ward| roles.contains(&ward.role));
            join_all(stopping.map(Ward::dismiss)).await;
        }
    }
}

impl Ward {
    fn dismiss(self) -> JoinHandle<()> {
        drop(self.wanted);
        self.keeper
    }
}

impl Keeper {
    async fn run(self, mut child: Child, unwanted: oneshot::Receiver<()>) {
        tokio::select! {
            biased;
            _ = unwanted => self.stop(&mut child).await,
            () = self.keep_running(&mut child) => {}
        }
    }

    async fn keep_running(&self, child: &mut Child) {
        let member = &self.roster.members[self.index];
        let mut pause = FIRST_PAUSE;
        loop {
            let started = Instant::now();
            let status = child.wait().await;
            self.note_end();
            match &status {
                Ok(status) => tracing::warn!("{} ended with {status}", member.name),
                Err(error) => tracing::warn!(%error, "could not wait for {}", member.name),
            }
            let Some(launcher) = &self.launcher else {
                return;
            };
            let was_stopped = status.is_ok_and(was_stopped_from_outside);
            if was_stopped || started.elapsed() >= STEADY_RUN {
                pause = FIRST_PAUSE;
            }
            *child = loop {
                sleep(pause).await;
                pause = (pause * 2).min(LONGEST_PAUSE);
                match launcher.start(member) {
                    Ok(child) => break child,
                    Err(error) => tracing::error!("{error:#}"),
                }
            };
            self.note_start(child);
            self.roster.update(self.index, |life| life.restarts += 1);
            self.publish();
        }
    }

    async fn stop(&self, child: &mut Child) {
        // A child has an id until it has been waited for, so the id is never a stranger's.
        let Some(id) = child.id() else { return };
        // One that is paused has to run again to act on the first signal.
        for signal in [Signal::SIGTERM, Signal::SIGCONT] {
            let _ = kill(Pid::from_raw(id.cast_signed()), signal);
        }
        if timeout(STOP_PATIENCE, child.wait()).await.is_err() {
            let name = &self.roster.members[self.index].name;
            tracing::warn!("killing {name}, which did not stop within {STOP_PATIENCE:?}");
            let _ = child.kill().await;
        }
        self.note_end();
    }

    fn note_start(&self, child: &Child) {
        self.roster.update(self.index, |life| {
            life.pid = child.id().expect("it has not been waited for");
            life.running = true;
        });
    }

    fn note_end(&self) {
        self.roster.update(self.index, |life| life.running = false);
        self.publish();
    }

    /// The cluster can run on with a stale list.
    fn publish(&self) {
        if let Err(error) = self.roster.publish() {
            tracing::warn!("{error:#}");
        }
    }
}

/// Such an end says nothing about whether the next run will fail.
fn was_stopped_from_outside(status: ExitStatus) -> bool {
    status.success() || status.signal() == Some(Signal::SIGKILL as i32)
}
