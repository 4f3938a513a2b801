//! How a row becomes the entries of its table's indexes, and back.

use bytes::Bytes;
use dsql_catalog::{Index, Table};
use dsql_core::limits::MAX_KEY_BYTES;
use dsql_expr::{ColumnId, ExprKind, Form, Host, display};
use dsql_planner::index_stores;
use dsql_types::text::{self, quote_identifier};
use dsql_types::{Result, SortOrder, SqlError, Value, key, row, sql_error};

/// Room for the values of most keys, so that encoding them does not reallocate.
pub(crate) const USUAL_KEY_BYTES: usize = 32;

pub struct IndexEntry {
    pub key: Vec<u8>,
    pub value: Vec<u8>,
    /// Whether another row with this key would be a duplicate.
    pub unique: bool,
}

#[derive(PartialEq, Eq)]
pub(crate) struct EntryKey {
    pub bytes: Vec<u8>,
    pub unique: bool,
}

/// Reads a stored row of `table`, with a value for every position.
pub fn decode_row(table: &Table, bytes: &[u8]) -> Result<Vec<Value>> {
    let mut row = row::decode(bytes)?;
    let added = table.columns.iter().skip(row.len());
    row.extend(added.map(|column| column.missing.clone()));
    Ok(row)
}

/// The entry of `row` in `index`, unless a partial index leaves it out.
pub fn index_entry(
    index: &Index,
    row: &[Value],
    host: &mut dyn Host,
) -> Result<Option<IndexEntry>> {
    Ok(entry_key(index, row, host)?.map(|key| {
        let mut value = Vec::new();
        encode_entry_value(index, row, &mut value);
        IndexEntry {
            key: key.bytes,
            value,
            unique: key.unique,
        }
    }))
}

pub(crate) fn entry_key(
    index: &Index,
    row: &[Value],
    host: &mut dyn Host,
) -> Result<Option<EntryKey>> {
    if !index.has_entries() {
        return Ok(None);
    }
    if let Some(predicate) = &index.predicate
        && !predicate.eval_on_row(row, host)?.is_true()
    {
        return Ok(None);
    }
    let mut bytes = index.key_prefix();
    bytes.reserve(USUAL_KEY_BYTES);
    let mut unique = index.unique;
    for part in index.ordering_keys() {
        let value = part.expr.eval_on_row(row, host)?;
        unique &= !(value.is_null() && index.nulls_distinct);
        key::encode(&value, part.order, &mut bytes);
    }
    index.choose_bucket(&mut bytes);
    if !unique {
        for &position in &index.row_key {
            key::encode(&row[position], SortOrder::default(), &mut bytes);
        }
    }
    if bytes.len() > MAX_KEY_BYTES {
        return Err(sql_error!(
            PROGRAM_LIMIT_EXCEEDED,
            "index row size {} exceeds maximum {MAX_KEY_BYTES} for index \"{}\"",
            bytes.len(),
            index.name
        ));
    }
    Ok(Some(EntryKey { bytes, unique }))
}

pub(crate) fn encode_entry_value(index: &Index, row: &[Value], out: &mut Vec<u8>) {
    if index.holds_row {
        return row::encode(row, out);
    }
    let stored = |position: &usize| index_stores(index, *position);
    let length = (0..row.len()).rfind(stored).map_or(0, |last| last + 1);
    let value = |position| match stored(&position) {
        true => &row[position],
        false => &Value::Null,
    };
    row::encode((0..length).map(value), out);
}

/// The key of a row in the primary index, from the values at the positions of that key.
pub(crate) fn primary_key(
    table: &Table,
    mut value_at: impl FnMut(usize) -> Result<Value>,
) -> Result<Bytes> {
    let malformed = || SqlError::internal("a table has no key of plain columns");
    let primary = table.primary.as_ref().ok_or_else(malformed)?;
    let mut bytes = primary.key_prefix();
    for part in &primary.keys {
        let value = value_at(part.column().ok_or_else(malformed)?)?;
        key::encode(&value, part.order, &mut bytes);
    }
    primary.choose_bucket(&mut bytes);
    Ok(bytes.into())
}

/// The key of the row that an entry of any index leads to.
pub(crate) fn key_of_row(table: &Table, entry_value: &[u8]) -> Result<Bytes> {
    primary_key(table, |position| {
        let value = row::Reader::new(entry_value).get(position)?;
        Ok(value.unwrap_or_else(|| table.columns[position].missing.clone()))
    })
}

pub(crate) fn missing_row(table: &Table, index: &Index) -> SqlError {
    sql_error!(
        DATA_CORRUPTED,
        "index \"{}\" has an entry for a row that table \"{}\" lacks",
        index.name,
        table.name
    )
}

/// `(a, b)=(1, 2)`, for the detail of a unique violation.
pub fn describe_index_key(
    table: &Table,
    index: &Index,
    row: &[Value],
    host: &mut dyn Host,
) -> Result<String> {
    let column_name = |id: ColumnId| quote_identifier(&table.columns[id.0 as usize].name).into();
    let (mut names, mut values) = (Vec::new(), Vec::new());
    for part in &index.keys {
        let name = display::to_sql(&part.expr, &column_name, true, host.io())?;
        names.push(match &part.expr.kind {
            ExprKind::Call { function, .. } if function.form == Form::Function => name,
            ExprKind::Column(_)
            | ExprKind::Routine { .. }
            | ExprKind::Coalesce(_)
            | ExprKind::NullIf { .. }
            | ExprKind::Greatest(_)
            | ExprKind::Least(_) => name,
            _ => format!("({name})"),
        });
        values.push(match part.expr.eval_on_row(row, host)? {
            Value::Null => "null".into(),
            value => text::to_string(&value, part.expr.ty, host.io())?,
        });
    }
    Ok(format!("({})=({})", names.join(", "), values.join(", ")))
}
