//! Chooses access paths and joins, turning a logical plan into a physical one.
//!
//! Planning has three passes. `prepare` inlines CTEs and removes columns that only rename
//! others. `rewrite` moves conditions down, turns subqueries into joins and orders the joins.
//! `build` picks an operator for each node, and drops the columns that nothing uses. Every guess
//! about the data is in `estimate`.

mod access;
mod build;
mod columns;
mod estimate;
mod explain;
mod expressions;
mod facts;
mod fold;
mod guards;
pub mod physical;
mod prepare;
mod rewrite;
mod routines;

pub use access::index_stores;
use dsql_core::ObjectUse;
use dsql_expr::RoutineRef;
use dsql_logical::{ColumnInfo, Command, Field, Rel, Statement};
use dsql_types::{Oid, Result, Type, Value};
pub use explain::{Explanation, explain};
use physical::{Cte, Output, Subplan};

/// A statement with more columns than this is not worth planning for each execution.
const MAX_REPLANNED_COLUMNS: usize = 2000;

/// Is right for any parameter values and is `Send + Sync`, so that sessions can share it.
pub struct Plan {
    pub command: Command,
    pub fields: Option<Vec<Field>>,
    pub parameters: Vec<Type>,
    /// Whether it writes or locks rows anywhere.
    pub writes: bool,
    /// How many of its nodes insert, update or delete.
    pub write_nodes: usize,
    pub root: Output,
    /// `None` for those that became joins or that nothing refers to.
    pub subqueries: Vec<Option<Subplan>>,
    /// `None` for those that were inlined or that nothing refers to.
    pub ctes: Vec<Option<Cte>>,
    /// One for each value of an execution's frame.
    pub columns: Vec<ColumnInfo>,
    pub tables: Vec<(Oid, ObjectUse)>,
    /// The users' functions that it calls, which may write in the middle of its own writes.
    pub routines: Vec<RoutineRef>,
    /// What it was made from, if other plans may suit some parameter values much better.
    source: Option<Box<Statement>>,
}

impl Plan {
    /// A plan that suits these values, where that may differ from this one.
    pub fn for_values(&self, parameters: &[Value]) -> Result<Option<Self>> {
        let source = self.source.as_deref().cloned();
        source
            .map(|statement| plan_for(statement, parameters, false))
            .transpose()
    }
}

pub fn plan(mut statement: Statement) -> Result<Plan> {
    let source = may_depend_on_values(&statement).then(|| Box::new(statement.clone()));
    let facts = prepare::prepare(&mut statement)?;
    build::plan(statement, &facts, false, source)
}

/// The plan for these values, with nodes that carry its estimates and measure its execution.
pub fn plan_measured(statement: Statement, parameters: &[Value]) -> Result<Plan> {
    plan_for(statement, parameters, true)
}

fn plan_for(mut statement: Statement, parameters: &[Value], measured: bool) -> Result<Plan> {
    let mut facts = prepare::prepare(&mut statement)?;
    facts.parameters = parameters.to_vec();
    build::plan(statement, &facts, measured, None)
}

fn may_depend_on_values(statement: &Statement) -> bool {
    let is_analyzed = |rel: &Rel| matches!(rel, Rel::Scan(table) if table.statistics.is_some());
    !statement.parameters.is_empty()
        && statement.columns.len() <= MAX_REPLANNED_COLUMNS
        && (statement.queries()).any(|query| query.rel.contains(is_analyzed))
}
