//! Chooses the index through which a table is read, and the part of it to read.

mod bounds;
mod implication;

use dsql_catalog::Index;
use dsql_expr::{ColumnId, Expr};
use dsql_logical::{Rel, TableRef};
use dsql_types::SortOrder;

use crate::columns::ColumnSet;
use crate::estimate::{self, Estimate};
use crate::expressions::{as_column, equated, rejects_nulls, rename_columns, same, terms};
use crate::facts::Facts;
use crate::fold::fold;
use crate::physical::{KeyBounds, KeyMatch, RowLimit};

/// What the reader of a node would like. The limit holds only if the node gives that order.
#[derive(Clone, Default)]
pub struct Goal {
    pub order: Vec<(Expr, SortOrder)>,
    pub limit: Option<RowLimit>,
    /// Whether the reader is likely to stop early.
    pub wants_few: bool,
}

/// One way to read a table. Conditions are named by their places in the list that was given.
pub struct Path {
    /// Counts along `Table::all_indexes`.
    pub index: usize,
    pub bounds: KeyBounds,
    /// The conditions that narrow the bounds.
    pub bound: Vec<usize>,
    /// The conditions that must still be tested.
    pub remaining: Vec<usize>,
    pub point: bool,
    /// Whether the rows come in the goal's order.
    pub ordered: bool,
    pub reverse: bool,
    pub fetches_rows: bool,
    pub estimate: Estimate,
}

/// A stored table with the conditions on it, if the node is no more than that.
pub fn as_filtered_scan(rel: &Rel) -> Option<(&TableRef, &[Expr])> {
    let (input, conditions) = match rel {
        Rel::Filter { input, condition } => (&**input, terms(condition)),
        _ => (rel, &[][..]),
    };
    match input {
        Rel::Scan(table) if table.table.primary.is_some() => Some((table, conditions)),
        _ => None,
    }
}

/// Whether the values of an index's entries hold the column at `position`.
pub fn index_stores(index: &Index, position: usize) -> bool {
    index.holds_row
        || index.row_key.contains(&position)
        || index.include.contains(&position)
        || index.keys.iter().any(|key| key.column() == Some(position))
        || index.is_exclusion() && index.reads(position)
}

/// The table's columns that an index lacks.
pub fn unstored_columns(table: &TableRef, index: &Index) -> ColumnSet {
    let columns = table.columns.iter().enumerate();
    let lacking = columns.filter(|(position, _)| !index_stores(index, *position));
    lacking.map(|(_, id)| *id).collect()
}

/// `needed` are the columns that the reader uses, or `None` for all.
pub fn choose(
    table: &TableRef,
    conditions: &[&Expr],
    needed: Option<&ColumnSet>,
    goal: &Goal,
    facts: &Facts,
) -> Path {
    let columns = ColumnSet::from(&table.columns);
    let request = Request {
        table,
        columns: &columns,
        conditions,
        needed: needed.unwrap_or(&columns),
        goal,
        facts,
    };
    let indexes = table.table.all_indexes().enumerate();
    let readable =
        indexes.filter(|(number, index)| *number == 0 || index.readable && index.is_ordered());
    let paths = readable.filter_map(|(number, index)| request.path_through(number, index));
    let best = paths.min_by(|left, right| left.estimate.cost.total_cmp(&right.estimate.cost));
    best.expect("the primary index serves any request")
}

struct Request<'a> {
    table: &'a TableRef,
    columns: &'a ColumnSet,
    conditions: &'a [&'a Expr],
    needed: &'a ColumnSet,
    goal: &'a Goal,
    facts: &'a Facts,
}

impl Request<'_> {
    fn path_through(&self, number: usize, index: &Index) -> Option<Path> {
        let mut settled = match &index.predicate {
            Some(predicate) => implication::prove(&self.localize(predicate)?, self.conditions)?,
            None => Vec::new(),
        };
        let keys = self.keys(index)?;
        // A unique entry's key goes on with the row's key only after a NULL.
        let searchable = if index.unique {
            &keys[..index.keys.len()]
        } else {
            &keys
        };
        let matched = bounds::match_keys(searchable, self);
        settled.extend(matched.exact);
        let remaining = (0..self.conditions.len()).filter(|term| !settled.contains(term));
        let remaining: Vec<usize> = remaining.collect();

        let leading = &matched.bounds.leading;
        let point = index.unique
            && leading.len() == index.keys.len()
            && !leading.iter().any(|(key, _)| matches!(key, KeyMatch::Null));
        let one_row = point
            && leading
                .iter()
                .all(|(key, _)| matches!(key, KeyMatch::Equal(_)));
        let reverse = match one_row {
            true => Some(false),
            false => [false, true]
                .into_iter()
                .find(|&reverse| self.gives_order(&keys, reverse)),
        };

        let remaining_terms = remaining.iter().map(|&term| self.conditions[term]);
        let mut read = self.needed.clone();
        for term in remaining_terms.clone() {
            self.facts.add_columns(term, &mut read);
        }
        let mut path = Path {
            index: number,
            bounds: matched.bounds,
            bound: matched.used,
            remaining: Vec::new(),
            point,
            ordered: reverse.is_some(),
            reverse: reverse.unwrap_or(false),
            fetches_rows: read.overlaps(&unstored_columns(self.table, index)),
            estimate: Estimate {
                rows: 0.0,
                cost: 0.0,
            },
        };
        path.estimate = estimate::path(
            &path,
            self.table,
            &keys,
            remaining_terms,
            self.goal,
            self.facts,
        );
        path.remaining = remaining;
        Some(path)
    }

    /// An expression of the catalog in the statement's terms, unless folding it fails.
    fn localize(&self, expr: &Expr) -> Option<Expr> {
        let mut expr = expr.clone();
        rename_columns(&mut expr, &|position| {
            self.table.columns[position.0 as usize]
        });
        fold(&mut expr).ok().map(|()| expr)
    }

    /// What the index is ordered by: its own keys, and then the row's.
    fn keys(&self, index: &Index) -> Option<Vec<(Expr, SortOrder)>> {
        let own = index.keys.iter();
        let own = own.map(|key| Some((self.localize(&key.expr)?, key.order)));
        let row_key = index.row_key.iter().map(|&position| {
            let column = &self.table.table.columns[position];
            let expr = Expr::column(self.table.columns[position], column.ty, column.modifier);
            Some((expr, SortOrder::default()))
        });
        own.chain(row_key).collect()
    }

    fn gives_order(&self, keys: &[(Expr, SortOrder)], reverse: bool) -> bool {
        let varies = |(expr, _): &&(Expr, SortOrder)| !self.has_one_value(expr);
        let mut keys = keys.iter().filter(varies);
        for (wanted, wanted_order) in self.goal.order.iter().filter(varies) {
            // The keys end with the row's key, so they leave no ties for the rest to break.
            let Some((key, order)) = keys.next() else {
                return true;
            };
            let nulls_agree = (order.nulls_first != reverse) == wanted_order.nulls_first;
            if !same(key, wanted)
                || (order.descending != reverse) != wanted_order.descending
                || !(nulls_agree || as_column(key).is_some_and(|id| self.is_never_null(id)))
            {
                return false;
            }
        }
        true
    }

    fn has_one_value(&self, expr: &Expr) -> bool {
        let mut equalities = self.conditions.iter().flat_map(|term| equated(term));
        equalities.any(|(side, value)| same(side, expr) && self.is_fixed(value))
            && !self.facts.is_volatile(expr)
    }

    fn is_never_null(&self, id: ColumnId) -> bool {
        let mut columns = self.table.columns.iter().zip(&self.table.table.columns);
        let only = ColumnSet::from_iter([id]);
        columns.any(|(other, column)| *other == id && column.not_null)
            || self
                .conditions
                .iter()
                .any(|term| rejects_nulls(term, &only))
    }

    /// Whether the expression can be evaluated before the table is read.
    fn is_fixed(&self, expr: &Expr) -> bool {
        self.facts.is_fixed(expr, self.columns)
    }
}
