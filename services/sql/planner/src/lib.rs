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
use dsql_logical::{ColumnInfo, Command, Field, Statement};
use dsql_types::{Oid, Result, Type};
pub use explain::{Explanation, explain};
use physical::{Cte, Output, Subplan};

/// Holds no parameter values and is `Send + Sync`, so that sessions can share it.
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
}

pub fn plan(mut statement: Statement) -> Result<Plan> {
    let facts = prepare::prepare(&mut statement)?;
    build::plan(statement, &facts, false)
}

/// The same plan, with nodes that carry its estimates and measure its execution.
pub fn plan_measured(mut statement: Statement) -> Result<Plan> {
    let facts = prepare::prepare(&mut statement)?;
    build::plan(statement, &facts, true)
}
