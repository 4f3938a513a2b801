//! Turns expressions into columns, and set-returning functions among them into joins.

use std::collections::BTreeSet;

use dsql_expr::{ColumnId, Expr, ExprKind};
use dsql_logical::{JoinKind, Query, Rel};

use crate::binder::Binder;
use crate::expression::is_set_call;
use crate::scope::Level;
use crate::term::Named;

/// The calls that run in step, for each depth of nesting from the innermost.
type Layers = Vec<Vec<(ColumnId, Expr)>>;

impl Binder<'_> {
    /// Computes the columns that `rel` lacks. No two of them share a number afterwards.
    pub fn project<'c>(
        &mut self,
        rel: Rel,
        columns: impl IntoIterator<Item = &'c mut Named>,
    ) -> Query {
        let (mut output, mut computed, mut used) = (Vec::new(), Vec::new(), BTreeSet::new());
        for column in columns {
            let own = column.term.as_column().filter(|&id| self.is_local(id));
            output.push(own.filter(|&id| used.insert(id)).unwrap_or_else(|| {
                let id = self.new_column(&column.name, column.term.ty());
                let expr = &mut column.term.expr;
                let held = Expr::column(id, expr.ty, expr.modifier);
                computed.push((id, std::mem::replace(expr, held)));
                id
            }));
        }
        let rel = self.join_set_calls(rel, computed.iter_mut().map(|(_, expr)| expr));
        Query {
            rel: rel.compute(computed),
            output,
        }
    }

    /// False for the columns and aggregates of an outer query, which no node here passes on.
    fn is_local(&self, id: ColumnId) -> bool {
        let is_result_of = |level: &Level| {
            level.aggregates.iter().any(|(column, _)| *column == id)
                || level.groupings.iter().any(|(column, _)| *column == id)
        };
        id >= self.level().first_column && !self.levels[..self.depth()].iter().any(is_result_of)
    }

    /// Replaces each call of a set-returning function with a column that is joined to `rel`.
    pub fn join_set_calls<'e>(
        &mut self,
        mut rel: Rel,
        exprs: impl IntoIterator<Item = &'e mut Expr>,
    ) -> Rel {
        if self.level().set_calls.is_empty() {
            return rel;
        }
        let mut layers = Layers::new();
        for expr in exprs {
            self.extract_set_calls(expr, &mut layers);
        }
        for calls in layers {
            let functions = Rel::Functions {
                calls,
                ordinality: None,
                per_row: true,
            };
            rel = rel.join(JoinKind::Inner, functions, None);
        }
        rel
    }

    /// Gives the number of layers that must have run before `expr` has a value.
    fn extract_set_calls(&mut self, expr: &mut Expr, layers: &mut Layers) -> usize {
        let mut needed = 0;
        expr.for_each_child_mut(&mut |child| {
            needed = needed.max(self.extract_set_calls(child, layers));
        });
        if !is_set_call(expr) {
            return needed;
        }
        let name = match &expr.kind {
            ExprKind::Call { function, .. } => function.0.name,
            _ => "function",
        };
        let id = self.new_column(name, expr.ty);
        let held = Expr::column(id, expr.ty, expr.modifier);
        layers.resize_with(layers.len().max(needed + 1), Vec::new);
        layers[needed].push((id, std::mem::replace(expr, held)));
        needed + 1
    }
}
