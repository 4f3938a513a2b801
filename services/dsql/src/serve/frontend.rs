//! The roles that take PostgreSQL clients.

use std::net::TcpListener;
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use dsql_control::Control;
use dsql_core::{Role, Site};
use dsql_expr::pushdown::SqlPushdown;
use dsql_gateway::Backends;
use dsql_qp::{Security, Siblings};
use dsql_txn::Snapshots;
use tokio::time::sleep;

use super::Setting;
use super::peer::listen_for_peers;
use super::status::Subject;
use crate::listen;

/// The pause between a query processor's attempts to reach its cluster.
const RETRY_PAUSE: Duration = Duration::from_millis(100);

pub(super) async fn gateway(setting: &Setting) -> Result<()> {
    let listener = match setting.flags.listen_on_stdin {
        true => TcpListener::from(std::io::stdin().as_fd().try_clone_to_owned()?),
        false => listen::for_clients(
            Some(setting.flags.listen()),
            &*setting.flags.security.load()?,
        )?,
    };
    listener.set_nonblocking(true)?;
    let backends = Arc::new(Backends::default());
    let zones = setting.cluster.layout.zones.iter();
    let addresses = zones.flat_map(|zone| &zone.query_processors);
    backends.set(addresses.map(ToString::to_string));
    setting.status.start(Subject::Gateway(backends.clone()));
    dsql_gateway::serve(listener.try_into()?, backends, setting.stop.clone()).await;
    Ok(())
}

pub(super) async fn query_processor(setting: &Setting) -> Result<()> {
    let security = setting.flags.security.load()?;
    // A wrong address should not wait for the cluster to be reported.
    drop(listen::for_clients(
        Some(setting.flags.listen()),
        &security,
    )?);
    let stopped_early = async {
        setting.stop.clone().await;
        if setting.status.has_started() {
            std::future::pending().await
        }
    };
    tokio::select! {
        result = while_listed(setting, serve_clients(setting, security)) => result,
        () = stopped_early => Ok(()),
    }
}

/// Keeps a query processor that has a peer port in the partition map until `serving` ends.
async fn while_listed(setting: &Setting, serving: impl Future<Output = Result<()>>) -> Result<()> {
    let Some(address) = &setting.flags.peer_listen else {
        return serving.await;
    };
    let node = dsql_node::presence(setting.context.clone(), Role::QueryProcessor);
    let process = Arc::clone(&node.process);
    let answering = listen_for_peers(setting, address, &process)?;
    tokio::select! {
        served = serving => served?,
        failed = answering => failed?,
        failed = node.run() => failed?,
    }
    process.leave().await;
    Ok(())
}

async fn serve_clients(setting: &Setting, security: Arc<Security>) -> Result<()> {
    let snapshots = match setting.flags.clock_error {
        Some(error) => Snapshots::Clock { error },
        None => Snapshots::Ask,
    };
    let context = setting.context.clone();
    let parts = dsql_node::query_processor(context, snapshots, Arc::new(SqlPushdown)).await?;
    loop {
        // Until reads work the port stays closed, so that a client is refused and not left waiting.
        while let Err(error) = parts.client.begin().catalog_version().await {
            tracing::warn!(%error, "waiting for the cluster");
            sleep(RETRY_PAUSE).await;
        }
        let listener = listen::for_clients(Some(setting.flags.listen()), &security)?;
        // This is first polled when the catalog is open.
        let shutdown = async {
            setting.status.start(Subject::QueryProcessor);
            setting.stop.clone().await;
            sleep(setting.flags.stop_delay).await;
        };
        let has_peer_port = setting.flags.peer_listen.is_some();
        let client_port = has_peer_port.then_some(listener.local_addr()?.port());
        let options = dsql_qp::Options {
            sharding: Some(Arc::new(parts.control.clone())),
            siblings: siblings(parts.control.clone(), client_port),
            drain_timeout: setting.flags.drain_timeout,
            ..dsql_qp::Options::new(security.clone())
        };
        match dsql_qp::serve(parts.client.clone(), listener, options, shutdown).await {
            Err(error @ dsql_qp::Error::Catalog(_)) => tracing::warn!("{error}"),
            served => return Ok(served?),
        }
        sleep(RETRY_PAUSE).await;
    }
}

/// `client_port` is for a map that lists peer ports.
fn siblings(control: Control, client_port: Option<u16>) -> Siblings {
    let client_address = move |site: &Site| match (site.address.0.rsplit_once(':'), client_port) {
        (Some((host, _)), Some(port)) => format!("{host}:{port}"),
        _ => site.address.to_string(),
    };
    Arc::new(move || {
        let map = control.map();
        let sites = map.sites(Role::QueryProcessor);
        sites.map(client_address).collect()
    })
}
