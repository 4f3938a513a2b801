//! `dsql serve ROLE`: one service of a cluster, on real sockets, disks and threads.

mod disks;
mod flags;
mod frontend;
mod parent;
mod peer;
mod status;

use std::sync::Arc;

use anyhow::Result;
use dsql_core::{Environment, Site};
use dsql_node::Context;
use dsql_rpc::RpcNetwork;
use dsql_rpc::grpc::GrpcTransport;
use futures::FutureExt;
use futures::future::{BoxFuture, Shared};

pub use self::flags::Flags;
use self::status::ServeStatus;
use crate::cluster_file::ClusterFile;
use crate::role::Role;
use crate::{http, threads};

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
    flags.check_zone(&cluster.layout)?;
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
