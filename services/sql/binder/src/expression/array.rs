//! `ARRAY[...]`, and the subscripts and slices of arrays.

use dsql_expr::casts::Coercion;
use dsql_expr::{Expr, ExprKind};
use dsql_parser::{Node, ast};
use dsql_types::{Modifier, Result, SqlError, Type, Value, check_depth, sql_error};

use crate::binder::Binder;
use crate::syntax::Child;
use crate::term::{Likeness, Term};
use crate::typing::{array_of, can_coerce, common_modifier};

/// PostgreSQL's limit.
const MAX_DIMENSIONS: usize = 6;

impl Binder<'_> {
    /// `cast_to` is the element type of a cast that stands around the constructor.
    pub(super) fn array(
        &mut self,
        array: &ast::AArrayExpr,
        cast_to: Option<(Type, Modifier)>,
    ) -> Result<Term> {
        check_depth()?;
        let mut terms = Vec::with_capacity(array.elements.len());
        for element in &array.elements {
            terms.push(match element.required()? {
                Node::AArrayExpr(inner) => self.array(inner, cast_to)?,
                element => self.expression(element)?,
            });
        }
        let nested = terms.iter().any(|term| term.ty().is_array());
        let declared = Likeness::of(&terms).declared.filter(|_| cast_to.is_none());
        let declared = declared.and_then(|ty| {
            if nested {
                ty.element().and(Some(ty))
            } else {
                ty.array()
            }
        });
        let (elements, ty) = match cast_to {
            Some((element, modifier)) => {
                let ty = if nested { array_of(element)? } else { element };
                let cast = |term| Ok(self.cast(term, ty, modifier, -1)?.expr);
                let elements = terms.into_iter().map(cast).collect::<Result<_>>()?;
                match self.context.io.names.without_domains(ty, modifier)?.0 {
                    // A domain over an array stays the element, and adds no dimension.
                    base if base.is_array() && !nested => (elements, ty),
                    base => (elements, base),
                }
            }
            None if terms.is_empty() => {
                let hint = "Explicitly cast to the desired type, for example ARRAY[]::integer[].";
                let error = sql_error!(
                    INDETERMINATE_DATATYPE,
                    "cannot determine type of empty array"
                );
                return Err(error.with_hint(hint).at(array.location));
            }
            None => self.unify(terms, "ARRAY")?,
        };
        if matches!(ty, Type::INT2VECTOR | Type::OIDVECTOR) {
            let error = SqlError::unsupported(format_args!("constructing an array of {ty}"));
            return Err(error.at(array.location));
        }
        let ty = if nested { Ok(ty) } else { array_of(ty) };
        let expr = Expr {
            ty: ty.map_err(|error| error.at(array.location))?,
            modifier: common_modifier(&elements),
            kind: ExprKind::Array(elements),
        };
        Ok(Term {
            declared,
            ..Term::new(expr, array.location)
        })
    }

    /// Applies adjacent brackets. If one of them is a slice, all are.
    pub fn subscript(&mut self, array: Term, brackets: &[&ast::AIndices]) -> Result<Term> {
        let (ty, modifier, location) = (array.ty(), array.expr.modifier, array.location);
        let is_slice = brackets.iter().any(|bracket| bracket.is_slice);
        if ty == Type::JSONB {
            return self.subscript_json(array, brackets);
        }
        if ty == Type::HSTORE {
            return self.subscript_hstore(array, brackets);
        }
        let element = match ty {
            Type::POINT | Type::NAME if is_slice => {
                return Err(SqlError::unsupported(format_args!("a slice of a {ty}")).at(location));
            }
            Type::BOX | Type::LSEG | Type::LINE => {
                return Err(SqlError::unsupported(format_args!("subscripting a {ty}")).at(location));
            }
            Type::POINT => Type::FLOAT8,
            Type::NAME => Type::CHAR,
            _ => ty.element().ok_or_else(|| {
                let error = sql_error!(
                    DATATYPE_MISMATCH,
                    "cannot subscript type {ty} because it does not support subscripting"
                );
                error.at(location)
            })?,
        };
        let mut bounds = Vec::new();
        for bracket in brackets {
            let lower = match bracket.is_slice {
                true => self.bound(bracket.lidx.optional())?,
                false => Some(Expr::constant(Value::Int(1), Type::INT4)),
            };
            bounds.push((lower, self.bound(bracket.uidx.optional())?));
        }
        if bounds.len() > MAX_DIMENSIONS {
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "number of array dimensions ({}) exceeds the maximum allowed ({MAX_DIMENSIONS})",
                bounds.len()
            ));
        }
        let of_domains = array.declared.filter(|ty| ty.is_array());
        let declared = if is_slice {
            of_domains
        } else {
            of_domains.and_then(Type::element)
        };
        let array = Box::new(array.expr);
        let (kind, ty) = if is_slice {
            (ExprKind::Slice { array, bounds }, array_of(element)?)
        } else {
            let subscripts = bounds.into_iter().filter_map(|(_, upper)| upper).collect();
            (ExprKind::Element { array, subscripts }, element)
        };
        Ok(Term {
            declared,
            ..Term::new(Expr { kind, ty, modifier }, location)
        })
    }

    /// Each subscript is a key or an index.
    fn subscript_json(&mut self, document: Term, brackets: &[&ast::AIndices]) -> Result<Term> {
        let mut subscripts = Vec::new();
        for bracket in brackets {
            if bracket.is_slice {
                let error =
                    sql_error!(DATATYPE_MISMATCH, "jsonb subscript does not support slices");
                return Err(error.at(document.location));
            }
            let term = self.expression(bracket.uidx.required()?)?;
            let given = term.ty();
            let fits = |ty: &Type| can_coerce(given, *ty, Coercion::Implicit);
            let Some(ty) = [Type::TEXT, Type::INT4].into_iter().find(fits) else {
                let error =
                    sql_error!(DATATYPE_MISMATCH, "subscript type {given} is not supported");
                let hint = "jsonb subscript must be coercible to either integer or text.";
                return Err(error.with_hint(hint).at(term.location));
            };
            subscripts.push(self.coerce_to_common(term, ty, "a subscript")?.expr);
        }
        let array = Box::new(document.expr);
        let element = Expr::new(ExprKind::Element { array, subscripts }, Type::JSONB);
        Ok(Term::new(element, document.location))
    }

    fn subscript_hstore(&mut self, store: Term, brackets: &[&ast::AIndices]) -> Result<Term> {
        let ([bracket], false) = (brackets, brackets.iter().any(|it| it.is_slice)) else {
            let error = sql_error!(FEATURE_NOT_SUPPORTED, "hstore allows only one subscript");
            return Err(error.at(store.location));
        };
        let key = self.expression(bracket.uidx.required()?)?;
        let element = ExprKind::Element {
            subscripts: vec![self.coerce_argument(key, Type::TEXT, "a subscript")?],
            array: Box::new(store.expr),
        };
        Ok(Term::new(Expr::new(element, Type::TEXT), store.location))
    }

    fn bound(&mut self, node: Option<&Node>) -> Result<Option<Expr>> {
        let Some(node) = node else {
            return Ok(None);
        };
        let term = self.expression(node)?;
        let location = term.location;
        match self.coerce(term, Type::INT4, Modifier::NONE, Coercion::Assignment)? {
            Some(term) => Ok(Some(term.expr)),
            None => Err(
                sql_error!(DATATYPE_MISMATCH, "array subscript must have type integer")
                    .at(location),
            ),
        }
    }
}
