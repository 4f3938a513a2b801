//! `dsql serve ROLE`: one service of a cluster, on real sockets, disks and threads.

mod frontend;
mod parent;
mod peer;
mod status;

use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Result, ensure};
use dsql_core::{Environment, Site};
use dsql_node::{Context, Layout};
use dsql_rpc::RpcNetwork;
use dsql_rpc::grpc::GrpcTransport;
use futures::FutureExt;
use futures::future::{BoxFuture, Shared};

use self::status::ServeStatus;
use crate::cluster_file::ClusterFile;
use crate::flags::{SecurityFlags, parse_clock_error, parse_memory};
use crate::role::Role;
use crate::{http, threads};

#[derive(clap::Args)]
pub struct Flags {
    pub role: Role,

    /// The file that lists the cluster's zones and the addresses in each.
    #[arg(long, env = "DSQL_CLUSTER", value_name = "FILE")]
    cluster: PathBuf,

    /// The zone that this process runs in.
    #[arg(long, env = "DSQL_ZONE")]
    pub zone: String,

    /// Where others reach this process, as the cluster file gives it.
    #[arg(long, env = "DSQL_ADDRESS", value_name = "HOST:PORT")]
    address: String,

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
    http_listen: String,

    /// For journal and storage: a directory of this process's own.
    #[arg(long, env = "DSQL_DATA_DIR", value_name = "DIR", required_if_eq_any = [("role", "journal"), ("role", "storage")])]
    data_dir: Option<PathBuf>,

    /// For storage and archiver: the archive's file://, s3://, gs:// or az:// URL.
    #[arg(long, env = "DSQL_ARCHIVE", value_name = "URL", hide_env_values = true, required_if_eq_any = [("role", "storage"), ("role", "archiver")])]
    archive: Option<String>,

    /// For storage: the memory for rows. What does not fit spills to disk.
    #[arg(long, env = "DSQL_STORAGE_MEMORY", value_name = "SIZE", default_value = "1GiB", value_parser = parse_memory)]
    storage_memory: usize,

    /// For qp: take snapshots from the clock, which is trusted to within this, such as 100us.
    #[arg(long, env = "DSQL_CLOCK_ERROR", value_name = "TIME", value_parser = parse_clock_error)]
    clock_error: Option<Duration>,

    #[command(flatten, next_help_heading = "For qp")]
    security: SecurityFlags,

    /// Die with the process of this id, which is the parent.
    #[arg(long, hide = true)]
    parent: Option<i32>,

    /// For gateway: standard input is the socket to take clients from.
    #[arg(long, hide = true)]
    listen_on_stdin: bool,
}

/// What every role starts from.
struct Setting {
    flags: Flags,
    cluster: ClusterFile,
    context: Context,
    status: Arc<ServeStatus>,
    stop: Stop,
}

/// Resolves once the process has been told to stop.
type Stop = Shared<BoxFuture<'static, ()>>;

pub async fn run(flags: Flags) -> Result<()> {
    if let Some(parent) = flags.parent {
        parent::die_with(parent)?;
    }
    let stop = threads::stop_signal()?.boxed().shared();
    threads::survive_file_size_limit()?;
    let cluster = ClusterFile::read(&flags.cluster)?;
    flags.check_place(&cluster.layout)?;
    let context = Context {
        environment: Environment::system(),
        network: Arc::new(RpcNetwork::new(Arc::new(GrpcTransport::new(
            cluster.database_id()?,
        )))),
        site: Site {
            address: flags.address.as_str().into(),
            zone: flags.zone.clone(),
        },
        map_replicas: cluster.layout.map_replicas(),
    };
    let status = Arc::new(ServeStatus::new(flags.role, &context, stop.clone()));
    http::start(&flags.http_listen, status.clone()).await?;
    let setting = Setting {
        flags,
        cluster,
        context,
        status,
        stop,
    };
    match setting.flags.role {
        Role::Gateway => frontend::gateway(&setting).await?,
        Role::Qp => frontend::query_processor(&setting).await?,
        Role::Journal => peer::journal(&setting).await?,
        Role::Adjudicator => peer::adjudicator(&setting).await?,
        Role::Crossbar => peer::crossbar(&setting).await?,
        Role::Storage => peer::storage(&setting).await?,
        Role::Archiver => peer::archiver(&setting).await?,
        Role::Control => peer::control(&setting).await?,
    }
    tracing::info!("stopped");
    Ok(())
}

impl Flags {
    /// A journal's zone names its seat, so one that was given the wrong zone would evict another.
    fn check_place(&self, layout: &Layout) -> Result<()> {
        let is_listed = |zone: &dsql_node::Zone| {
            let addresses = match self.role {
                Role::Journal => &zone.journals,
                Role::Adjudicator => &zone.adjudicators,
                Role::Crossbar => &zone.crossbars,
                Role::Storage => &zone.storage,
                // Nobody needs to find these.
                Role::Gateway | Role::Qp | Role::Archiver | Role::Control => return true,
            };
            addresses.iter().any(|address| *address.0 == self.address)
        };
        let zone = layout.zones.iter().find(|zone| zone.name == self.zone);
        ensure!(
            zone.is_some_and(is_listed),
            "the cluster file lists no {} at {} in a zone named {}",
            self.role.name(),
            self.address,
            self.zone
        );
        Ok(())
    }

    fn listen(&self) -> &str {
        self.listen.as_deref().unwrap_or(&self.address)
    }
}
