//! Words the violations of foreign keys as PostgreSQL does.

use dsql_catalog::{Column, Link, Table};
use dsql_types::{Result, SqlError, Value, sql_error, text};

use crate::RoutineRuntime;

pub(super) fn no_parent(
    link: Link,
    key: &[Value],
    runtime: &dyn RoutineRuntime,
) -> Result<SqlError> {
    let detail = match key.iter().any(Value::is_null) {
        true => "MATCH FULL does not allow mixing of null and nonnull key values.".into(),
        false => format!(
            "Key {} is not present in table \"{}\".",
            describe(link.child, &link.key.columns, key, runtime)?,
            link.parent.name
        ),
    };
    let error = sql_error!(
        FOREIGN_KEY_VIOLATION,
        "insert or update on table \"{}\" violates foreign key constraint \"{}\"",
        link.child.name,
        link.key.name
    );
    Ok(about(
        error.with_detail(detail),
        link.child,
        &link.key.name,
        runtime,
    ))
}

pub(super) fn still_referenced(
    link: Link,
    key: &[Value],
    runtime: &dyn RoutineRuntime,
) -> Result<SqlError> {
    let key = describe(link.parent, &link.reference.columns, key, runtime)?;
    let (parent, child, name) = (&link.parent.name, &link.child.name, &link.key.name);
    let error = sql_error!(
        FOREIGN_KEY_VIOLATION,
        "update or delete on table \"{parent}\" violates foreign key constraint \"{name}\" on table \"{child}\""
    );
    let detail = format!("Key {key} is still referenced from table \"{child}\".");
    Ok(about(error.with_detail(detail), link.child, name, runtime))
}

pub(super) fn incompatible(link: Link, own: &Column, referenced: &Column) -> SqlError {
    let error = sql_error!(
        DATATYPE_MISMATCH,
        "foreign key constraint \"{}\" cannot be implemented",
        link.key.name
    );
    error.with_detail(format!(
        "Key columns \"{}\" and \"{}\" are of incompatible types: {} and {}.",
        own.name, referenced.name, own.ty, referenced.ty
    ))
}

/// Fills in the fields that name the constraint.
pub(super) fn about(
    error: SqlError,
    table: &Table,
    constraint: &str,
    runtime: &dyn RoutineRuntime,
) -> SqlError {
    let schema = runtime.catalog().schema(table.schema);
    let error = error.with_table(schema.map_or("", |schema| &schema.name), &table.name);
    error.with_constraint(constraint)
}

/// `(a, b)=(1, 2)`.
fn describe(
    table: &Table,
    positions: &[usize],
    key: &[Value],
    runtime: &dyn RoutineRuntime,
) -> Result<String> {
    let (mut names, mut values) = (Vec::new(), Vec::new());
    for (&position, value) in positions.iter().zip(key) {
        let column = &table.columns[position];
        names.push(column.name.as_str());
        values.push(text::to_string(value, column.ty, runtime.io())?);
    }
    Ok(format!("({})=({})", names.join(", "), values.join(", ")))
}
