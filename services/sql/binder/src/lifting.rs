//! Binds a statement with its literals lifted into parameters, so that one plan serves every
//! statement of its [`Shape`].
//!
//! Nothing here reports an error. On any doubt or failure the caller binds the statement as it
//! is written, which gives the right result or the right error. What the planner would have
//! folded, such as `1 + 2` or the cast of `'abc'` to `varchar(2)`, becomes a parameter too, so
//! that it still fails before any row is touched.

use dsql_expr::{CastMethod, ColumnId, Expr, ExprKind, Host, Volatility};
use dsql_logical::Rel;
use dsql_parser::{LiteralKind, Node, Shape};
use dsql_types::{Modifier, Numeric, Type, Value, text};

use crate::binder::Binder;
use crate::expression::is_set_call;
use crate::parameters::ParameterTypes;
use crate::{Bound, Context, Parameters};

/// How to get a plan's parameters from the literals of a statement.
pub struct Lifting {
    /// The type that each literal is read as.
    literals: Vec<Type>,
    /// The further parameters. Their columns are the literals.
    derived: Vec<Expr>,
}

/// `node` is the statement that `shape` was found in. Its parameters come from [`Lifting`].
pub fn bind_lifted(node: &Node, shape: &Shape, context: Context) -> Option<(Bound, Lifting)> {
    let mut binder = Binder::new(context, Parameters::None);
    let literals = shape.literals.iter().map(|literal| {
        let ty = match literal.kind {
            LiteralKind::Integer => Type::INT4,
            LiteralKind::BigInteger => Type::INT8,
            LiteralKind::Numeric => Type::NUMERIC,
            LiteralKind::String => Type::UNKNOWN,
        };
        (literal.offset, ty)
    });
    binder.parameters = ParameterTypes::lifting(literals);
    let output = binder.statement(node).ok()?;
    if binder.needs_literals || !binder.parameters.all_lifted() {
        return None;
    }
    let mut bound = binder.finish(crate::command_of(node), output).ok()?;
    let statement = &mut bound.statement;
    let mut lifting = Lifting {
        literals: statement.parameters.clone(),
        derived: Vec::new(),
    };
    for query in statement.queries_mut() {
        lifting.derive_in(&mut query.rel);
    }
    let derived = || lifting.derived.iter().map(|expr| expr.ty);
    statement.parameters.extend(derived());
    // A constant condition would have let the planner drop a part of the plan.
    let decides = derived().any(|ty| ty == Type::BOOL);
    (bound.cacheable && !decides).then_some((bound, lifting))
}

impl Binder<'_> {
    /// Notes that `expr` is evaluated once for all expressions that equal it. Lifted literals are
    /// never equal, which shows if a second evaluation gives other values or more rows.
    pub fn note_match_sought(&mut self, expr: &Expr) {
        let unrepeatable = |part: &Expr| match &part.kind {
            ExprKind::Call { function, .. } => {
                function.volatility == Volatility::Volatile || is_set_call(part)
            }
            ExprKind::Routine { routine, .. } => {
                routine.volatility == Volatility::Volatile || routine.returns_set
            }
            kind => matches!(kind, ExprKind::Subquery { .. }),
        };
        self.needs_literals |= self.parameters.is_lifting() && expr.any(unrepeatable);
    }
}

impl Lifting {
    /// The parameters for a statement of the same shape, under the same catalog and formats.
    pub fn parameters(&self, shape: &Shape, host: &mut dyn Host) -> Option<Vec<Value>> {
        let mut values = Vec::with_capacity(self.literals.len() + self.derived.len());
        for (literal, &ty) in shape.literals.iter().zip(&self.literals) {
            let written = literal.text();
            values.push(match literal.kind {
                LiteralKind::Integer | LiteralKind::BigInteger => Value::Int(written.parse().ok()?),
                LiteralKind::Numeric => Value::Numeric(Numeric::parse(&written).ok()?),
                LiteralKind::String => text::parse(&written, ty, Modifier::NONE, host.io()).ok()?,
            });
        }
        for expr in &self.derived {
            values.push(expr.eval_on_row(&values, host).ok()?);
        }
        Some(values)
    }

    fn derive_in(&mut self, rel: &mut Rel) {
        rel.for_each_expr_mut(&mut |expr| self.derive(expr));
        rel.for_each_input_mut(&mut |input| self.derive_in(input));
    }

    /// Makes a parameter of each largest part that depends on literals and on nothing else.
    fn derive(&mut self, expr: &mut Expr) {
        let is_literal = |part: &Expr| matches!(part.kind, ExprKind::Parameter(_));
        let varies = |part: &Expr| {
            use ExprKind::{Column, Operand, Subquery};
            matches!(part.kind, Column(_) | Operand(_) | Subquery { .. }) || is_set_call(part)
        };
        if is_literal(expr) || !expr.any(is_literal) {
            return;
        }
        // A call reads more from these arguments than their values.
        let informs_call = matches!(
            expr.kind,
            ExprKind::Spread(_)
                | ExprKind::Cast {
                    method: CastMethod::Verify(_),
                    ..
                }
        );
        if informs_call || expr.any(varies) || expr.volatility() != Volatility::Immutable {
            return expr.for_each_child_mut(&mut |child| self.derive(child));
        }
        let mut derived = expr.clone();
        derived.rewrite(&mut |part| {
            if let ExprKind::Parameter(index) = part.kind {
                part.kind = ExprKind::Column(ColumnId(index as u32));
            }
        });
        expr.kind = ExprKind::Parameter(self.literals.len() + self.derived.len());
        self.derived.push(derived);
    }
}
