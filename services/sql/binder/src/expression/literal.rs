//! Gives a literal its first type. A string has none until its place asks for one.

use dsql_expr::Expr;
use dsql_parser::ast;
use dsql_parser::ast::a_const::Val;
use dsql_types::{Numeric, Result, Type, Value, text};

use crate::term::{null, truth};

pub fn constant(constant: &ast::AConst) -> Result<Expr> {
    Ok(match &constant.val {
        None => null(Type::UNKNOWN),
        Some(Val::Boolval(boolean)) => truth(boolean.boolval),
        Some(Val::Ival(integer)) => Expr::constant(Value::Int(integer.ival.into()), Type::INT4),
        Some(Val::Fval(float)) => number(&float.fval)?,
        Some(Val::Sval(string)) => Expr::constant(Value::text(&*string.sval), Type::UNKNOWN),
        Some(Val::Bsval(bits)) => Expr::constant(text::parse_bits(&bits.bsval)?, Type::BIT),
    })
}

/// A number takes the first of `integer`, `bigint` and `numeric` that holds it.
fn number(text: &str) -> Result<Expr> {
    Ok(match text.parse::<i64>() {
        Ok(small) if i32::try_from(small).is_ok() => Expr::constant(Value::Int(small), Type::INT4),
        Ok(large) => Expr::constant(Value::Int(large), Type::INT8),
        Err(_) => Expr::constant(Value::Numeric(Numeric::parse(text)?), Type::NUMERIC),
    })
}
