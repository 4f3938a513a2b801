//! Evaluates expressions, by walking their trees.
//!
//! Operands live on a stack in the [`Frame`], the first on top, so that nested `CASE`s and
//! subqueries each find their own without allocating.

mod arrays;
mod calls;
mod hosts;
mod volatility;

pub use arrays::stack_arrays;
use dsql_types::{Modifier, Result, SqlError, Type, Value, check_depth, text};
use hosts::RowScope;
pub use hosts::{BareHost, Host};

use crate::functions::fit_integer;
use crate::{CastMethod, ColumnId, Expr, ExprKind, RoutineCall, SubqueryKind, Test};

/// The values that an expression can name.
#[derive(Default)]
pub struct Frame {
    pub columns: Vec<Value>,
    pub parameters: Vec<Value>,
    pub operands: Vec<Value>,
}

/// Where an expression is evaluated.
pub trait Scope {
    fn frame(&mut self) -> &mut Frame;
    fn host(&mut self) -> &mut dyn Host;
    fn subquery(&mut self, id: usize, kind: &SubqueryKind) -> Result<Value>;

    fn call_routine(&mut self, call: RoutineCall) -> Result<Vec<Value>> {
        self.host().call_routine(call)
    }

    #[inline]
    fn column(&mut self, id: ColumnId) -> Option<&Value> {
        self.frame().columns.get(id.0 as usize)
    }
}

impl Expr {
    #[inline]
    pub fn eval(&self, scope: &mut impl Scope) -> Result<Value> {
        let leaf = match &self.kind {
            ExprKind::Constant(constant) => Some(&constant.0),
            ExprKind::Column(id) => scope.column(*id),
            ExprKind::Parameter(number) => scope.frame().parameters.get(*number),
            _ => return self.eval_branch(scope),
        };
        leaf.cloned().ok_or_else(|| self.out_of_scope())
    }

    /// Evaluates an expression with no parameters or subqueries, whose columns index `row`.
    pub fn eval_on_row(&self, row: &[Value], host: &mut dyn Host) -> Result<Value> {
        self.eval(&mut RowScope::new(row, host))
    }

    /// Evaluates an expression in which `Operand(n)` stands for `operands[n]`.
    pub fn eval_with_operands(&self, operands: &[Value], scope: &mut impl Scope) -> Result<Value> {
        let stack = &mut scope.frame().operands;
        let height = stack.len();
        stack.extend(operands.iter().rev().cloned());
        let result = self.eval(scope);
        scope.frame().operands.truncate(height);
        result
    }

    fn eval_branch(&self, scope: &mut impl Scope) -> Result<Value> {
        check_depth()?;
        match &self.kind {
            ExprKind::Constant(_) | ExprKind::Column(_) | ExprKind::Parameter(_) => {
                self.eval(scope)
            }
            ExprKind::Operand(number) => {
                let operand = scope.frame().operands.iter().nth_back(*number);
                operand.cloned().ok_or_else(|| self.out_of_scope())
            }
            ExprKind::Call { function, args } => calls::call(*function, args, self.ty, scope),
            ExprKind::Routine {
                routine,
                args,
                fields,
            } => {
                let mut results = routine.call(args, self.ty, fields, scope)?;
                Ok(results.pop().unwrap_or_default())
            }
            ExprKind::Cast {
                input,
                method,
                explicit,
            } => self.cast(input, method, *explicit, scope),
            ExprKind::And(terms) => connect(terms, false, scope),
            ExprKind::Or(terms) => connect(terms, true, scope),
            ExprKind::Not(input) => Ok(match input.eval(scope)? {
                Value::Bool(truth) => Value::Bool(!truth),
                _ => Value::Null,
            }),
            ExprKind::Is {
                input,
                test,
                negated,
            } => Ok(Value::Bool(passes(&input.eval(scope)?, *test, *negated))),
            ExprKind::Distinct {
                equals,
                left,
                right,
            } => calls::distinct(*equals, left, right, scope),
            ExprKind::NullIf {
                equals,
                left,
                right,
            } => calls::null_if(*equals, left, right, scope),
            ExprKind::Case {
                operand,
                arms,
                otherwise,
            } => choose_arm(operand.as_deref(), arms, scope)?
                .unwrap_or(otherwise)
                .eval(scope),
            ExprKind::Coalesce(choices) => coalesce(choices, scope),
            ExprKind::Greatest(choices) => extreme(choices, Value::gt, scope),
            ExprKind::Least(choices) => extreme(choices, Value::lt, scope),
            ExprKind::Quantified {
                operator,
                all,
                left,
                array,
            } => calls::quantified(*operator, *all, left, array, scope),
            ExprKind::Array(items) => arrays::construct(items, self.ty, scope),
            ExprKind::Element { array, subscripts } => arrays::element(array, subscripts, scope),
            ExprKind::Slice { array, bounds } => arrays::slice(array, bounds, scope),
            ExprKind::Spread(_) => Err(self.out_of_scope()),
            ExprKind::Row(items, names) => {
                let fields = items.iter().map(|item| Ok((item.ty, item.eval(scope)?)));
                Value::named_record(fields.collect::<Result<_>>()?, names.clone())
            }
            ExprKind::Field { record, index } => match record.eval(scope)? {
                Value::Null => Ok(Value::Null),
                Value::Record(record) if *index < record.fields.len() => {
                    Ok(record.fields[*index].1.clone())
                }
                other => Err(other.mismatch("a record with that field")),
            },
            ExprKind::Subquery { id, kind } => scope.subquery(*id, kind),
        }
    }

    fn cast(
        &self,
        input: &Expr,
        method: &CastMethod,
        explicit: bool,
        scope: &mut impl Scope,
    ) -> Result<Value> {
        let value = match method {
            CastMethod::Relabel => input.eval(scope)?,
            CastMethod::Function(function) => {
                calls::call(*function, std::slice::from_ref(input), self.ty, scope)?
            }
            CastMethod::ViaText => match input.eval(scope)? {
                Value::Null => Value::Null,
                value => {
                    let io = scope.host().io();
                    let written = text::to_string(&value, input.ty, io)?;
                    text::parse(&written, self.ty, Modifier::NONE, io)?
                }
            },
            CastMethod::Elements(cast) => arrays::cast_elements(input, cast, scope)?,
            CastMethod::Verify(declared) => {
                let value = input.eval(scope)?;
                return scope.host().verify(&value, *declared).map(|()| value);
            }
        };
        match (input.ty, self.ty) {
            _ if value.is_null() => Ok(value),
            (Type::INT4 | Type::INT8, Type::BIT) => fit_integer(&value, self.modifier.0),
            _ if self.modifier == Modifier::NONE => Ok(value),
            _ => text::apply_modifier(value, self.ty, self.modifier, explicit),
        }
    }

    #[cold]
    fn out_of_scope(&self) -> SqlError {
        SqlError::internal(format_args!("{:?} has no value here", self.kind))
    }
}

/// `AND` is decided by a false term and `OR` by a true one. Otherwise any NULL makes it NULL.
fn connect(terms: &[Expr], deciding: bool, scope: &mut impl Scope) -> Result<Value> {
    let mut result = Value::Bool(!deciding);
    for term in terms {
        match term.eval(scope)? {
            Value::Bool(truth) if truth == deciding => return Ok(Value::Bool(deciding)),
            Value::Bool(_) => {}
            _ => result = Value::Null,
        }
    }
    Ok(result)
}

fn passes(value: &Value, test: Test, negated: bool) -> bool {
    match (test, value) {
        // A record with some NULL fields is neither NULL nor NOT NULL.
        (Test::Null, Value::Record(record)) => {
            let mut fields = record.fields.iter();
            fields.all(|(_, field)| field.is_null() != negated)
        }
        (Test::Null | Test::Unknown, _) => value.is_null() != negated,
        (Test::True, _) => value.is_true() != negated,
        (Test::False, _) => matches!(value, Value::Bool(false)) != negated,
    }
}

fn choose_arm<'a>(
    operand: Option<&Expr>,
    arms: &'a [(Expr, Expr)],
    scope: &mut impl Scope,
) -> Result<Option<&'a Expr>> {
    let operand = operand.map(|operand| operand.eval(scope)).transpose()?;
    for (condition, result) in arms {
        let holds = condition.eval_with_operands(operand.as_slice(), scope)?;
        if holds.is_true() {
            return Ok(Some(result));
        }
    }
    Ok(None)
}

fn coalesce(choices: &[Expr], scope: &mut impl Scope) -> Result<Value> {
    for choice in choices {
        let value = choice.eval(scope)?;
        if !value.is_null() {
            return Ok(value);
        }
    }
    Ok(Value::Null)
}

fn extreme(
    choices: &[Expr],
    beats: fn(&Value, &Value) -> bool,
    scope: &mut impl Scope,
) -> Result<Value> {
    let mut best = Value::Null;
    for choice in choices {
        let value = choice.eval(scope)?;
        if !value.is_null() && (best.is_null() || beats(&value, &best)) {
            best = value;
        }
    }
    Ok(best)
}
