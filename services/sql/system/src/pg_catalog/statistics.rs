//! `pg_stats`, and the `pg_stat_*` views of tables and indexes.
//!
//! The values in `pg_stats` are text, and a histogram covers the common ones too. Nothing counts
//! the uses of one table, so those figures are NULL.

use std::sync::Arc;

use dsql_catalog::{ColumnStatistics, FIRST_USER_OID, Table};
use dsql_types::{Oid, Result, Type, Value, text};

use super::indexes;
use super::relations::is_view;
use crate::definition::{Builder, Definition, Items};
use crate::{SessionFacts, View};

/// Above this share of the rows, PostgreSQL gives the distinct values as a negative share.
const GROWING_SHARE: f64 = 0.1;

const INDEX_USES: &str = "idx_scan int8, idx_tup_read int8, idx_tup_fetch int8";
const INDEX_READS: &str = "idx_blks_read int8, idx_blks_hit int8";

struct Item {
    table: Arc<Table>,
    name: String,
    ty: Type,
    rows: f64,
    column: ColumnStatistics,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![
        pg_stats(),
        table_uses(12_142, "pg_stat_all_tables", |view, _| {
            Ok(stored_tables(view, 0))
        }),
        table_uses(12_161, "pg_stat_user_tables", |view, _| {
            Ok(stored_tables(view, FIRST_USER_OID))
        }),
        table_reads(12_170, "pg_statio_all_tables", |view, _| {
            Ok(stored_tables(view, 0))
        }),
        table_reads(12_179, "pg_statio_user_tables", |view, _| {
            Ok(stored_tables(view, FIRST_USER_OID))
        }),
        of_indexes(12_183, "pg_stat_all_indexes", INDEX_USES),
        of_indexes(12_192, "pg_stat_user_indexes", INDEX_USES),
        of_indexes(12_196, "pg_statio_all_indexes", INDEX_READS),
        of_indexes(12_205, "pg_statio_user_indexes", INDEX_READS),
    ]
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
                    ty: described.ty,
                    rows: statistics.rows,
                    column: column.clone(),
                }),
        );
    }
    Ok(items)
}

fn pg_stats() -> Definition {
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
        .computed("most_common_vals", "_text", |item, view| {
            let values = item.column.common.iter().map(|(value, _)| value);
            as_texts(values, item.ty, view)
        })
        .column("most_common_freqs", "_float4", |item| {
            let shares = item.column.common.iter().map(|(_, share)| *share as f32);
            Some(shares.collect::<Vec<f32>>()).filter(|shares| !shares.is_empty())
        })
        .computed("histogram_bounds", "_text", |item, view| {
            as_texts(item.column.histogram.iter(), item.ty, view)
        })
        .nulls(
            "correlation float4, most_common_elems _text, most_common_elem_freqs _float4, \
             elem_count_histogram _float4",
        )
        .finish()
}

/// NULL if there are none.
fn as_texts<'a>(
    values: impl Iterator<Item = &'a Value>,
    ty: Type,
    view: View,
) -> Result<Option<Vec<String>>> {
    let texts = values.map(|value| text::to_string(value, ty, view.io()));
    let texts: Vec<String> = texts.collect::<Result<_>>()?;
    Ok(Some(texts).filter(|texts| !texts.is_empty()))
}

fn stored_tables(view: View, first_oid: Oid) -> Vec<Arc<Table>> {
    let stored = view
        .tables()
        .filter(|table| table.oid >= first_oid && !is_view(table));
    stored.cloned().collect()
}

fn of_tables(oid: Oid, name: &str, items: Items<Arc<Table>>) -> Builder<Arc<Table>> {
    Builder::view(oid, name, items)
        .column("relid", "oid", |table| table.oid)
        .computed("schemaname", "name", |table, view| {
            Ok(view.schema_name(table.schema).to_owned())
        })
        .text("relname", "name", |table| &table.name)
}

fn table_uses(oid: Oid, name: &str, items: Items<Arc<Table>>) -> Definition {
    of_tables(oid, name, items)
        .nulls("seq_scan int8, seq_tup_read int8, idx_scan int8, idx_tup_fetch int8")
        .nulls("n_tup_ins int8, n_tup_upd int8, n_tup_del int8, n_tup_hot_upd int8")
        .computed("n_live_tup", "int8", |table, view| {
            Ok(view
                .namespace
                .catalog
                .statistics(table)
                .map(|found| found.rows.round() as i64))
        })
        .nulls("n_dead_tup int8, n_mod_since_analyze int8, n_ins_since_vacuum int8")
        .nulls("last_vacuum timestamptz, last_autovacuum timestamptz")
        .nulls("last_analyze timestamptz, last_autoanalyze timestamptz")
        .nulls(
            "vacuum_count int8, autovacuum_count int8, analyze_count int8, autoanalyze_count int8",
        )
        .finish()
}

fn table_reads(oid: Oid, name: &str, items: Items<Arc<Table>>) -> Definition {
    of_tables(oid, name, items)
        .nulls("heap_blks_read int8, heap_blks_hit int8")
        .nulls(INDEX_READS)
        .nulls("toast_blks_read int8, toast_blks_hit int8, tidx_blks_read int8, tidx_blks_hit int8")
        .finish()
}

/// System relations have no indexes, so all of them are users'.
fn of_indexes(oid: Oid, name: &str, figures: &str) -> Definition {
    Builder::view(oid, name, indexes::all)
        .column("relid", "oid", |item| item.table.oid)
        .column("indexrelid", "oid", |item| item.index().oid)
        .computed("schemaname", "name", |item, view| {
            Ok(view.schema_name(item.table.schema).to_owned())
        })
        .text("relname", "name", |item| &item.table.name)
        .text("indexrelname", "name", |item| &item.index().name)
        .nulls(figures)
        .finish()
}
