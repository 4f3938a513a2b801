//! The disk of one journal process, in memory.

use std::collections::BTreeMap;
use std::sync::Arc;

use dsql_core::{JournalId, Result};
use dsql_journal::{LogStore, MemoryLog};
use parking_lot::Mutex;

use crate::JournalDisks;

#[derive(Default)]
pub struct MemoryDisks(Mutex<BTreeMap<JournalId, Arc<MemoryLog>>>);

impl JournalDisks for MemoryDisks {
    fn stored(&self) -> Result<Vec<JournalId>> {
        Ok(self.0.lock().keys().copied().collect())
    }

    fn open(&self, id: JournalId) -> Result<Arc<dyn LogStore>> {
        Ok(self.0.lock().entry(id).or_default().clone())
    }

    fn remove(&self, id: JournalId) -> Result<()> {
        self.0.lock().remove(&id);
        Ok(())
    }
}
