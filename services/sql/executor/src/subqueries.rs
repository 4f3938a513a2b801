//! Evaluates the subqueries that stayed within expressions.
//!
//! A result is kept until an outer column that it depends on changes, so an uncorrelated
//! subquery runs once. The rows of an uncorrelated `IN` go into a hash table.

use dsql_expr::{ColumnId, Comparison, Expr, ExprKind, SubqueryKind, stack_arrays};
use dsql_planner::physical::Subplan;
use dsql_types::{Result, SqlError, Value, check_depth, sql_error};
use smallvec::SmallVec;

use crate::context::{ComputedFor, Context};
use crate::memory::Share;
use crate::operators::{self, Operator};
use crate::rows::{RowBuffer, RowSet};

pub struct SubqueryRun {
    operator: Box<dyn Operator>,
    computed_for: ComputedFor,
    /// The result of a scalar, `EXISTS` or `ARRAY` subquery.
    value: Value,
    share: Share,
    /// The rows of an uncorrelated `ANY` or `ALL` subquery.
    rows: RowBuffer,
    hashed: Option<HashedRows>,
    scratch: Vec<Value>,
}

#[derive(Default)]
struct HashedRows {
    keys: RowSet,
    /// The numbers of the keys that hold a NULL.
    incomplete: Vec<usize>,
}

/// The two sides of each equality of an `IN`: the outer value, and the subquery's.
type Equalities<'a> = SmallVec<[(&'a Expr, &'a Expr); 2]>;

pub fn evaluate(id: usize, kind: &SubqueryKind, context: &mut Context) -> Result<Value> {
    check_depth()?;
    let subplan = context.plan.subqueries[id].as_ref();
    let subplan = subplan.ok_or_else(|| SqlError::internal("a subquery has no plan"))?;
    let mut run =
        (context.state.subqueries[id].take()).unwrap_or_else(|| SubqueryRun::new(subplan));
    let value = run.evaluate(subplan, kind, context)?;
    context.state.subqueries[id] = Some(run);
    Ok(value)
}

impl SubqueryRun {
    fn new(subplan: &Subplan) -> Self {
        Self {
            operator: operators::create(&subplan.output.node),
            computed_for: ComputedFor::default(),
            value: Value::Null,
            share: Share::default(),
            rows: RowBuffer::default(),
            hashed: None,
            scratch: Vec::new(),
        }
    }

    fn evaluate(
        &mut self,
        subplan: &Subplan,
        kind: &SubqueryKind,
        context: &mut Context,
    ) -> Result<Value> {
        let compute = match kind {
            SubqueryKind::Any(test) => return self.quantified(subplan, test, false, context),
            SubqueryKind::All(test) => return self.quantified(subplan, test, true, context),
            SubqueryKind::Scalar => Self::scalar,
            SubqueryKind::Exists => Self::exists,
            SubqueryKind::Array => Self::array,
        };
        if self.computed_for.must_rerun(&subplan.dependencies, context) {
            self.operator.open(context)?;
            self.value = compute(self, subplan, context)?;
        }
        Ok(self.value.clone())
    }

    fn exists(&mut self, _: &Subplan, context: &mut Context) -> Result<Value> {
        Ok(Value::Bool(self.operator.next(context)?))
    }

    fn scalar(&mut self, subplan: &Subplan, context: &mut Context) -> Result<Value> {
        if !self.operator.next(context)? {
            return Ok(Value::Null);
        }
        let value = current_value(subplan, context)?;
        if self.operator.next(context)? {
            return Err(sql_error!(
                CARDINALITY_VIOLATION,
                "more than one row returned by a subquery used as an expression"
            ));
        }
        Ok(value)
    }

    fn array(&mut self, subplan: &Subplan, context: &mut Context) -> Result<Value> {
        context.state.memory.release(&mut self.share);
        let mut items = Vec::new();
        while self.operator.next(context)? {
            let item = current_value(subplan, context)?;
            (context.state.memory).grow(&mut self.share, item.size_bytes())?;
            items.push(item);
        }
        let mut columns = subplan.output.columns.iter();
        if columns.all(|id| context.plan.columns[id.0 as usize].ty.element().is_none()) {
            return Ok(Value::array(items));
        }
        if items.iter().any(Value::is_null) {
            let message = "cannot accumulate null arrays";
            return Err(sql_error!(NULL_VALUE_NOT_ALLOWED, "{message}"));
        }
        if matches!(items.first(), Some(Value::Array(first)) if first.elements.is_empty()) {
            let message = "cannot accumulate empty arrays";
            return Err(sql_error!(ARRAY_SUBSCRIPT_ERROR, "{message}"));
        }
        stack_arrays(&items, || {
            let message = "cannot accumulate arrays of different dimensionality";
            sql_error!(ARRAY_SUBSCRIPT_ERROR, "{message}")
        })
    }

    fn quantified(
        &mut self,
        subplan: &Subplan,
        test: &Expr,
        all: bool,
        context: &mut Context,
    ) -> Result<Value> {
        let columns = &subplan.output.columns;
        let mut verdict = Value::Bool(all);
        if !subplan.dependencies.outer.is_empty() {
            self.operator.open(context)?;
            while self.operator.next(context)? {
                context.copy_columns(columns, &mut self.scratch);
                if decides(
                    test.eval_with_operands(&self.scratch, context)?,
                    all,
                    &mut verdict,
                ) {
                    break;
                }
            }
            return Ok(verdict);
        }
        if self.computed_for.expired(&[], context) {
            self.operator.open(context)?;
            while self.operator.next(context)? {
                self.rows.save(columns, context)?;
            }
        }
        if let Some(equalities) = equalities(test).filter(|_| !all && !self.rows.is_empty()) {
            return self.look_up(&equalities, context);
        }
        for number in 0..self.rows.len() {
            context.check_interrupt()?;
            let outcome = test.eval_with_operands(self.rows.row(number), context)?;
            if decides(outcome, all, &mut verdict) {
                break;
            }
        }
        Ok(verdict)
    }

    fn look_up(&mut self, equalities: &Equalities, context: &mut Context) -> Result<Value> {
        let hashed = match self.hashed.take() {
            Some(hashed) => hashed,
            None => self.hash_rows(equalities, context)?,
        };
        let hashed = self.hashed.insert(hashed);
        context.eval_into(
            equalities.iter().map(|(outer, _)| *outer),
            &mut self.scratch,
        )?;
        let (sought, keys) = (&self.scratch, hashed.keys.rows());
        let complete = !sought.iter().any(Value::is_null);
        if complete && hashed.keys.find(sought).is_some() {
            return Ok(Value::Bool(true));
        }
        let may_equal = |number: usize| {
            let mut pairs = sought.iter().zip(keys.row(number));
            pairs.all(|(sought, key)| sought.is_null() || key.is_null() || sought == key)
        };
        let unknown = match complete {
            true => hashed.incomplete.iter().copied().any(may_equal),
            false => (0..keys.len()).any(may_equal),
        };
        Ok(if unknown {
            Value::Null
        } else {
            Value::Bool(false)
        })
    }

    fn hash_rows(&self, equalities: &Equalities, context: &mut Context) -> Result<HashedRows> {
        let (mut hashed, mut key) = (HashedRows::default(), Vec::new());
        for row in 0..self.rows.len() {
            context.check_interrupt()?;
            key.clear();
            for (_, inner) in equalities {
                key.push(inner.eval_with_operands(self.rows.row(row), context)?);
            }
            let (number, new) = hashed.keys.insert(&key, &mut context.state.memory)?;
            if new && key.iter().any(Value::is_null) {
                hashed.incomplete.push(number);
            }
        }
        Ok(hashed)
    }
}

/// The subquery's one column, or a record of all.
fn current_value(subplan: &Subplan, context: &Context) -> Result<Value> {
    if let [only] = subplan.output.columns[..] {
        return Ok(context.get(only).clone());
    }
    let typed = |id: &ColumnId| {
        let ty = context.plan.columns[id.0 as usize].ty;
        (ty, context.get(*id).clone())
    };
    Value::record(subplan.output.columns.iter().map(typed).collect())
}

/// Counts one row's outcome into the verdict of `ANY` or `ALL`, and says whether that is final.
fn decides(outcome: Value, all: bool, verdict: &mut Value) -> bool {
    let decisive = matches!(outcome, Value::Bool(truth) if truth != all);
    if decisive || outcome.is_null() {
        *verdict = outcome;
    }
    decisive
}

/// `None` unless a hash table can stand in for the test.
fn equalities(test: &Expr) -> Option<Equalities<'_>> {
    fn is_operand(expr: &Expr) -> bool {
        match &expr.kind {
            ExprKind::Cast { input, .. } => is_operand(input),
            kind => matches!(kind, ExprKind::Operand(_)),
        }
    }
    fn sides(term: &Expr) -> Option<(&Expr, &Expr)> {
        match &term.kind {
            ExprKind::Call { function, args }
                if function.comparison == Some(Comparison::Equal) && is_operand(&args[1]) =>
            {
                Some((&args[0], &args[1]))
            }
            _ => None,
        }
    }
    match &test.kind {
        ExprKind::And(terms) => terms.iter().map(sides).collect(),
        _ => [test].into_iter().map(sides).collect(),
    }
}
