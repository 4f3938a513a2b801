//! `GROUP BY`, with `GROUPING SETS`, `ROLLUP` and `CUBE` spelled out as a list of sets.

use std::collections::BTreeSet;

use dsql_expr::{ColumnId, Expr, ExprKind};
use dsql_parser::ast::{CoercionForm, GroupingSetKind};
use dsql_parser::{Node, ast};
use dsql_types::{Modifier, Result, Type, Value, check_depth, sql_error};

use super::ordering::Targets;
use crate::binder::Binder;
use crate::clause::Clause;
use crate::syntax::{Child, location};
use crate::term::Named;
use crate::typing::{array_of, check_comparable};

/// PostgreSQL's limits.
const MAX_SETS: usize = 4096;
const MAX_CUBE_ELEMENTS: usize = 12;

/// Indexes of targets.
type Set = BTreeSet<usize>;

#[derive(Default)]
pub(super) struct GroupBy {
    /// The indexes of all the targets that any set holds.
    pub keys: Vec<usize>,
    /// Empty if there is no `GROUP BY`.
    pub sets: Vec<Set>,
}

impl Binder<'_> {
    /// The query's references begin at `mark`.
    pub(super) fn group_by(
        &mut self,
        select: &ast::SelectStmt,
        targets: &mut Targets,
        mark: usize,
    ) -> Result<GroupBy> {
        let mut group_by = GroupBy::default();
        if select.group_clause.is_empty() {
            return Ok(group_by);
        }
        let mut key = |binder: &mut Self, node: &Node| {
            let index = binder.group_key(node, targets, mark)?;
            if !group_by.keys.contains(&index) {
                group_by.keys.push(index);
            }
            Ok(index)
        };
        let mut sets = self.combined_sets(&select.group_clause, &mut key)?;
        if select.group_distinct {
            let mut seen = BTreeSet::new();
            sets.retain(|set| seen.insert(set.clone()));
        }
        Ok(GroupBy { sets, ..group_by })
    }

    fn group_key(&mut self, node: &Node, targets: &mut Targets, mark: usize) -> Result<usize> {
        let index = self.target_for(node, Clause::GroupBy, targets)?;
        let key = &targets.all[index].term;
        self.forbid_aggregates_in_key(&key.expr, mark)?;
        let is_used =
            |(id, _): &&(ColumnId, i32)| key.expr.any(|part| part.kind == ExprKind::Column(*id));
        if let Some((_, location)) = self.level().window_calls.iter().find(is_used) {
            Clause::GroupBy
                .check_window_function()
                .map_err(|error| error.at(*location))?;
        }
        check_comparable(key.ty()).map_err(|error| error.at(location(node)))?;
        Ok(index)
    }

    /// Each way to take one set from every item.
    fn combined_sets(
        &mut self,
        list: &[ast::Node],
        key: &mut dyn FnMut(&mut Self, &Node) -> Result<usize>,
    ) -> Result<Vec<Set>> {
        let mut sets = vec![Set::new()];
        for item in list {
            let choices = self.sets_of(item.required()?, key)?;
            check_count(sets.len() * choices.len())?;
            let extended = sets
                .iter()
                .flat_map(|set| choices.iter().map(move |choice| set | choice));
            sets = extended.collect();
        }
        Ok(sets)
    }

    fn sets_of(
        &mut self,
        node: &Node,
        key: &mut dyn FnMut(&mut Self, &Node) -> Result<usize>,
    ) -> Result<Vec<Set>> {
        check_depth()?;
        let written = match node {
            Node::GroupingSet(written) => written,
            Node::RowExpr(row) if row.row_format() == CoercionForm::CoerceImplicitCast => {
                return self.combined_sets(&row.args, key);
            }
            _ => return Ok(vec![Set::from([key(self, node)?])]),
        };
        let mut parts = Vec::new();
        for part in &written.content {
            parts.extend(self.sets_of(part.required()?, key)?);
            check_count(parts.len())?;
        }
        let union = |takes: &dyn Fn(usize) -> bool| {
            let taken = parts.iter().enumerate().filter(|(place, _)| takes(*place));
            taken.flat_map(|(_, part)| part).copied().collect::<Set>()
        };
        Ok(match written.kind() {
            GroupingSetKind::GroupingSetSets => parts,
            GroupingSetKind::GroupingSetCube if parts.len() > MAX_CUBE_ELEMENTS => {
                let error = sql_error!(
                    TOO_MANY_COLUMNS,
                    "CUBE is limited to {MAX_CUBE_ELEMENTS} elements"
                );
                return Err(error.at(written.location));
            }
            GroupingSetKind::GroupingSetCube => {
                let choices = (0..1_usize << parts.len()).rev();
                choices
                    .map(|bits| union(&|place| bits >> place & 1 == 1))
                    .collect()
            }
            // The empty set is a rollup of nothing.
            _ => (0..=parts.len())
                .rev()
                .map(|count| union(&|place| place < count))
                .collect(),
        })
    }

    /// Defines the level's calls of `GROUPING`, from the column that numbers each row's set.
    pub(super) fn grouping_values(
        &mut self,
        group_by: &GroupBy,
        targets: &[Named],
        set_number: Option<ColumnId>,
    ) -> Result<Vec<(ColumnId, Expr)>> {
        let mut values = Vec::new();
        for (column, args) in std::mem::take(&mut self.level_mut().groupings) {
            let mut masks = vec![0; group_by.sets.len()];
            for arg in args {
                let mut keys = group_by.keys.iter();
                let Some(key) = keys.find(|&&key| self.same(&targets[key].term.expr, &arg.expr))
                else {
                    let error = sql_error!(
                        GROUPING_ERROR,
                        "arguments to GROUPING must be grouping expressions of the associated query level"
                    );
                    return Err(error.at(arg.location));
                };
                for (mask, set) in masks.iter_mut().zip(&group_by.sets) {
                    *mask = *mask << 1 | i64::from(!set.contains(key));
                }
            }
            let mut value = Expr::constant(Value::Int(0), Type::INT4);
            if let Some(number) = set_number {
                let masks = Value::array(masks.into_iter().map(Value::Int).collect());
                value.kind = ExprKind::Element {
                    array: Box::new(Expr::constant(masks, array_of(Type::INT4)?)),
                    subscripts: vec![Expr::column(number, Type::INT4, Modifier::NONE)],
                };
            }
            values.push((column, value));
        }
        Ok(values)
    }
}

impl GroupBy {
    /// For each set, the keys that it lacks, counted from one. Nothing if there is only one set.
    pub fn omissions(&self) -> Vec<Vec<usize>> {
        let omitted = |set: &Set| {
            let lacking = (1..).zip(&self.keys).filter(|(_, key)| !set.contains(key));
            lacking.map(|(number, _)| number).collect()
        };
        match self.sets.len() {
            0 | 1 => Vec::new(),
            _ => self.sets.iter().map(omitted).collect(),
        }
    }
}

fn check_count(sets: usize) -> Result<()> {
    if sets > MAX_SETS {
        return Err(sql_error!(
            STATEMENT_TOO_COMPLEX,
            "too many grouping sets present (maximum {MAX_SETS})"
        ));
    }
    Ok(())
}
