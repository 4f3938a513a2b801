//! Child processes that never outlive the tests.

use std::io::Write;
use std::path::Path;
use std::process::{Child, ChildStdout, Command, ExitStatus, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::wait_until;

/// Killed when dropped.
pub struct Process(Child);

impl Process {
    pub fn spawn(command: &mut Command) -> Self {
        let child = command.stdin(Stdio::null()).spawn();
        Self(child.unwrap_or_else(|error| panic!("{command:?}: {error}")))
    }

    pub fn id(&self) -> u32 {
        self.0.id()
    }

    pub fn take_stdout(&mut self) -> ChildStdout {
        self.0.stdout.take().expect("stdout is piped")
    }

    pub fn has_exited(&mut self) -> bool {
        self.0.try_wait().expect("the child is ours").is_some()
    }

    /// Sends `signal` and waits for the end.
    pub fn stop(&mut self, signal: Signal) -> ExitStatus {
        if !self.has_exited() {
            kill(Pid::from_raw(self.id().cast_signed()), signal).expect("the child is ours");
        }
        self.wait()
    }

    pub fn wait(&mut self) -> ExitStatus {
        wait_until("the process has exited", || self.has_exited());
        self.0.wait().expect("the child is ours")
    }

    /// Keeps a server that all tests share running until this process ends, however it ends.
    /// A watcher then reads the end of its input, stops the server and removes its files.
    pub(crate) fn keep_until_exit(self, signal: Signal, directory: &Path) {
        const WATCHER: &str = r#"cat >/dev/null; kill -s "$1" "$2"
            for _ in 1 2 3 4 5; do sleep 1; rm -rf "$3" && break; done"#;
        let mut watcher = Command::new("sh")
            .args(["-c", WATCHER, "watcher"])
            .arg(signal.as_str().trim_start_matches("SIG"))
            .arg(self.id().to_string())
            .arg(directory)
            .stdin(Stdio::piped())
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .expect("sh starts");
        let input = watcher.stdin.as_mut().expect("stdin is piped");
        input.write_all(b"\n").expect("the watcher is reading");
        std::mem::forget((self, watcher));
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.stop(Signal::SIGKILL);
    }
}

/// Runs a command that must succeed, and gives its standard output.
#[track_caller]
pub fn run(command: &mut Command) -> String {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("{command:?}: {error}"));
    let stdout = String::from_utf8_lossy(&output.stdout).into_owned();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(
        output.status.success(),
        "{command:?}: {}\n{stdout}\n{stderr}",
        output.status
    );
    stdout
}
