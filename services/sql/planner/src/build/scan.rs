//! Builds the read of one table, with as much of the work as possible left to storage.

use std::sync::Arc;

use dsql_core::ObjectUse;
use dsql_expr::{ColumnId, Expr, ExprKind};
use dsql_logical::TableRef;
use dsql_types::{Result, Type};

use super::program::ProgramBuilder;
use super::rows::with_condition;
use super::{Builder, Built};
use crate::access::{self, Goal, Path};
use crate::columns::ColumnSet;
use crate::expressions::{as_column, conjunction, equated, unwrapped};
use crate::guards::only_compares;
use crate::physical::{Node, ReadColumn, Scan, SystemScan, numbered_index};

impl Builder<'_> {
    /// The conditions have been finished.
    pub(super) fn scan(
        &mut self,
        table: TableRef,
        conditions: Vec<Expr>,
        needed: &ColumnSet,
        goal: &Goal,
    ) -> Result<Built> {
        if table.table.primary.is_none() {
            let node = self.system_scan(table, conditions, needed);
            let ordered = goal.order.is_empty();
            return Ok(Built { node, ordered });
        }
        let path = self.choose_path(&table, &conditions, needed, goal);
        let ordered = path.ordered;
        let mut scan = self.scan_along(path, table, &conditions, needed)?;
        if ordered {
            scan.wants_few = goal.wants_few;
            scan.limit = goal.limit.clone().filter(|_| scan.filter.is_none());
        }
        let node = Node::Scan(Arc::new(scan));
        Ok(Built { node, ordered })
    }

    pub(super) fn choose_path(
        &self,
        table: &TableRef,
        conditions: &[Expr],
        needed: &ColumnSet,
        goal: &Goal,
    ) -> Path {
        let conditions: Vec<&Expr> = conditions.iter().collect();
        access::choose(table, &conditions, Some(needed), goal, self.facts)
    }

    pub(super) fn scan_along(
        &mut self,
        path: Path,
        table: TableRef,
        conditions: &[Expr],
        needed: &ColumnSet,
    ) -> Result<Scan> {
        let mut local = pick(conditions, &path.remaining);
        let mut program = ProgramBuilder::new(&table, path.index, self.facts);
        let may_push = self.facts.pushdown && !path.point;
        if may_push {
            // Storage tests first, so what may fail must not overtake a condition that stays.
            let mut overtakes = false;
            local.retain(|term| {
                let may_go = !overtakes || only_compares(term, self.facts);
                let stays = !(may_go && program.add_condition(term));
                overtakes |= stays;
                stays
            });
        }
        let mut columns = read_columns(&table, &self.read_by(&local, needed));
        let projects = may_push && !path.fetches_rows && program.saves_much(&columns);
        let pushed = match projects {
            true => Some(program.project(&mut columns)?),
            false => program.filter_only()?,
        };
        Ok(Scan {
            pushed,
            columns,
            filter: conjunction(local),
            ..self.bare_scan(path, table, conditions)
        })
    }

    /// A scan that so far reads no columns and tests nothing beyond its bounds.
    pub(super) fn bare_scan(&mut self, path: Path, table: TableRef, conditions: &[Expr]) -> Scan {
        self.use_table(table.table.oid, ObjectUse::Read);
        self.had_choice |= !path.point && table.table.all_indexes().nth(1).is_some();
        Scan {
            prefix: numbered_index(&table.table, path.index).key_prefix(),
            table,
            index: path.index,
            bounds: path.bounds,
            bound_conditions: pick(conditions, &path.bound),
            point: path.point,
            reverse: path.reverse,
            fetches_rows: path.fetches_rows,
            pushed: None,
            columns: Vec::new(),
            filter: None,
            limit: None,
            wants_few: false,
        }
    }

    fn system_scan(&self, table: TableRef, conditions: Vec<Expr>, needed: &ColumnSet) -> Node {
        let read = self.read_by(&conditions, needed);
        let columns = table.columns.iter().copied().enumerate();
        let columns: Vec<_> = columns.filter(|(_, id)| read.contains(*id)).collect();
        let key = system_key(&columns, &conditions);
        let scan = Node::SystemScan(Arc::new(SystemScan {
            table,
            columns,
            key,
        }));
        with_condition(scan, conjunction(conditions), Node::Filter)
    }

    pub(super) fn read_by(&self, exprs: &[Expr], needed: &ColumnSet) -> ColumnSet {
        let mut read = needed.clone();
        for expr in exprs {
            self.facts.add_columns(expr, &mut read);
        }
        read
    }
}

/// An equality that narrows the rows. One with an outer column is best, since the scan is then
/// opened for each outer row. The other side is so plain that it can be evaluated early.
fn system_key(columns: &[(usize, ColumnId)], conditions: &[Expr]) -> Option<(usize, Expr)> {
    let place_of = |column| columns.iter().position(|(_, id)| *id == column);
    let keys = conditions
        .iter()
        .flat_map(equated)
        .filter_map(|(own, other)| {
            let is_outer = match unwrapped(other).kind {
                ExprKind::Column(id) if place_of(id).is_none() => true,
                ExprKind::Constant(_) | ExprKind::Parameter(_) => false,
                _ => return None,
            };
            let place = place_of(as_column(own)?)?;
            Some(((is_outer, own.ty == Type::OID), place, other))
        });
    let (_, place, value) = keys.max_by_key(|(rank, ..)| *rank)?;
    Some((place, value.clone()))
}

pub(super) fn read_columns(table: &TableRef, read: &ColumnSet) -> Vec<ReadColumn> {
    let columns = table.columns.iter().copied().enumerate();
    let describe = |(position, id): (usize, _)| ReadColumn {
        position,
        id,
        missing: table.table.columns[position].missing.clone(),
    };
    columns
        .filter(|(_, id)| read.contains(*id))
        .map(describe)
        .collect()
}

fn pick(conditions: &[Expr], places: &[usize]) -> Vec<Expr> {
    let picked = places.iter().map(|&place| conditions[place].clone());
    picked.collect()
}
