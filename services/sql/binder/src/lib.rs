//! Resolves names and types, turning a syntax tree into a logical plan.
//!
//! Names, types and errors follow PostgreSQL 15. Functions, operators and casts come from the
//! tables of `dsql_expr`, so that adding one needs no change here. What PostgreSQL accepts and
//! the plan cannot yet express is refused with 0A000.
//!
//! | module | job |
//! | --- | --- |
//! | `scope` | what a name means at each level of nesting |
//! | `typing` | casts, common types, and the choice among overloads |
//! | `expression` | each form of expression |
//! | `query` | `SELECT`, `VALUES`, set operations and `WITH` |
//! | `write` | `INSERT`, `UPDATE` and `DELETE` |
//! | `view` | reading and writing through views |
//! | `lifting` | one plan for all statements that differ only in their literals |

mod binder;
mod clause;
mod expression;
mod lifting;
mod missing;
mod output_name;
mod parameters;
mod query;
mod relation;
mod routines;
mod scope;
mod syntax;
mod term;
#[cfg(test)]
mod tests;
mod typing;
mod variables;
mod view;
mod write;

use std::sync::Arc;

use dsql_catalog::{Namespace, Table};
use dsql_expr::Expr;
use dsql_expr::casts::Coercion;
use dsql_logical::{Command, Statement};
use dsql_parser::Node;
use dsql_types::{Io, Modifier, Result, Type};
pub use expression::variadic_element;
pub use lifting::{Lifting, bind_lifted};
pub use parameters::Parameters;
pub use query::Style;
pub use relation::find_relation;
pub use routines::{BoundCall, bind_call, bind_store, bind_trigger_condition, column_type};
pub use syntax::names;
pub use typing::{bind_type, is_placeholder};
pub use variables::{Precedence, Variable, Variables, table_variable};
pub use view::{
    bind_refresh, define_view, is_plain_column, standard_body, standard_body_uses, view_definition,
    why_not_updatable,
};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::term::Term;

#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub namespace: Namespace<'a>,
    /// For reading literals. A plan is therefore valid only under the same formats.
    pub io: Io<'a>,
    /// Those of the routine that the statement is part of.
    pub variables: Option<&'a dyn Variables>,
    /// Passed on as [`Statement::pushdown`].
    pub pushdown: bool,
}

pub struct Bound {
    pub statement: Statement,
    /// False if a literal such as `'now'` makes the plan unfit for a cache shared by sessions.
    pub cacheable: bool,
    /// For each result column, the domain that its type stands for.
    domains: Vec<Option<Type>>,
}

impl Bound {
    /// The statement, with its result described as a table that holds it would be.
    pub fn keeping_domains(mut self) -> Statement {
        for (field, domain) in self.statement.fields.iter_mut().flatten().zip(self.domains) {
            if let Some(domain) = domain {
                (field.ty, field.modifier) = (domain, Modifier::NONE);
            }
        }
        self.statement
    }
}

/// `SELECT`, `VALUES`, `INSERT`, `UPDATE`, `DELETE` or `MERGE`.
pub fn bind(node: &Node, parameters: Parameters, context: Context) -> Result<Bound> {
    let mut binder = Binder::new(context, parameters);
    let output = binder.statement(node)?;
    binder.finish(command_of(node), output)
}

/// Binds the query of a new view, in which other views stay as they are.
pub fn bind_unexpanded(node: &Node, parameters: Parameters, context: Context) -> Result<Bound> {
    let mut binder = Binder::new(context, parameters);
    binder.notes = Some(Box::default());
    let output = binder.statement(node)?;
    binder.finish(command_of(node), output)
}

fn command_of(node: &Node) -> Command {
    match node {
        Node::InsertStmt(_) => Command::Insert,
        Node::UpdateStmt(_) => Command::Update,
        Node::DeleteStmt(_) => Command::Delete,
        Node::MergeStmt(_) => Command::Merge,
        _ => Command::Select,
    }
}

/// An insert from `Rel::Input`, whose columns are the table's `positions`, with `COPY`'s `WHERE`.
pub fn bind_copy_from(
    table: &Arc<Table>,
    positions: &[usize],
    condition: Option<&Node>,
    context: Context,
) -> Result<Statement> {
    let mut binder = Binder::new(context, Parameters::None);
    let output = binder.copy_from(table, positions, condition)?;
    Ok(binder.finish(Command::Insert, output)?.statement)
}

/// Where a lone expression stands, which decides what it may hold and how errors are worded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Place {
    Default,
    Check,
    Generated,
    IndexKey,
    IndexPredicate,
    /// `ALTER COLUMN ... TYPE ... USING`.
    Transform,
    /// An argument of `EXECUTE`.
    Argument,
    CallArgument,
    ParameterDefault,
    TriggerCondition,
}

/// Binds an expression whose column numbers are positions in `table`. Conditions come back as
/// `boolean`. Elsewhere a literal may still be `unknown`, for [`coerce`] to settle.
pub fn bind_expression(
    node: &Node,
    table: Option<&Table>,
    place: Place,
    context: Context,
) -> Result<Expr> {
    let mut binder = Binder::new(context, Parameters::None);
    if let Some(table) = table {
        // The first columns of a statement are numbered from zero, as positions are.
        let table = binder.table_ref(Arc::new(table.clone()), None);
        binder.add_table(table, None)?;
    }
    let clause = Clause::Lone(place);
    match place {
        Place::Check => binder.condition(node, clause, "CHECK"),
        Place::IndexPredicate => binder.condition(node, clause, "WHERE"),
        _ => Ok(binder.expression_in(clause, node)?.expr),
    }
}

/// `None` if no cast is allowed here.
pub fn coerce(
    expr: Expr,
    ty: Type,
    modifier: Modifier,
    coercion: Coercion,
    context: Context,
) -> Result<Option<Expr>> {
    let mut binder = Binder::new(context, Parameters::None);
    let coerced = binder.coerce(Term::new(expr, -1), ty, modifier, coercion)?;
    Ok(coerced.map(|term| term.expr))
}

/// Whether values of the type can be sorted, and so be the keys of an index.
pub fn is_ordered(ty: Type) -> bool {
    ty != Type::UNKNOWN && typing::check_ordered(ty).is_ok()
}
