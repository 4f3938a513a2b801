//! `dsql dev`: every service in one process, called directly.

mod boundaries;
mod database;
mod status;

use std::sync::Arc;

use anyhow::{Result, bail, ensure};
use tokio::task::JoinSet;

use self::database::Database;
use self::status::DevStatus;
use crate::data_dir::{CLUSTER_FILE, DataDir};
use crate::flags::DatabaseFlags;
use crate::status::Signpost;
use crate::{http, listen, threads};

pub async fn run(flags: DatabaseFlags) -> Result<()> {
    let mut stop = std::pin::pin!(threads::stop_signal()?);
    threads::survive_file_size_limit()?;
    let security = flags.security.load()?;
    let directory = DataDir::lock(&flags.data_dir)?;
    ensure!(
        !directory.join(CLUSTER_FILE).exists(),
        "the data directory {} holds a cluster: start it with `dsql local`",
        flags.data_dir.display()
    );
    let listener = listen::for_clients(flags.listen.as_deref(), &security)?;
    let address = listener.local_addr()?;
    let status = Arc::new(DevStatus::new(address));
    let http_address = http::start(&flags.http_listen, status.clone()).await?;
    let _signpost = Signpost::put_up(&directory, http_address);

    let mut services = JoinSet::new();
    let database = tokio::select! {
        database = Database::start(&flags, &directory, &mut services) => database?,
        () = &mut stop => return Ok(()),
    };
    status.set_ready(database.parts());
    status.watcher.start(database.sharding(), database.client());
    listen::announce(address);

    let shutdown = async {
        stop.await;
        status.set_stopping();
    };
    let options = dsql_qp::Options {
        sharding: Some(database.sharding()),
        ..dsql_qp::Options::new(security)
    };
    tokio::select! {
        served = dsql_qp::serve(database.client(), listener, options, shutdown) => served?,
        error = threads::first_failure(&mut services) => bail!(error),
    }
    database.stop(services).await;
    tracing::info!("stopped");
    Ok(())
}
