//! `dsql changes`: the row changes in an archive's log, one JSON object a line.

use std::cmp::Ordering;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::time::Duration;

use anyhow::{Result, bail};
use dsql_archiver::{Commits, Moment};
use dsql_changes::{Change, Decoder, Position, write_envelope};
use dsql_core::{Commit, Error, Timestamp};

use super::replay::Replay;
use super::{SourceFlag, parse_time, require_retained, with_progress};
use crate::flags::parse_memory;

/// Well under the time between an archiver's segments.
const POLL_INTERVAL: Duration = Duration::from_millis(500);
const RETRY_INTERVAL: Duration = Duration::from_secs(5);

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    source: SourceFlag,

    /// Start with the commits later than this time, in RFC 3339 form [default: all that are retained]
    #[arg(long, value_name = "TIME", value_parser = parse_time)]
    since: Option<Timestamp>,

    /// Resume after the change that has this `source.position`.
    #[arg(long, value_name = "POSITION", conflicts_with = "since")]
    after: Option<Position>,

    /// At the end of the archive, wait for more.
    #[arg(long)]
    follow: bool,

    /// The memory for the rows that before images come from. The rest goes to a file in TMPDIR.
    #[arg(long, value_name = "SIZE", default_value = "256MiB", value_parser = parse_memory)]
    memory: usize,
}

pub async fn run(flags: Flags) -> Result<()> {
    let is_closed_pipe = |error: &io::Error| error.kind() == ErrorKind::BrokenPipe;
    match print_changes(&flags).await {
        Err(error) if error.downcast_ref().is_some_and(is_closed_pipe) => Ok(()),
        outcome => outcome,
    }
}

async fn print_changes(flags: &Flags) -> Result<()> {
    let archive = flags.source.open().await?;
    let window = archive.window().await?;
    // The position's own commit is decoded again, since more of its changes may follow.
    let resumed = flags.after.map(|it| Timestamp(it.time.0.saturating_sub(1)));
    let since = flags.since.or(resumed);
    if let Some(since) = since {
        require_retained(since, &window)?;
    }
    let since = since.unwrap_or(window.from);
    let mut start = Start {
        since,
        awaited: flags.after,
    };

    if since >= window.through {
        start.require_met()?;
    }
    let moment = Moment::at(&archive, since.min(window.through)).await?;
    let (time, bytes) = (moment.time, moment.stored_bytes());
    let replay = with_progress(&archive, bytes, Replay::start(moment, flags.memory)).await?;
    let mut decoder = Decoder::new(replay.storage.clone(), time).await?;
    let mut log = Commits::after(&archive, time);

    let (mut out, mut line) = (BufWriter::new(io::stdout().lock()), Vec::new());
    while let Some(commits) = next_commits(&mut log, flags.follow).await? {
        let mut rest = &commits[..];
        while !rest.is_empty() {
            for commit in replay.advance(&mut rest).await? {
                let print = |change: &Change| -> Result<()> {
                    line.clear();
                    if start.is_behind(change)? {
                        write_envelope(change, &mut line)?;
                    }
                    Ok(out.write_all(&line)?)
                };
                decoder.decode(commit, print).await?;
            }
        }
        out.flush()?;
        start.require_met()?;
    }
    start.require_met()
}

/// Where printing starts.
struct Start {
    since: Timestamp,
    /// The position to resume after, until its change has been seen.
    awaited: Option<Position>,
}

impl Start {
    fn is_behind(&mut self, change: &Change) -> Result<bool> {
        match self.awaited.map(|awaited| change.position.cmp(&awaited)) {
            None => return Ok(change.commit.time > self.since),
            Some(Ordering::Less) => {}
            Some(Ordering::Equal) => self.awaited = None,
            Some(Ordering::Greater) => self.require_met()?,
        }
        Ok(false)
    }

    /// A position of another database must not pass for one of this.
    fn require_met(&self) -> Result<()> {
        match self.awaited {
            Some(position) => bail!("the archive has no change at the position {position}"),
            None => Ok(()),
        }
    }
}

/// With `follow` there is no end, and a store that is away is waited for.
async fn next_commits(log: &mut Commits, follow: bool) -> Result<Option<Vec<Commit>>> {
    loop {
        let pause = match log.read().await {
            Ok(commits) if !commits.is_empty() => return Ok(Some(commits)),
            Ok(_) if !follow => return Ok(None),
            Ok(_) => POLL_INTERVAL,
            Err(Error::Unavailable(why)) if follow => {
                tracing::warn!("{why}");
                RETRY_INTERVAL
            }
            Err(error) => return Err(error.into()),
        };
        tokio::time::sleep(pause).await;
    }
}
