//! What `ANALYZE` has learned about a table's rows.
//!
//! Statistics are an object of their own, with a new identifier each time. Saving them therefore
//! conflicts with nothing, not even with the table's writers or another `ANALYZE`, and still makes
//! every query processor plan anew.

use std::sync::Arc;

use dsql_core::Random;
use dsql_txn::{Transaction, WriteKind};
use dsql_types::{Oid, Result, Value};
use serde::{Deserialize, Serialize};

use crate::layout::{self, Page};
use crate::stored::{self, Stamp};
use crate::{Catalog, Object, StoreId, Table};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Statistics {
    pub oid: Oid,
    pub table: Oid,
    /// The store that was read. After `TRUNCATE` or a rewrite they no longer count.
    pub store: StoreId,
    pub rows: f64,
    /// By position. Empty if there were no rows.
    pub columns: Vec<ColumnStatistics>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct ColumnStatistics {
    pub null_share: f64,
    /// Not counting NULL.
    pub distinct: f64,
    /// The share of the rows that has a value of middling frequency. It stands in for a value
    /// that is not known, since a query seldom asks for the one that most rows have.
    pub typical_share: f64,
    /// The average size of a value as it is stored.
    pub width_bytes: f64,
    /// The most frequent values, each with its share of the rows.
    #[serde(default)]
    pub common: Vec<(Value, f64)>,
    /// From the least value to the greatest, with equally many rows between each two.
    #[serde(default)]
    pub histogram: Vec<Value>,
}

impl Catalog {
    pub fn statistics(&self, table: &Table) -> Option<&Arc<Statistics>> {
        let mut own = self
            .0
            .statistics
            .range((table.oid, 0)..=(table.oid, Oid::MAX));
        match self.object(own.next_back()?.1)? {
            Object::Statistics(found) if found.store == table.primary.as_ref()?.store => {
                Some(found)
            }
            _ => None,
        }
    }

    /// Also removes the table's earlier statistics, and those of tables that have been dropped.
    pub fn save_statistics(
        &mut self,
        new: Statistics,
        txn: &mut Transaction,
        random: &dyn Random,
    ) -> Result<()> {
        for (table, oid) in self.0.statistics.clone() {
            if table == new.table || self.table(table).is_none() {
                let stamp = stored::encode(Stamp(random.next_u64()), &())?;
                txn.delete(&layout::descriptor(oid), WriteKind::Blind)?;
                txn.put(&Page::of(oid).key(), &stamp, WriteKind::Blind)?;
                self.remove(oid);
            }
        }
        self.save(Object::Statistics(Arc::new(new)), txn, random)
    }
}
