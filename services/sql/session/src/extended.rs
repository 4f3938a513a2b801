//! Preparing, binding and executing as separate steps: the extended protocol.
//!
//! Outside a block, all requests up to [`Session::sync`] form one implicit transaction. To have
//! it retried, call [`Session::set_retry_point`] before each request and keep the requests.

use std::rc::Rc;
use std::sync::Arc;

use dsql_expr::Host;
use dsql_logical::Field;
use dsql_planner::Plan;
use dsql_types::{
    Modifier, Result, SqlError, SqlState, Text, Type, Value, binary, sql_error, text,
};
use smallvec::SmallVec;

use crate::cursor::Cursor;
use crate::statement::Prepared;
use crate::{Completion, Format, Frontend, Session};

/// A client that leaks statements or portals gets an error before the process runs out of memory.
const MAX_PREPARED_STATEMENTS: usize = 65_536;
const MAX_PORTALS: usize = 16_384;

/// A request to make a portal. The empty name stands for the unnamed statement or portal.
pub struct Binding<'a> {
    pub portal: &'a str,
    pub statement: &'a str,
    /// For [`Format::at`], as `result_formats` is.
    pub parameter_formats: &'a [Format],
    pub parameters: &'a [Option<&'a [u8]>],
    pub result_formats: &'a [Format],
}

/// The rows that a statement or a portal will give.
pub struct Description<'a> {
    pub fields: Option<&'a [Field]>,
    pub formats: &'a [Format],
}

pub(crate) struct Portal {
    prepared: Rc<Prepared>,
    formats: SmallVec<[Format; 16]>,
    state: PortalState,
    /// The savepoints that had been made when it last saw new writes. Rolling back to one of
    /// them closes it.
    pub savepoints_before: u64,
}

enum PortalState {
    /// A statement that may write waits for its first execution.
    Waiting(Option<Arc<Plan>>, Vec<Value>),
    Open(Cursor),
    /// It has failed, or has run and gives no rows.
    Spent,
}

impl Session {
    /// Types that are `UNKNOWN`, or not listed, are inferred.
    pub fn prepare(&mut self, name: &str, text: &str, types: &[Type]) -> Result<()> {
        if name.is_empty() {
            self.close_statement(name);
        }
        self.start_request()?;
        let script = self.parse(text)?;
        if script.len() > 1 {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "cannot insert multiple commands into a prepared statement"
            ));
        }
        if let Some(statement) = script.first() {
            self.admit(statement)?;
        }
        let is_known = |ty: &&Type| ty.info().is_some() || ty.element().is_some();
        if let Some(ty) = types.iter().find(|ty| !is_known(ty)) {
            return Err(SqlError::unsupported(format_args!(
                "the type with OID {}",
                ty.0
            )));
        }
        let prepared = self.prepare_statement(script.first().cloned(), types)?;
        self.store_prepared(name, prepared)
    }

    pub fn bind(&mut self, binding: &Binding) -> Result<()> {
        let prepared = self.enter_prepared(binding.statement)?;
        check_parameter_counts(binding, &prepared)?;
        match &prepared.statement {
            Some(statement) if binding.parameters.is_empty() => self.admit(statement)?,
            _ => self.require_not_failed()?,
        }
        self.make_room_for_portal(binding.portal)?;
        let plan = self.plan_prepared(&prepared)?;
        let parameters = self.read_parameters(binding, &prepared.parameters)?;
        self.check_result_formats(binding.result_formats, &prepared)?;
        let state = match plan {
            // A query sees the transaction's writes as they are when it is bound.
            Some(plan) if !plan.writes => PortalState::Open(self.start_plan(plan, parameters)?),
            plan => PortalState::Waiting(plan, parameters),
        };
        let portal = Portal {
            prepared,
            formats: SmallVec::from_slice(binding.result_formats),
            state,
            savepoints_before: self.transaction.savepoints_made,
        };
        self.portals.insert(binding.portal.into(), portal);
        Ok(())
    }

    pub fn describe_statement<T>(
        &mut self,
        name: &str,
        describe: impl FnOnce(&[Type], Description) -> Result<T>,
    ) -> Result<T> {
        let prepared = self.enter_prepared(name)?;
        let fields = self.prepared_fields(&prepared)?;
        let (fields, formats) = (fields.as_deref(), &[]);
        describe(&prepared.parameters, Description { fields, formats })
    }

    pub fn describe_portal<T>(
        &mut self,
        name: &str,
        describe: impl FnOnce(Description) -> Result<T>,
    ) -> Result<T> {
        let portal = self.portals.get(name).ok_or_else(|| no_portal(name))?;
        let formats = portal.formats.clone();
        let computed;
        let fields = match &portal.state {
            PortalState::Open(cursor) => cursor.fields(),
            PortalState::Waiting(Some(plan), _) => plan.fields.as_deref(),
            _ => {
                computed = self.prepared_fields(&Rc::clone(&portal.prepared))?;
                computed.as_deref()
            }
        };
        if fields.is_some() {
            self.require_not_failed()?;
        }
        describe(Description {
            fields,
            formats: &formats,
        })
    }

    /// Sends at most `limit` rows of a portal.
    pub fn execute(
        &mut self,
        name: &str,
        limit: Option<u64>,
        frontend: &mut dyn Frontend,
    ) -> Result<()> {
        let (name, mut portal) = self
            .portals
            .remove_entry(name)
            .ok_or_else(|| no_portal(name))?;
        let completion = self.run_portal(&name, &mut portal, limit, frontend);
        // A statement that ended the transaction took every portal with it, its own too.
        if self.transaction.statements > 0 {
            self.portals.insert(name, portal);
        }
        self.complete(&completion?, frontend)
    }

    pub fn close_statement(&mut self, name: &str) {
        if !name.is_empty() {
            self.lasting_mut().named_statements.remove(name);
        } else if self.lasting.unnamed_statement.is_some() {
            self.lasting_mut().unnamed_statement = None;
        }
    }

    pub fn close_portal(&mut self, name: &str) {
        self.portals.remove(name);
    }

    /// Commits the implicit transaction, if there is one.
    pub fn sync(&mut self) -> Result<()> {
        self.finish_implicit()
    }

    pub(crate) fn drop_unnamed(&mut self) {
        self.close_statement("");
        self.close_portal("");
    }

    pub(crate) fn store_prepared(&mut self, name: &str, prepared: Rc<Prepared>) -> Result<()> {
        let lasting = self.lasting_mut();
        if name.is_empty() {
            lasting.unnamed_statement = Some(prepared);
        } else if lasting.named_statements.contains_key(name) {
            return Err(sql_error!(
                DUPLICATE_PREPARED_STATEMENT,
                "prepared statement \"{name}\" already exists"
            ));
        } else if lasting.named_statements.len() == MAX_PREPARED_STATEMENTS {
            return Err(too_many(MAX_PREPARED_STATEMENTS, "prepared statements"));
        } else {
            lasting.named_statements.insert(name.into(), prepared);
        }
        Ok(())
    }

    pub(crate) fn find_prepared(&self, name: &str) -> Result<Rc<Prepared>> {
        let found = match name {
            "" => self.lasting.unnamed_statement.as_ref(),
            _ => self.lasting.named_statements.get(name),
        };
        found.cloned().ok_or_else(|| {
            let message = match name {
                "" => "unnamed prepared statement does not exist".into(),
                _ => format!("prepared statement \"{name}\" does not exist"),
            };
            SqlError::new(SqlState::INVALID_SQL_STATEMENT_NAME, message)
        })
    }

    pub(crate) fn prepared_fields(&mut self, prepared: &Prepared) -> Result<Option<Vec<Field>>> {
        let fields = match &prepared.statement {
            Some(statement) if statement.is_query => self
                .plan_prepared(prepared)?
                .and_then(|plan| plan.fields.clone()),
            Some(statement) => self.utility_fields(statement)?,
            None => None,
        };
        if fields.is_some() {
            self.require_not_failed()?;
        }
        Ok(fields)
    }

    fn start_request(&mut self) -> Result<()> {
        self.statement_started = self.engine.now();
        self.start_statement()
    }

    fn enter_prepared(&mut self, name: &str) -> Result<Rc<Prepared>> {
        let prepared = self.find_prepared(name)?;
        self.text = prepared
            .statement
            .as_ref()
            .map(|statement| Rc::clone(&statement.text));
        self.start_request()?;
        Ok(prepared)
    }

    fn run_portal(
        &mut self,
        name: &Text,
        portal: &mut Portal,
        limit: Option<u64>,
        frontend: &mut dyn Frontend,
    ) -> Result<Completion> {
        let Some(statement) = &portal.prepared.statement else {
            return Ok(Completion::Empty);
        };
        self.text = Some(Rc::clone(&statement.text));
        self.transaction.statements += 1;
        self.start_request()?;
        self.admit(statement)?;
        let mut cursor = match std::mem::replace(&mut portal.state, PortalState::Spent) {
            PortalState::Open(cursor) => cursor,
            PortalState::Waiting(plan, parameters) => {
                portal.savepoints_before = self.transaction.savepoints_made;
                match plan {
                    // DDL may have run since it was bound, and a stale plan would miss an index.
                    Some(bound) => {
                        let plan = self.plan_prepared(&portal.prepared)?.unwrap_or(bound);
                        self.start_plan(plan, parameters)?
                    }
                    None => {
                        self.run_utility(statement, Some(&portal.prepared.parameters), frontend)?
                    }
                }
            }
            PortalState::Spent => {
                return Err(sql_error!(
                    OBJECT_NOT_IN_PREREQUISITE_STATE,
                    "portal \"{name}\" cannot be run"
                ));
            }
        };
        let completion = self.fetch(&mut cursor, &portal.formats, limit, frontend)?;
        if cursor.fields().is_some() {
            portal.state = PortalState::Open(cursor);
        }
        Ok(completion)
    }

    fn make_room_for_portal(&mut self, name: &str) -> Result<()> {
        if name.is_empty() {
            self.close_portal(name);
        } else if self.portals.contains_key(name) {
            return Err(sql_error!(
                DUPLICATE_CURSOR,
                "cursor \"{name}\" already exists"
            ));
        } else if self.portals.len() >= MAX_PORTALS {
            return Err(too_many(MAX_PORTALS, "open portals"));
        }
        Ok(())
    }

    fn check_result_formats(&mut self, formats: &[Format], prepared: &Prepared) -> Result<()> {
        if formats.len() > 1
            && let Some(columns) = self.count_fields(prepared)?
            && columns != formats.len()
        {
            return Err(sql_error!(
                PROTOCOL_VIOLATION,
                "bind message has {} result formats but query has {columns} columns",
                formats.len()
            ));
        }
        Ok(())
    }

    fn count_fields(&mut self, prepared: &Prepared) -> Result<Option<usize>> {
        Ok(match self.plan_prepared(prepared)? {
            Some(plan) => plan.fields.as_ref().map(Vec::len),
            None => self.prepared_fields(prepared)?.as_ref().map(Vec::len),
        })
    }

    fn read_parameters(&self, binding: &Binding, types: &[Type]) -> Result<Vec<Value>> {
        let mut values = Vec::with_capacity(types.len());
        for (position, (bytes, ty)) in binding.parameters.iter().zip(types).enumerate() {
            let format = Format::at(binding.parameter_formats, position);
            let value = bytes.map_or(Ok(Value::Null), |bytes| {
                self.read_parameter(bytes, *ty, format)
            });
            values.push(value.map_err(|error| {
                let portal = match binding.portal {
                    "" => "unnamed portal".into(),
                    name => format!("portal \"{name}\""),
                };
                let value = if format == Format::Text {
                    " = '...'"
                } else {
                    ""
                };
                error.with_context(format!("{portal} parameter ${}{value}", position + 1))
            })?);
        }
        Ok(values)
    }

    fn read_parameter(&self, bytes: &[u8], ty: Type, format: Format) -> Result<Value> {
        let encoding = self.encoding();
        match format {
            Format::Binary if encoding.affects_binary(ty)? => {
                binary::parse(encoding.decode(bytes)?.as_bytes(), ty)
            }
            Format::Binary => binary::parse(bytes, ty),
            Format::Text => text::parse(&encoding.decode(bytes)?, ty, Modifier::NONE, self.io()),
        }
    }
}

fn check_parameter_counts(binding: &Binding, prepared: &Prepared) -> Result<()> {
    let (formats, given) = (binding.parameter_formats.len(), binding.parameters.len());
    if formats > 1 && formats != given {
        return Err(sql_error!(
            PROTOCOL_VIOLATION,
            "bind message has {formats} parameter formats but {given} parameters"
        ));
    }
    let (name, required) = (binding.statement, prepared.parameters.len());
    if given != required {
        return Err(sql_error!(
            PROTOCOL_VIOLATION,
            "bind message supplies {given} parameters, but prepared statement \"{name}\" requires {required}"
        ));
    }
    Ok(())
}

fn no_portal(name: &str) -> SqlError {
    sql_error!(INVALID_CURSOR_NAME, "portal \"{name}\" does not exist")
}

fn too_many(limit: usize, things: &str) -> SqlError {
    sql_error!(
        PROGRAM_LIMIT_EXCEEDED,
        "a session can have at most {limit} {things}"
    )
}
