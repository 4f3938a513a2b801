//! What the archive held before each merge, kept for the retention window.
//!
//! A merge loses the times between its runs. So it first writes a *chapter*: a copy of the manifest
//! that it merges from. Every segment is then in a chapter or in the newest manifest, next to the
//! runs that lead up to it, and restoring an old time reads no more runs than restoring the newest.
//!
//! Chapters are found by listing, so the manifest does not grow with the window. One whose merge
//! lost a race does no harm, since it is a true copy too.

use std::sync::Arc;
use std::time::Duration;

use dsql_core::{Error, Result, Timestamp};

use crate::ObjectArchive;
use crate::manifest::{self, HISTORY, History, Manifest};

/// The window may be longer than asked by one part in so many. It then moves in few steps, each of
/// which costs a listing of every object.
const SLACK_PARTS: u32 = 16;

/// The times that can be restored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    /// Zero if it reaches back to the database's creation.
    pub from: Timestamp,
    pub through: Timestamp,
    /// If the database began as a restore, the time that it was restored from. Its first rows then
    /// count as written before every other time, whatever its clocks say.
    pub restored_from: Timestamp,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Chapter {
    pub generation: u64,
    /// Where its last run ends.
    pub through: Timestamp,
}

impl ObjectArchive {
    pub async fn window(&self) -> Result<Window> {
        Ok(window_of(&*self.refresh().await?))
    }
}

fn window_of(manifest: &Manifest) -> Window {
    let history = manifest.history.unwrap_or(History::starting_at(manifest));
    Window {
        from: history.from,
        through: manifest.through,
        restored_from: manifest.restored_from,
    }
}

impl Chapter {
    /// The chapter of the merge that began the manifest's generation.
    pub fn before(manifest: &Manifest) -> Option<Self> {
        Some(Self {
            generation: manifest.generation.checked_sub(1)?,
            through: manifest.merged_through(),
        })
    }

    fn parse(name: &str) -> Option<Self> {
        let (HISTORY, generation) = manifest::parse_name(name)? else {
            return None;
        };
        let through = Timestamp(name.split_once('-')?.1.parse().ok()?);
        Some(Self {
            generation,
            through,
        })
    }

    fn name(self) -> String {
        format!("{HISTORY}/{:020}-{:020}", self.generation, self.through.0)
    }

    pub async fn read(self, archive: &ObjectArchive) -> Result<Manifest> {
        let (store, name) = (&archive.store, self.name());
        let Some(object) = store.get(&name).await? else {
            let history = archive.refresh().await?.history;
            return Err(match history {
                Some(history) if history.generation <= self.generation => {
                    store.unreadable(&name, "it is missing")
                }
                _ => store.unavailable("read", &name, "it has passed its retention"),
            });
        };
        Manifest::decode(&object, &name).map_err(|problem| store.unreadable(&name, problem))
    }
}

pub async fn write_chapter(archive: &ObjectArchive, manifest: &Manifest) -> Result<()> {
    let chapter = Chapter {
        generation: manifest.generation,
        through: manifest.runs_through(),
    };
    let copy = Manifest {
        retired: Vec::new(),
        ..manifest.clone()
    };
    let name = chapter.name();
    archive.store.put(&name, copy.encode(&name)).await
}

/// The chapters of the merges that `newest` retains, oldest first.
pub async fn list(archive: &ObjectArchive, newest: &Manifest) -> Result<Vec<Chapter>> {
    let Some(history) = newest.history else {
        return Ok(Vec::new());
    };
    let retained = history.generation..newest.generation;
    let names = archive.store.list(HISTORY).await?;
    let chapters = names.iter().filter_map(|name| Chapter::parse(name));
    let chapters = chapters.filter(|chapter| retained.contains(&chapter.generation));
    Ok(chapters.collect())
}

/// Every object of the window is listed by this manifest, or was written after it.
pub async fn oldest_chapter(
    archive: &ObjectArchive,
    newest: &Manifest,
) -> Result<Option<Manifest>> {
    let Some(history) = newest.history else {
        return Ok(None);
    };
    match list(archive, newest).await?.first() {
        Some(chapter) if chapter.generation == history.generation => {
            chapter.read(archive).await.map(Some)
        }
        _ if archive.refresh().await?.history == newest.history => {
            let name = format!("{HISTORY}/{:020}-*", history.generation);
            Err(archive.store.unreadable(&name, "it is missing"))
        }
        _ => Err((archive.store).unavailable("read", HISTORY, "its window has just moved")),
    }
}

/// A manifest whose runs give the state at `time`, and the commits that follow it, if any do.
pub async fn manifest_at(archive: &ObjectArchive, time: Timestamp) -> Result<Arc<Manifest>> {
    let newest = archive.refresh().await?;
    let from = window_of(&newest).from;
    if time < from {
        return Err(Error::Limit(format!(
            "the archive at {} keeps nothing from before {from}, so not {time}",
            archive.store.location
        )));
    }
    if newest.merged_through() <= time {
        return Ok(newest);
    }
    let chapters = list(archive, &newest).await?;
    let mut found = match chapters.iter().find(|chapter| chapter.through > time) {
        Some(chapter) => Arc::new(chapter.read(archive).await?),
        None => newest,
    };
    // The listing lacked a chapter. Asking for it by name gives the right error.
    while found.merged_through() > time
        && let Some(previous) = Chapter::before(&found)
    {
        found = Arc::new(previous.read(archive).await?);
    }
    Ok(found)
}

/// Gives up the chapters that no time within `retention` needs.
pub async fn shorten(archive: &ObjectArchive, retention: Duration) -> Result<()> {
    let newest = archive.known.borrow().clone();
    let horizon = archive.environment.clock.now().minus(retention);
    let is_due = |history: &History| history.from < horizon.minus(retention / SLACK_PARTS);
    let Some(history) = newest.history.filter(is_due) else {
        return Ok(());
    };
    let chapters = list(archive, &newest).await?;
    let shorter = match chapters.iter().find(|chapter| chapter.through > horizon) {
        Some(first) if first.generation == history.generation => return Ok(()),
        Some(first) => History::starting_at(&first.read(archive).await?),
        None => History::starting_at(&newest),
    };
    let change = |manifest: &Manifest| {
        let is_later = manifest.history?.generation < shorter.generation;
        is_later.then(|| Manifest {
            history: Some(shorter).filter(|it| it.generation < manifest.generation),
            ..manifest.clone()
        })
    };
    archive.publish(change).await
}
