//! A `dsql local` cluster, and the faults that can be dealt to its processes.

use std::path::PathBuf;
use std::process::Command;
use std::sync::{Mutex, MutexGuard, PoisonError};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde::Deserialize;
use serde_json::Value;

use crate::{Client, Dsql, Endpoint, dsql_binary, run, wait_until};

/// A cluster is two dozen processes with timeouts, which a small machine cannot run twice over.
static TURN: Mutex<()> = Mutex::new(());

/// Killed and removed when dropped. A failing test prints its log.
pub struct Cluster {
    pub supervisor: Dsql,
    flags: Vec<String>,
    _turn: MutexGuard<'static, ()>,
}

/// An entry of `processes.json`.
#[derive(Clone, Debug, Deserialize)]
pub struct Member {
    pub name: String,
    pub role: String,
    pub region: String,
    pub zone: String,
    pub pid: i32,
    pub running: bool,
    pub address: String,
    pub http_address: String,
    pub data_dir: Option<PathBuf>,
}

impl Cluster {
    /// Its shards change only by hand, however fast or slow the machine is.
    pub fn start(flags: &[&str]) -> Self {
        Self::start_planning(&[flags, &["--no-plan"]].concat())
    }

    pub fn start_planning(flags: &[&str]) -> Self {
        let mut cluster = Self {
            _turn: TURN.lock().unwrap_or_else(PoisonError::into_inner),
            supervisor: Dsql::stopped(&[]),
            flags: flags.iter().map(ToString::to_string).collect(),
        };
        cluster.restart();
        cluster
    }

    /// Kills it if it runs, and starts it on the same data.
    #[track_caller]
    pub fn restart(&mut self) {
        let mut command = self.command("local");
        command.args(["--listen", "127.0.0.1:0"]).args(&self.flags);
        if let Err(log) = self.supervisor.try_restart(command) {
            panic!("the cluster did not start:\n{log}");
        }
    }

    /// As [`Self::restart`], with other flags from now on.
    #[track_caller]
    pub fn restart_with(&mut self, flags: &[&str]) {
        self.flags = flags.iter().map(ToString::to_string).collect();
        self.restart();
    }

    /// A `dsql` command on this cluster's data directory.
    pub fn command(&self, subcommand: &str) -> Command {
        let mut command = Command::new(dsql_binary());
        command.env_clear().args([subcommand, "--data-dir"]);
        command.arg(self.supervisor.data_dir());
        command
    }

    /// The address that the gateways share.
    pub fn endpoint(&self) -> &Endpoint {
        self.supervisor.endpoint()
    }

    /// A connection to the query processor of each zone.
    pub fn connect_to_each(&self) -> Vec<Client> {
        let processors = self.with_role("qp").into_iter();
        processors.map(|it| it.endpoint().connect()).collect()
    }

    pub fn members(&self) -> Vec<Member> {
        let list = std::fs::read(self.supervisor.data_dir().join("processes.json"));
        serde_json::from_slice(&list.expect("the list exists")).expect("the list is whole")
    }

    pub fn with_role(&self, role: &str) -> Vec<Member> {
        let members = self.members().into_iter();
        members.filter(|member| member.role == role).collect()
    }

    pub fn in_zone(&self, zone: &str) -> Vec<Member> {
        let members = self.members().into_iter();
        members.filter(|member| member.zone == zone).collect()
    }

    pub fn member(&self, name: &str) -> Member {
        let found = self.members().into_iter().find(|it| it.name == name);
        found.unwrap_or_else(|| panic!("no process is named {name}"))
    }

    /// What `dsql status --json` prints.
    pub fn status(&self) -> Value {
        serde_json::from_str(&run(self.command("status").arg("--json"))).expect("it is JSON")
    }

    /// The first process of `role` that leads or owns something, once there is one.
    pub fn in_charge(&self, role: &str) -> Member {
        let mut leader = None;
        wait_until("a process is in charge", || {
            let leads = |it: &Value| it["role"] == role && it["in_charge_of"].get(0).is_some();
            leader = self.services().into_iter().find(leads);
            leader.is_some()
        });
        let leader = leader.unwrap_or_default();
        self.member(leader["name"].as_str().unwrap_or_default())
    }

    pub fn wait_until_whole(&self) {
        wait_until("every process is ready", || {
            self.services().iter().all(|it| it["health"] == "ready")
        });
    }

    /// Runs `faults` with the supervisor paused, so that whatever is killed stays down meanwhile.
    pub fn without_restarts(&mut self, faults: impl FnOnce(&Self)) {
        let supervisor = Pid::from_raw(self.supervisor.process().id().cast_signed());
        kill(supervisor, Signal::SIGSTOP).expect("the child is ours");
        faults(self);
        kill(supervisor, Signal::SIGCONT).expect("the child is ours");
    }

    fn services(&self) -> Vec<Value> {
        serde_json::from_value(self.status()["services"].take()).expect("it is a list")
    }
}

impl Member {
    /// That of a gateway or a query processor.
    pub fn endpoint(&self) -> Endpoint {
        Endpoint {
            address: self.address.clone(),
            ..Endpoint::default()
        }
    }

    #[track_caller]
    pub fn signal(&self, signal: Signal) {
        assert!(self.running, "{} has ended, so its id is stale", self.name);
        kill(Pid::from_raw(self.pid), signal).expect("the process exists");
    }

    /// Whether its ports have closed. Its id may linger until a parent has waited for it.
    pub fn is_gone(&self) -> bool {
        std::net::TcpStream::connect(&self.http_address).is_err()
    }

    /// Kills it and deletes its directory. Call this while nothing restarts it.
    pub fn destroy(&self) {
        self.signal(Signal::SIGKILL);
        wait_until("the process has died", || self.is_gone());
        if let Some(directory) = &self.data_dir {
            std::fs::remove_dir_all(directory).expect("the directory exists");
        }
    }
}
