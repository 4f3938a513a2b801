//! The work that no client is waiting in: index builds, statistics, moving boundaries with their
//! tables, carrying notifications, and dropping the temporary objects of sessions that are gone.

use std::sync::Arc;
use std::time::Duration;

use dsql_types::{Result, SqlError};

use crate::{Engine, Session};

/// How soon a new or abandoned job is picked up.
const POLL_INTERVAL: Duration = Duration::from_millis(250);

/// Runs until it is dropped. A job is saved as it goes, so it may be dropped at any time.
pub async fn run_jobs(engine: Arc<Engine>) {
    futures::join!(
        keep_resuming(&engine),
        engine.keep_boundaries(),
        engine.keep_lease(),
        engine.listeners.follow_log(&engine.client)
    );
}

async fn keep_resuming(engine: &Arc<Engine>) {
    let mut last_error = None;
    loop {
        let engine = Arc::clone(engine);
        let round = dsql_fiber::run(move || resume_jobs(engine)).await;
        let error = round.map_err(SqlError::internal).flatten().err();
        if let Some(error) = error.as_ref().filter(|_| error != last_error) {
            tracing::warn!(%error, "background work failed");
        }
        last_error = error;
        tokio::time::sleep(POLL_INTERVAL).await;
    }
}

fn resume_jobs(engine: Arc<Engine>) -> Result<()> {
    let mut session = Session::internal(engine)?;
    session.statement_started = session.engine.now();
    session.ensure_transaction();
    session.ensure_snapshot()?;
    session.drop_abandoned_schemas()?;
    session.analyze_stale_table()?;
    dsql_ddl::resume_jobs(&mut session)
}
