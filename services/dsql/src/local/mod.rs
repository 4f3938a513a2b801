//! `dsql local`: a cluster of processes on this machine.

mod launcher;
mod plan;
mod ports;
mod roster;
mod slots;
mod supervisor;
mod watch;

use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use dsql_core::Environment;
use tokio::time::{Instant, sleep};

use self::launcher::Launcher;
use self::plan::{MAX_ADJUDICATORS, MAX_ZONES, Shape};
use self::ports::Ports;
use self::roster::Roster;
use self::slots::Slots;
use self::supervisor::Supervisor;
use crate::cluster_file::ClusterFile;
use crate::data_dir::{CLUSTER_FILE, DataDir, IDENTITY_FILE, new_database_id};
use crate::flags::{DatabaseFlags, parse_clock_error};
use crate::heat_flags::HeatFlags;
use crate::http::{self, Status};
use crate::logging::LogFormat;
use crate::status::{Health, Service, Signpost};
use crate::{listen, threads};

const READINESS_CHECK_INTERVAL: Duration = Duration::from_millis(50);

/// How long a cluster that could serve waits for the rest of its processes before it says so.
const STRAGGLER_PATIENCE: Duration = Duration::from_secs(10);

/// A cluster in which processes still fail after this many restarts is not going to start.
const MAX_RESTARTS_WHILE_STARTING: u64 = 4;

#[derive(clap::Args)]
pub struct Flags {
    #[command(flatten)]
    database: DatabaseFlags,

    /// The zones of a new cluster. Three survive the loss of one [default: 3]
    #[arg(long, env = "DSQL_ZONES", value_name = "N", value_parser = clap::value_parser!(u8).range(1..=i64::from(MAX_ZONES)))]
    zones: Option<u8>,

    /// The adjudicators, each with its own journal [default: as in the last run, or 1]
    #[arg(long, env = "DSQL_ADJUDICATORS", value_name = "N", value_parser = clap::value_parser!(u8).range(1..=i64::from(MAX_ADJUDICATORS)))]
    adjudicators: Option<u8>,

    /// Leave a process down once it has died.
    #[arg(long, env = "DSQL_NO_RESTART", value_parser = clap::builder::BoolishValueParser::new())]
    no_restart: bool,

    /// Take snapshots from the clock, which is trusted to within this, such as 100us.
    #[arg(long, env = "DSQL_CLOCK_ERROR", value_name = "TIME", value_parser = parse_clock_error)]
    clock_error: Option<Duration>,

    #[arg(long, env = "DSQL_JOURNAL_CODING", hide = true, value_parser = ["none", "xor"])]
    journal_coding: Option<String>,

    #[arg(long, env = "DSQL_REGIONS", hide = true)]
    regions: Option<String>,

    #[arg(long, env = "DSQL_WITNESS", hide = true)]
    witness: Option<String>,

    #[arg(long, env = "DSQL_RTT", hide = true)]
    rtt: Option<String>,

    /// Split and merge nothing but by hand.
    #[arg(long, env = "DSQL_NO_PLAN", value_parser = clap::builder::BoolishValueParser::new(), help_heading = "Heat")]
    no_plan: bool,

    #[command(flatten)]
    heat: HeatFlags,
}

pub async fn run(flags: Flags, log_format: LogFormat) -> Result<()> {
    let mut stop = std::pin::pin!(threads::stop_signal()?);
    threads::survive_file_size_limit()?;
    flags.refuse_unsupported()?;
    let policy = flags.heat.policy()?;
    let security = flags.database.security.load()?;
    let directory = DataDir::lock(&flags.database.data_dir)?;
    let archive = directory.archive(flags.database.archive.as_deref())?;
    let cluster_file = directory.join(CLUSTER_FILE);
    let random = Environment::system().random;
    let known = read_cluster(&flags, &directory)?;
    let shape = flags.shape(known.as_ref())?;
    let ports = match &known {
        None => Ports::claim_any(&*random)?,
        Some(cluster) => {
            let address = cluster.layout.zones[0].journals[0].to_string();
            Ports::claim_again(address.parse::<SocketAddr>()?.port(), shape.ports()).await?
        }
    };
    let clients = listen::for_clients(flags.database.listen.as_deref(), &security)?;
    let address = clients.local_addr()?;
    let members = shape.members(&ports, address, &directory);
    let roster = Arc::new(Roster::new(members, directory.join("processes.json")));
    let http_address = http::start(&flags.database.http_listen, roster.clone()).await?;
    let _signpost = Signpost::put_up(&directory, http_address);

    let layout = plan::layout(&roster.members);
    let mut cluster =
        known.unwrap_or_else(|| ClusterFile::new(new_database_id(&*random), Default::default()));
    if cluster.layout != layout {
        cluster.layout = layout;
        cluster.write(&cluster_file)?;
    }
    let launcher = Launcher {
        program: std::env::current_exe().context("could not find the dsql program")?,
        cluster_file: cluster_file.clone(),
        clients,
        archive,
        retention: flags.database.retention.archive_retention,
        storage_memory: flags.database.storage_memory,
        clock_error: flags.clock_error,
        security: flags.database.security.clone(),
        policy: (!flags.no_plan).then_some(policy),
        log_format,
    };
    let mut supervisor = Supervisor::start(&roster, launcher, !flags.no_restart)?;
    let running = async {
        wait_until_ready(&roster, flags.no_restart).await?;
        if !std::mem::replace(&mut cluster.created, true) {
            cluster.write(&cluster_file)?;
        }
        let slots = Slots::connect(&cluster).await?;
        if let Some(wanted) = flags.adjudicators {
            slots.resize(wanted).await?;
        }
        watch::start(&roster.watcher, &cluster).await?;
        roster.is_open.store(true, Ordering::Relaxed);
        listen::announce(address);

        let needed = Shape {
            adjudicators: slots.wait_for_retirements().await,
            ..shape
        };
        drop(slots);
        let (kept, surplus) = roster.members.split_at(needed.processes());
        if !surplus.is_empty() {
            supervisor.truncate(kept.len()).await;
            roster.truncate(kept.len())?;
            for path in surplus.iter().filter_map(|it| it.data_dir.as_ref()) {
                let removed = std::fs::remove_dir_all(path);
                removed.with_context(|| format!("could not delete {}", path.display()))?;
            }
            cluster.layout = plan::layout(kept);
            cluster.write(&cluster_file)?;
        }
        std::future::pending().await
    };
    let result = tokio::select! {
        failure = running => failure,
        error = directory.vanished() => Err(error),
        () = &mut stop => Ok(()),
    };
    roster.is_open.store(false, Ordering::Relaxed);
    supervisor.stop().await;
    tracing::info!("stopped");
    result
}

impl Flags {
    fn refuse_unsupported(&self) -> Result<()> {
        if self.journal_coding.as_deref() == Some("xor") {
            bail!("--journal-coding xor is not supported: each zone holds a whole journal");
        }
        if self.regions.is_some() || self.witness.is_some() || self.rtt.is_some() {
            bail!("--regions, --witness and --rtt are not supported: a cluster has one region");
        }
        Ok(())
    }

    /// A cluster keeps its zones. It keeps its adjudicators' processes too, until they are sealed.
    fn shape(&self, known: Option<&ClusterFile>) -> Result<Shape> {
        let Some(cluster) = known else {
            return Ok(Shape {
                zones: self.zones.unwrap_or(3),
                adjudicators: self.adjudicators.unwrap_or(1),
            });
        };
        let shape = Shape::of(&cluster.layout).context("the cluster is too large to run here")?;
        ensure!(
            self.zones.is_none_or(|given| given == shape.zones),
            "the cluster was created with --zones {}, which cannot be changed",
            shape.zones
        );
        Ok(Shape {
            adjudicators: shape.adjudicators.max(self.adjudicators.unwrap_or(1)),
            ..shape
        })
    }
}

/// `None` if the directory is yet to hold a cluster.
fn read_cluster(flags: &Flags, directory: &DataDir) -> Result<Option<ClusterFile>> {
    let shown = flags.database.data_dir.display();
    ensure!(
        !directory.join(IDENTITY_FILE).exists(),
        "the data directory {shown} holds a single-process database: start it with `dsql dev`"
    );
    let path = directory.join(CLUSTER_FILE);
    if path.exists() {
        return ClusterFile::read(&path).map(Some);
    }
    ensure!(
        !directory.join("journal1-a").exists(),
        "the data directory {shown} holds journals, but its {CLUSTER_FILE} is missing"
    );
    Ok(None)
}

/// Waits for every process, or else for enough of them: one bad disk must not prevent a start.
async fn wait_until_ready(roster: &Roster, no_restart: bool) -> Result<()> {
    let is_ready = |service: &Service| service.health == Health::Ready;
    let has_failed = |service: &Service| {
        let is_hopeless = no_restart || service.restarts >= Some(MAX_RESTARTS_WHILE_STARTING);
        service.health == Health::Down && is_hopeless
    };
    let started = Instant::now();
    let mut next_report = started + STRAGGLER_PATIENCE;
    loop {
        let mut services = roster.overview().await.services;
        if services.iter().all(is_ready) {
            return Ok(());
        }
        if Instant::now() >= next_report {
            next_report += STRAGGLER_PATIENCE;
            for service in services.iter().filter(|service| !is_ready(service)) {
                let state = service.problem.as_deref().unwrap_or(service.health.name());
                tracing::warn!("{} is not ready: {state}", service.name);
            }
        }
        if started.elapsed() >= STRAGGLER_PATIENCE && roster.obstacle(&services).is_none() {
            return Ok(());
        }
        for service in services.iter_mut().filter(|service| !has_failed(service)) {
            service.health = Health::Ready;
        }
        if let Some(obstacle) = roster.obstacle(&services) {
            bail!("the cluster cannot start: {obstacle}. Their log lines above say why");
        }
        sleep(READINESS_CHECK_INTERVAL).await;
    }
}
