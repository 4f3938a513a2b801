//! The shards of a database that is linked into one process.
//!
//! They are real replicas on the one host, and change as those of a cluster do: the new ones are
//! built, and then the old ones narrow. The one adjudicator only counts each of its ranges apart.

use std::collections::BTreeSet;
use std::sync::Arc;

use async_trait::async_trait;
use bytes::Bytes;
use dsql_adjudicator::AdjudicatorHandle;
use dsql_control::{Kind, ShardFigures, Sharding, check_boundary};
use dsql_core::{Address, Error, HotConflict, JournalId, KeyRange, Result, Site, Storage};
use dsql_storage::ShardId;
use parking_lot::Mutex;
use tokio::runtime::Handle;

use crate::Meter;

/// Every shard follows a feed on the thread that commits.
const MAX_BOUNDARIES: usize = 256;

/// All were set by hand.
pub type Boundaries = BTreeSet<(Kind, Bytes)>;

/// Stores the boundaries for the next start.
pub type SaveBoundaries = Box<dyn Fn(&Boundaries) -> Result<()> + Send + Sync>;

/// Clones share everything.
#[derive(Clone)]
pub struct Solo(Arc<Shared>);

struct Shared {
    storage: Arc<Meter>,
    adjudicator: Arc<AdjudicatorHandle>,
    /// Where replicas follow their feeds.
    runtime: Handle,
    save: SaveBoundaries,
    layout: Mutex<Layout>,
    /// Held during a change. It has the id of the next new shard.
    changing: tokio::sync::Mutex<u64>,
}

#[derive(Clone, Default)]
struct Layout {
    boundaries: Boundaries,
    shards: Vec<(ShardId, KeyRange)>,
}

impl Solo {
    /// Returns once the replicas have been restored and have caught up.
    pub async fn start(
        storage: Arc<Meter>,
        adjudicator: Arc<AdjudicatorHandle>,
        runtime: Handle,
        boundaries: Boundaries,
        save: SaveBoundaries,
    ) -> Result<Self> {
        let shared = Shared {
            storage,
            adjudicator,
            runtime,
            save,
            layout: Mutex::default(),
            changing: tokio::sync::Mutex::default(),
        };
        let layout = shared.plan(boundaries, &mut *shared.changing.lock().await);
        shared.build(&layout).await?;
        shared.switch_to(layout)?;
        Ok(Self(Arc::new(shared)))
    }

    /// It runs in a task of its own, so that a cancelled statement leaves nothing half done.
    async fn change(&self, kind: Kind, key: Bytes, is_wanted: bool) -> Result<()> {
        check_boundary(&key)?;
        let shared = Arc::clone(&self.0);
        let change = async move { shared.change((kind, key), is_wanted).await };
        let stopped = |_| Error::Unavailable("the database is stopping".into());
        self.0.runtime.spawn(change).await.map_err(stopped)?
    }
}

impl Shared {
    async fn change(&self, boundary: (Kind, Bytes), is_wanted: bool) -> Result<()> {
        let mut next_id = self.changing.lock().await;
        let mut boundaries = self.layout.lock().boundaries.clone();
        let is_changed = match is_wanted {
            true => !boundary.1.is_empty() && boundaries.insert(boundary),
            false => boundaries.remove(&boundary),
        };
        if !is_changed {
            return Ok(());
        }
        if boundaries.len() > MAX_BOUNDARIES {
            return Err(Error::Limit(format!(
                "a database in one process cannot have more than {MAX_BOUNDARIES} boundaries"
            )));
        }
        let first_new = ShardId(*next_id);
        let layout = self.plan(boundaries, &mut next_id);
        let built = self.build(&layout).await;
        if let Err(error) = built.and_then(|()| (self.save)(&layout.boundaries)) {
            for (id, _) in layout.shards.iter().filter(|(id, _)| *id >= first_new) {
                self.storage.host().remove(*id);
            }
            return Err(error);
        }
        self.switch_to(layout)
    }

    /// A range keeps the replica that starts where it does, unless that is too short.
    fn plan(&self, boundaries: Boundaries, next_id: &mut u64) -> Layout {
        let old = self.layout.lock().shards.clone();
        let assign = |range: KeyRange| {
            let mut old = old.iter();
            let kept = old.find(|(_, old)| old.start == range.start && old.covers(&range));
            let id = kept.map_or(ShardId(*next_id), |(id, _)| *id);
            *next_id += u64::from(kept.is_none());
            (id, range)
        };
        let ranges = ranges(&boundaries, Kind::Storage);
        let shards = ranges.into_iter().map(assign).collect();
        Layout { boundaries, shards }
    }

    async fn build(&self, layout: &Layout) -> Result<()> {
        let host = self.storage.host();
        let mut replicas: Vec<_> = (host.stats().iter())
            .filter_map(|held| host.replica(held.id))
            .collect();
        for (id, range) in &layout.shards {
            if host.replica(*id).is_none() {
                let _entered = self.runtime.enter();
                replicas.push(host.add(*id, range.clone())?);
            }
        }
        for replica in &replicas {
            replica.ready().await?;
        }
        // The old ones too, so that their history meets that of the new ones.
        let present = self.adjudicator.frontier().get();
        for replica in &replicas {
            replica.get(present, &[]).await?;
        }
        Ok(())
    }

    fn switch_to(&self, layout: Layout) -> Result<()> {
        let host = self.storage.host();
        for held in host.stats() {
            match layout.shards.iter().find(|(id, _)| *id == held.id) {
                Some((_, range)) if *range == held.range => {}
                Some((_, range)) => host.narrow(held.id, range.clone())?,
                None => host.retire(held.id),
            }
        }
        let owned = ranges(&layout.boundaries, Kind::Adjudicator);
        self.adjudicator.measure(JournalId::FIRST, owned);
        *self.layout.lock() = layout;
        Ok(())
    }
}

fn ranges(boundaries: &Boundaries, kind: Kind) -> Vec<KeyRange> {
    let keys = boundaries.iter().filter(|it| it.0 == kind);
    let ends = keys.map(|(_, key)| key.clone()).chain([KeyRange::END]);
    let mut start = Bytes::new();
    ends.map(|end| KeyRange::new(std::mem::replace(&mut start, end.clone()), end))
        .collect()
}

#[async_trait]
impl Sharding for Solo {
    async fn shards(&self) -> Vec<ShardFigures> {
        let here = Site {
            address: Address::default(),
            zone: String::new(),
        };
        let Layout { boundaries, shards } = self.0.layout.lock().clone();
        let (replicas, report) = (self.0.storage.replicas(), self.0.adjudicator.report());
        let stored = shards.into_iter().map(|(ShardId(id), range)| {
            let copies = [(&here, replicas.iter().find(|it| it.shard == id))];
            ShardFigures::of_storage(id, range, &copies, None)
        });
        let owned = ranges(&boundaries, Kind::Adjudicator)
            .into_iter()
            .map(|range| {
                let heat = report.ranges.iter().find(|it| it.range == range);
                ShardFigures::of_adjudicator(report.id, range, std::slice::from_ref(&here), heat)
            });
        let figures = stored.chain(owned).map(|figures| ShardFigures {
            by_hand: !figures.range.start.is_empty(),
            ..figures
        });
        figures.collect()
    }

    async fn conflicts(&self) -> Vec<HotConflict> {
        self.0.adjudicator.report().conflicts
    }

    fn pinned(&self) -> Boundaries {
        self.0.layout.lock().boundaries.clone()
    }

    async fn split(&self, kind: Kind, key: Bytes) -> Result<()> {
        self.change(kind, key, true).await
    }

    async fn merge(&self, kind: Kind, key: Bytes) -> Result<()> {
        self.change(kind, key, false).await
    }
}
