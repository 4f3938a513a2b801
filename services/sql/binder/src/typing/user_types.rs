//! Domains and composite types in expressions.
//!
//! No expression has a domain as its type. It has the type beneath, so that every operator of
//! that type applies, and its [`Term`] remembers the domain. A conversion to a domain checks the
//! constraints that the domain has when the statement runs.

use dsql_expr::casts::Coercion;
use dsql_expr::{CastMethod, Expr, ExprKind};
use dsql_types::{Attribute, Modifier, Result, Type, sql_error};

use crate::binder::Binder;
use crate::term::{RecordField, Term};

impl Binder<'_> {
    /// Takes any domain off the term's type, and describes the fields of a composite type.
    /// A type that no longer exists is left for its first use to report.
    pub fn resolve_user_type(&self, term: &mut Term) {
        let (declared, names) = (term.ty(), self.context.io.names);
        if !declared.is_user_defined() {
            return;
        }
        if let Ok((ty, modifier)) = names.without_domains(declared, term.expr.modifier)
            && ty != declared
        {
            (term.expr.ty, term.expr.modifier, term.declared) = (ty, modifier, Some(declared));
        }
        if term.fields.is_none() && term.ty().is_record() {
            let describe = |attribute: Attribute| RecordField {
                name: attribute.name.into(),
                ty: attribute.ty,
                modifier: attribute.modifier,
                fields: None,
            };
            let attributes = names.attributes(term.ty()).ok();
            term.fields = attributes.map(|list| list.into_iter().map(describe).collect());
        }
    }

    pub fn resolved(&self, mut term: Term) -> Term {
        self.resolve_user_type(&mut term);
        term
    }

    /// [`Self::coerce`], to a type that a user has defined.
    pub(super) fn coerce_to_user_type(
        &mut self,
        term: Term,
        declared: Type,
        coercion: Coercion,
    ) -> Result<Option<Term>> {
        let (ty, modifier) = self
            .context
            .io
            .names
            .without_domains(declared, Modifier::NONE)?;
        // A parameter comes from the client unchecked.
        let is_checked = term.ty() == declared && !matches!(term.expr.kind, ExprKind::Parameter(_));
        let converted = match term.expr.kind {
            ExprKind::Row(items, _) if term.expr.ty == Type::RECORD && ty.is_record() => {
                Some(self.coerce_row(items, ty, coercion, term.location)?)
            }
            _ => self.convert(term, ty, modifier, coercion)?,
        };
        let Some(mut converted) = converted else {
            return Ok(None);
        };
        if !is_checked {
            converted.expr =
                self.verified(converted.expr, declared, coercion == Coercion::Explicit);
        }
        converted.declared = (ty != declared).then_some(declared);
        Ok(Some(converted))
    }

    /// Adds the check of any domains in `declared` to a value of the type beneath them.
    pub fn verified(&self, value: Expr, declared: Type, explicit: bool) -> Expr {
        if !self.context.namespace.catalog.holds_domain(declared) {
            return value;
        }
        let (ty, modifier) = (value.ty, value.modifier);
        let kind = ExprKind::Cast {
            input: Box::new(value),
            method: CastMethod::Verify(declared),
            explicit,
        };
        Expr { kind, ty, modifier }
    }

    /// Converts each item of `ROW(...)` to its attribute's type.
    fn coerce_row(
        &mut self,
        items: Vec<Expr>,
        ty: Type,
        coercion: Coercion,
        location: i32,
    ) -> Result<Term> {
        let refused = |detail: String| {
            let error = sql_error!(CANNOT_COERCE, "cannot cast type record to {ty}");
            error.with_detail(detail).at(location)
        };
        let attributes = self.context.io.names.attributes(ty)?;
        if items.len() != attributes.len() {
            let amount = if items.len() < attributes.len() {
                "few"
            } else {
                "many"
            };
            return Err(refused(format!("Input has too {amount} columns.")));
        }
        let mut fields = Vec::with_capacity(items.len());
        for (column, (item, attribute)) in (1..).zip(items.into_iter().zip(attributes)) {
            let (from, to) = (item.ty, attribute.ty);
            let item = Term::new(
                item.clone(),
                self.parameters.location_of(&item).unwrap_or(location),
            );
            let field = self.coerce(item, to, attribute.modifier, coercion)?;
            let detail = || format!("Cannot cast type {from} to {to} in column {column}.");
            fields.push(field.ok_or_else(|| refused(detail()))?.expr);
        }
        Ok(Term::new(
            Expr::new(ExprKind::Row(fields, None), ty),
            location,
        ))
    }
}
