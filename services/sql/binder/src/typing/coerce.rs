//! Converts an expression to a type.
//!
//! An unknown literal is read as that type at once, and an untyped parameter takes it. Anything
//! else needs a declared cast, a cast of its elements, or a trip through text.

use dsql_expr::casts::{self, Coercion};
use dsql_expr::{CastMethod, Constant, Expr, ExprKind};
use dsql_types::{Category, Modifier, Result, SqlError, Type, Value, sql_error, text};

use super::polymorphic::is_placeholder;
use crate::binder::Binder;
use crate::term::Term;

/// Dates and times that mean something else each time they are read.
const RELATIVE_TIMES: [&str; 4] = ["now", "today", "tomorrow", "yesterday"];

pub fn can_coerce(from: Type, to: Type, coercion: Coercion) -> bool {
    from == to || from == Type::UNKNOWN || method(from, to, coercion).is_some()
}

fn method(from: Type, to: Type, coercion: Coercion) -> Option<CastMethod> {
    if let Some((needed, method)) = casts::find(from, to) {
        return (coercion >= needed).then_some(method);
    }
    if from.is_record() && to == Type::RECORD {
        return Some(CastMethod::Relabel);
    }
    if from == Type::RECORD && to.is_record() {
        return Some(CastMethod::ViaText);
    }
    // The vector types have elements, but no array converts to them.
    if let (Some(from), Some(element), None) = (from.element(), to.element(), to.info()) {
        if from == element {
            return Some(CastMethod::Relabel);
        }
        if let Some(method) = method(from, element, coercion) {
            let operand = Expr::new(ExprKind::Operand(0), from);
            let each = cast(operand, method, element, Modifier::NONE, coercion);
            return Some(CastMethod::Elements(Box::new(each)));
        }
    }
    let writes_text = to.category() == Category::String && coercion >= Coercion::Assignment;
    let reads_text = from.category() == Category::String && coercion == Coercion::Explicit;
    (writes_text || reads_text).then_some(CastMethod::ViaText)
}

fn cast(input: Expr, method: CastMethod, ty: Type, modifier: Modifier, coercion: Coercion) -> Expr {
    let kind = ExprKind::Cast {
        input: Box::new(input),
        method,
        explicit: coercion == Coercion::Explicit,
    };
    Expr { kind, ty, modifier }
}

impl Binder<'_> {
    /// `None` if no cast is allowed here.
    pub fn coerce(
        &mut self,
        mut term: Term,
        ty: Type,
        modifier: Modifier,
        coercion: Coercion,
    ) -> Result<Option<Term>> {
        self.resolve_user_type(&mut term);
        match ty.is_user_defined() {
            true => self.coerce_to_user_type(term, ty, coercion),
            false => self.convert(term, ty, modifier, coercion),
        }
    }

    /// Neither type is a domain.
    pub(super) fn convert(
        &mut self,
        mut term: Term,
        ty: Type,
        modifier: Modifier,
        coercion: Coercion,
    ) -> Result<Option<Term>> {
        // A composite type is a record as it is, and keeps the names of its fields that way.
        if ty == Type::RECORD && term.ty().is_record() {
            return Ok(Some(term));
        }
        if is_placeholder(ty) {
            let wants_array = matches!(ty, Type::ANYARRAY | Type::ANYCOMPATIBLEARRAY);
            let fits = !wants_array || term.ty().element().is_some();
            return Ok((fits || term.ty() == Type::UNKNOWN).then_some(term));
        }
        if term.ty() == Type::UNKNOWN && ty != Type::UNKNOWN {
            self.give_type(&mut term, ty, modifier)?;
        }
        let method = if term.ty() == ty {
            // Only an explicit cast takes a modifier away.
            let keeps_own = modifier == Modifier::NONE && coercion != Coercion::Explicit;
            if keeps_own || modifier == term.expr.modifier {
                term.declared.take_if(|_| coercion == Coercion::Explicit);
                return Ok(Some(term));
            }
            Some(CastMethod::Relabel)
        } else if term.ty() == Type::UNKNOWN {
            Some(CastMethod::ViaText)
        } else {
            method(term.ty(), ty, coercion)
        };
        let convert = |method| cast(term.expr, method, ty, modifier, coercion);
        Ok(method.map(|method| Term::new(convert(method), term.location)))
    }

    /// Settles the type of an unknown literal or an untyped parameter.
    fn give_type(&mut self, term: &mut Term, ty: Type, modifier: Modifier) -> Result<()> {
        match &mut term.expr.kind {
            ExprKind::Parameter(index) => {
                self.needs_literals |= ty == Type::INTERVAL && modifier != Modifier::NONE;
                self.parameters.infer(*index, ty, term.location)?;
            }
            ExprKind::Constant(Constant(Value::Null)) => {}
            ExprKind::Constant(Constant(value)) => {
                // The fields of an interval decide how its text is read. Other modifiers are
                // left to a cast, which knows whether it may cut a string short.
                if ty == Type::INTERVAL {
                    term.expr.modifier = modifier;
                }
                let literal = value.as_str()?;
                self.cacheable &= !is_relative_time(literal, ty);
                let read = text::parse(literal, ty, term.expr.modifier, self.context.io);
                *value = read.map_err(|error| error.at(term.location))?;
                self.note_literal(term.location, value, ty);
            }
            _ => return Ok(()),
        }
        term.expr.ty = ty;
        Ok(())
    }

    /// A cast that the user wrote at `location`.
    pub fn cast(
        &mut self,
        term: Term,
        ty: Type,
        modifier: Modifier,
        location: i32,
    ) -> Result<Term> {
        let (from, start) = (term.ty(), term.location);
        let refused = || match [from, ty].map(Type::category) {
            [Category::Geometric, Category::Geometric] => {
                SqlError::unsupported(format_args!("a cast from {from} to {ty}"))
            }
            _ => sql_error!(CANNOT_COERCE, "cannot cast type {from} to {ty}"),
        };
        self.coerce(term, ty, modifier, Coercion::Explicit)?
            .ok_or_else(|| refused().at(location).at(start))
    }

    /// Converts to the type that was chosen for all the inputs of `construct`.
    pub fn coerce_to_common(&mut self, term: Term, ty: Type, construct: &str) -> Result<Term> {
        let (from, location) = (term.ty(), term.location);
        self.coerce(term, ty, Modifier::NONE, Coercion::Implicit)?
            .ok_or_else(|| {
                let message = format!("{construct} could not convert type {from} to {ty}");
                sql_error!(CANNOT_COERCE, "{message}").at(location)
            })
    }

    /// Converts to the one type that `construct` takes.
    pub fn coerce_argument(&mut self, term: Term, ty: Type, construct: &str) -> Result<Expr> {
        let (from, location) = (term.ty(), term.location);
        match self.coerce(term, ty, Modifier::NONE, Coercion::Assignment)? {
            Some(term) => Ok(term.expr),
            None => Err(sql_error!(
                DATATYPE_MISMATCH,
                "argument of {construct} must be type {ty}, not type {from}"
            )
            .at(location)),
        }
    }

    /// Makes `text` of what is still unknown where a value must have a type.
    pub fn default_to_text(&mut self, term: &mut Term) -> Result<()> {
        if term.ty() == Type::UNKNOWN {
            *term = self.coerce_to_common(term.clone(), Type::TEXT, "SELECT")?;
        }
        Ok(())
    }
}

fn is_relative_time(literal: &str, ty: Type) -> bool {
    let scalar = ty.element().unwrap_or(ty);
    if !matches!(
        scalar.category(),
        Category::DateTime | Category::Range | Category::Composite
    ) {
        return false;
    }
    // An array's elements may spell a word with backslashes.
    let literal = literal.to_ascii_lowercase().replace('\\', "");
    RELATIVE_TIMES.iter().any(|word| literal.contains(word))
}
