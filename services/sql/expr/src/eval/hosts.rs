//! What an expression may ask of its surroundings, and the least that can stand in for them.

use dsql_core::Environment;
use dsql_types::{Formats, Io, Result, SqlError, Type, Value};

use super::{Frame, Scope};
use crate::{CatalogFunction, ColumnId, RoutineCall, SessionFunction, SubqueryKind};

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

    /// Checks the constraints of every domain in a value of the type.
    fn verify(&mut self, _: &Value, _: Type) -> Result<()> {
        Err(needs_session())
    }

    /// The rows of a user's function, or its one value.
    fn call_routine(&mut self, _: RoutineCall) -> Result<Vec<Value>> {
        Err(needs_session())
    }
}

/// A host with no session, enough for [portable](crate::Expr::is_portable) expressions.
#[derive(Default)]
pub struct BareHost {
    formats: Formats,
}

impl Host for BareHost {
    fn io(&self) -> Io<'_> {
        Io {
            formats: &self.formats,
            names: &(),
        }
    }

    fn environment(&self) -> Result<&Environment> {
        Err(needs_session())
    }

    fn check_interrupt(&mut self) -> Result<()> {
        Ok(())
    }

    fn catalog_function(&mut self, _: CatalogFunction, _: &[Value]) -> Result<Value> {
        Err(needs_session())
    }

    fn session_function(&mut self, _: SessionFunction, _: &[Value]) -> Result<Value> {
        Err(needs_session())
    }
}

/// A scope whose columns are the positions of one row.
pub(super) struct RowScope<'a> {
    row: &'a [Value],
    frame: Frame,
    host: &'a mut dyn Host,
}

impl<'a> RowScope<'a> {
    pub fn new(row: &'a [Value], host: &'a mut dyn Host) -> Self {
        let frame = Frame::default();
        Self { row, frame, host }
    }
}

impl Scope for RowScope<'_> {
    fn frame(&mut self) -> &mut Frame {
        &mut self.frame
    }

    fn host(&mut self) -> &mut dyn Host {
        self.host
    }

    fn subquery(&mut self, _: usize, _: &SubqueryKind) -> Result<Value> {
        Err(SqlError::internal("a subquery outside a plan"))
    }

    fn column(&mut self, id: ColumnId) -> Option<&Value> {
        self.row.get(id.0 as usize)
    }
}

fn needs_session() -> SqlError {
    SqlError::internal("an expression that needs a session ran without one")
}
