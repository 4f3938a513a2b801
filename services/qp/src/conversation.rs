//! What each message does to a session, and the answer that it gets.

use std::sync::Arc;
use std::time::Duration;

use dsql_session::{Binding, Description, Encoding, FunctionCall, Mailbox, Session, Status};
use dsql_types::{Result, SqlError};
use pgwire::messages::data::{NoData, ParameterDescription};
use pgwire::messages::extendedquery::{BindComplete, CloseComplete, ParseComplete};
use pgwire::messages::response::{ReadyForQuery, TransactionStatus};
use pgwire::messages::startup::{BackendKeyData, SecretKey};

use crate::output::Output;
use crate::request::{Bind, Frame, Request, Target, tag, violation};
use crate::wire::Wire;

pub(crate) struct Conversation {
    pub session: Session,
    pub wire: Wire,
    /// After an error in the extended protocol, everything up to the next `Sync` is dropped.
    skipping: bool,
    /// Whether the last thing sent was `ReadyForQuery`.
    idle: bool,
}

pub(crate) enum Flow {
    Continue,
    End,
}

impl Conversation {
    pub fn new(session: Session, wire: Wire) -> Self {
        Self {
            session,
            wire,
            skipping: false,
            idle: false,
        }
    }

    pub fn greet(&mut self) -> Result<Flow> {
        self.report_settings();
        let key = self.session.cancel_key();
        self.wire
            .output
            .message(BackendKeyData::new(key.backend, SecretKey::I32(key.secret)))?;
        self.report_ready()
    }

    pub fn idle_limit(&self) -> Option<(Duration, SqlError)> {
        self.session.idle_limit().filter(|_| self.idle)
    }

    /// Whether the client is owed nothing, has asked for nothing, and has no transaction open.
    pub fn is_at_rest(&self) -> bool {
        self.idle && matches!(self.session.status(), Status::Idle) && !self.wire.has_frame()
    }

    /// Handles every message that has arrived. An error ends the connection.
    pub fn handle_messages(&mut self) -> Result<Flow> {
        self.session.wake();
        while let Some(frame) = self.wire.next_frame()? {
            if let Flow::End = self.handle(&frame)? {
                return Ok(Flow::End);
            }
            self.wire.spill()?;
        }
        Ok(Flow::Continue)
    }

    fn handle(&mut self, frame: &Frame) -> Result<Flow> {
        match frame.tag {
            tag::TERMINATE => return Ok(Flow::End),
            // These were already on their way when a `COPY` failed.
            tag::COPY_DATA | tag::COPY_DONE | tag::COPY_FAIL => return Ok(Flow::Continue),
            tag::SYNC => self.skipping = false,
            _ if self.skipping => return Ok(Flow::Continue),
            _ => {}
        }
        self.idle = false;
        let is_extended = !matches!(frame.tag, tag::QUERY | tag::FUNCTION_CALL);
        if is_extended {
            self.session.set_retry_point(&mut self.wire);
            self.wire.keep(frame);
        }
        let outcome = match frame.decode().and_then(|request| self.carry_out(request)) {
            Err(error) if is_extended => match self.session.retry_after(error, &mut self.wire) {
                // The wire now gives the transaction's messages again, this one included.
                Ok(()) => return Ok(Flow::Continue),
                failed => failed,
            },
            outcome => outcome,
        };
        let ends_request = !is_extended || frame.tag == tag::SYNC;
        if let Err(error) = outcome {
            let goes_on = self.session.fail(error, &mut self.wire);
            self.wire.release();
            self.skipping = !ends_request;
            if !goes_on {
                return Ok(Flow::End);
            }
            if self.wire.out_of_step {
                return Err(violation(
                    "terminating connection because protocol synchronization was lost",
                ));
            }
        }
        if ends_request {
            self.report_ready()
        } else {
            Ok(Flow::Continue)
        }
    }

    fn carry_out(&mut self, request: Request) -> Result<()> {
        let (session, wire) = (&mut self.session, &mut self.wire);
        let encoding = session.encoding();
        match request {
            Request::Query(text) => session.run(&encoding.decode(text)?, wire),
            Request::Parse { name, text, types } => {
                session.prepare(&encoding.decode(name)?, &encoding.decode(text)?, &types)?;
                wire.output.message(ParseComplete::new())
            }
            Request::Bind(bind) => self.bind(&bind, encoding),
            Request::Describe(Target::Statement, name) => {
                session.describe_statement(&encoding.decode(name)?, |types, rows| {
                    let types = types.iter().map(|ty| ty.0).collect();
                    wire.output.message(ParameterDescription::new(types))?;
                    describe(&mut wire.output, rows, encoding)
                })
            }
            Request::Describe(Target::Portal, name) => session
                .describe_portal(&encoding.decode(name)?, |rows| {
                    describe(&mut wire.output, rows, encoding)
                }),
            Request::Execute { portal, limit } => {
                session.execute(&encoding.decode(portal)?, limit, wire)
            }
            Request::Close(target, name) => {
                match target {
                    Target::Statement => session.close_statement(&encoding.decode(name)?),
                    Target::Portal => session.close_portal(&encoding.decode(name)?),
                }
                wire.output.message(CloseComplete::new())
            }
            Request::Flush => {
                wire.release();
                Ok(())
            }
            Request::Sync => session.sync(),
            Request::FunctionCall(call) => {
                let call = FunctionCall {
                    function: call.function,
                    argument_formats: &call.argument_formats,
                    arguments: &call.arguments,
                    result_format: call.result_format,
                };
                session.call_function(&call, |value, layout| {
                    wire.output.function_result(value, layout)
                })
            }
        }
    }

    fn bind(&mut self, bind: &Bind, encoding: Encoding) -> Result<()> {
        self.session.bind(&Binding {
            portal: &encoding.decode(bind.portal)?,
            statement: &encoding.decode(bind.statement)?,
            parameter_formats: &bind.parameter_formats,
            parameters: &bind.parameters,
            result_formats: &bind.result_formats,
        })?;
        self.wire.output.message(BindComplete::new())
    }

    fn report_settings(&mut self) {
        let (output, encoding) = (&mut self.wire.output, self.session.encoding());
        self.session
            .report_settings(|name, value| output.setting(name, value, encoding));
    }

    /// That of a listening session which is between transactions.
    pub fn idle_mailbox(&self) -> Option<Arc<Mailbox>> {
        self.session.mailbox().filter(|_| self.idle)
    }

    pub fn report_notifications(&mut self) {
        let Some(mailbox) = self.session.mailbox() else {
            return;
        };
        let encoding = self.session.encoding();
        for notification in mailbox.take() {
            self.wire.output.notification(&notification, encoding);
        }
    }

    fn report_ready(&mut self) -> Result<Flow> {
        self.session.rest();
        self.report_notifications();
        self.report_settings();
        self.wire
            .output
            .message(ReadyForQuery::new(match self.session.status() {
                Status::Idle => TransactionStatus::Idle,
                Status::InBlock => TransactionStatus::Transaction,
                Status::Failed => TransactionStatus::Error,
            }))?;
        self.wire.release();
        self.idle = true;
        Ok(Flow::Continue)
    }
}

fn describe(output: &mut Output, rows: Description, encoding: Encoding) -> Result<()> {
    match rows.fields {
        Some(fields) => output.fields(fields, rows.formats, encoding),
        None => output.message(NoData::new()),
    }
}
