//! `pg_stats`. No values are kept, so there are no lists of common ones and no histograms.

use std::sync::Arc;

use dsql_catalog::{ColumnStatistics, Table};
use dsql_types::Result;

use crate::definition::{Builder, Definition};
use crate::{SessionFacts, View};

/// Above this share of the rows, PostgreSQL gives the distinct values as a negative share.
const GROWING_SHARE: f64 = 0.1;

struct Item {
    table: Arc<Table>,
    name: String,
    rows: f64,
    column: ColumnStatistics,
}

fn all(view: View, _: &dyn SessionFacts) -> Result<Vec<Item>> {
    let mut items = Vec::new();
    for table in view.tables() {
        let Some(statistics) = view.namespace.catalog.statistics(table) else {
            continue;
        };
        let columns = table.columns.iter().zip(&statistics.columns);
        items.extend(
            columns
                .filter(|(column, _)| column.visible)
                .map(|(described, column)| Item {
                    table: Arc::clone(table),
                    name: described.name.clone(),
                    rows: statistics.rows,
                    column: *column,
                }),
        );
    }
    Ok(items)
}

pub(super) fn pg_stats() -> Definition {
    Builder::view(12_053, "pg_stats", all)
        .computed("schemaname", "name", |item, view| {
            Ok(view.schema_name(item.table.schema).to_owned())
        })
        .text("tablename", "name", |item| &item.table.name)
        .text("attname", "name", |item| &item.name)
        .constant("inherited", "bool", false)
        .column("null_frac", "float4", |item| item.column.null_share as f32)
        .column("avg_width", "int4", |item| {
            item.column.width_bytes.round() as i32
        })
        .column("n_distinct", "float4", |item| {
            match item.column.distinct / item.rows {
                share if share > GROWING_SHARE => -share as f32,
                _ => item.column.distinct as f32,
            }
        })
        .nulls(
            "most_common_vals _text, most_common_freqs _float4, histogram_bounds _text, \
             correlation float4, most_common_elems _text, most_common_elem_freqs _float4, \
             elem_count_histogram _float4",
        )
        .finish()
}
