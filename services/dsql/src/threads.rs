//! Threads with a runtime each, and the signals and limits that end a process.

use anyhow::{Context, Result};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tokio::runtime::{Builder, Handle, Runtime};
use tokio::signal::unix::{SignalKind, signal};
use tokio::sync::oneshot;
use tokio::task::JoinSet;

/// Runs a command on the calling thread.
pub fn block_on(command: impl Future<Output = Result<()>>) -> Result<()> {
    raise_open_file_limit();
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
        Self::drive(name, runtime()?)
    }

    /// As [`Self::start`], with a thread for each core.
    pub fn start_pool(name: &str) -> Result<Self> {
        let pool = Builder::new_multi_thread()
            .thread_name(name)
            .enable_all()
            .build();
        Self::drive(name, pool.context("could not start a runtime")?)
    }

    fn drive(name: &str, runtime: Runtime) -> Result<Self> {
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

/// A service ends only by failing, and its process cannot go on without it.
pub async fn first_failure(services: &mut JoinSet<dsql_core::Result<()>>) -> anyhow::Error {
    match services.join_next().await {
        Some(Ok(Err(error))) => error.into(),
        Some(Err(panic)) => panic.into(),
        Some(Ok(Ok(()))) | None => anyhow::anyhow!("a service stopped for no reason"),
    }
}

/// The usual soft limit of 1,024 is far below the connections that a server admits.
fn raise_open_file_limit() {
    let raised = getrlimit(Resource::RLIMIT_NOFILE)
        .and_then(|(_, hard)| setrlimit(Resource::RLIMIT_NOFILE, hard, hard));
    if let Err(error) = raised {
        tracing::debug!(%error, "could not raise the limit on open files");
    }
}

fn runtime() -> Result<Runtime> {
    let runtime = Builder::new_current_thread().enable_all().build();
    runtime.context("could not start a runtime")
}
