//! What an expression's value may depend on besides its columns and parameters.

use dsql_types::{Category, Type};

use crate::{Body, CastMethod, Expr, ExprKind, FunctionRef, Volatility};

impl Expr {
    /// The highest among its functions and casts, not counting what its subqueries hold.
    pub fn volatility(&self) -> Volatility {
        let mut highest = Volatility::Immutable;
        self.walk(&mut |expr| highest = highest.max(expr.own_volatility()));
        highest
    }

    /// Whether this node, its children aside, gives the same value under every host, so that
    /// the planner or storage may evaluate it.
    pub fn is_portable(&self) -> bool {
        match &self.kind {
            ExprKind::Subquery { .. } | ExprKind::Routine { .. } => false,
            ExprKind::Cast {
                method: CastMethod::Verify(_),
                ..
            } => false,
            // It has no value but as a part of its call.
            ExprKind::Spread(_) => false,
            // PostgreSQL calls these immutable, though settings decide how they are written.
            ExprKind::Cast {
                input,
                method: CastMethod::ViaText,
                ..
            } if matches!(input.ty, Type::FLOAT4 | Type::FLOAT8 | Type::BYTEA)
                || input.ty.category() == Category::Geometric =>
            {
                false
            }
            _ => {
                let runs_alone = |function: FunctionRef| {
                    matches!(function.body, Body::Pure(_) | Body::Scalar(_))
                };
                self.own_volatility() == Volatility::Immutable
                    && self.function().is_none_or(runs_alone)
            }
        }
    }

    fn own_volatility(&self) -> Volatility {
        match &self.kind {
            ExprKind::Routine { routine, .. } => routine.volatility,
            ExprKind::Cast {
                input,
                method: CastMethod::ViaText,
                ..
            } if text_form_varies(input.ty) || text_form_varies(self.ty) => Volatility::Stable,
            _ => self
                .function()
                .map_or(Volatility::Immutable, |function| function.volatility),
        }
    }

    fn function(&self) -> Option<FunctionRef> {
        match self.kind {
            ExprKind::Call { function, .. }
            | ExprKind::Cast {
                method: CastMethod::Function(function),
                ..
            }
            | ExprKind::Distinct {
                equals: function, ..
            }
            | ExprKind::NullIf {
                equals: function, ..
            }
            | ExprKind::Quantified {
                operator: function, ..
            } => Some(function),
            _ => None,
        }
    }
}

/// Whether the type's text depends on settings or on the catalog.
fn text_form_varies(ty: Type) -> bool {
    let by_category = matches!(
        ty.category(),
        Category::Array
            | Category::DateTime
            | Category::Timespan
            | Category::Pseudo
            | Category::Range
    );
    by_category
        || ty.is_user_defined()
        || ty.info().is_some_and(|info| info.name.starts_with("reg"))
}
