//! The commands that work from an archive alone, whether or not its database still exists.

pub mod changes;
mod replay;
pub mod restore;

use std::path::Path;
use std::time::Duration;

use anyhow::{Result, bail, ensure};
use dsql_archiver::{ObjectArchive, Window};
use dsql_core::{Environment, Timestamp};
use tokio::time::{Instant, interval_at};

use crate::data_dir::ARCHIVE_DIRECTORY;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(2);

#[derive(clap::Args)]
struct SourceFlag {
    /// The archive: a file://, s3://, gs:// or az:// URL, its directory, or a data directory that has it.
    #[arg(long, value_name = "URL")]
    from: String,
}

impl SourceFlag {
    async fn open(&self) -> Result<ObjectArchive> {
        let inside = Path::new(&self.from).join(ARCHIVE_DIRECTORY);
        let location = inside.to_str().filter(|_| inside.is_dir());
        let environment = Environment::system();
        Ok(ObjectArchive::inspect(location.unwrap_or(&self.from), &environment).await?)
    }
}

fn parse_time(text: &str) -> Result<Timestamp, &'static str> {
    let time = text.parse::<jiff::Timestamp>();
    let time = time.map_err(|_| "expected a time with its offset, such as 2026-03-01T09:30:00Z")?;
    let nanos = time.as_nanosecond().max(0);
    Ok(Timestamp(nanos.try_into().unwrap_or(u64::MAX)))
}

fn spell_time(time: Timestamp) -> String {
    let time = jiff::Timestamp::from_nanosecond(time.0.into());
    time.map_or_else(|error| error.to_string(), |time| time.to_string())
}

/// In the times of the database that it was restored from, for as long as it has none of its own.
fn visible_bounds(window: &Window) -> (Timestamp, Timestamp) {
    let floor = window.restored_from;
    (window.from.max(floor), window.through.max(floor))
}

fn describe_window(window: &Window) -> String {
    let (from, through) = visible_bounds(window);
    match (from, through) {
        (_, Timestamp::ZERO) => "holds no commit yet".into(),
        (Timestamp::ZERO, _) => {
            format!(
                "reaches from the database's creation to {}",
                spell_time(through)
            )
        }
        _ => format!(
            "reaches from {} to {}",
            spell_time(from),
            spell_time(through)
        ),
    }
}

fn require_retained(time: Timestamp, window: &Window) -> Result<()> {
    ensure!(
        time >= visible_bounds(window).0,
        "{} is too early: the archive {}",
        spell_time(time),
        describe_window(window)
    );
    Ok(())
}

fn require_archived(time: Timestamp, window: &Window) -> Result<()> {
    if time > visible_bounds(window).1 {
        bail!(
            "{} is too late: the archive {}. Leave out --at for its newest state",
            spell_time(time),
            describe_window(window)
        );
    }
    Ok(())
}

/// Logs how much of `total_bytes` the work has fetched, if it takes a while.
async fn with_progress<T>(
    archive: &ObjectArchive,
    total_bytes: u64,
    work: impl Future<Output = T>,
) -> T {
    let before = archive.bytes_read();
    let mut ticks = interval_at(Instant::now() + PROGRESS_INTERVAL, PROGRESS_INTERVAL);
    let mut work = std::pin::pin!(work);
    loop {
        tokio::select! {
            outcome = &mut work => return outcome,
            _ = ticks.tick() => {
                let done = (archive.bytes_read() - before).min(total_bytes);
                tracing::info!("read {} of {} MiB", done >> 20, total_bytes.div_ceil(1 << 20));
            }
        }
    }
}
