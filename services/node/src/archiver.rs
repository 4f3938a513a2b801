//! The archiver role: it fills the shared archive, and trims the journals behind it.
//!
//! Trimming behind the archive is always safe. It is held back further only to spare others: a
//! client that looks for a lost outcome, and a storage replica that would have to restore again.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use dsql_archiver::{Archiver, ArchiverConfig, ObjectArchive};
use dsql_control::Control;
use dsql_core::{CallResult, Directory, Journal, Role, Timestamp};
use dsql_routing::Router;
use futures::future::join_all;
use tokio::time::sleep;

use crate::process::Parts;
use crate::{Context, Node};

/// Each trim is a write to every journal, and frees nothing until a whole file can go.
const TRIM_INTERVAL: Duration = Duration::from_secs(5);

/// A short margin gets more frequent trims, down to this.
const MIN_TRIM_INTERVAL: Duration = Duration::from_millis(100);

/// What a journal should always keep. It outlasts a commit's tries and the search for its outcome.
pub const TRIM_MARGIN: Duration = Duration::from_secs(30);

/// The furthest that storage may hold trimming back, so that a stuck replica fills no disk.
const MAX_HOLD: Duration = Duration::from_secs(10 * 60);

/// Any number may share one archive. Journals keep their last `margin`: see [`TRIM_MARGIN`].
pub fn archiver(
    context: Context,
    archive: Arc<ObjectArchive>,
    config: ArchiverConfig,
    margin: Duration,
) -> Node {
    Node::new(|process| async move {
        let router = context.connect(None).await?;
        let archiver = Arc::new(Archiver::start(archive, router.crossbar(), config));
        process.start(Parts::Archiver(Arc::downgrade(&archiver)));
        let control = context.control_through(router.clone());
        let trimming = keep_trimming(&archiver, &router, &control, margin);
        let listed = process.stay_listed(&router, Role::Archiver, &context.site);
        // A cluster need have no control processes, and then its steps are finished here.
        match futures::join!(trimming, listed, control.run()).0 {}
    })
}

async fn keep_trimming(
    archiver: &Archiver,
    router: &Router,
    control: &Control,
    margin: Duration,
) -> Infallible {
    let mut trimmed = Timestamp::ZERO;
    loop {
        sleep(margin.clamp(MIN_TRIM_INTERVAL, TRIM_INTERVAL)).await;
        let archived = *archiver.archived_through().borrow();
        if archived <= trimmed {
            continue;
        }
        let needed = oldest_frontier(control).await.max(archived.minus(MAX_HOLD));
        let through = archived.min(needed);
        let ids: Vec<_> = router.map().adjudicators.keys().copied().collect();
        let trims = ids
            .into_iter()
            .map(|id| trim(router.journal(id), through, margin));
        // A journal that cannot be reached is made up for in a later round.
        let reached = join_all(trims).await.into_iter();
        let least = reached.map(Result::unwrap_or_default).min();
        trimmed = trimmed.max(least.unwrap_or_default());
    }
}

/// Where the slowest live replica would resume its feed. That of one being restored is unknown.
async fn oldest_frontier(control: &Control) -> Timestamp {
    let hosts: Vec<_> = control.map().sites(Role::Storage).cloned().collect();
    let reports = control.reports(&hosts).await.into_values();
    let replicas = reports.flat_map(|report| report.replicas);
    let frontiers = replicas.map(|replica| replica.frontier().unwrap_or_default());
    frontiers.min().unwrap_or(Timestamp::MAX)
}

/// Gives the time through which it trimmed.
async fn trim(
    journal: Arc<dyn Journal>,
    through: Timestamp,
    margin: Duration,
) -> CallResult<Timestamp> {
    let through = through.min(journal.status().await?.frontier.minus(margin));
    journal.trim(through).await?;
    Ok(through)
}
