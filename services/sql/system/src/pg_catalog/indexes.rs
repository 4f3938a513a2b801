//! `pg_index` and `pg_indexes`. The index that keys a table with no primary key is not shown.

use std::sync::Arc;

use dsql_catalog::{Index, IndexKey, ReplicaIdentity, Table};
use dsql_types::Result;

use super::{operator_classes, types};
use crate::definition::{Builder, Definition, vector};
use crate::{SessionFacts, View, deparse};

/// The bits of `indoption`.
const DESCENDING: i32 = 1;
const NULLS_FIRST: i32 = 2;

pub(super) struct Item {
    pub table: Arc<Table>,
    /// Counts along [`Table::named_indexes`].
    number: usize,
}

impl Item {
    pub fn index(&self) -> &Index {
        let index = self.table.named_indexes().nth(self.number);
        index.expect("an item keeps the description that it was made from")
    }
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_index(), pg_indexes()]
}

pub(super) fn all(view: View, _: &dyn SessionFacts) -> Result<Vec<Item>> {
    let items = view.tables().flat_map(|table| {
        (0..table.named_indexes().count()).map(move |number| Item {
            table: Arc::clone(table),
            number,
        })
    });
    Ok(items.collect())
}

fn pg_index() -> Definition {
    Builder::table(2610, "pg_index", all)
        .column("indexrelid", "oid", |item| item.index().oid)
        .column("indrelid", "oid", |item| item.table.oid)
        .column("indnatts", "int2", |item| {
            item.index().keys.len() + item.index().include.len()
        })
        .column("indnkeyatts", "int2", |item| item.index().keys.len())
        .column("indisunique", "bool", |item| item.index().is_shown_unique())
        .column("indnullsnotdistinct", "bool", |item| {
            !item.index().nulls_distinct
        })
        .column("indisprimary", "bool", |item| {
            item.index()
                .constraint
                .is_some_and(|constraint| constraint.primary)
        })
        .column("indisexclusion", "bool", |item| item.index().is_exclusion())
        .column("indimmediate", "bool", |item| !item.index().is_deferrable())
        .column("indisclustered", "bool", |item| {
            item.table.tuning.clustered_on == Some(item.index().oid)
        })
        .column("indisvalid", "bool", |item| item.index().readable)
        .constant("indcheckxmin", "bool", false)
        .constant("indisready", "bool", true)
        .constant("indislive", "bool", true)
        .column("indisreplident", "bool", |item| {
            item.table.tuning.replica_identity == ReplicaIdentity::Index(item.index().oid)
        })
        .computed("indkey", "int2vector", |item, _| {
            let index = item.index();
            let keys = index.keys.iter().map(|key| key.column().unwrap_or(0));
            vector(keys.chain(index.include.iter().copied()))
        })
        .computed("indcollation", "oidvector", |item, view| {
            let collation = |key: &IndexKey| match key.column() {
                Some(position) => types::column_collation(&item.table.columns[position], view),
                None => view.io().names.base_type(key.expr.ty).map(types::collation),
            };
            let collations = item.index().keys.iter().map(collation);
            vector(collations.collect::<Result<Vec<_>>>()?)
        })
        .computed("indclass", "oidvector", |item, view| {
            vector(operator_classes::of_index(item.index(), view)?)
        })
        .computed("indoption", "int2vector", |item, _| {
            let index = item.index();
            vector(index.keys.iter().map(|key| {
                i32::from(key.order.descending) * DESCENDING
                    + i32::from(key.order.nulls_first) * NULLS_FIRST
            }))
        })
        .computed("indexprs", "pg_node_tree", |item, _| {
            let index = item.index();
            let computed = index.keys.iter().filter(|key| key.column().is_none());
            deparse::node_tree(computed.map(|key| &key.expr))
        })
        .computed("indpred", "pg_node_tree", |item, _| {
            deparse::node_tree(&item.index().predicate)
        })
        .finish()
}

fn pg_indexes() -> Definition {
    Builder::view(12_043, "pg_indexes", all)
        .computed("schemaname", "name", |item, view| {
            Ok(view.schema_name(item.table.schema).to_owned())
        })
        .text("tablename", "name", |item| &item.table.name)
        .text("indexname", "name", |item| &item.index().name)
        .nulls("tablespace name")
        .computed("indexdef", "text", |item, view| {
            deparse::Deparser::new(view, &item.table, false).index(item.index())
        })
        .finish()
}
