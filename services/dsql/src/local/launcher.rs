//! Starts a member of the cluster as `dsql serve`.

use std::net::TcpListener;
use std::os::fd::OwnedFd;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use anyhow::{Context, Result};
use dsql_control::Policy;
use tokio::process::{Child, Command};

use super::plan::Member;
use crate::data_dir::create_private;
use crate::flags::SecurityFlags;
use crate::heat_flags::HeatFlags;
use crate::logging::LogFormat;
use crate::role::Role;

pub struct Launcher {
    pub program: PathBuf,
    pub cluster_file: PathBuf,
    /// The gateways share it, as they would a load balancer: whichever runs takes the next client.
    pub clients: TcpListener,
    pub archive: String,
    pub retention: Duration,
    pub storage_memory: usize,
    pub clock_error: Option<Duration>,
    pub security: SecurityFlags,
    /// `None` if nothing is to be planned.
    pub policy: Option<Policy>,
    pub log_format: LogFormat,
}

impl Launcher {
    /// Call this on the main thread: the child dies with the thread that started it.
    pub fn start(&self, member: &Member) -> Result<Child> {
        let child = self.command(member).and_then(|mut command| command.spawn());
        child.with_context(|| format!("could not start {}", member.name))
    }

    fn command(&self, member: &Member) -> std::io::Result<Command> {
        let mut command = Command::new(&self.program);
        command
            .args(["serve", member.role.name(), "--zone", &member.zone])
            .args(["--address", &member.address.to_string()])
            .args(["--http-listen", &member.http_address.to_string()])
            .args(["--storage-memory", &self.storage_memory.to_string()])
            .args(["--parent", &std::process::id().to_string()])
            .arg(format!("--archive-retention={}s", self.retention.as_secs()))
            .arg("--cluster")
            .arg(&self.cluster_file)
            // Unlike arguments, the environment is hidden from other users.
            .env("DSQL_ARCHIVE", &self.archive)
            .env_remove("DSQL_LISTEN")
            .stdin(Stdio::null())
            .stdout(Stdio::null())
            // Ctrl-C then reaches only this process, which stops the others in order.
            .process_group(0)
            .kill_on_drop(true);
        command.arg(match self.log_format {
            LogFormat::Text => "--log-format=text",
            LogFormat::Json => "--log-format=json",
        });
        if let Some(error) = self.clock_error {
            command.arg(format!("--clock-error={}ns", error.as_nanos()));
        }
        if let Some(directory) = &member.data_dir {
            create_private(directory)?;
            command.arg("--data-dir").arg(directory);
        }
        if member.role == Role::Qp {
            command.args(self.security.arguments());
        }
        if let (Role::Control, Some(policy)) = (member.role, &self.policy) {
            command.args(HeatFlags::arguments(policy));
        }
        if member.role == Role::Gateway {
            let socket = OwnedFd::from(self.clients.try_clone()?);
            command.arg("--listen-on-stdin").stdin(socket);
        }
        Ok(command)
    }
}
