//! The roles that other processes call, and the threads that each is given.

use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use dsql_archiver::{Age, ArchiverConfig, ObjectArchive};
use dsql_expr::pushdown::SqlPushdown;
use dsql_node::{Node, Process, TRIM_MARGIN};
use dsql_storage::{SpillFile, StorageConfig};
use tokio::net::TcpListener;
use tokio::runtime::Handle;
use tokio::task::JoinSet;

use super::Setting;
use super::disks::GroupDisks;
use super::status::Subject;
use crate::data_dir::DataDir;
use crate::threads::{ServiceThread, first_failure};

type Tasks = JoinSet<dsql_core::Result<()>>;

pub(super) async fn journal(setting: &Setting) -> Result<()> {
    let (context, directory) = (setting.context.clone(), lock_directory(setting)?);
    let disks = Arc::new(GroupDisks::new(&directory, &context.environment));
    let node = dsql_node::journal(context, !setting.cluster.created, disks.clone());
    tokio::select! {
        served = run_here(setting, node) => served?,
        error = directory.vanished() => return Err(error),
    }
    disks.close().await;
    Ok(())
}

pub(super) async fn adjudicator(setting: &Setting) -> Result<()> {
    run_here(setting, dsql_node::adjudicator(setting.context.clone())).await
}

pub(super) async fn crossbar(setting: &Setting) -> Result<()> {
    run_here(setting, dsql_node::crossbar(setting.context.clone())).await
}

pub(super) async fn control(setting: &Setting) -> Result<()> {
    let first_map = Some(setting.cluster.layout.first_map());
    let (context, policy) = (setting.context.clone(), setting.flags.heat.policy()?);
    let node = match setting.flags.plan {
        true => dsql_node::planning_control(context, first_map, policy),
        false => dsql_node::control(context, first_map),
    };
    run_here(setting, node).await
}

/// Reads run beside each other and beside the feed, on every core.
pub(super) async fn storage(setting: &Setting) -> Result<()> {
    let directory = lock_directory(setting)?;
    let spill = Arc::new(SpillFile::new(directory.join("pages"))?);
    let config = StorageConfig::new(setting.flags.storage_memory(), spill);
    let (context, pushdown) = (setting.context.clone(), Arc::new(SqlPushdown));
    let node = match setting.flags.shared_archive() {
        None => dsql_node::cluster_storage(context, config, pushdown),
        Some(location) => match open_archive(setting, location).await? {
            Some(archive) => dsql_node::storage(context, config, archive, pushdown),
            None => return Ok(()),
        },
    };
    let pool = ServiceThread::start_pool("storage")?;
    tokio::select! {
        served = run_on(setting, node, &pool.runtime, &pool.runtime) => served,
        error = directory.vanished() => Err(error),
    }
}

pub(super) async fn archiver(setting: &Setting) -> Result<()> {
    if let Some(location) = setting.flags.shared_archive() {
        return fill_archive(setting, location, dsql_node::archiver).await;
    }
    let directory = lock_directory(setting)?;
    let location = directory.archive(None)?;
    tokio::select! {
        served = fill_archive(setting, &location, dsql_node::cluster_archiver) => served,
        error = directory.vanished() => Err(error),
    }
}

/// Compaction has a thread of its own, so that probes are answered meanwhile.
async fn fill_archive(
    setting: &Setting,
    location: &str,
    role: fn(dsql_node::Context, Arc<ObjectArchive>, ArchiverConfig, Duration) -> Node,
) -> Result<()> {
    let Some(archive) = open_archive(setting, location).await? else {
        return Ok(());
    };
    let (context, layout) = (&setting.context, &setting.cluster.layout);
    let config = ArchiverConfig {
        retention: setting.flags.retention(),
        ..ArchiverConfig::default()
    };
    let mut node = role(context.clone(), archive, config, TRIM_MARGIN);
    if layout.zones.iter().all(|zone| zone.control.is_empty()) {
        node = node.founding(context.clone(), layout.first_map());
    }
    let thread = ServiceThread::start("archiver")?;
    run_on(setting, node, &thread.runtime, &Handle::current()).await
}

/// For a role that never blocks: a call then crosses no threads.
async fn run_here(setting: &Setting, node: Node) -> Result<()> {
    run_on(setting, node, &Handle::current(), &Handle::current()).await
}

async fn run_on(setting: &Setting, node: Node, work: &Handle, calls: &Handle) -> Result<()> {
    let mut tasks = Tasks::new();
    for task in node.tasks {
        tasks.spawn_on(task, work);
    }
    answer_peers(setting, node.process, &mut tasks, calls).await
}

/// Serves on `runtime` until the process is told to stop, or until one of its tasks fails.
async fn answer_peers(
    setting: &Setting,
    process: Arc<Process>,
    tasks: &mut Tasks,
    runtime: &Handle,
) -> Result<()> {
    let serving = runtime.spawn(listen_for_peers(setting, setting.flags.listen(), &process)?);
    setting.status.start(Subject::Peer(Arc::clone(&process)));
    let stopping = async {
        setting.stop.clone().await;
        process.hand_over().await;
        process.leave().await;
    };
    tokio::select! {
        biased;
        () = stopping => Ok(()),
        error = first_failure(tasks) => Err(error),
        served = serving => served?,
    }
}

/// Binds the port now, and answers on the runtime that polls the future.
pub(super) fn listen_for_peers(
    setting: &Setting,
    address: &str,
    process: &Arc<Process>,
) -> Result<impl Future<Output = Result<()>> + use<>> {
    let listener = std::net::TcpListener::bind(address);
    let listener = listener.with_context(|| format!("could not listen on {address}"))?;
    listener.set_nonblocking(true)?;
    let (process, own) = (Arc::clone(process), setting.context.site.address.clone());
    let database_id = setting.cluster.database_id()?;
    Ok(async move {
        let listener = TcpListener::from_std(listener)?;
        Ok(dsql_rpc::grpc::serve(listener, process, database_id, own).await?)
    })
}

fn lock_directory(setting: &Setting) -> Result<DataDir> {
    let path = setting.flags.data_dir.as_ref();
    DataDir::lock(path.context("--data-dir is required")?)
}

/// `None` if the process is told to stop first.
async fn open_archive(setting: &Setting, location: &str) -> Result<Option<Arc<ObjectArchive>>> {
    let (id, environment) = (setting.cluster.database_id()?, &setting.context.environment);
    let age = match setting.cluster.created {
        true => Age::Established,
        false => Age::New,
    };
    tokio::select! {
        archive = ObjectArchive::open(location, id, age, environment) => Ok(Some(archive?)),
        () = setting.stop.clone() => Ok(None),
    }
}
