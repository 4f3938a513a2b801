//! A `dsql dev` process with its data directory.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::PathBuf;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::LazyLock;

use nix::sys::signal::Signal;
use tempfile::TempDir;

use crate::{Client, Endpoint, Process};

/// Killed and removed when dropped. A failing test prints its log.
pub struct Dsql {
    process: Option<Process>,
    endpoint: Option<Endpoint>,
    flags: Vec<String>,
    directory: TempDir,
}

pub fn dsql_binary() -> PathBuf {
    if let Some(path) = std::env::var_os("DSQL_BIN") {
        return path.into();
    }
    let tests = std::env::current_exe().expect("the test binary has a path");
    let mut candidates = tests
        .ancestors()
        .skip(1)
        .map(|directory| directory.join("dsql"));
    let found = candidates.find(|path| path.is_file());
    found.expect("build dsql first, or name it in DSQL_BIN")
}

/// One server for all the tests of this binary that do not stop or reconfigure it.
pub fn shared_dsql() -> &'static Endpoint {
    static SERVER: LazyLock<Endpoint> = LazyLock::new(|| {
        let mut server = Dsql::start(&[]);
        let process = server.process.take().expect("the server is running");
        process.keep_until_exit(Signal::SIGKILL, server.directory.path());
        server.directory.disable_cleanup(true);
        server.endpoint().clone()
    });
    &SERVER
}

impl Dsql {
    /// Starts on a new data directory and a free port, and waits until it is ready.
    pub fn start(flags: &[&str]) -> Self {
        let mut server = Self::stopped(flags);
        server.restart();
        server
    }

    pub fn stopped(flags: &[&str]) -> Self {
        Self {
            process: None,
            endpoint: None,
            flags: flags.iter().map(ToString::to_string).collect(),
            directory: tempfile::tempdir().expect("a temporary directory"),
        }
    }

    /// Changes with each start.
    pub fn endpoint(&self) -> &Endpoint {
        self.endpoint.as_ref().expect("the server has been started")
    }

    pub fn connect(&self) -> Client {
        self.endpoint().connect()
    }

    pub fn data_dir(&self) -> PathBuf {
        self.directory.path().join("data")
    }

    pub fn process(&mut self) -> &mut Process {
        self.process.as_mut().expect("the server is running")
    }

    /// What it has written to standard error since its last start.
    pub fn log(&self) -> String {
        std::fs::read_to_string(self.directory.path().join("log")).unwrap_or_default()
    }

    /// Ends it with SIGKILL.
    pub fn kill(&mut self) {
        self.process = None;
    }

    /// Ends it with SIGTERM.
    pub fn stop(&mut self) -> ExitStatus {
        self.process().stop(Signal::SIGTERM)
    }

    /// Kills it if it runs, and starts it on the same data.
    #[track_caller]
    pub fn restart(&mut self) {
        if let Err(log) = self.try_restart(self.command()) {
            panic!("dsql did not start:\n{log}");
        }
    }

    pub fn command(&self) -> Command {
        let mut command = Command::new(dsql_binary());
        command
            .env_clear()
            .args(["dev", "--listen", "127.0.0.1:0", "--data-dir"])
            .arg(self.data_dir())
            .args(&self.flags);
        command
    }

    /// As [`Self::restart`], by `command`. Gives the log if it exits without getting ready.
    pub fn try_restart(&mut self, mut command: Command) -> Result<(), String> {
        self.kill();
        let log = File::create(self.directory.path().join("log")).expect("a log file");
        let mut process = Process::spawn(command.stdout(Stdio::piped()).stderr(log));
        let mut lines = BufReader::new(process.take_stdout())
            .lines()
            .map_while(Result::ok);
        self.endpoint = lines.find_map(|line| Endpoint::parse(line.strip_prefix("psql ")?));
        if self.endpoint.is_none() {
            let status = process.wait();
            assert!(
                status.code().is_some_and(|code| code != 0),
                "{status}: {}",
                self.log()
            );
            return Err(self.log());
        }
        std::thread::spawn(move || lines.for_each(drop));
        self.process = Some(process);
        Ok(())
    }
}

impl Drop for Dsql {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("The log of dsql:\n{}", self.log());
        }
    }
}
