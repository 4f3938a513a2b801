//! Brings a copy of the catalog to another time, earlier or later, by reading what differs.
//!
//! Descriptors are grouped in pages of OIDs, each with a stamp. A load reads all the pages'
//! stamps, then the descriptors of the pages whose stamp differs, and decodes only those whose
//! own stamp differs.

use std::collections::BTreeSet;

use dsql_core::{Entry, KeyRange, Mutation};
use dsql_txn::Transaction;
use dsql_types::{Oid, Result};

use crate::layout::{self, Page};
use crate::{Catalog, Object, stored};

impl Catalog {
    /// Makes this the catalog as of the start time of `txn`, which must not have changed it.
    pub(crate) async fn load(&mut self, txn: &mut Transaction) -> Result<()> {
        let mut vanished: BTreeSet<Page> = self.0.page_stamps.keys().copied().collect();
        for entry in stored::read_range(txn, Page::all()).await? {
            let page = Page(number_of(&entry.key)?);
            let stamp = stored::stamp(&entry.value)?;
            vanished.remove(&page);
            if self.0.page_stamps.get(&page) != Some(&stamp) {
                let descriptors = stored::read_range(txn, page.descriptors()).await?;
                self.replace_page(page, &descriptors)?;
                self.contents_mut().page_stamps.insert(page, stamp);
            }
        }
        for page in vanished {
            self.replace_page(page, &[])?;
            self.contents_mut().page_stamps.remove(&page);
        }
        self.contents_mut().version = txn.catalog_version().await?;
        Ok(())
    }

    /// The keys whose writes [`Self::follow`] takes.
    pub fn descriptor_keys() -> KeyRange {
        layout::descriptors()
    }

    /// For a reader of the log, which sees each write to a descriptor. Gives the object's OID.
    pub fn follow(&mut self, write: Mutation<'_>) -> Result<Oid> {
        let oid = number_of(write.key)?;
        match write.value {
            Some(record) => self.insert(stored::decode::<Object>(record)?),
            None => self.remove(oid),
        }
        Ok(oid)
    }

    fn replace_page(&mut self, page: Page, descriptors: &[Entry]) -> Result<()> {
        let known = self.0.descriptor_stamps.range(page.oids());
        let mut vanished: BTreeSet<_> = known.map(|(oid, _)| *oid).collect();
        for entry in descriptors {
            let oid = number_of(&entry.key)?;
            let stamp = stored::stamp(&entry.value)?;
            vanished.remove(&oid);
            if self.0.descriptor_stamps.get(&oid) != Some(&stamp) {
                self.insert(stored::decode::<Object>(&entry.value)?);
                self.contents_mut().descriptor_stamps.insert(oid, stamp);
            }
        }
        for oid in vanished {
            self.remove(oid);
            self.contents_mut().descriptor_stamps.remove(&oid);
        }
        Ok(())
    }
}

fn number_of(key: &[u8]) -> Result<u32> {
    layout::number_in(key).ok_or_else(|| stored::corrupt("its key is cut short"))
}
