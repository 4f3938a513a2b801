//! Chooses access paths and joins, turning a logical plan into a physical one.
#![allow(unused_variables)]

use dsql_logical::{Command, Field, Statement};
use dsql_types::{Io, Result, Type};

/// Holds no parameter values and is `Send + Sync`, so that sessions can share it.
pub struct Plan {
    pub command: Command,
    pub fields: Option<Vec<Field>>,
    pub parameters: Vec<Type>,
    /// Whether it writes or locks rows anywhere.
    pub writes: bool,
}

pub fn plan(statement: Statement) -> Result<Plan> {
    todo!()
}

/// The lines of `EXPLAIN`.
pub fn explain(plan: &Plan, verbose: bool, io: Io) -> Result<Vec<String>> {
    todo!()
}
