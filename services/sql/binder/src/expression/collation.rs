//! Refuses an expression whose inputs were given different collations by `COLLATE`.

use dsql_parser::Node;
use dsql_types::{Category, Result, Type, sql_error};

use crate::binder::Binder;
use crate::syntax::{Child, names};

/// The name in a `COLLATE` clause, and the clause's location.
pub type ExplicitCollation = (String, i32);

impl Binder<'_> {
    /// Replaces the collations of the node's inputs, which start at `mark`, with its own.
    pub(super) fn derive_collation(&mut self, node: &Node, ty: Type, mark: usize) -> Result<()> {
        let inputs = self.collations.split_off(mark);
        if let Node::CollateClause(clause) = node {
            let name = names(&clause.collname).pop().unwrap_or_default();
            self.collations.push((name.to_owned(), clause.location));
            return Ok(());
        }
        let Some(first) = inputs.first().filter(|_| combines_inputs(node)) else {
            return Ok(());
        };
        if let Some((other, location)) = inputs.iter().find(|(name, _)| *name != first.0) {
            let error = sql_error!(
                COLLATION_MISMATCH,
                "collation mismatch between explicit collations \"{}\" and \"{other}\"",
                first.0
            );
            return Err(error.at(*location));
        }
        if ty.element().unwrap_or(ty).category() == Category::String {
            self.collations.push(first.clone());
        }
        Ok(())
    }
}

/// The fields of rows, the keys of a sort and the parts of a subquery each keep their own.
fn combines_inputs(node: &Node) -> bool {
    match node {
        Node::AExpr(operator) => !matches!(operator.lexpr.optional(), Some(Node::RowExpr(_))),
        Node::FuncCall(call) if call.agg_within_group => call.agg_order.len() == 1,
        Node::FuncCall(call) => call.agg_order.is_empty() && call.over.is_none(),
        Node::CaseExpr(case) => case.arg.is_none(),
        Node::AArrayExpr(_) | Node::CoalesceExpr(_) | Node::MinMaxExpr(_) | Node::TypeCast(_) => {
            true
        }
        _ => false,
    }
}
