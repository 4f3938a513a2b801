//! Brings a table's rows in line with its new descriptor, inside the statement's transaction.
//!
//! One scan computes the changed columns, verifies the new constraints and fills the new stores.
//! It sees only the transaction's snapshot, so the commit fails if anyone else has written to the
//! table since.

use std::collections::BTreeSet;

use dsql_catalog::{Check, Index, ROW_ID, Table};
use dsql_core::ObjectUse;
use dsql_executor::{decode_row, describe_index_key, index_entry};
use dsql_expr::Expr;
use dsql_fiber::wait;
use dsql_txn::{Scan, Step, WriteKind};
use dsql_types::{Result, SqlError, Value, sql_error};

use super::exclusion::Claims;
use super::key_columns;
use crate::editor::Editor;
use crate::job::Build;
use crate::syntax;

/// Large enough to hide a round trip to storage, which bounds each reply's size as well.
const SCAN_BATCH_ROWS: usize = 4096;

pub(super) fn convert(
    editor: &mut Editor,
    old: &Table,
    new: &Table,
    transforms: &[(usize, Expr)],
    build: Build,
) -> Result<()> {
    let mut conversion = Conversion::new(old, new, transforms, build);
    if conversion.is_needless() {
        return Ok(());
    }
    editor.mark(old.oid, ObjectUse::Rebuild);
    let mut scan = Scan {
        range: syntax::required(old.primary.as_ref())?.store.range(),
        reverse: false,
        batch_rows: SCAN_BATCH_ROWS,
        program: None,
        as_of: Step::LATEST,
    };
    while let Some(entries) = wait(editor.txn().scan(&mut scan))? {
        for entry in entries {
            editor.runtime.check_interrupt()?;
            let row = conversion.new_row(editor, decode_row(old, &entry.value)?)?;
            conversion.verify(editor, &row)?;
            for fill in &mut conversion.fills {
                fill.add(editor, new, &row)?;
            }
            build.check_size(editor.txn().written_bytes())?;
        }
    }
    Ok(())
}

struct Conversion<'a> {
    old: &'a Table,
    new: &'a Table,
    transforms: &'a [(usize, Expr)],
    /// Whether the rows move to a new store.
    rewrite: bool,
    not_null: Vec<usize>,
    checks: Vec<&'a Check>,
    fills: Vec<Fill<'a>>,
}

impl<'a> Conversion<'a> {
    fn new(old: &'a Table, new: &'a Table, transforms: &'a [(usize, Expr)], build: Build) -> Self {
        let is_new = |index: &Index| old.all_indexes().all(|old| old.store != index.store);
        let transformed = !transforms.is_empty();
        let known_not_null = |position: usize| match old.columns.get(position) {
            Some(column) => column.not_null,
            None => !new.columns[position].missing.is_null(),
        };
        let known_to_hold = |check: &Check| {
            let mut verified = old.checks.iter().filter(|old| old.validated);
            verified.any(|old| old.oid == check.oid && old.condition == check.condition)
        };
        let not_null = new.visible_columns().filter(|(position, column)| {
            column.not_null && (transformed || !known_not_null(*position))
        });
        let checks = new.checks.iter().filter(|check| check.validated);
        let fills = new
            .all_indexes()
            .filter(|index| is_new(index) && build != Build::Job);
        Self {
            old,
            new,
            transforms,
            rewrite: new.primary.as_ref().is_some_and(is_new),
            not_null: not_null.map(|(position, _)| position).collect(),
            checks: checks
                .filter(|check| transformed || !known_to_hold(check))
                .collect(),
            fills: fills.map(Fill::new).collect(),
        }
    }

    fn is_needless(&self) -> bool {
        self.not_null.is_empty() && self.checks.is_empty() && self.fills.is_empty()
    }

    fn new_row(&self, editor: &mut Editor, mut row: Vec<Value>) -> Result<Vec<Value>> {
        let mut computed = Vec::with_capacity(self.transforms.len());
        for (position, transform) in self.transforms {
            computed.push((*position, transform.eval_on_row(&row, editor.runtime)?));
        }
        let added = &self.new.columns[self.old.columns.len()..];
        row.extend(added.iter().map(|column| column.missing.clone()));
        for (position, value) in computed {
            row[position] = value;
        }
        if self.rewrite {
            self.new.generate(&mut row, editor.runtime)?;
            for (value, column) in row.iter_mut().zip(&self.new.columns) {
                if !column.visible {
                    *value = Value::Null;
                }
            }
            if self
                .new
                .primary
                .as_ref()
                .is_some_and(|primary| primary.constraint.is_none())
            {
                row[ROW_ID] = Value::Int(editor.runtime.next_row_id()?);
            }
        }
        Ok(row)
    }

    fn verify(&self, editor: &mut Editor, row: &[Value]) -> Result<()> {
        if let Some(&position) = self
            .not_null
            .iter()
            .find(|&&position| row[position].is_null())
        {
            return Err(contains_nulls(editor, self.new, position));
        }
        for check in &self.checks {
            if matches!(
                check.condition.eval_on_row(row, editor.runtime)?,
                Value::Bool(false)
            ) {
                let error = sql_error!(
                    CHECK_VIOLATION,
                    "check constraint \"{}\" of relation \"{}\" is violated by some row",
                    check.name,
                    self.new.name
                );
                return Err(editor.about(self.new, error).with_constraint(&check.name));
            }
        }
        Ok(())
    }
}

/// An index whose store is being filled from empty.
struct Fill<'a> {
    index: &'a Index,
    /// A key above all before it is no duplicate, which spares sorted input the look-ups.
    highest_key: Vec<u8>,
    /// The values so far of a deferrable key, whose entries cannot show a duplicate.
    taken: BTreeSet<Vec<u8>>,
    claims: Claims,
}

impl<'a> Fill<'a> {
    fn new(index: &'a Index) -> Self {
        let highest_key = Vec::new();
        Self {
            index,
            highest_key,
            taken: BTreeSet::new(),
            claims: Claims::default(),
        }
    }

    fn add(&mut self, editor: &mut Editor, table: &Table, row: &[Value]) -> Result<()> {
        let Some(entry) = index_entry(self.index, row, editor.runtime)? else {
            return Ok(());
        };
        if self.index.is_exclusion() {
            let stored = decode_row(table, &entry.value)?;
            self.claims.add(editor, table, self.index, stored)?;
        } else if self.index.is_deferrable() {
            let values = || {
                key_columns(self.index)
                    .into_iter()
                    .map(|position| &row[position])
            };
            let is_exempt = self.index.nulls_distinct && values().any(Value::is_null);
            if !is_exempt && !self.taken.insert(self.index.key_of(values())) {
                return Err(duplicated(editor, table, self.index, row)?);
            }
        }
        if entry.key > self.highest_key {
            self.highest_key.clone_from(&entry.key);
        } else if entry.unique
            && wait(editor.txn().get(&entry.key.clone().into(), Step::LATEST))?.is_some()
        {
            return Err(duplicated(editor, table, self.index, row)?);
        }
        Ok(editor
            .txn()
            .put(&entry.key, &entry.value, WriteKind::Blind)?)
    }
}

pub(crate) fn contains_nulls(editor: &Editor, table: &Table, position: usize) -> SqlError {
    let column = &table.columns[position].name;
    let error = sql_error!(
        NOT_NULL_VIOLATION,
        "column \"{column}\" of relation \"{}\" contains null values",
        table.name
    );
    editor.about(table, error).with_column(column)
}

/// The error for a row whose key another row has.
pub(crate) fn duplicated(
    editor: &mut Editor,
    table: &Table,
    index: &Index,
    row: &[Value],
) -> Result<SqlError> {
    let key = describe_index_key(table, index, row, editor.runtime)?;
    let error = sql_error!(
        UNIQUE_VIOLATION,
        "could not create unique index \"{}\"",
        index.name
    )
    .with_detail(format!("Key {key} is duplicated."))
    .with_constraint(&index.name);
    Ok(editor.about(table, error))
}
