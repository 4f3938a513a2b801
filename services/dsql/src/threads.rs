//! Threads with a runtime each, and the signals that end a process.

use anyhow::{Context, Result};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;

/// Runs a command on the calling thread.
pub fn block_on(command: impl Future<Output = Result<()>>) -> Result<()> {
    let runtime = runtime()?;
    let result = runtime.block_on(command);
    runtime.shutdown_background();
    result
}

/// Tasks on one thread wake each other with no system call, so services that hand work back and
/// forth share a thread. The thread ends when this is dropped.
pub struct ServiceThread {
    pub runtime: Handle,
    _alive: oneshot::Sender<()>,
}

impl ServiceThread {
    pub fn start(name: &str) -> Result<Self> {
        let runtime = runtime()?;
        let (alive, dropped) = oneshot::channel();
        let handle = runtime.handle().clone();
        std::thread::Builder::new()
            .name(name.into())
            .spawn(move || runtime.block_on(dropped))
            .context("could not start a thread")?;
        Ok(Self {
            runtime: handle,
            _alive: alive,
        })
    }

    /// Calls `start`, so that the tasks it spawns run on this thread.
    pub fn enter<T>(&self, start: impl FnOnce() -> T) -> T {
        let _entered = self.runtime.enter();
        start()
    }
}

/// Resolves at the next SIGTERM or SIGINT. From this call on, they no longer kill the process.
pub fn stop_signal() -> Result<impl Future<Output = ()>> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

/// Makes a write past the limit on file size fail as on a full disk, and not kill the process.
pub fn survive_file_size_limit() -> Result<()> {
    // The handler stays installed when its stream is dropped.
    drop(signal(SignalKind::from_raw(nix::libc::SIGXFSZ))?);
    Ok(())
}

fn runtime() -> Result<Runtime> {
    let runtime = Builder::new_current_thread().enable_all().build();
    runtime.context("could not start a runtime")
}
