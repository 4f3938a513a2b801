//! Runs PL/pgSQL, by walking its tree.

mod cursors;
mod loops;
mod queries;
mod reports;
mod returns;
mod variables;

use dsql_catalog::Routine;
use dsql_plpgsql::{Block, Branch, Handlers, Kind, Over, Program, Query, Slot, Sql, Statement};
use dsql_types::{Modifier, Result, SqlError, SqlState, Type, Value, check_depth, sql_error};

use crate::convert::{Typed, convert};
use crate::frame::{Cell, Frame};
use crate::output::Output;
use crate::stack::Place;

struct Interpreter<'a> {
    frame: Frame<'a>,
    program: &'a Program,
    /// `None` for a `DO`.
    routine: Option<&'a Routine>,
    output: Output,
    /// What `RETURN` was given.
    returned: Option<Typed>,
    row_count: u64,
    /// The error whose handler is running.
    handled: Option<SqlError>,
    /// How many blocks with handlers are open.
    subtransactions: usize,
}

/// Where a statement sends control. The numbers are depths of loops and blocks.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Flow {
    Onward,
    Exit(usize),
    Continue(usize),
    Return,
}

pub(crate) fn run<'a>(
    frame: Frame<'a>,
    program: &'a Program,
    routine: Option<&'a Routine>,
    output: Output,
) -> Result<Vec<Value>> {
    let mut interpreter = Interpreter::new(frame, program, routine, output);
    let flow = interpreter.statement(&program.body)?;
    interpreter.finish(flow == Flow::Return)
}

/// Looks up the types of the variables.
pub(crate) fn check<'a>(frame: Frame<'a>, program: &'a Program) -> Result<()> {
    let output = Output::of_type(Type::VOID, frame.runtime)?;
    let interpreter = Interpreter::new(frame, program, None, output);
    (0..program.variables.len()).try_for_each(|slot| interpreter.named_type(slot).map(drop))
}

impl<'a> Interpreter<'a> {
    fn new(
        mut frame: Frame<'a>,
        program: &'a Program,
        routine: Option<&'a Routine>,
        output: Output,
    ) -> Self {
        frame
            .cells
            .resize(program.variables.len(), Cell::new(Value::Null, Type::TEXT));
        frame.cells[program.found] = Cell::new(Value::Bool(false), Type::BOOL);
        Self {
            frame,
            program,
            routine,
            output,
            returned: None,
            row_count: 0,
            handled: None,
            subtransactions: 0,
        }
    }

    fn statements(&mut self, statements: &[Statement]) -> Result<Flow> {
        check_depth()?;
        // An empty list may be all that a loop has.
        self.frame.runtime.check_interrupt()?;
        for statement in statements {
            match self.statement(statement)? {
                Flow::Onward => {}
                flow => return Ok(flow),
            }
        }
        Ok(Flow::Onward)
    }

    fn statement(&mut self, statement: &Statement) -> Result<Flow> {
        self.frame
            .go_to(Place::At(statement.line, action(&statement.kind)));
        match &statement.kind {
            Kind::Block(block) => self.block(block),
            Kind::If {
                branches,
                otherwise,
            } => {
                let chosen = self.choose(branches)?;
                self.statements(chosen.unwrap_or(otherwise))
            }
            Kind::Case {
                operand,
                branches,
                otherwise,
            } => self.case(operand.as_ref(), branches, otherwise.as_deref()),
            Kind::Loop(repetition) => self.repeat(repetition),
            Kind::Exit {
                continues,
                depth,
                condition,
            } => Ok(match condition {
                Some(condition) if !self.holds(condition)? => Flow::Onward,
                _ if *continues => Flow::Continue(*depth),
                _ => Flow::Exit(*depth),
            }),
            Kind::Return(value) => {
                self.returned = value
                    .as_ref()
                    .map(|value| self.evaluate(value))
                    .transpose()?;
                Ok(Flow::Return)
            }
            other => self.simple_statement(other).map(|()| Flow::Onward),
        }
    }

    /// One after which control goes on to the next.
    fn simple_statement(&mut self, kind: &Kind) -> Result<()> {
        match kind {
            Kind::Assign {
                target,
                path,
                value,
            } => self.assignment(target, path, value),
            Kind::ReturnNext(value) => self.return_next(value.as_ref()),
            Kind::ReturnQuery(query) => self.return_query(query),
            Kind::Raise(raise) => self.raise(raise),
            Kind::RaiseAgain => Err(self.raise_again()),
            Kind::Assert { condition, message } => self.assert(condition, message.as_ref()),
            Kind::Run { query, into } => self.run_query(query, into.as_ref()),
            Kind::Perform(sql) => self.perform(sql),
            Kind::Diagnostics { stacked, items } => self.diagnostics(*stacked, items),
            Kind::EndTransaction { commits, chain } => self.end_transaction(*commits, *chain),
            Kind::Open { cursor, source } => self.open(*cursor, source),
            Kind::Fetch {
                cursor,
                direction,
                targets,
            } => self.fetch(*cursor, direction, targets),
            Kind::Close(cursor) => self.close(*cursor),
            _ => Err(SqlError::internal(
                "a statement that sends control elsewhere",
            )),
        }
    }

    fn block(&mut self, block: &Block) -> Result<Flow> {
        for &slot in &block.variables {
            self.declare(slot)?;
        }
        let flow = match &block.handlers {
            Some(handlers) => self.guarded(&block.body, handlers)?,
            None => self.statements(&block.body)?,
        };
        Ok(if flow == Flow::Exit(block.depth) {
            Flow::Onward
        } else {
            flow
        })
    }

    /// An error undoes what the statements wrote, but not what they assigned.
    fn guarded(&mut self, body: &[Statement], handlers: &Handlers) -> Result<Flow> {
        self.frame.runtime.begin_subtransaction()?;
        self.subtransactions += 1;
        let was_atomic = std::mem::replace(&mut self.frame.is_atomic, true);
        let outcome = self.statements(body);
        self.frame.is_atomic = was_atomic;
        self.subtransactions -= 1;
        // The error may name a type that the rollback takes away.
        let outcome = outcome.map_err(|error| error.with_type_names(self.frame.runtime.io().names));
        self.frame.runtime.end_subtransaction(outcome.is_ok());
        let error = match outcome {
            Err(error)
                if !matches!(
                    error.code,
                    SqlState::ADMIN_SHUTDOWN | SqlState::CONNECTION_FAILURE
                ) =>
            {
                error
            }
            other => return other,
        };
        let mut arms = handlers.arms.iter();
        let Some((_, handler)) =
            arms.find(|(conditions, _)| conditions.iter().any(|it| it.matches(error.code)))
        else {
            return Err(error);
        };
        self.frame.cells[handlers.state] = Cell::new(Value::text(error.code.as_str()), Type::TEXT);
        self.frame.cells[handlers.message] =
            Cell::new(Value::text(error.message.as_str()), Type::TEXT);
        let located = self.frame.runtime.routines().stack.locate(error);
        let outer = self.handled.replace(located);
        let flow = self.statements(handler);
        self.handled = outer;
        flow
    }

    fn choose<'b>(&mut self, branches: &'b [Branch]) -> Result<Option<&'b [Statement]>> {
        for branch in branches {
            if self.holds(&branch.condition)? {
                return Ok(Some(&branch.body));
            }
        }
        Ok(None)
    }

    fn case(
        &mut self,
        operand: Option<&(Slot, Sql)>,
        branches: &[Branch],
        otherwise: Option<&[Statement]>,
    ) -> Result<Flow> {
        if let Some((slot, value)) = operand {
            let operand = self.evaluate(value)?;
            self.frame.cells[*slot] = Cell::new(operand.value, operand.ty);
        }
        match self.choose(branches)?.or(otherwise) {
            Some(chosen) => self.statements(chosen),
            None => Err(sql_error!(CASE_NOT_FOUND, "case not found")
                .with_hint("CASE statement is missing ELSE part.")),
        }
    }

    fn end_transaction(&mut self, commits: bool, chain: bool) -> Result<()> {
        if !self.frame.is_atomic {
            return self.frame.runtime.restart_transaction(commits, chain);
        }
        Err(match (self.subtransactions, commits) {
            (0, _) => sql_error!(
                INVALID_TRANSACTION_TERMINATION,
                "invalid transaction termination"
            ),
            (_, true) => sql_error!(
                INVALID_TRANSACTION_TERMINATION,
                "cannot commit while a subtransaction is active"
            ),
            (_, false) => sql_error!(
                INVALID_TRANSACTION_TERMINATION,
                "cannot roll back while a subtransaction is active"
            ),
        })
    }

    fn evaluate(&mut self, sql: &Sql) -> Result<Typed> {
        self.frame.evaluate(sql, "SQL expression")
    }

    fn evaluate_as(&mut self, sql: &Sql, ty: Type) -> Result<Value> {
        let value = self.evaluate(sql)?;
        convert(value, ty, Modifier::NONE, self.frame.runtime)
    }

    /// As the type's output function writes it. `None` for NULL.
    fn evaluate_text(&mut self, sql: &Sql) -> Result<Option<String>> {
        let Typed { value, ty } = self.evaluate(sql)?;
        let write = || dsql_types::text::to_string(&value, ty, self.frame.runtime.io());
        (!value.is_null()).then(write).transpose()
    }

    fn holds(&mut self, condition: &Sql) -> Result<bool> {
        Ok(self.evaluate_as(condition, Type::BOOL)?.is_true())
    }

    fn set_found(&mut self, found: bool) {
        self.frame.cells[self.program.found].value = Value::Bool(found);
    }
}

/// A statement's name in the context of an error.
fn action(kind: &Kind) -> &'static str {
    match kind {
        Kind::Block(_) => "statement block",
        Kind::Assign { .. } => "assignment",
        Kind::If { .. } => "IF",
        Kind::Case { .. } => "CASE",
        Kind::Loop(repetition) => match &repetition.over {
            Over::Nothing => "LOOP",
            Over::While(_) => "WHILE",
            Over::Integers { .. } => "FOR with integer loop variable",
            Over::Rows {
                query: Query::Static(_),
                ..
            } => "FOR over SELECT rows",
            Over::Rows { .. } => "FOR over EXECUTE statement",
            Over::Cursor { .. } => "FOR over cursor",
            Over::Elements { .. } => "FOREACH over array",
        },
        Kind::Exit {
            continues: true, ..
        } => "CONTINUE",
        Kind::Exit { .. } => "EXIT",
        Kind::Return(_) => "RETURN",
        Kind::ReturnNext(_) => "RETURN NEXT",
        Kind::ReturnQuery(_) => "RETURN QUERY",
        Kind::Raise(_) | Kind::RaiseAgain => "RAISE",
        Kind::Assert { .. } => "ASSERT",
        Kind::Run {
            query: Query::Static(sql),
            ..
        } => match sql.node() {
            dsql_parser::Node::CallStmt(_) => "CALL",
            dsql_parser::Node::DoStmt(_) => "DO",
            _ => "SQL statement",
        },
        Kind::Run { .. } => "EXECUTE",
        Kind::Perform(_) => "PERFORM",
        Kind::Diagnostics { stacked: true, .. } => "GET STACKED DIAGNOSTICS",
        Kind::Diagnostics { .. } => "GET DIAGNOSTICS",
        Kind::EndTransaction { commits: true, .. } => "COMMIT",
        Kind::EndTransaction { .. } => "ROLLBACK",
        Kind::Open { .. } => "OPEN",
        Kind::Fetch { targets, .. } if targets.is_empty() => "MOVE",
        Kind::Fetch { .. } => "FETCH",
        Kind::Close(_) => "CLOSE",
    }
}
