//! Builds the physical plan from the top down, handing each node the columns needed of it.

mod aggregate;
mod join;
mod program;
mod rows;
mod scan;
mod sets;
mod window;
mod write;

use std::sync::Arc;

use dsql_core::ObjectUse;
use dsql_expr::{ColumnId, Expr, ExprKind, SubqueryKind};
use dsql_logical::{self as logical, ColumnInfo, Query, Rel, Statement};
use dsql_types::{Modifier, Oid, Result, Type, Value, check_depth};

use crate::Plan;
use crate::access::Goal;
use crate::columns::ColumnSet;
use crate::estimate;
use crate::facts::Facts;
use crate::fold::fold;
use crate::physical::{
    Cte, Functions, Measured, Node, Output, RowLimit, StoredScan, Subplan, Values,
};
use crate::rewrite::Rewriter;

/// The plan keeps `source` if it had a choice to make, and missed the parameters' values.
pub fn plan(
    statement: Statement,
    facts: &Facts,
    measured: bool,
    source: Option<Box<Statement>>,
) -> Result<Plan> {
    let routines = crate::routines::called_by(&statement);
    let mut builder = Builder {
        facts,
        columns: &statement.columns,
        subplans: statement.subqueries.iter().map(|_| None).collect(),
        cte_plans: statement.ctes.iter().map(|_| None).collect(),
        subqueries: statement.subqueries,
        ctes: statement.ctes,
        tables: Vec::new(),
        write_nodes: 0,
        locks: false,
        had_choice: false,
        measured_nodes: measured.then_some(0),
    };
    let root = builder.rewrite_and_build(statement.query, &Goal::default())?;
    for id in 0..builder.ctes.len() {
        if writes(&builder.ctes[id].query.rel) {
            builder.build_cte(id)?;
        }
    }
    Ok(Plan {
        routines,
        source: source.filter(|_| builder.had_choice && facts.missed_values.get()),
        command: statement.command,
        fields: statement.fields,
        parameters: statement.parameters,
        writes: builder.write_nodes > 0 || builder.locks,
        write_nodes: builder.write_nodes,
        root,
        subqueries: builder.subplans,
        ctes: builder.cte_plans,
        tables: builder.tables,
        columns: statement.columns,
    })
}

struct Builder<'a> {
    facts: &'a Facts,
    columns: &'a [ColumnInfo],
    /// Each is taken out when the first expression that refers to it is built.
    subqueries: Vec<Query>,
    subplans: Vec<Option<Subplan>>,
    ctes: Vec<logical::Cte>,
    cte_plans: Vec<Option<Cte>>,
    tables: Vec<(Oid, ObjectUse)>,
    write_nodes: usize,
    locks: bool,
    /// Whether estimates have decided a join, or which of several indexes to scan.
    had_choice: bool,
    /// `None` unless the plan is for `EXPLAIN`.
    measured_nodes: Option<usize>,
}

struct Built {
    node: Node,
    /// Whether its rows come in the order of the goal.
    ordered: bool,
}

impl Builder<'_> {
    fn rewrite_and_build(&mut self, query: Query, goal: &Goal) -> Result<Output> {
        let rel = self.rewriter().push(query.rel, Vec::new())?;
        let output = query.output;
        self.build_query(Query { rel, output }, goal)
    }

    fn rewriter(&mut self) -> Rewriter<'_> {
        Rewriter {
            facts: self.facts,
            subqueries: &mut self.subqueries,
        }
    }

    fn build_query(&mut self, query: Query, goal: &Goal) -> Result<Output> {
        let needed = ColumnSet::from(&query.output);
        Ok(Output {
            node: self.build(query.rel, &needed, goal)?.node,
            columns: query.output,
        })
    }

    fn build(&mut self, rel: Rel, needed: &ColumnSet, goal: &Goal) -> Result<Built> {
        check_depth()?;
        let Some(slot) = self.measured_nodes else {
            return self.build_node(rel, needed, goal);
        };
        self.measured_nodes = Some(slot + 1);
        let estimate = estimate::of(&rel, self.facts);
        let given = needed.intersection(&ColumnSet::defined_by(&rel));
        let widths = given
            .iter()
            .map(|id| estimate::width_bytes(&self.column(id), self.facts));
        let width_bytes = widths.sum();
        Ok(self.build_node(rel, needed, goal)?.wrap(|input| {
            Node::Measured(Arc::new(Measured {
                input,
                slot,
                rows: estimate.rows,
                cost: estimate.cost,
                width_bytes,
            }))
        }))
    }

    fn build_node(&mut self, rel: Rel, needed: &ColumnSet, goal: &Goal) -> Result<Built> {
        let node = match rel {
            Rel::Scan(table) => return self.scan(table, Vec::new(), needed, goal),
            Rel::Filter { input, condition } => {
                return self.filter(*input, condition, needed, goal);
            }
            Rel::Compute { input, columns } => return self.compute(*input, columns, needed, goal),
            Rel::Sort { input, keys } => return self.sort(*input, keys, needed, goal),
            Rel::Window { input, window } => return self.window(*input, *window, needed, goal),
            Rel::Distinct { input, on } => return self.distinct(*input, on, needed, goal),
            Rel::Join {
                kind,
                left,
                right,
                condition,
            } => return self.join(kind, *left, *right, condition, needed, goal),
            Rel::Lock {
                input,
                tables,
                locking,
            } => return self.lock(*input, tables, locking, needed, goal),
            Rel::Limit {
                input,
                count,
                offset,
                ties,
            } => self.limit(*input, count, offset, ties, needed)?,
            Rel::Aggregate {
                input,
                group_by,
                aggregates,
                sets,
            } => self.aggregate(*input, group_by, aggregates, sets, needed)?,
            Rel::Values { columns, mut rows } => {
                self.finish_all(rows.iter_mut().flatten())?;
                Node::Values(Arc::new(Values { columns, rows }))
            }
            Rel::Input { columns } => Node::Input(columns.into()),
            Rel::Functions {
                mut calls,
                ordinality,
                ..
            } => {
                self.finish_all(calls.iter_mut().map(|(_, call)| call))?;
                Node::Functions(Arc::new(Functions { calls, ordinality }))
            }
            Rel::CteScan { cte: id, columns } => {
                self.build_cte(id)?;
                Node::CteScan(Arc::new(StoredScan { id, columns }))
            }
            Rel::WorkTable { id, columns } => {
                Node::WorkTableScan(Arc::new(StoredScan { id, columns }))
            }
            Rel::Recursive {
                id,
                all,
                start,
                step,
                columns,
            } => self.recursive(id, all, *start, *step, columns)?,
            Rel::SetOperation {
                kind,
                all,
                left,
                right,
                columns,
            } => self.set_operation(kind, all, [*left, *right], columns, needed)?,
            Rel::Write(write) => self.write(*write, needed, false)?,
        };
        let ordered = goal.order.is_empty();
        Ok(Built { node, ordered })
    }

    /// Folds expressions that the plan keeps, and plans their subqueries.
    fn finish_all<'e>(&mut self, exprs: impl IntoIterator<Item = &'e mut Expr>) -> Result<()> {
        for expr in exprs {
            fold(expr)?;
            let mut subqueries = Vec::new();
            expr.walk(&mut |expr| {
                if let ExprKind::Subquery { id, kind } = &expr.kind {
                    subqueries.push((*id, matches!(kind, SubqueryKind::Exists)));
                }
            });
            for (id, only_existence) in subqueries {
                self.build_subquery(id, only_existence)?;
            }
        }
        Ok(())
    }

    /// Finishes expressions, and gives the columns that they read together with `needed`.
    fn finish_reading<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e mut Expr>,
        needed: &ColumnSet,
    ) -> Result<ColumnSet> {
        let mut read = needed.clone();
        for expr in exprs {
            self.finish_all([&mut *expr])?;
            self.facts.add_columns(expr, &mut read);
        }
        Ok(read)
    }

    fn build_subquery(&mut self, id: usize, only_existence: bool) -> Result<()> {
        if self.subplans[id].is_some() {
            return Ok(());
        }
        let mut query = self.subqueries[id].take();
        let mut goal = Goal::default();
        if only_existence {
            query.output.clear();
            goal = first_row_goal();
        }
        self.subplans[id] = Some(Subplan {
            output: self.rewrite_and_build(query, &goal)?,
            dependencies: self.facts.subquery(id).into(),
        });
        Ok(())
    }

    fn build_cte(&mut self, id: usize) -> Result<()> {
        if self.cte_plans[id].is_some() {
            return Ok(());
        }
        let query = self.ctes[id].query.take();
        self.cte_plans[id] = Some(Cte {
            name: std::mem::take(&mut self.ctes[id].name),
            writes: writes(&query.rel),
            plan: Subplan {
                output: self.rewrite_and_build(query, &Goal::default())?,
                dependencies: self.facts.cte(id).into(),
            },
        });
        Ok(())
    }

    fn use_table(&mut self, table: Oid, how: ObjectUse) {
        match self.tables.iter_mut().find(|(used, _)| *used == table) {
            Some((_, earlier)) => *earlier = how.max(*earlier),
            None => self.tables.push((table, how)),
        }
    }

    fn column(&self, id: ColumnId) -> Expr {
        Expr::column(id, self.columns[id.0 as usize].ty, Modifier::NONE)
    }
}

impl Built {
    /// Puts a node that keeps the order on top.
    fn wrap(self, node: impl FnOnce(Node) -> Node) -> Self {
        Self {
            node: node(self.node),
            ordered: self.ordered,
        }
    }
}

impl Goal {
    /// For the input of a node that may drop rows or multiply them.
    fn without_limit(&self) -> Self {
        Self {
            order: self.order.clone(),
            limit: None,
            wants_few: self.wants_few,
        }
    }
}

fn first_row_goal() -> Goal {
    let count = Expr::constant(Value::Int(1), Type::INT8);
    Goal {
        order: Vec::new(),
        limit: Some(RowLimit {
            count,
            offset: None,
        }),
        wants_few: true,
    }
}

fn writes(rel: &Rel) -> bool {
    rel.contains(|rel| matches!(rel, Rel::Write(_)))
}
