//! The archiver role: it fills an archive, and trims the journals behind it.
//!
//! Trimming behind the archive is always safe. It is held back further only to spare others: a
//! client that looks for a lost outcome, and a storage replica that would have to restore again.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use dsql_archiver::{ArchiverConfig, ObjectArchive};
use dsql_control::Control;
use dsql_core::{CallResult, Directory, Journal, Role, Timestamp};
use dsql_routing::Router;
use futures::future::join_all;
use tokio::time::sleep;

use crate::keeper::Keeper;
use crate::process::Parts;
use crate::volumes::Volumes;
use crate::{Context, Node};

/// Each trim is a write to every journal, and frees nothing until a whole file can go.
const TRIM_INTERVAL: Duration = Duration::from_secs(5);

/// A short margin gets more frequent trims, down to this.
const MIN_TRIM_INTERVAL: Duration = Duration::from_millis(100);

/// What a journal should always keep. It outlasts a commit's tries and the search for its outcome.
pub const TRIM_MARGIN: Duration = Duration::from_secs(30);

/// The furthest that a reader may hold trimming back, so that a stuck one fills no disk.
const MAX_HOLD: Duration = Duration::from_secs(10 * 60);

/// Any number may share one archive. Journals keep their last `margin`: see [`TRIM_MARGIN`].
pub fn archiver(
    context: Context,
    archive: Arc<ObjectArchive>,
    config: ArchiverConfig,
    margin: Duration,
) -> Node {
    archiver_of(context, archive, config, margin, false)
}

/// As [`archiver`], but `archive` is on a volume of this process's own. There should be one in
/// each zone. Journals are trimmed only behind two of them, unless there is just one zone.
pub fn cluster_archiver(
    context: Context,
    archive: Arc<ObjectArchive>,
    config: ArchiverConfig,
    margin: Duration,
) -> Node {
    archiver_of(context, archive, config, margin, true)
}

fn archiver_of(
    context: Context,
    archive: Arc<ObjectArchive>,
    config: ArchiverConfig,
    margin: Duration,
    is_on_own_volume: bool,
) -> Node {
    Node::new(|process| async move {
        let router = context.connect(None).await?;
        let control = context.control_through(router.clone());
        let volumes = is_on_own_volume.then(|| Volumes::new(context.clone(), control.clone()));
        let (keeper, volumes) = (Keeper::new(archive), volumes.as_ref());
        process.start(Parts::Archiver(keeper.clone()));
        let archiving = keeper.run(&router, config, volumes);
        let trimming = keep_trimming(&keeper.archive, volumes, &router, &control, margin);
        let listed = process.stay_listed(&router, Role::Archiver, &context.site);
        // A cluster need have no control processes, and then its steps are finished here.
        match futures::join!(archiving, trimming, listed, control.run()).0 {}
    })
}

async fn keep_trimming(
    archive: &ObjectArchive,
    volumes: Option<&Volumes>,
    router: &Router,
    control: &Control,
    margin: Duration,
) -> Infallible {
    let mut trimmed = Timestamp::ZERO;
    loop {
        sleep(margin.clamp(MIN_TRIM_INTERVAL, TRIM_INTERVAL)).await;
        let (archived, slowest_volume) = match volumes {
            None => (archive.through(), Timestamp::MAX),
            Some(volumes) => {
                let survey = volumes.survey().await;
                let slowest = survey.iter().map(|volume| volume.through).min();
                (volumes.safe_through(&survey), slowest.unwrap_or_default())
            }
        };
        if archived <= trimmed {
            continue;
        }
        let slowest = oldest_frontier(control).await.min(slowest_volume);
        let needed = slowest.max(archived.minus(MAX_HOLD));
        let through = archived.min(needed);
        let ids: Vec<_> = router.map().adjudicators.keys().copied().collect();
        let trims = ids
            .into_iter()
            .map(|id| trim(router.journal(id), through, margin));
        // A journal that cannot be reached is made up for in a later round.
        let reached = join_all(trims).await.into_iter();
        let least = reached.map(Result::unwrap_or_default).min();
        trimmed = trimmed.max(least.unwrap_or_default());
        if let Err(error) = router.retire_journals(trimmed).await {
            tracing::warn!(%error, "could not retire a sealed journal yet");
        }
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
