//! Gathers a table's statistics from a sample of its rows.
//!
//! The sample is the rows whose keys hash lowest, so the same table gives the same statistics.

mod values;

use std::collections::BinaryHeap;
use std::hash::{DefaultHasher, Hash, Hasher};

use dsql_catalog::{ColumnStatistics, Statistics, Table};
use dsql_executor::decode_row;
use dsql_expr::pushdown::{Output, Program};
use dsql_expr::{AggregateCall, Form, functions};
use dsql_fiber::wait;
use dsql_txn::{Scan, Step};
use dsql_types::{Result, Type, Value, row};

use crate::editor::Editor;
use crate::{DdlRuntime, syntax};

/// Enough to tell a share of the rows to within a percent.
const SAMPLE_ROWS: usize = 10_000;

/// Rows beyond these are only counted, next to storage, so that a huge table takes seconds.
const MAX_READ_ROWS: usize = 1_000_000;

const BATCH_ROWS: usize = 4096;

/// Estimates that differ by less than this factor seldom lead to different plans.
const NOTABLE_CHANGE: f64 = 1.2;

/// The same for a difference between shares of the rows.
const NOTABLE_SHARE: f64 = 0.1;

/// No values are kept of a table up to this size, since any plan reads it quickly.
const SMALL_TABLE_ROWS: f64 = 100.0;

/// Nor of the columns after these, which bounds the size of a table's statistics.
const MAX_COLUMNS_WITH_VALUES: usize = 100;

/// One value of a sampled row, or `None` for NULL.
type Cell = Option<Sighting>;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Sighting {
    hash: u64,
    width_bytes: usize,
    /// `None` if it is too long to keep.
    value: Option<Value>,
}

/// With `if_changed`, statistics that are much like the last are not saved, since saving makes
/// every query processor plan anew.
pub fn analyze(table: &Table, if_changed: bool, runtime: &mut dyn DdlRuntime) -> Result<()> {
    let editor = &mut Editor::new(runtime);
    let store = syntax::required(table.primary.as_ref())?.store;
    let mut scan = Scan {
        range: store.range(),
        reverse: false,
        batch_rows: BATCH_ROWS,
        program: None,
        as_of: Step::LATEST,
    };
    let (sample, read) = read_sample(editor, table, &mut scan)?;
    let rows = read as f64 + count_rest(editor, &mut scan)?;
    let positions = 0..sample.first().map_or(0, Vec::len);
    let column = |position: usize| {
        let seen: Vec<&Sighting> = sample.iter().flat_map(|row| &row[position]).collect();
        let mut column = summarize(&seen, sample.len() as f64, rows);
        if rows > SMALL_TABLE_ROWS && table.columns[position].visible {
            add_values(&mut column, &seen, sample.len() as f64);
        }
        column
    };
    let columns: Vec<ColumnStatistics> = positions.map(column).collect();
    let old = editor.catalog().statistics(table);
    if if_changed && old.is_some_and(|old| is_much_like(old, rows, &columns)) {
        return Ok(());
    }
    let statistics = Statistics {
        oid: editor.new_oid()?,
        table: table.oid,
        store,
        rows,
        columns,
    };
    let mut catalog = editor.catalog().clone();
    catalog.save_statistics(
        statistics,
        editor.runtime.transaction(),
        &*editor.environment.random,
    )?;
    editor.runtime.set_catalog(catalog);
    Ok(())
}

/// The sample, and the number of rows that it was drawn from.
fn read_sample(
    editor: &mut Editor,
    table: &Table,
    scan: &mut Scan,
) -> Result<(Vec<Vec<Cell>>, usize)> {
    let (mut sample, mut read, mut encoded) =
        (BinaryHeap::<(u64, Vec<Cell>)>::new(), 0, Vec::new());
    let mut cell = |(position, value): (usize, Value)| {
        encoded.clear();
        row::encode([&value], &mut encoded);
        let is_kept =
            position < MAX_COLUMNS_WITH_VALUES && encoded.len() <= values::MAX_VALUE_BYTES;
        (!value.is_null()).then(|| Sighting {
            hash: hash(&value),
            width_bytes: encoded.len(),
            value: is_kept.then_some(value),
        })
    };
    while read < MAX_READ_ROWS
        && let Some(entries) = wait(editor.txn().scan(scan))?
    {
        read += entries.len();
        for entry in entries {
            editor.runtime.check_interrupt()?;
            let rank = hash(&entry.key);
            if sample.len() == SAMPLE_ROWS {
                if sample.peek().is_some_and(|(highest, _)| *highest < rank) {
                    continue;
                }
                sample.pop();
            }
            sample.push((
                rank,
                decode_row(table, &entry.value)?
                    .into_iter()
                    .enumerate()
                    .map(&mut cell)
                    .collect(),
            ));
        }
    }
    Ok((sample.into_iter().map(|(_, row)| row).collect(), read))
}

fn count_rest(editor: &mut Editor, scan: &mut Scan) -> Result<f64> {
    let count = AggregateCall {
        function: syntax::required(functions::exact(Form::Function, "count", &[]))?,
        args: Vec::new(),
        distinct: false,
        filter: None,
        order_by: Vec::new(),
        ty: Type::INT8,
    };
    let program = Program {
        columns: Vec::new(),
        filter: None,
        output: Output::Groups {
            group_by: Vec::new(),
            aggregates: vec![count],
        },
    };
    let mut message = program.encode()?;
    row::encode(&[], &mut message);
    scan.program = Some(message.into());
    let mut rows = 0.0;
    while let Some(parts) = wait(editor.txn().scan(scan))? {
        editor.runtime.check_interrupt()?;
        for part in parts {
            rows += syntax::required(row::decode(&part.value)?.first())?.as_int()? as f64;
        }
    }
    Ok(rows)
}

fn hash(value: &impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}

fn summarize(seen: &[&Sighting], sampled: f64, table_rows: f64) -> ColumnStatistics {
    let mut hashes: Vec<u64> = seen.iter().map(|it| it.hash).collect();
    hashes.sort_unstable();
    let mut counts: Vec<usize> = hashes
        .chunk_by(|left, right| left == right)
        .map(<[u64]>::len)
        .collect();
    counts.sort_unstable();
    let present = hashes.len() as f64;
    let Some(&median) = counts.get(counts.len().saturating_sub(1) / 2) else {
        return ColumnStatistics {
            null_share: 1.0,
            ..ColumnStatistics::default()
        };
    };
    // The estimator of Haas and Stokes: values that were seen only once hint at unseen ones.
    let once = counts.partition_point(|count| *count == 1) as f64;
    let distinct = present * counts.len() as f64 / (present - once + once * sampled / table_rows);
    ColumnStatistics {
        null_share: 1.0 - present / sampled,
        distinct: distinct.round(),
        typical_share: (median as f64).min(present / distinct) / sampled,
        width_bytes: seen.iter().map(|it| it.width_bytes).sum::<usize>() as f64 / present,
        ..ColumnStatistics::default()
    }
}

fn add_values(column: &mut ColumnStatistics, seen: &[&Sighting], sampled: f64) {
    let mut kept: Vec<&Value> = seen.iter().flat_map(|it| &it.value).collect();
    kept.sort_unstable();
    column.common = values::common(&kept, sampled);
    // The short values alone would say little of where the long ones lie.
    if 2 * kept.len() > seen.len() {
        column.histogram = values::histogram(&kept);
    }
}

fn is_much_like(old: &Statistics, rows: f64, columns: &[ColumnStatistics]) -> bool {
    let is_near = |old: f64, new: f64| old.max(new) <= old.min(new) * NOTABLE_CHANGE;
    let mut pairs = old.columns.iter().zip(columns);
    is_near(old.rows, rows)
        && old.columns.len() == columns.len()
        && pairs.all(|(old, new)| {
            is_near(old.distinct, new.distinct)
                && is_near(old.null_share, new.null_share)
                && !has_shifted(old, new)
        })
}

/// Whether a value has become common or rare, or the middle of the values has moved far.
fn has_shifted(old: &ColumnStatistics, new: &ColumnStatistics) -> bool {
    let share = |column: &ColumnStatistics, value: &Value| {
        let found = column.common.iter().find(|(common, _)| common == value);
        found.map_or(0.0, |(_, share)| *share)
    };
    let mut common = old.common.iter().chain(&new.common);
    let middle = new.histogram.get(new.histogram.len() / 2);
    let has_moved = |middle: &Value| {
        let [was, is] = [old, new].map(|it| it.histogram.partition_point(|bound| bound < middle));
        was.abs_diff(is) as f64 > NOTABLE_SHARE * new.histogram.len() as f64
    };
    common.any(|(value, _)| (share(old, value) - share(new, value)).abs() > NOTABLE_SHARE)
        || middle.is_some_and(has_moved)
}
