//! What this process takes of the machine: CPU time, memory and disk.

use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use dsql_control::ProcessLoad;
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::statvfs::statvfs;
use nix::sys::time::TimeValLike;
use parking_lot::Mutex;
use prometheus::{Counter, Gauge, Registry};
use tokio::time::{Instant, sleep};

const SAMPLE_INTERVAL: Duration = Duration::from_secs(1);

/// A rate spans this many samples, as those of storage do.
const SAMPLES: usize = 5;

static DATA_DIRECTORY: OnceLock<PathBuf> = OnceLock::new();

/// A process has one data directory at most, and from now on its metrics show it.
pub fn watch_directory(path: &Path) {
    DATA_DIRECTORY.get_or_init(|| path.into());
}

/// Recent readings of the CPU time, oldest first.
#[derive(Default)]
pub struct LoadMeter(Mutex<VecDeque<(Instant, f64)>>);

impl LoadMeter {
    /// Measures on the current runtime for as long as that lasts.
    pub fn start() -> Arc<Self> {
        let meter = Arc::new(Self::default());
        let shared = Arc::clone(&meter);
        tokio::spawn(async move {
            loop {
                shared.sample();
                sleep(SAMPLE_INTERVAL).await;
            }
        });
        meter
    }

    pub fn load(&self) -> ProcessLoad {
        let rate = |&(taken, used): &(Instant, f64)| {
            (cpu_seconds() - used) / taken.elapsed().max(SAMPLE_INTERVAL).as_secs_f64()
        };
        ProcessLoad {
            cpu_cores: self.0.lock().front().map_or(0.0, rate),
            connections: dsql_qp::open_connections(),
        }
    }

    fn sample(&self) {
        let mut samples = self.0.lock();
        if samples.len() == SAMPLES {
            samples.pop_front();
        }
        samples.push_back((Instant::now(), cpu_seconds()));
    }
}

/// It walks the data directory, so it may block.
pub(super) fn register(registry: &Registry) -> prometheus::Result<()> {
    let cpu = Counter::new("dsql_cpu_seconds_total", "CPU time of the process.")?;
    cpu.inc_by(cpu_seconds());
    registry.register(Box::new(cpu))?;
    let directory = DATA_DIRECTORY.get();
    let disk = directory.and_then(|path| statvfs(path).ok());
    let gauges = [
        (
            "dsql_resident_memory_bytes",
            "Memory that the process occupies.",
            resident_bytes(),
        ),
        (
            "dsql_data_bytes",
            "Size of the data directory: a journal, an archive, or what storage has spilled.",
            directory.map(|path| size_of_tree(path) as f64),
        ),
        (
            "dsql_disk_free_bytes",
            "Room left on the data directory's file system.",
            disk.map(|it| it.blocks_available() as f64 * it.fragment_size() as f64),
        ),
        (
            "dsql_disk_size_bytes",
            "Size of the data directory's file system.",
            disk.map(|it| it.blocks() as f64 * it.fragment_size() as f64),
        ),
    ];
    for (name, help, value) in gauges {
        if let Some(value) = value {
            let gauge = Gauge::new(name, help)?;
            gauge.set(value);
            registry.register(Box::new(gauge))?;
        }
    }
    Ok(())
}

fn cpu_seconds() -> f64 {
    let used = getrusage(UsageWho::RUSAGE_SELF).map(|it| it.user_time() + it.system_time());
    used.map_or(0.0, |time| time.num_microseconds() as f64 / 1e6)
}

/// `None` where there is no `/proc`.
fn resident_bytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let line = status.lines().find_map(|it| it.strip_prefix("VmRSS:"))?;
    let kibibytes: f64 = line.split_whitespace().next()?.parse().ok()?;
    Some(kibibytes * 1024.0)
}

/// Files come and go meanwhile, so what cannot be read counts as nothing. Links are not followed.
fn size_of_tree(root: &Path) -> u64 {
    let (mut bytes, mut directories) = (0, vec![root.to_owned()]);
    while let Some(directory) = directories.pop() {
        for entry in std::fs::read_dir(directory).into_iter().flatten().flatten() {
            match entry.metadata() {
                Ok(metadata) if metadata.is_dir() => directories.push(entry.path()),
                Ok(metadata) => bytes += metadata.len(),
                Err(_) => {}
            }
        }
    }
    bytes
}
