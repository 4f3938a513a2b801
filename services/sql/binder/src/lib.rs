//! Resolves names and types, turning a syntax tree into a logical plan.
#![allow(unused_variables)]

use std::sync::Arc;

use dsql_catalog::{Namespace, Relation, Table};
use dsql_expr::Expr;
use dsql_expr::casts::Coercion;
use dsql_logical::Statement;
use dsql_parser::{Node, ast};
use dsql_types::{Io, Modifier, Result, Type};

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub namespace: Namespace<'a>,
    /// For reading literals. A plan is therefore valid only under the same formats.
    pub io: Io<'a>,
}

pub enum Parameters<'a> {
    /// `$1` is an error, as in the simple protocol.
    None,
    /// The types that the client declared. `UNKNOWN` and further ones are inferred.
    Declared(&'a [Type]),
}

pub struct Bound {
    pub statement: Statement,
    /// False if a literal such as `'now'` makes the plan unfit for a cache shared by sessions.
    pub cacheable: bool,
}

/// `SELECT`, `VALUES`, `INSERT`, `UPDATE` or `DELETE`.
pub fn bind(node: &Node, parameters: Parameters, context: Context) -> Result<Bound> {
    todo!()
}

/// An insert from `Rel::Input`, whose columns are the table's `positions`, with `COPY`'s `WHERE`.
pub fn bind_copy_from(
    table: &Arc<Table>,
    positions: &[usize],
    condition: Option<&Node>,
    context: Context,
) -> Result<Statement> {
    todo!()
}

/// Where a lone expression stands, which decides what it may hold and how errors are worded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Default,
    Check,
    IndexKey,
    IndexPredicate,
    /// `ALTER COLUMN ... TYPE ... USING`.
    Transform,
    /// An argument of `EXECUTE`.
    Argument,
}

/// Binds an expression whose column numbers are positions in `table`. Conditions come back as
/// `boolean`. Elsewhere a literal may still be `unknown`, for [`coerce`] to settle.
pub fn bind_expression(
    node: &Node,
    table: Option<&Table>,
    place: Place,
    context: Context,
) -> Result<Expr> {
    todo!()
}

/// `None` if no cast is allowed here.
pub fn coerce(
    expr: Expr,
    ty: Type,
    modifier: Modifier,
    coercion: Coercion,
    context: Context,
) -> Result<Option<Expr>> {
    todo!()
}

pub fn bind_type(name: &ast::TypeName, context: Context) -> Result<(Type, Modifier)> {
    todo!()
}

/// Fails as PostgreSQL does when the relation is missing.
pub fn find_relation(name: &ast::RangeVar, context: Context) -> Result<Relation> {
    todo!()
}
