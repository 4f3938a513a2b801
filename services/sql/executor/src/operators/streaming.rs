//! Operators that pass on their input's rows one by one and hold none.

use std::sync::Arc;

use dsql_expr::Expr;
use dsql_planner::physical::{Compute, Filter, Limit, RowLimit};
use dsql_types::{Result, Value, sql_error};

use super::{Operator, create};
use crate::context::Context;

pub struct FilterRun {
    node: Arc<Filter>,
    input: Box<dyn Operator>,
}

impl FilterRun {
    pub fn new(node: Arc<Filter>) -> Self {
        let input = create(&node.input);
        Self { node, input }
    }
}

impl Operator for FilterRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.input.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        while self.input.next(context)? {
            if self.node.condition.eval(context)?.is_true() {
                return Ok(true);
            }
        }
        Ok(false)
    }
}

pub struct GateRun {
    node: Arc<Filter>,
    input: Box<dyn Operator>,
    passes: bool,
}

impl GateRun {
    pub fn new(node: Arc<Filter>) -> Self {
        Self {
            input: create(&node.input),
            node,
            passes: false,
        }
    }
}

impl Operator for GateRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.passes = self.node.condition.eval(context)?.is_true();
        if self.passes {
            self.input.open(context)?;
        }
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        Ok(self.passes && self.input.next(context)?)
    }
}

pub struct ComputeRun {
    node: Arc<Compute>,
    input: Box<dyn Operator>,
}

impl ComputeRun {
    pub fn new(node: Arc<Compute>) -> Self {
        let input = create(&node.input);
        Self { node, input }
    }
}

impl Operator for ComputeRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.input.open(context)
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        if !self.input.next(context)? {
            return Ok(false);
        }
        for (id, expr) in &self.node.columns {
            let value = expr.eval(context)?;
            context.set(*id, value);
        }
        Ok(true)
    }
}

pub struct LimitRun {
    node: Arc<Limit>,
    input: Box<dyn Operator>,
    to_skip: i64,
    to_give: i64,
    /// The last row within the count, while rows that tie with it may follow.
    last: Option<Vec<Value>>,
}

impl LimitRun {
    pub fn new(node: Arc<Limit>) -> Self {
        Self {
            input: create(&node.input),
            node,
            to_skip: 0,
            to_give: 0,
            last: None,
        }
    }
}

impl Operator for LimitRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.to_skip = row_count(self.node.offset.as_ref(), context)?.unwrap_or(0);
        if self.to_skip < 0 {
            return Err(sql_error!(
                INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE,
                "OFFSET must not be negative"
            ));
        }
        self.to_give = row_count(self.node.count.as_ref(), context)?.unwrap_or(i64::MAX);
        self.last = None;
        match self.to_give {
            ..0 => Err(sql_error!(
                INVALID_ROW_COUNT_IN_LIMIT_CLAUSE,
                "LIMIT must not be negative"
            )),
            0 => Ok(()),
            _ => self.input.open(context),
        }
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        let ties = &self.node.ties;
        if self.to_give == 0 {
            return Ok(match &self.last {
                Some(last) => self.input.next(context)? && context.values(ties) == *last,
                None => false,
            });
        }
        while self.input.next(context)? {
            if self.to_skip > 0 {
                self.to_skip -= 1;
                continue;
            }
            self.to_give -= 1;
            if self.to_give == 0 && !ties.is_empty() {
                self.last = Some(context.values(ties));
            }
            return Ok(true);
        }
        Ok(false)
    }
}

/// The most rows that a limit above will ask for, if there is any.
pub fn rows_wanted(limit: Option<&RowLimit>, context: &mut Context) -> Result<Option<usize>> {
    let Some(limit) = limit else {
        return Ok(None);
    };
    let offset = row_count(limit.offset.as_ref(), context)?.unwrap_or(0);
    let count = row_count(Some(&limit.count), context)?;
    Ok(count.and_then(|count| usize::try_from(count.checked_add(offset)?).ok()))
}

fn row_count(expr: Option<&Expr>, context: &mut Context) -> Result<Option<i64>> {
    match expr.map(|expr| expr.eval(context)).transpose()? {
        None | Some(Value::Null) => Ok(None),
        Some(count) => count.as_int().map(Some),
    }
}
