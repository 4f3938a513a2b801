//! Tests a row against its table's constraints, and words their violations as PostgreSQL does.

use dsql_catalog::{Index, Table};
use dsql_expr::Host;
use dsql_planner::physical::Write;
use dsql_types::{Result, SqlError, Value, sql_error, text};

use crate::entries::describe_index_key;

/// PostgreSQL cuts each value of a failing row to this length.
const MAX_SHOWN_VALUE_BYTES: usize = 64;

pub fn check_row(write: &Write, row: &[Value], host: &mut dyn Host) -> Result<()> {
    let table = &write.target.table;
    let name = &table.name;
    let violation = |error: SqlError, host: &dyn Host| {
        let detail = format!(
            "Failing row contains ({}).",
            describe_row(table, row, host)?
        );
        Err(error
            .with_detail(detail)
            .with_table(&write.target.schema_name, name))
    };
    for (position, column) in table.visible_columns() {
        if row[position].is_null() && (column.not_null || in_future_key(table, position)) {
            let error = sql_error!(
                NOT_NULL_VIOLATION,
                "null value in column \"{}\" of relation \"{name}\" violates not-null constraint",
                column.name
            );
            return violation(error.with_column(&column.name), host);
        }
    }
    for check in write.checks.iter().map(|&place| &table.checks[place]) {
        if let Value::Bool(false) = check.condition.eval_on_row(row, host)? {
            let error = sql_error!(
                CHECK_VIOLATION,
                "new row for relation \"{name}\" violates check constraint \"{}\"",
                check.name
            );
            return violation(error.with_constraint(&check.name), host);
        }
    }
    Ok(())
}

/// Whether the column is part of a primary key that is being added.
fn in_future_key(table: &Table, position: usize) -> bool {
    let is_primary = |index: &&Index| index.constraint.is_some_and(|it| it.primary);
    let mut keys = (table.indexes.iter().filter(is_primary)).flat_map(|index| &index.keys);
    keys.any(|key| key.column() == Some(position))
}

pub fn duplicate(write: &Write, index: &Index, row: &[Value], host: &mut dyn Host) -> SqlError {
    let table = &write.target.table;
    let key = match describe_index_key(table, index, row, host) {
        Ok(key) => key,
        Err(error) => return error,
    };
    let error = sql_error!(
        UNIQUE_VIOLATION,
        "duplicate key value violates unique constraint \"{}\"",
        index.name
    );
    error
        .with_detail(format!("Key {key} already exists."))
        .with_table(&write.target.schema_name, &table.name)
        .with_constraint(&index.name)
}

fn describe_row(table: &Table, row: &[Value], host: &dyn Host) -> Result<String> {
    let mut shown = Vec::new();
    for (position, column) in table.visible_columns() {
        let mut text = match &row[position] {
            Value::Null => "null".into(),
            value => text::to_string(value, column.ty, host.io())?,
        };
        if text.len() > MAX_SHOWN_VALUE_BYTES {
            text.truncate(text.floor_char_boundary(MAX_SHOWN_VALUE_BYTES));
            text.push_str("...");
        }
        shown.push(text);
    }
    Ok(shown.join(", "))
}
