//! Calls functions and operators, and the constructs that apply an operator in their own way.

use dsql_types::{Result, SqlError, Type, Value, sql_error};
use smallvec::SmallVec;

use super::Scope;
use crate::{Body, Call, Expr, ExprKind, FunctionRef, Rows};

impl Expr {
    /// The rows of a set-returning call, or the one value of any other expression.
    pub fn eval_set(&self, scope: &mut impl Scope) -> Result<Rows> {
        if let ExprKind::Call { function, args } = &self.kind
            && let Body::Set(body) = function.body
        {
            let values = eval_all(args, scope)?;
            if function.strict && values.iter().any(Value::is_null) {
                return Ok(Box::new(std::iter::empty()));
            }
            let (host, returns) = (scope.host(), self.ty);
            let mut call = Call {
                host,
                args,
                returns,
            };
            return body(&mut call, &values);
        }
        if let ExprKind::Routine {
            routine,
            args,
            fields,
        } = &self.kind
            && routine.returns_set
        {
            let rows = routine.call(args, self.ty, fields, scope)?;
            return Ok(Box::new(rows.into_iter().map(Ok)));
        }
        Ok(Box::new(std::iter::once(Ok(self.eval(scope)?))))
    }
}

#[inline]
pub(super) fn call(
    function: FunctionRef,
    args: &[Expr],
    returns: Type,
    scope: &mut impl Scope,
) -> Result<Value> {
    match args {
        [fixed @ .., last]
            if function.variadic
                && let ExprKind::Spread(array) = &last.kind =>
        {
            spread(function, fixed, array, returns, scope)
        }
        [only] => apply(function, &[only.eval(scope)?], args, returns, scope),
        [left, right] => {
            let values = [left.eval(scope)?, right.eval(scope)?];
            apply(function, &values, args, returns, scope)
        }
        _ => apply(function, &eval_all(args, scope)?, args, returns, scope),
    }
}

/// Passes the elements of `array` as the last arguments.
fn spread(
    function: FunctionRef,
    fixed: &[Expr],
    array: &Expr,
    returns: Type,
    scope: &mut impl Scope,
) -> Result<Value> {
    let mut values = eval_all(fixed, scope)?;
    match array.eval(scope)? {
        Value::Array(list) => values.extend(list.elements.iter().cloned()),
        // Only `format` takes NULL for an empty list.
        _ if function.name == "format" => {}
        _ => return Ok(Value::Null),
    }
    let element = Expr::constant(Value::Null, array.ty.element().unwrap_or(array.ty));
    let mut args = fixed.to_vec();
    args.resize(values.len(), element);
    apply(function, &values, &args, returns, scope)
}

fn eval_all(args: &[Expr], scope: &mut impl Scope) -> Result<SmallVec<[Value; 4]>> {
    args.iter().map(|arg| arg.eval(scope)).collect()
}

#[inline]
fn apply(
    function: FunctionRef,
    values: &[Value],
    args: &[Expr],
    returns: Type,
    scope: &mut impl Scope,
) -> Result<Value> {
    if function.strict && values.iter().any(Value::is_null) {
        return Ok(Value::Null);
    }
    match function.body {
        Body::Pure(body) => body(values),
        Body::Scalar(body) => {
            let host = scope.host();
            let mut call = Call {
                host,
                args,
                returns,
            };
            body(&mut call, values)
        }
        Body::Catalog(function) => scope.host().catalog_function(function, values),
        Body::Session(function) => scope.host().session_function(function, values),
        Body::Set(_) => Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "set-valued function called in context that cannot accept a set"
        )),
        Body::Window(_) => Err(SqlError::internal("a window function outside a window")),
        Body::Aggregate(_) => Err(SqlError::internal("an aggregate outside a grouping")),
    }
}

/// Applies a boolean operator to values that do not come straight from two expressions.
fn test(
    operator: FunctionRef,
    values: &[Value; 2],
    types: impl FnOnce() -> [Type; 2],
    scope: &mut impl Scope,
) -> Result<Value> {
    if let Body::Pure(_) = operator.body {
        return apply(operator, values, &[], Type::BOOL, scope);
    }
    let args = types().map(|ty| Expr::constant(Value::Null, ty));
    apply(operator, values, &args, Type::BOOL, scope)
}

pub(super) fn distinct(
    equals: FunctionRef,
    left: &Expr,
    right: &Expr,
    scope: &mut impl Scope,
) -> Result<Value> {
    let values = [left.eval(scope)?, right.eval(scope)?];
    Ok(Value::Bool(match values.each_ref().map(Value::is_null) {
        [false, false] => !test(equals, &values, || [left.ty, right.ty], scope)?.is_true(),
        [left, right] => left != right,
    }))
}

pub(super) fn null_if(
    equals: FunctionRef,
    left: &Expr,
    right: &Expr,
    scope: &mut impl Scope,
) -> Result<Value> {
    let values = [left.eval(scope)?, right.eval(scope)?];
    let equal = test(equals, &values, || [left.ty, right.ty], scope)?.is_true();
    let [first, _] = values;
    Ok(if equal { Value::Null } else { first })
}

pub(super) fn quantified(
    operator: FunctionRef,
    all: bool,
    left: &Expr,
    array: &Expr,
    scope: &mut impl Scope,
) -> Result<Value> {
    let mut values = [left.eval(scope)?, Value::Null];
    let list = array.eval(scope)?;
    if list.is_null() {
        return Ok(Value::Null);
    }
    let types = || [left.ty, array.ty.element().unwrap_or(array.ty)];
    let mut result = Value::Bool(all);
    for element in &list.as_array()?.elements {
        values[1] = element.clone();
        match test(operator, &values, types, scope)? {
            Value::Bool(truth) if truth != all => return Ok(Value::Bool(truth)),
            Value::Bool(_) => {}
            _ => result = Value::Null,
        }
    }
    Ok(result)
}
