//! Ends a process when the one that started it has gone.

use anyhow::{Result, ensure};
use nix::unistd::{Pid, getppid};

pub fn die_with(parent: i32) -> Result<()> {
    let parent = Pid::from_raw(parent);
    watch(parent)?;
    // It may have died before the watch began.
    ensure!(getppid() == parent, "the parent process has gone");
    Ok(())
}

/// The kernel's signal ends even a process that is paused.
#[cfg(target_os = "linux")]
fn watch(_: Pid) -> nix::Result<()> {
    nix::sys::prctl::set_pdeathsig(nix::sys::signal::Signal::SIGKILL)
}

#[cfg(not(target_os = "linux"))]
fn watch(parent: Pid) -> nix::Result<()> {
    const CHECK_INTERVAL: std::time::Duration = std::time::Duration::from_millis(100);
    std::thread::spawn(move || {
        while getppid() == parent {
            std::thread::sleep(CHECK_INTERVAL);
        }
        std::process::exit(1)
    });
    Ok(())
}
