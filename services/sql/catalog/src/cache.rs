//! A query processor's copies of the catalog.
//!
//! Storage tells a transaction the catalog's version as of its start time, and copies are kept by
//! that version. A copy is therefore never stale, and nothing needs to be invalidated.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dsql_core::Timestamp;
use dsql_txn::{Client, Transaction};
use dsql_types::{Result, SqlState};
use parking_lot::Mutex;

use crate::{Annotation, Catalog, Database, Schema, Table};

/// A transaction asks as it starts, so only those that raced with DDL want an older version.
const KEPT_VERSIONS: usize = 8;

/// The databases of a new cluster, with their OIDs and those of their `public` schemas.
const FIRST_DATABASES: [(&str, u32, u32); 3] = [
    ("postgres", 5, 2200),
    ("template1", 1, 2201),
    ("template0", 4, 2202),
];

/// Added to one of those OIDs, it gives that of the object's annotation.
const FIRST_ANNOTATIONS: u32 = 14_000;

thread_local! {
    /// The copy that this thread last used, with the identifier of its cache.
    static LAST_USED: RefCell<Option<(u64, Catalog)>> = const { RefCell::new(None) };
}

/// Shared by all sessions of a query processor.
pub struct CatalogCache {
    /// Tells apart the caches of a process that simulates several query processors.
    id: u64,
    client: Client,
    system: Catalog,
    /// The most recently loaded first.
    recent: Mutex<VecDeque<Catalog>>,
    /// Held during a load, so that one serves all who wait for the same version.
    loading: tokio::sync::Mutex<()>,
}

impl CatalogCache {
    /// `system` is the relations of `pg_catalog` and `sys`, which every database has.
    pub fn new(client: Client, system: Vec<Table>) -> Self {
        static CACHES: AtomicU64 = AtomicU64::new(0);
        Self {
            id: CACHES.fetch_add(1, Ordering::Relaxed),
            client,
            system: Catalog::new(system),
            recent: Mutex::default(),
            loading: tokio::sync::Mutex::default(),
        }
    }

    /// Creates the database `postgres` if this is a new cluster. Safe to race.
    pub async fn bootstrap(&self) -> Result<()> {
        match self.create_first_databases().await {
            // Another query processor got there first, which the second look confirms.
            Err(error) if error.code == SqlState::SERIALIZATION_FAILURE => {
                self.create_first_databases().await
            }
            result => result,
        }
    }

    async fn create_first_databases(&self) -> Result<()> {
        let mut txn = self.client.begin();
        let mut catalog = self.catalog(&mut txn).await?;
        if !catalog.0.page_stamps.is_empty() {
            return Ok(());
        }
        let random = &*self.client.environment().random;
        for (name, oid, public) in FIRST_DATABASES {
            let database = Database {
                is_template: name != "postgres",
                allow_connections: name != "template0",
                ..Database::new(oid, name)
            };
            catalog.save(database.into(), &mut txn, random)?;
            catalog.save(Schema::new(public, oid, "public").into(), &mut txn, random)?;
            let of_public = Annotation::of_public_schema(FIRST_ANNOTATIONS + public, public);
            catalog.save(of_public.into(), &mut txn, random)?;
            if name != "postgres" {
                let of_template = Annotation::of_template(FIRST_ANNOTATIONS + oid, oid);
                catalog.save(of_template.into(), &mut txn, random)?;
            }
        }
        txn.commit().await?;
        Ok(())
    }

    /// The catalog as of the transaction's start time. Ask before the transaction changes it.
    pub async fn catalog(&self, txn: &mut Transaction) -> Result<Catalog> {
        let version = txn.catalog_version().await?;
        let hit = LAST_USED.with_borrow(|last| match last {
            Some((id, catalog)) if *id == self.id && catalog.version() == version => {
                Some(catalog.clone())
            }
            _ => None,
        });
        if let Some(catalog) = hit {
            return Ok(catalog);
        }
        let shared = match self.kept(version) {
            Some(catalog) => catalog,
            // Boxed, so that the future of a hit stays small.
            None => Box::pin(self.load(version, txn)).await?,
        };
        // The thread gets a reference count of its own, so that hits share no cache line.
        let catalog = Catalog(Arc::new((*shared.0).clone()));
        LAST_USED.set(Some((self.id, catalog.clone())));
        Ok(catalog)
    }

    fn kept(&self, version: Timestamp) -> Option<Catalog> {
        let recent = self.recent.lock();
        recent
            .iter()
            .find(|kept| kept.version() == version)
            .cloned()
    }

    async fn load(&self, version: Timestamp, txn: &mut Transaction) -> Result<Catalog> {
        let _loading = self.loading.lock().await;
        if let Some(catalog) = self.kept(version) {
            return Ok(catalog);
        }
        let mut catalog = self.recent.lock().front().unwrap_or(&self.system).clone();
        catalog.load(txn).await?;
        let mut recent = self.recent.lock();
        recent.push_front(catalog.clone());
        recent.truncate(KEPT_VERSIONS);
        Ok(catalog)
    }
}
