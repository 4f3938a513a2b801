//! The status page, and the watcher that keeps the last minutes of heat for it.
//!
//! The page is three fixed files. Its script fetches `/status` and `/heat`, and puts what they say
//! into the page only as text.

mod frame;
mod heat_map;
mod picture;

use std::collections::VecDeque;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use anyhow::Result;
use dsql_catalog::{Catalog, CatalogCache};
use dsql_control::{Decision, ShardFigures, Sharding, read_decisions};
use dsql_txn::Client;
use parking_lot::Mutex;
use tokio::time::{MissedTickBehavior, interval, timeout};

use self::frame::Frame;
pub use self::picture::Picture;
use self::picture::Sources;

/// Each with its path and its type.
pub const FILES: [(&str, &str, &str); 4] = [
    ("/", "text/html; charset=utf-8", include_str!("index.html")),
    ("/page.css", "text/css", include_str!("page.css")),
    ("/page.js", "text/javascript", include_str!("page.js")),
    (
        "/heat-map.js",
        "text/javascript",
        include_str!("heat-map.js"),
    ),
];

/// Five minutes: long enough to show a split, and the merge after it.
const FRAME_INTERVAL: Duration = Duration::from_secs(2);
const FRAMES: usize = 150;

const SHOWN_DECISIONS: usize = 50;

/// The page matters most when the database is down, so it waits no longer for a read.
const READ_PATIENCE: Duration = Duration::from_secs(2);

/// It shows nothing until it is started.
#[derive(Default)]
pub struct Watcher(OnceLock<Arc<Watched>>);

struct Watched {
    sharding: Arc<dyn Sharding>,
    client: Client,
    catalogs: CatalogCache,
    seen: Mutex<Seen>,
}

#[derive(Clone, Default)]
struct Seen {
    /// Oldest first.
    frames: VecDeque<Arc<Frame>>,
    shards: Arc<[ShardFigures]>,
    /// The last that could be read.
    catalog: Option<Catalog>,
    decisions: Vec<Decision>,
}

impl Watcher {
    /// Watches on the current runtime for as long as that lasts.
    pub fn start(&self, sharding: Arc<dyn Sharding>, client: Client) {
        let watched = self.0.get_or_init(|| {
            Arc::new(Watched {
                catalogs: CatalogCache::new(client.clone(), Vec::new()),
                seen: Mutex::default(),
                sharding,
                client,
            })
        });
        tokio::spawn(Arc::clone(watched).take_frames());
    }

    /// Without `show_keys` it names tables, but no value that is stored in them.
    pub async fn picture(&self, show_keys: bool) -> Option<Picture> {
        let watched = self.0.get()?;
        let reading = timeout(READ_PATIENCE, watched.read_database());
        let (_, conflicts) = futures::join!(reading, watched.sharding.conflicts());
        let seen = watched.seen.lock().clone();
        let now = watched.client.environment().clock.now();
        let draw = move || {
            Picture::new(&Sources {
                now,
                frames: &Vec::from(seen.frames),
                shards: &seen.shards,
                catalog: &seen.catalog.unwrap_or_else(|| Catalog::new(Vec::new())),
                decisions: &seen.decisions,
                conflicts: &conflicts,
                show_keys,
            })
        };
        tokio::task::spawn_blocking(draw).await.ok()
    }
}

impl Watched {
    async fn take_frames(self: Arc<Self>) {
        let mut ticks = interval(FRAME_INTERVAL);
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            ticks.tick().await;
            let shards = self.sharding.shards().await;
            let frame = Frame::new(self.client.environment().clock.now(), &shards);
            let mut seen = self.seen.lock();
            if seen.frames.len() == FRAMES {
                seen.frames.pop_front();
            }
            seen.frames.push_back(Arc::new(frame));
            seen.shards = shards.into();
        }
    }

    async fn read_database(&self) -> Result<()> {
        let mut txn = self.client.begin();
        let catalog = self.catalogs.catalog(&mut txn).await?;
        let decisions = read_decisions(&mut txn, SHOWN_DECISIONS).await?;
        let mut seen = self.seen.lock();
        seen.catalog = Some(catalog);
        seen.decisions = decisions.into_iter().map(|(_, it)| it).collect();
        Ok(())
    }
}
