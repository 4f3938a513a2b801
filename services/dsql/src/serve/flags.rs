//! The flags of `dsql serve`. Each is also a `DSQL_*` environment variable, which pods use.

use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, bail};
use dsql_node::{Layout, Zone};

use crate::flags::{RetentionFlag, SecurityFlags, parse_clock_error, parse_memory};
use crate::heat_flags::HeatFlags;
use crate::role::Role;

/// The archive's URL when each archiver keeps a whole archive in its data directory.
const ON_ARCHIVERS_VOLUMES: &str = "cluster://";

const DEFAULT_STORAGE_MEMORY: usize = 1 << 30;

/// Nobody waits longer than this for a process to stop.
const MAX_STOP_TIME: Duration = Duration::from_secs(3600);

#[derive(clap::Args)]
pub struct Flags {
    pub role: Role,

    /// The file that lists the cluster's zones and its first processes.
    #[arg(long, env = "DSQL_CLUSTER", value_name = "FILE")]
    pub(super) cluster: PathBuf,

    /// The zone that this process runs in.
    #[arg(long, env = "DSQL_ZONE")]
    pub zone: String,

    /// Where others reach this process, as the cluster file or the partition map gives it.
    #[arg(long, env = "DSQL_ADDRESS", value_name = "HOST:PORT")]
    pub(super) address: String,

    /// The address to listen on, if it differs from --address.
    #[arg(long, env = "DSQL_LISTEN", value_name = "HOST:PORT")]
    listen: Option<String>,

    /// The address of /healthz, /readyz and /metrics. Port 0 takes a free one.
    #[arg(
        long,
        env = "DSQL_HTTP_LISTEN",
        value_name = "HOST:PORT",
        default_value = "127.0.0.1:0"
    )]
    pub(super) http_listen: String,

    /// For journal and storage, and an archiver of cluster://: a directory of this process's own.
    #[arg(long, env = "DSQL_DATA_DIR", value_name = "DIR", required_if_eq_any = [("role", "journal"), ("role", "storage")])]
    pub(super) data_dir: Option<PathBuf>,

    /// For storage and archiver: a file://, s3://, gs:// or az:// URL, or cluster:// for an
    /// archive in each archiver's data directory.
    #[arg(long, env = "DSQL_ARCHIVE", value_name = "URL", hide_env_values = true, required_if_eq_any = [("role", "storage"), ("role", "archiver")])]
    archive: Option<String>,

    #[command(flatten)]
    retention: RetentionFlag,

    /// For storage: the memory for rows. What does not fit spills to disk.
    /// [default: half of --memory-limit, or else 1GiB]
    #[arg(long, env = "DSQL_STORAGE_MEMORY", value_name = "SIZE", value_parser = parse_memory)]
    storage_memory: Option<usize>,

    /// For storage: the bytes of memory that the whole process may use. 0 means unknown.
    #[arg(
        long,
        env = "DSQL_MEMORY_LIMIT",
        value_name = "BYTES",
        default_value = "0"
    )]
    memory_limit: usize,

    /// Take snapshots from the clock, which is trusted to within this, such as 100us.
    #[arg(long, env = "DSQL_CLOCK_ERROR", value_name = "TIME", value_parser = parse_clock_error, help_heading = "For qp")]
    pub(super) clock_error: Option<Duration>,

    /// Answer other services here, and join the partition map. --address then names this port,
    /// and every query processor must take clients on the same port as this one.
    #[arg(
        long,
        env = "DSQL_PEER_LISTEN",
        value_name = "HOST:PORT",
        requires = "listen",
        help_heading = "For qp"
    )]
    pub(super) peer_listen: Option<String>,

    /// After SIGTERM, take clients for this long while a load balancer catches up.
    #[arg(long, env = "DSQL_STOP_DELAY", value_name = "TIME", default_value = "0s", value_parser = parse_stop_time, help_heading = "For qp")]
    pub(super) stop_delay: Duration,

    /// After that, give open transactions this long to finish.
    #[arg(long, env = "DSQL_DRAIN_TIMEOUT", value_name = "TIME", default_value = "0s", value_parser = parse_stop_time, help_heading = "For qp")]
    pub(super) drain_timeout: Duration,

    #[command(flatten, next_help_heading = "For qp")]
    pub(super) security: SecurityFlags,

    /// For control: split and merge by heat, taking turns with the others that do.
    #[arg(long, help_heading = "Heat")]
    pub(super) plan: bool,

    #[command(flatten)]
    pub(super) heat: HeatFlags,

    /// Die with the process of this id, which is the parent.
    #[arg(long, hide = true)]
    pub(super) parent: Option<i32>,

    /// For gateway: standard input is the socket to take clients from.
    #[arg(long, hide = true)]
    pub(super) listen_on_stdin: bool,
}

impl Flags {
    /// A journal's zone names its seat, so one that was given the wrong zone would evict another.
    pub(super) fn check_zone(&self, layout: &Layout) -> Result<()> {
        let lists_this_process = |zone: &&Zone| {
            let lists = [&zone.journals, &zone.adjudicators, &zone.storage];
            let mut addresses = lists.into_iter().flatten();
            addresses.any(|address| *address.0 == self.address)
        };
        match layout.zones.iter().find(lists_this_process) {
            Some(zone) if zone.name != self.zone => {
                let (address, name) = (&self.address, &zone.name);
                bail!("the cluster file lists {address} in zone {name}")
            }
            _ if layout.zones.iter().any(|zone| zone.name == self.zone) => Ok(()),
            _ => bail!("the cluster file has no zone named {}", self.zone),
        }
    }

    pub(super) fn listen(&self) -> &str {
        self.listen.as_deref().unwrap_or(&self.address)
    }

    /// `None` if each archiver keeps an archive of its own.
    pub(super) fn shared_archive(&self) -> Option<&str> {
        let archive = self.archive.as_deref();
        archive.filter(|url| *url != ON_ARCHIVERS_VOLUMES)
    }

    /// An archiver's own volume is sized for one copy of the rows.
    pub(super) fn retention(&self) -> Duration {
        match self.shared_archive() {
            Some(_) => self.retention.archive_retention,
            None => Duration::ZERO,
        }
    }

    /// The other half of the limit is for commits on their way in and replies on their way out.
    pub(super) fn storage_memory(&self) -> usize {
        self.storage_memory.unwrap_or(match self.memory_limit {
            0 => DEFAULT_STORAGE_MEMORY,
            limit => limit / 2,
        })
    }
}

fn parse_stop_time(text: &str) -> Result<Duration, String> {
    let duration = text.parse::<jiff::SignedDuration>().ok();
    let duration = duration.and_then(|it| Duration::try_from(it).ok());
    let duration = duration.filter(|it| *it <= MAX_STOP_TIME);
    duration.ok_or_else(|| "expected a time of at most an hour, such as 500ms or 20s".into())
}

#[cfg(test)]
mod tests {
    use clap::{Args, Command, FromArgMatches};

    use super::*;

    fn parse(arguments: &str) -> Result<Flags, clap::Error> {
        let line = format!("serve storage --cluster f --data-dir d --archive a {arguments}");
        let command = Flags::augment_args(Command::new("serve"));
        Flags::from_arg_matches(&command.try_get_matches_from(line.split_whitespace())?)
    }

    #[test]
    fn rows_get_half_of_the_memory_limit_unless_their_share_is_given() {
        let memory = |flags| parse(&format!("--zone a --address s:1 {flags}")).unwrap();
        assert_eq!(memory("").storage_memory(), 1 << 30);
        assert_eq!(memory("--memory-limit 8388608").storage_memory(), 4 << 20);
        let both = memory("--memory-limit 8388608 --storage-memory 6MiB");
        assert_eq!(both.storage_memory(), 6 << 20);
    }

    #[test]
    fn a_process_may_be_new_but_not_in_the_wrong_zone() {
        let zone = |name: &str| Zone {
            name: name.into(),
            storage: vec![format!("{name}:1").as_str().into()],
            ..Zone::default()
        };
        let zones = vec![zone("a"), zone("b")];
        let layout = Layout { zones };
        let is_allowed = |flags| parse(flags).unwrap().check_zone(&layout).is_ok();
        assert!(is_allowed("--zone a --address a:1"));
        assert!(is_allowed("--zone a --address new:1"));
        assert!(!is_allowed("--zone a --address b:1"));
        assert!(!is_allowed("--zone c --address new:1"));
    }

    #[test]
    fn a_stop_time_needs_a_unit_and_has_a_limit() {
        assert_eq!(parse_stop_time("500ms"), Ok(Duration::from_millis(500)));
        for wrong in ["", "2", "-1s", "2h", "1é"] {
            assert!(parse_stop_time(wrong).is_err(), "{wrong}");
        }
    }
}
