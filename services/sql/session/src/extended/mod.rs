//! Preparing, binding and executing as separate steps: the extended protocol.
//!
//! Outside a block, all requests up to [`Session::sync`] form one implicit transaction. To have
//! it retried, call [`Session::set_retry_point`] before each request and keep the requests.

mod bind;
mod function_call;
mod portal;

use std::rc::Rc;

pub use bind::{Binding, parameter_place};
use dsql_logical::Field;
use dsql_types::{Result, SqlError, SqlState, Type, sql_error};
pub use function_call::FunctionCall;
pub(crate) use portal::Portal;

use crate::statement::Prepared;
use crate::{Format, Session};

/// A client that leaks statements gets an error before the process runs out of memory.
const MAX_PREPARED_STATEMENTS: usize = 65_536;

/// The rows that a statement or a portal will give.
pub struct Description<'a> {
    pub fields: Option<&'a [Field]>,
    pub formats: &'a [Format],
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
            self.catch_up(Some(statement))?;
        }
        let is_known = |ty: &&Type| ty.is_built_in() || self.namespace().spell_type(**ty).is_some();
        if let Some(ty) = types.iter().find(|ty| !is_known(ty)) {
            return Err(SqlError::unsupported(format_args!(
                "the type with OID {}",
                ty.0
            )));
        }
        let prepared = self.prepare_statement(script.first().cloned(), types)?;
        self.store_prepared(name, prepared)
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

    pub fn close_statement(&mut self, name: &str) {
        if !name.is_empty() {
            self.lasting_mut().named_statements.remove(name);
        } else if self.lasting.unnamed_statement.is_some() {
            self.lasting_mut().unnamed_statement = None;
        }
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
            Some(statement) => self.utility_fields(statement, &prepared.parameters)?,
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
}

fn too_many(limit: usize, things: &str) -> SqlError {
    sql_error!(
        PROGRAM_LIMIT_EXCEEDED,
        "a session can have at most {limit} {things}"
    )
}
