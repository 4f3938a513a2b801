//! `dsql dev`: every service in one process, called directly.

mod database;
mod status;

use std::io::Write;
use std::sync::Arc;

use anyhow::{Result, bail};
use tokio::task::JoinSet;

use self::database::Database;
use self::status::DevStatus;
use crate::data_dir::DataDir;
use crate::flags::DatabaseFlags;
use crate::{http, listen, threads};

pub async fn run(flags: DatabaseFlags) -> Result<()> {
    let mut stop = std::pin::pin!(threads::stop_signal()?);
    threads::survive_file_size_limit()?;
    let directory = DataDir::lock(&flags.data_dir)?;
    let listener = listen::for_clients(flags.listen.as_deref())?;
    let status = Arc::new(DevStatus::default());
    http::start(&flags.http_listen, status.clone()).await?;

    let mut services = JoinSet::new();
    let database = tokio::select! {
        database = Database::start(&flags, &directory, &mut services) => database?,
        () = &mut stop => return Ok(()),
    };
    status.set_ready(database.parts());
    // Whoever started us may not be listening, which is no reason to stop.
    let address = listener.local_addr()?;
    let _ = writeln!(
        std::io::stdout(),
        "psql postgresql://admin@{address}/postgres"
    );

    let shutdown = async {
        stop.await;
        status.set_stopping();
    };
    let options = dsql_qp::Options::default();
    tokio::select! {
        served = dsql_qp::serve(database.client(), listener, options, shutdown) => served?,
        error = first_failure(&mut services) => bail!(error),
    }
    database.stop(services).await;
    tracing::info!("stopped");
    Ok(())
}

/// A service ends only by failing, and the database cannot go on without any of them.
async fn first_failure(services: &mut JoinSet<dsql_core::Result<()>>) -> anyhow::Error {
    match services.join_next().await {
        Some(Ok(Err(error))) => error.into(),
        Some(Err(panic)) => panic.into(),
        Some(Ok(Ok(()))) | None => anyhow::anyhow!("a service stopped for no reason"),
    }
}
