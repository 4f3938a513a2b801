//! Keeps the boundaries that were set by hand with their tables.
//!
//! A boundary is a key, and `TRUNCATE` and rewrites move an index to new keys. So every query
//! processor remembers what each boundary stands for. When the keys of one are no longer in use, it
//! is set again in the index's new keys and taken away from the old.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::time::Duration;

use bytes::Bytes;
use dsql_catalog::Catalog;
use dsql_control::{Kind, Sharding};
use dsql_core::limits::HISTORY;
use dsql_types::{Oid, Result, SortOrder, Type, key};
use tokio::time::{Instant, sleep};

use crate::Engine;

/// Each check is one read, and only while there are boundaries.
const CHECK_INTERVAL: Duration = Duration::from_millis(500);

pub(crate) type Anchors = BTreeMap<Bytes, Anchor>;

#[derive(Clone)]
pub(crate) enum Anchor {
    Known(Meaning),
    /// In no committed index since this time. It may be in that of an open transaction.
    Unknown(Instant),
}

#[derive(Clone)]
pub(crate) struct Meaning {
    table: Oid,
    index: Oid,
    /// Of the index's first key column. An expression has no position.
    position: Option<usize>,
    ty: Type,
    order: SortOrder,
    encoded: Bytes,
}

impl Engine {
    pub(crate) async fn keep_boundaries(&self) -> Infallible {
        loop {
            sleep(CHECK_INTERVAL).await;
            if let Some(sharding) = self.sharding.get()
                && let Err(error) = self.move_boundaries(&**sharding).await
            {
                tracing::warn!(%error, "could not move boundaries with their tables yet");
            }
        }
    }

    /// Learns what the boundaries stand for, and gives the catalog in which it looked.
    pub(crate) async fn anchor_boundaries(&self, sharding: &dyn Sharding) -> Result<Catalog> {
        let catalog = self.catalogs.catalog(&mut self.client.begin()).await?;
        let pinned: BTreeSet<_> = sharding.pinned().into_iter().map(|it| it.1).collect();
        let mut anchors = self.anchors.lock();
        anchors.retain(|key, _| pinned.contains(key));
        for key in pinned {
            let meaning = Meaning::of(&key, &catalog);
            let anchor = anchors.entry(key);
            let anchor = anchor.or_insert_with(|| Anchor::Unknown(Instant::now()));
            if let Some(meaning) = meaning {
                *anchor = Anchor::Known(meaning);
            }
        }
        Ok(catalog)
    }

    async fn move_boundaries(&self, sharding: &dyn Sharding) -> Result<()> {
        if sharding.pinned().is_empty() {
            return Ok(());
        }
        // Taken first, so that the catalog is no older than what these were learned from.
        let anchors = self.anchors.lock().clone();
        let catalog = self.anchor_boundaries(sharding).await?;
        let pinned = sharding.pinned();
        let mut wanted = BTreeSet::<(Kind, Bytes)>::new();
        let mut stale = Vec::new();
        for (kind, key) in pinned
            .iter()
            .filter(|it| catalog.locate_key(&it.1).is_none())
        {
            match anchors.get(key) {
                Some(Anchor::Known(meaning)) => {
                    let keys = meaning.keys_in(&catalog).unwrap_or_default();
                    wanted.extend(keys.into_iter().map(|key| (*kind, key.into())));
                }
                Some(Anchor::Unknown(since)) if since.elapsed() > HISTORY => {}
                Some(Anchor::Unknown(_)) | None => continue,
            }
            stale.push((*kind, key.clone()));
        }
        for (kind, key) in wanted {
            // The table may move again at any moment, and this catalog still knows the key.
            let meaning = Meaning::of(&key, &catalog).map(Anchor::Known);
            let outcome = sharding.split(kind, key.clone()).await;
            self.anchors.lock().extend(meaning.map(|it| (key, it)));
            match outcome {
                // Merging the stale ones may be what makes room.
                Err(dsql_core::Error::Limit(reason)) => {
                    tracing::warn!("a boundary is lost: {reason}")
                }
                outcome => outcome?,
            }
        }
        for (kind, key) in stale {
            sharding.merge(kind, key).await?;
        }
        Ok(())
    }
}

impl Meaning {
    fn of(boundary: &Bytes, catalog: &Catalog) -> Option<Self> {
        let (table, index, encoded) = catalog.locate_key(boundary)?;
        let first = index.keys.first()?;
        Some(Self {
            table: table.oid,
            index: index.oid,
            position: first.column(),
            ty: first.expr.ty,
            order: first.order,
            encoded: Bytes::copy_from_slice(encoded),
        })
    }

    /// `None` if the index is gone, or is now ordered by other values.
    fn keys_in(&self, catalog: &Catalog) -> Option<Vec<Vec<u8>>> {
        const ALIKE: [&[Type]; 2] = [
            &[Type::INT2, Type::INT4, Type::INT8],
            &[Type::TEXT, Type::VARCHAR],
        ];
        let index = catalog.table(self.table)?.index(self.index)?;
        let first = index.keys.first()?;
        let are_in = |types: &&[Type]| types.contains(&self.ty) && types.contains(&first.expr.ty);
        let is_alike = first.expr.ty == self.ty || ALIKE.iter().any(are_in);
        let value = key::decode(&mut &self.encoded[..], self.order).ok()?;
        (is_alike && first.column() == self.position).then(|| index.boundaries(&value))
    }
}
