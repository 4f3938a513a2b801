//! The state of binding one statement, which the other modules add their methods to.

use std::collections::BTreeMap;

use dsql_expr::{ColumnId, Expr, ExprKind};
use dsql_logical::{ColumnInfo, Command, Cte, Field, Query, Rel, Statement};
use dsql_types::{Oid, Result, Type, check_depth, sql_error};

use crate::clause::Clause;
use crate::expression::ExplicitCollation;
use crate::parameters::ParameterTypes;
use crate::query::Output;
use crate::scope::{Level, Reference};
use crate::term::{Named, Term};
use crate::view::Notes;
use crate::{Bound, Context, Parameters};

/// `BETWEEN`, `IN` and row comparisons repeat an operand, so nesting them doubles the plan at
/// each level. This many repeated nodes take about 100 MiB.
const MAX_COPIED_NODES: usize = 1_000_000;

/// Some lists are flat in the syntax tree, whose depth the parser has checked, but nest in the
/// plan. Each may add this many levels freely, and all together [`MAX_ADDED_LEVELS`] more, so
/// that the plan can still be cloned and dropped on a fiber's stack.
pub const FREE_LEVELS: usize = 4;
const MAX_ADDED_LEVELS: usize = 4000;

/// An error ends the binding, so no method restores this state when it fails.
pub struct Binder<'a> {
    pub context: Context<'a>,
    pub parameters: ParameterTypes,
    pub columns: Vec<ColumnInfo>,
    pub subqueries: Vec<Query>,
    pub ctes: Vec<Cte>,
    pub cacheable: bool,
    /// Whether the plan, or the meaning, could differ if literals were lifted into parameters.
    pub needs_literals: bool,
    /// The queries that enclose what is being bound, outermost first. It is never empty.
    pub levels: Vec<Level>,
    /// Every use of a column or an aggregate so far. The part that an expression has added tells
    /// which levels it depends on.
    pub references: Vec<Reference>,
    /// For a subquery that is written like an earlier one of its level, that earlier one.
    pub twins: BTreeMap<usize, usize>,
    /// The columns that mark real rows on the nullable side of a join, and whether each is used.
    pub markers: BTreeMap<ColumnId, bool>,
    /// The enclosing constructs through which a recursive query may not refer to itself.
    pub barriers: Vec<&'static str>,
    /// Those of the expressions that have been bound, and are yet to be combined.
    pub collations: Vec<ExplicitCollation>,
    pub work_tables: usize,
    /// The views whose texts enclose what is being bound.
    pub open_views: Vec<Oid>,
    pub expanded_views: usize,
    /// Set while the query of a new view is bound.
    pub notes: Option<Box<Notes>>,
    copied_nodes: usize,
    added_levels: usize,
}

impl<'a> Binder<'a> {
    pub fn new(context: Context<'a>, parameters: Parameters) -> Self {
        Self {
            context,
            parameters: ParameterTypes::new(parameters),
            columns: Vec::new(),
            subqueries: Vec::new(),
            ctes: Vec::new(),
            cacheable: true,
            needs_literals: false,
            levels: vec![Level::new(ColumnId(0))],
            references: Vec::new(),
            twins: BTreeMap::new(),
            markers: BTreeMap::new(),
            barriers: Vec::new(),
            collations: Vec::new(),
            work_tables: 0,
            open_views: Vec::new(),
            expanded_views: 0,
            notes: None,
            copied_nodes: 0,
            added_levels: 0,
        }
    }

    pub fn finish(mut self, command: Command, output: Output) -> Result<Bound> {
        let (query, columns) = self.settle(output)?;
        let domains = columns.iter().map(|column| column.term.declared).collect();
        let describe = |column: Named| Field {
            name: column.name,
            // As in PostgreSQL, a client is told a domain's base type, but not an array's.
            ty: (column.term.declared.filter(|ty| ty.is_array())).unwrap_or(column.term.expr.ty),
            modifier: column.term.expr.modifier,
            origin: column.term.origin,
        };
        let returns_rows = command == Command::Select || !columns.is_empty();
        let mut statement = Statement {
            query,
            fields: returns_rows.then(|| columns.into_iter().map(describe).collect()),
            command,
            columns: self.columns,
            parameters: self.parameters.finish()?,
            subqueries: self.subqueries,
            ctes: self.ctes,
            pushdown: self.context.pushdown,
        };
        if !self.markers.is_empty() {
            for query in statement.queries_mut() {
                drop_unused_markers(&mut query.rel, &self.markers);
            }
        }
        Ok(Bound {
            statement,
            cacheable: self.cacheable,
            domains,
        })
    }

    /// The index of the current level.
    pub fn depth(&self) -> usize {
        self.levels.len() - 1
    }

    pub fn level(&self) -> &Level {
        &self.levels[self.depth()]
    }

    pub fn level_mut(&mut self) -> &mut Level {
        let depth = self.depth();
        &mut self.levels[depth]
    }

    pub fn in_new_level<T>(&mut self, bind: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        check_depth()?;
        self.levels.push(Level::new(self.next_column()));
        let bound = bind(self)?;
        self.levels.pop();
        Ok(bound)
    }

    pub fn in_clause<T>(
        &mut self,
        clause: Clause,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = std::mem::replace(&mut self.level_mut().clause, clause);
        let bound = bind(self)?;
        self.level_mut().clause = outer;
        Ok(bound)
    }

    pub fn behind_barrier<T>(
        &mut self,
        barrier: Option<&'static str>,
        bind: impl FnOnce(&mut Self) -> Result<T>,
    ) -> Result<T> {
        let outer = self.barriers.len();
        self.barriers.extend(barrier);
        let bound = bind(self)?;
        self.barriers.truncate(outer);
        Ok(bound)
    }

    pub fn next_column(&self) -> ColumnId {
        ColumnId(self.columns.len() as u32)
    }

    pub fn new_column(&mut self, name: &str, ty: Type) -> ColumnId {
        let id = self.next_column();
        let name = name.to_owned();
        self.columns.push(ColumnInfo { name, ty });
        id
    }

    /// New columns that are described as `columns` are, for a node that defines its own.
    pub fn columns_like(&mut self, columns: &[Named]) -> (Vec<ColumnId>, Vec<Named>) {
        let renew = |column: &Named| {
            let id = self.new_column(&column.name, column.term.ty());
            (id, Named::new(&column.name, column.term.held_in(id)))
        };
        columns.iter().map(renew).unzip()
    }

    /// Accounts for a list that nests `levels` deep in the plan.
    pub fn deepen(&mut self, levels: usize) -> Result<()> {
        self.added_levels += levels.saturating_sub(FREE_LEVELS);
        if self.added_levels > MAX_ADDED_LEVELS {
            return Err(sql_error!(
                STATEMENT_TOO_COMPLEX,
                "statement's lists exceed the plan nesting limit of {MAX_ADDED_LEVELS} levels"
            ));
        }
        Ok(())
    }

    /// Repeats an operand.
    pub fn copy(&mut self, term: &Term) -> Result<Term> {
        term.expr.walk(&mut |_| self.copied_nodes += 1);
        if self.copied_nodes > MAX_COPIED_NODES {
            return Err(sql_error!(
                STATEMENT_TOO_COMPLEX,
                "statement exceeds the limit of {MAX_COPIED_NODES} repeated expression nodes"
            ));
        }
        let mut copy = term.clone();
        if let ExprKind::Parameter(index) = copy.expr.kind
            && !self.parameters.is_lifting()
            && self.context.variables.is_none()
        {
            // An earlier copy may have settled its type.
            copy.expr.ty = self.parameters.type_of(index);
        }
        Ok(copy)
    }

    /// Whether two expressions are one, for `GROUP BY`, `ORDER BY` and `DISTINCT`.
    pub fn same(&self, left: &Expr, right: &Expr) -> bool {
        if self.twins.is_empty() || left.ty != right.ty {
            return left == right;
        }
        let normalise = |expr: &Expr| {
            let mut expr = expr.clone();
            expr.rewrite(&mut |part| {
                if let ExprKind::Subquery { id, .. } = &mut part.kind {
                    *id = *self.twins.get(id).unwrap_or(id);
                }
            });
            expr
        };
        normalise(left) == normalise(right)
    }
}

/// A marker would only stand in the planner's way where no whole-row reference needs it.
fn drop_unused_markers(rel: &mut Rel, markers: &BTreeMap<ColumnId, bool>) {
    rel.for_each_input_mut(&mut |input| drop_unused_markers(input, markers));
    if let Rel::Compute { input, columns } = rel
        && let [(id, _)] = columns[..]
        && markers.get(&id) == Some(&false)
    {
        *rel = std::mem::replace(input, Rel::one_row());
    }
}
