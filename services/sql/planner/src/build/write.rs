//! Builds the nodes that change and lock rows.

use std::sync::Arc;

use dsql_catalog::{Index, Table};
use dsql_core::ObjectUse;
use dsql_expr::ColumnId;
use dsql_logical::{self as logical, Action, Locking, Rel, TableRef};
use dsql_types::Result;

use super::{Builder, Built};
use crate::access::{Goal, index_stores};
use crate::columns::ColumnSet;
use crate::physical::{Lock, Node, Write, numbered_index};

impl Builder<'_> {
    pub(super) fn write(
        &mut self,
        write: logical::Write,
        needed: &ColumnSet,
        row_by_row: bool,
    ) -> Result<Node> {
        let logical::Write {
            input,
            target,
            mut action,
        } = write;
        let table = &target.table;
        self.write_nodes += 1;
        self.use_table(table.oid, ObjectUse::Write);
        let returned = (0..target.columns.len()).filter(|&at| needed.contains(target.columns[at]));
        let returned: Vec<usize> = returned.collect();
        let mut indexes: Vec<usize> = (0..table.all_indexes().count()).collect();
        indexes.sort_by_key(|&number| numbered_index(table, number).oid);
        let mut may_repeat = input.contains(|rel| matches!(rel, Rel::Join { .. }));

        let read = match &mut action {
            Action::Insert {
                values,
                on_conflict,
            } => {
                let update = on_conflict.as_mut().and_then(|on| on.update.as_mut());
                may_repeat = update.is_some();
                if let Some(update) = update {
                    let assigned = update.values.iter_mut().map(|(_, expr)| expr);
                    self.finish_all(assigned.chain(&mut update.condition))?;
                }
                self.finish_reading(values.iter_mut().map(|(_, expr)| expr), needed)?
            }
            Action::Update { old, values } => {
                indexes.retain(|&number| {
                    let index = numbered_index(table, number);
                    let keyed = self.key_positions(index);
                    let touches = |at| keyed.contains(position(at)) || index_stores(index, at);
                    let generated = table.generated_columns().map(|(at, _)| at);
                    let mut changed = values.iter().map(|(at, _)| *at).chain(generated);
                    // A trigger may change any column.
                    !table.triggers.is_empty() || changed.any(touches)
                });
                let read = needed.union(&ColumnSet::from(&*old));
                self.finish_reading(values.iter_mut().map(|(_, expr)| expr), &read)?
            }
            Action::Delete { old } => {
                let mut read = needed.clone();
                read.extend(returned.iter().map(|&at| old[at]));
                if !table.triggers.is_empty() {
                    read.extend(old.iter().copied());
                }
                for index in table.all_indexes() {
                    read.extend(
                        self.key_positions(index)
                            .iter()
                            .map(|at| old[at.0 as usize]),
                    );
                }
                read
            }
        };
        Ok(Node::Write(Arc::new(Write {
            passed: needed.intersection(&ColumnSet::defined_by(&input)).to_vec(),
            input: self.build(input, &read, &Goal::default())?.node,
            checks: checks_by_name(table),
            target,
            action,
            returned,
            indexes,
            may_repeat,
            row_by_row,
        })))
    }

    /// The positions that decide whether a row has an entry in the index, and under which key.
    fn key_positions(&self, index: &Index) -> ColumnSet {
        let mut positions: ColumnSet = index.row_key.iter().copied().map(position).collect();
        let exprs = index.keys.iter().map(|key| &key.expr);
        for expr in exprs.chain(&index.predicate) {
            self.facts.add_columns(expr, &mut positions);
        }
        positions
    }

    pub(super) fn lock(
        &mut self,
        input: Rel,
        mut tables: Vec<TableRef>,
        locking: Locking,
        needed: &ColumnSet,
        goal: &Goal,
    ) -> Result<Built> {
        self.locks = true;
        tables.retain(|locked| locked.table.primary.is_some());
        let mut read = needed.clone();
        for locked in &tables {
            let keyed = self.key_positions(numbered_index(&locked.table, 0));
            read.extend(keyed.iter().map(|at| locked.columns[at.0 as usize]));
        }
        Ok(self.build(input, &read, goal)?.wrap(|input| {
            Node::Lock(Arc::new(Lock {
                input,
                tables,
                locking,
            }))
        }))
    }
}

/// A position, as the expressions of the catalog name it.
fn position(at: usize) -> ColumnId {
    ColumnId(at as u32)
}

fn checks_by_name(table: &Table) -> Vec<usize> {
    let mut checks: Vec<usize> = (0..table.checks.len()).collect();
    checks.sort_by_key(|&place| &table.checks[place].name);
    checks
}
