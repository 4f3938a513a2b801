//! What all the operators of one execution share.

use std::collections::BTreeMap;

use dsql_expr::{ColumnId, Constant, Expr, Frame, Host, RoutineCall, Scope, SubqueryKind};
use dsql_planner::Plan;
use dsql_planner::physical::{Dependencies, Measurement};
use dsql_txn::Step;
use dsql_types::{Result, Value};

use crate::memory::Memory;
use crate::operators::CteRun;
use crate::rows::RowBuffer;
use crate::subqueries::{self, SubqueryRun};
use crate::write::WriteState;
use crate::{Caller, Runtime};

pub struct Context<'a> {
    pub plan: &'a Plan,
    pub state: &'a mut State,
    pub runtime: &'a mut dyn Runtime,
}

pub struct State {
    pub frame: Frame,
    /// Scans read as of this, so that the statement does not meet its own writes.
    pub step: Step,
    pub memory: Memory,
    /// Each is made at its first use, and is absent while it runs.
    pub subqueries: Vec<Option<SubqueryRun>>,
    pub ctes: Vec<Option<CteRun>>,
    pub work_tables: BTreeMap<usize, RowBuffer>,
    pub writes: WriteState,
    pub measurements: Vec<Measurement>,
}

impl State {
    pub fn new(plan: &Plan, parameters: Vec<Value>, step: Step) -> Self {
        Self {
            frame: Frame {
                columns: vec![Value::Null; plan.columns.len()],
                parameters,
                operands: Vec::new(),
            },
            step,
            memory: Memory::default(),
            subqueries: plan.subqueries.iter().map(|_| None).collect(),
            ctes: plan.ctes.iter().map(|_| None).collect(),
            work_tables: BTreeMap::new(),
            measurements: Vec::new(),
            writes: WriteState::default(),
        }
    }
}

impl Context<'_> {
    #[inline]
    pub fn get(&self, id: ColumnId) -> &Value {
        &self.state.frame.columns[id.0 as usize]
    }

    #[inline]
    pub fn set(&mut self, id: ColumnId, value: Value) {
        self.state.frame.columns[id.0 as usize] = value;
    }

    pub fn load(&mut self, ids: &[ColumnId], values: &[Value]) {
        load(&mut self.state.frame, ids, values);
    }

    pub fn set_null(&mut self, ids: &[ColumnId]) {
        ids.iter().for_each(|id| self.set(*id, Value::Null));
    }

    pub fn values(&self, ids: &[ColumnId]) -> Vec<Value> {
        ids.iter().map(|id| self.get(*id).clone()).collect()
    }

    /// As [`Self::values`], into a buffer that is used again.
    pub fn copy_columns(&self, ids: &[ColumnId], row: &mut Vec<Value>) {
        row.clear();
        row.extend(ids.iter().map(|id| self.get(*id).clone()));
    }

    pub fn eval_into<'e>(
        &mut self,
        exprs: impl IntoIterator<Item = &'e Expr>,
        row: &mut Vec<Value>,
    ) -> Result<()> {
        row.clear();
        for expr in exprs {
            row.push(expr.eval(self)?);
        }
        Ok(())
    }

    #[inline]
    pub fn holds(&mut self, condition: Option<&Expr>) -> Result<bool> {
        match condition {
            Some(condition) => Ok(condition.eval(self)?.is_true()),
            None => Ok(true),
        }
    }

    #[inline]
    pub fn check_interrupt(&mut self) -> Result<()> {
        self.runtime.check_interrupt()
    }
}

pub fn load(frame: &mut Frame, ids: &[ColumnId], values: &[Value]) {
    for (id, value) in ids.iter().zip(values) {
        frame.columns[id.0 as usize] = value.clone();
    }
}

impl Scope for Context<'_> {
    #[inline]
    fn frame(&mut self) -> &mut Frame {
        &mut self.state.frame
    }

    fn host(&mut self) -> &mut dyn Host {
        self.runtime
    }

    fn call_routine(&mut self, call: RoutineCall) -> Result<Vec<Value>> {
        let caller = Caller {
            step: self.state.step,
            tables: &self.plan.tables,
        };
        self.runtime.call_routine_for(call, caller)
    }

    fn subquery(&mut self, id: usize, kind: &SubqueryKind) -> Result<Value> {
        subqueries::evaluate(id, kind, self)
    }
}

/// The values of the outer columns for which some rows were computed.
#[derive(Default)]
pub struct ComputedFor(Option<Vec<Value>>);

impl ComputedFor {
    /// Whether the rows must be computed again. If so, it assumes that they will be.
    pub fn expired(&mut self, outer: &[ColumnId], context: &Context) -> bool {
        let unchanged = |(id, then): (&ColumnId, &Value)| identical(context.get(*id), then);
        if (self.0.as_ref()).is_some_and(|values| outer.iter().zip(values).all(unchanged)) {
            return false;
        }
        context.copy_columns(outer, self.0.get_or_insert_default());
        true
    }

    /// As [`Self::expired`], but volatile rows are kept only if they depend on nothing.
    pub fn must_rerun(&mut self, dependencies: &Dependencies, context: &Context) -> bool {
        self.expired(&dependencies.outer, context)
            || (dependencies.volatile && !dependencies.outer.is_empty())
    }
}

/// Stricter than equality, by which `1.0` is `1.00`.
pub fn identical(left: &Value, right: &Value) -> bool {
    left == right
        && (matches!(left, Value::Null | Value::Int(_) | Value::Text(_))
            || Constant(left.clone()) == Constant(right.clone()))
}
