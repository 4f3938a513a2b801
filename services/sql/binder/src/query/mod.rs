//! `SELECT`, `VALUES`, set operations and `WITH`.
//!
//! A query's plan is built in this order, leaving out what the query does not ask for:
//!
//! ```text
//! FROM -> WHERE -> Aggregate -> HAVING -> (Sort -> Window)* -> Compute -> Sort -> Distinct
//!      -> Compute -> Lock -> Limit
//! ```

mod deparse;
mod frame;
mod from;
mod from_function;
mod grouping;
mod grouping_sets;
mod join;
mod limit;
mod locking;
mod ordering;
mod project;
mod sample;
mod select;
mod set_operation;
mod traversal;
mod values;
mod window;
mod with;

pub use deparse::{Style, deparse};
use dsql_logical::{Query, Rel};
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError};
pub use locking::Lockable;
pub use values::values_rows;
pub use window::WrittenWindow;
pub use with::WithItem;

use crate::binder::Binder;
use crate::term::Named;

/// PostgreSQL's limit on a select list and on a row constructor.
pub const MAX_COLUMNS: usize = 1664;

/// A bound query. Each of its columns is a column of `rel`, or else an unknown literal or an
/// untyped parameter, to which an enclosing `UNION` or `INSERT` may still give a type.
pub struct Output {
    pub rel: Rel,
    pub columns: Vec<Named>,
    pub lockable: Lockable,
}

impl Binder<'_> {
    /// Binds a statement in a level of its own.
    pub fn statement(&mut self, node: &Node) -> Result<Output> {
        match node {
            Node::SelectStmt(select) => self.query(select),
            Node::InsertStmt(insert) => self.in_new_level(|binder| binder.insert(insert)),
            Node::UpdateStmt(update) => self.in_new_level(|binder| binder.update(update)),
            Node::DeleteStmt(delete) => self.in_new_level(|binder| binder.delete(delete)),
            Node::MergeStmt(merge) => self.in_new_level(|binder| binder.merge_statement(merge)),
            _ => Err(SqlError::internal("the statement is not a query")),
        }
    }

    pub fn query(&mut self, select: &ast::SelectStmt) -> Result<Output> {
        self.in_new_level(|binder| binder.select(select, None))
    }

    /// Makes `text` of the columns that have no type yet, and gives each a column of its own.
    pub fn settle(&mut self, output: Output) -> Result<(Query, Vec<Named>)> {
        let Output {
            rel, mut columns, ..
        } = output;
        for column in &mut columns {
            self.default_to_text(&mut column.term)?;
        }
        let query = self.project(rel, &mut columns);
        Ok((query, columns))
    }
}
