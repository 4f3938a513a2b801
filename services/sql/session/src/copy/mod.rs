//! `COPY FROM STDIN` and `COPY TO STDOUT`, in the text, CSV and binary formats.
//!
//! Incoming data is cut into lines ([`lines`]) and lines into fields ([`fields`]), or else into
//! [`tuples`]. A [`Batch`] of them feeds one run of an ordinary insert plan.

mod advice;
mod batch;
mod fields;
mod from;
mod lines;
mod options;
#[cfg(test)]
mod tests;
mod to;
mod tuples;

use std::sync::Arc;

pub(crate) use batch::Batch;
use dsql_catalog::{Relation, Table};
use dsql_parser::ast::{self, CopyStmt};
use dsql_types::{Result, SqlError, sql_error};

use crate::{Frontend, Session, Tag, syntax};

/// Cuts incoming data into rows.
trait Cutter {
    /// Where to append more data.
    fn buffer(&mut self) -> &mut Vec<u8>;
    fn end_input(&mut self);
    fn input_ended(&self) -> bool;
    /// The number of the line being read, or zero in a header that is no line.
    fn number(&self) -> u64;
    fn next(&mut self) -> Result<lines::Next<'_>>;
}

impl Session {
    pub(crate) fn run_copy(&mut self, copy: &CopyStmt, frontend: &mut dyn Frontend) -> Result<Tag> {
        if copy.is_program || !copy.filename.is_empty() {
            let place = if copy.is_program {
                "a program"
            } else {
                "a file on the server"
            };
            return Err(SqlError::unsupported(format_args!("COPY with {place}"))
                .with_hint("Use STDIN or STDOUT, as psql's \\copy does."));
        }
        self.ensure_snapshot()?;
        let rows = match copy.is_from {
            true => self.copy_from(copy, frontend)?,
            false => self.copy_to(copy, frontend)?,
        };
        Ok(Tag::counted("COPY", rows))
    }

    fn copied_table(&self, name: &ast::RangeVar, direction: &str) -> Result<Arc<Table>> {
        let relation = &name.relname;
        match self.find_utility_relation(name)? {
            Relation::Table(table) if table.view.is_some() => {
                let error = sql_error!(
                    WRONG_OBJECT_TYPE,
                    "cannot copy {direction} {} \"{relation}\"",
                    table.kind()
                );
                Err(match direction {
                    "from" => error.with_hint("Try the COPY (SELECT ...) TO variant."),
                    _ => error,
                })
            }
            Relation::Table(table) => Ok(table),
            Relation::Index(..) => Err(sql_error!(WRONG_OBJECT_TYPE, "\"{relation}\" is an index")),
            Relation::Sequence(_) => Err(sql_error!(
                WRONG_OBJECT_TYPE,
                "cannot copy {direction} sequence \"{relation}\""
            )),
        }
    }
}

/// The positions of the listed columns, or of all but the generated ones if none is listed.
fn listed_positions(table: &Table, list: &[ast::Node]) -> Result<Vec<usize>> {
    if list.is_empty() {
        return Ok(table
            .visible_columns()
            .filter(|(_, column)| column.generated.is_none())
            .map(|(position, _)| position)
            .collect());
    }
    let mut positions = Vec::with_capacity(list.len());
    for name in syntax::names(list) {
        let position = table
            .column_named(name)
            .ok_or_else(|| no_column(Some(table), name))?;
        if table.columns[position].generated.is_some() {
            let error = sql_error!(
                INVALID_COLUMN_REFERENCE,
                "column \"{name}\" is a generated column"
            );
            return Err(error.with_detail("Generated columns cannot be used in COPY."));
        }
        if positions.contains(&position) {
            return Err(repeated_column(name));
        }
        positions.push(position);
    }
    Ok(positions)
}

fn no_column(table: Option<&Table>, name: &str) -> SqlError {
    let relation = table.map(|table| format!(" of relation \"{}\"", table.name));
    sql_error!(
        UNDEFINED_COLUMN,
        "column \"{name}\"{} does not exist",
        relation.unwrap_or_default()
    )
}

fn repeated_column(name: &str) -> SqlError {
    sql_error!(
        DUPLICATE_COLUMN,
        "column \"{name}\" specified more than once"
    )
}

fn bad_format(message: impl Into<String>) -> SqlError {
    SqlError::new(dsql_types::SqlState::BAD_COPY_FILE_FORMAT, message)
}
