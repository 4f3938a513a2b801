//! What is known about a whole statement before any of it is moved.

use std::cell::Cell;
use std::collections::BTreeMap;
use std::sync::Arc;

use dsql_catalog::{ColumnStatistics, Statistics};
use dsql_expr::{ColumnId, Expr, ExprKind, Volatility};
use dsql_logical::{Query, Rel, Statement};
use dsql_types::{Result, Value, check_depth};

use crate::columns::ColumnSet;
use crate::expressions::has_subquery;
use crate::physical::Dependencies;

/// A column is replaced by its definition only up to this many nodes, since nested definitions
/// could otherwise grow exponentially.
const MAX_SUBSTITUTED_NODES: usize = 100;

pub struct Facts {
    subqueries: Vec<Option<Summary>>,
    ctes: Vec<Option<Summary>>,
    /// How many expressions refer to each subquery.
    pub subquery_uses: Vec<usize>,
    /// The computed columns that must stay where they are, and not be replaced by their
    /// definitions.
    pinned: ColumnSet,
    /// For each column of an analyzed table, the table's statistics and its position in them.
    statistics: BTreeMap<ColumnId, (Arc<Statistics>, usize)>,
    /// The values of one execution, or none. They serve only for estimates.
    pub parameters: Vec<Value>,
    /// Whether an estimate would have been better with those.
    pub missed_values: Cell<bool>,
    first_round_column: usize,
    pub round_columns: usize,
    pub pushdown: bool,
}

/// What a part of a plan takes from outside itself.
#[derive(Clone, Default)]
pub struct Summary {
    pub outer: ColumnSet,
    /// Whether running it twice may give other rows, or do more, than running it once.
    pub volatile: bool,
}

#[derive(Clone, Copy)]
enum Reference {
    Subquery(usize),
    Cte(usize),
}

impl Facts {
    pub fn gather(statement: &Statement) -> Result<Self> {
        let mut facts = Self {
            subqueries: vec![None; statement.subqueries.len()],
            ctes: vec![None; statement.ctes.len()],
            subquery_uses: vec![0; statement.subqueries.len()],
            pinned: ColumnSet::default(),
            statistics: BTreeMap::new(),
            parameters: Vec::new(),
            missed_values: Cell::new(false),
            first_round_column: statement.columns.len(),
            round_columns: 0,
            pushdown: statement.pushdown,
        };
        for cte in 0..statement.ctes.len() {
            facts.summarize_reference(Reference::Cte(cte), statement)?;
        }
        facts.visit_references(&statement.query, statement)?;
        let mut sizes = vec![1; statement.columns.len()];
        for query in statement.queries() {
            query.rel.walk(&mut |rel| {
                facts.pin(rel, &mut sizes);
                if let Rel::Scan(table) = rel
                    && let Some(statistics) = &table.statistics
                {
                    let places = (0..).map(|position| (Arc::clone(statistics), position));
                    let columns = table.columns.iter().copied();
                    facts.statistics.extend(columns.zip(places));
                }
            });
        }
        Ok(facts)
    }

    pub fn statistics(&self, column: ColumnId) -> Option<&ColumnStatistics> {
        let (table, position) = self.statistics.get(&column)?;
        table.columns.get(*position)
    }

    /// The columns that an expression reads, those that its subqueries read included.
    pub fn columns(&self, expr: &Expr) -> ColumnSet {
        let mut columns = ColumnSet::default();
        self.add_columns(expr, &mut columns);
        columns
    }

    pub fn add_columns(&self, expr: &Expr, columns: &mut ColumnSet) {
        expr.walk(&mut |expr| match expr.kind {
            ExprKind::Column(id) => columns.insert(id),
            ExprKind::Subquery { id, .. } => {
                if let Some(summary) = &self.subqueries[id] {
                    columns.add_all(&summary.outer);
                }
            }
            _ => {}
        });
    }

    /// A subquery that reads no outer column runs once, so it never makes an expression volatile.
    pub fn is_volatile(&self, expr: &Expr) -> bool {
        expr.volatility() == Volatility::Volatile
            || self.any_subquery(expr, |summary| {
                summary.volatile && !summary.outer.is_empty()
            })
    }

    /// Whether the expression has one value for all rows that differ only in `columns`.
    pub fn is_fixed(&self, expr: &Expr, columns: &ColumnSet) -> bool {
        !self.columns(expr).overlaps(columns) && !self.is_volatile(expr)
    }

    /// The defined columns that are pinned, or that use one of those.
    pub fn pinned_among(&self, definitions: &[(ColumnId, Expr)]) -> ColumnSet {
        let mut pinned = ColumnSet::default();
        for (id, expr) in definitions {
            if self.pinned.contains(*id) || self.columns(expr).overlaps(&pinned) {
                pinned.insert(*id);
            }
        }
        pinned
    }

    pub fn subquery(&self, id: usize) -> Summary {
        self.subqueries[id].clone().unwrap_or_default()
    }

    pub fn cte(&self, id: usize) -> Summary {
        self.ctes[id].clone().unwrap_or_default()
    }

    /// See [`crate::physical::Recursive::round`].
    pub fn round_column(&self, recursion: usize) -> ColumnId {
        ColumnId((self.first_round_column + recursion) as u32)
    }

    /// `output` is what the node's reader takes from it.
    pub fn summarize(&self, rel: &Rel, output: &[ColumnId]) -> Summary {
        let mut used: ColumnSet = output.iter().copied().collect();
        let (mut defined, mut volatile) = (ColumnSet::default(), false);
        rel.walk(&mut |rel| {
            rel.for_each_defined_column(&mut |id| defined.insert(id));
            rel.for_each_named_column(&mut |id| used.insert(*id));
            rel.for_each_expr(&mut |expr| {
                self.add_columns(expr, &mut used);
                volatile |= expr.volatility() == Volatility::Volatile
                    || self.any_subquery(expr, |summary| summary.volatile);
            });
            match rel {
                Rel::CteScan { cte, .. } => used.add_all(&self.cte(*cte).outer),
                Rel::WorkTable { id, .. } => used.insert(self.round_column(*id)),
                Rel::Recursive { id, .. } => defined.insert(self.round_column(*id)),
                Rel::Lock { .. } | Rel::Write(_) | Rel::Input { .. } => volatile = true,
                _ => {}
            }
        });
        let outer = used.without(&defined);
        Summary { outer, volatile }
    }

    fn any_subquery(&self, expr: &Expr, matches: impl Fn(&Summary) -> bool) -> bool {
        expr.any(|expr| match expr.kind {
            ExprKind::Subquery { id, .. } => self.subqueries[id].as_ref().is_some_and(&matches),
            _ => false,
        })
    }

    fn visit_references(&mut self, query: &Query, statement: &Statement) -> Result<()> {
        check_depth()?;
        let mut references = Vec::new();
        query.rel.walk(&mut |rel| {
            match rel {
                Rel::CteScan { cte, .. } => references.push(Reference::Cte(*cte)),
                Rel::Recursive { id, .. } => self.round_columns = self.round_columns.max(id + 1),
                _ => {}
            }
            rel.for_each_expr(&mut |expr| {
                expr.walk(&mut |expr| {
                    if let ExprKind::Subquery { id, .. } = expr.kind {
                        self.subquery_uses[id] += 1;
                        references.push(Reference::Subquery(id));
                    }
                });
            });
        });
        let mut references = references.into_iter();
        references.try_for_each(|reference| self.summarize_reference(reference, statement))
    }

    fn summarize_reference(&mut self, reference: Reference, statement: &Statement) -> Result<()> {
        let query = match reference {
            Reference::Subquery(id) if self.subqueries[id].is_none() => &statement.subqueries[id],
            Reference::Cte(id) if self.ctes[id].is_none() => &statement.ctes[id].query,
            _ => return Ok(()),
        };
        self.visit_references(query, statement)?;
        let summary = self.summarize(&query.rel, &query.output);
        self.pinned.add_all(&summary.outer);
        match reference {
            Reference::Subquery(id) => self.subqueries[id] = Some(summary),
            Reference::Cte(id) => self.ctes[id] = Some(summary),
        }
        Ok(())
    }

    /// `sizes` holds the number of nodes that each column would expand to.
    fn pin(&mut self, rel: &Rel, sizes: &mut [usize]) {
        match rel {
            Rel::Join { right, .. } => {
                let lateral = self.summarize(right, &[]).outer;
                self.pinned.add_all(&lateral);
            }
            Rel::Compute { columns, .. }
            | Rel::Aggregate {
                group_by: columns, ..
            } => {
                for (id, expr) in columns {
                    let mut size = 0;
                    expr.walk(&mut |part| match part.kind {
                        ExprKind::Column(used) => size += sizes[used.0 as usize],
                        _ => size += 1,
                    });
                    if size > MAX_SUBSTITUTED_NODES || has_subquery(expr) || self.is_volatile(expr)
                    {
                        self.pinned.insert(*id);
                    } else {
                        sizes[id.0 as usize] = size;
                    }
                }
            }
            Rel::SetOperation {
                left,
                right,
                columns,
                ..
            } => {
                for (id, sides) in columns.iter().zip(left.output.iter().zip(&right.output)) {
                    let size = sizes[sides.0.0 as usize].max(sizes[sides.1.0 as usize]);
                    sizes[id.0 as usize] = size;
                }
            }
            _ => {}
        }
    }
}

impl From<Summary> for Dependencies {
    fn from(summary: Summary) -> Self {
        Self {
            outer: summary.outer.to_vec(),
            volatile: summary.volatile,
        }
    }
}
