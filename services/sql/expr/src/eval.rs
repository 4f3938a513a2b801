//! Evaluates expressions.

use dsql_core::Environment;
use dsql_types::{Io, Result, Value};

use crate::{CatalogFunction, Expr, SessionFunction, SubqueryKind, Volatility};

/// The world beyond a function's arguments. A session is one, and storage has a bare one.
pub trait Host {
    /// `io().formats.time.now` is when the transaction began.
    fn io(&self) -> Io<'_>;
    fn environment(&self) -> Result<&Environment>;
    /// Fails once the statement is cancelled or out of time, and now and then lets other
    /// connections run. Loops whose length the user decides call it.
    fn check_interrupt(&mut self) -> Result<()>;
    fn catalog_function(&mut self, function: CatalogFunction, args: &[Value]) -> Result<Value>;
    fn session_function(&mut self, function: SessionFunction, args: &[Value]) -> Result<Value>;
}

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
}

impl Expr {
    pub fn eval(&self, scope: &mut impl Scope) -> Result<Value> {
        todo!()
    }

    /// Evaluates an expression with no parameters or subqueries, whose columns index `row`.
    pub fn eval_on_row(&self, row: &[Value], host: &mut dyn Host) -> Result<Value> {
        todo!()
    }

    /// The highest among its functions and casts, not counting what its subqueries hold.
    pub fn volatility(&self) -> Volatility {
        todo!()
    }
}
