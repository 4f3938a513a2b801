//! The bodies of the functions that use a session's state.

use std::time::Duration;

use dsql_catalog::Relation;
use dsql_expr::SessionFunction;
use dsql_fiber::wait;
use dsql_types::{Oid, Result, SqlError, SqlState, Value, sql_error};

use crate::settings::{SERVER_VERSION, Scope};
use crate::{Session, Signals};

/// Longer than any process lives, and short enough for a timer's arithmetic.
const LONGEST_SLEEP_SECONDS: f64 = 1e9;

impl Session {
    pub(crate) fn call(&mut self, function: SessionFunction, args: &[Value]) -> Result<Value> {
        Ok(match function {
            SessionFunction::NextValue => Value::Int(self.next_value(oid(&args[0])?)?),
            SessionFunction::CurrentValue => Value::Int(self.current_value(oid(&args[0])?)?),
            SessionFunction::LastValue => Value::Int(self.last_value()?),
            SessionFunction::StoredValue => self.stored_value(oid(&args[0])?)?,
            SessionFunction::SetValue => {
                let called = args.get(2).is_none_or(Value::is_true);
                self.set_value(oid(&args[0])?, args[1].as_int()?, called)?;
                args[1].clone()
            }
            SessionFunction::CurrentSetting => match self.show(args[0].as_str()?) {
                Err(error)
                    if error.code == SqlState::UNDEFINED_OBJECT
                        && args.get(1).is_some_and(Value::is_true) =>
                {
                    Value::Null
                }
                shown => Value::text(shown?),
            },
            SessionFunction::SetConfig => self.set_config(&args[0], &args[1], &args[2])?,
            SessionFunction::CurrentUser => Value::text(self.settings.effects().current_user()),
            SessionFunction::SessionUser => Value::text(&*self.settings.effects().session_user),
            SessionFunction::TriggerDepth => Value::Int(self.routines.trigger_depth().into()),
            SessionFunction::BackendId => Value::Int(self.key.backend.into()),
            SessionFunction::CancelBackend => self.signal(&args[0], Signals::cancel)?,
            SessionFunction::TerminateBackend => self.signal(&args[0], Signals::terminate)?,
            SessionFunction::Version => Value::text(format!(
                "PostgreSQL {SERVER_VERSION} (dsql {}) on {}-{}, {}-bit",
                env!("CARGO_PKG_VERSION"),
                std::env::consts::ARCH,
                std::env::consts::OS,
                usize::BITS,
            )),
            SessionFunction::ClientEncoding => Value::text(self.encoding().name()),
            SessionFunction::InRecovery => Value::Bool(false),
            SessionFunction::StatementTimestamp => Value::Timestamp(self.statement_started),
            SessionFunction::ServerStartTime => Value::Timestamp(self.engine.started),
            SessionFunction::WaitForJob => {
                Value::Bool(dsql_ddl::wait_for_job(args[0].as_str()?, self)?)
            }
            SessionFunction::Split => {
                self.split(args[0].as_str()?, oid(&args[1])?, args[2].as_str()?)?;
                Value::text("")
            }
            SessionFunction::Merge => {
                self.merge(args[0].as_str()?, oid(&args[1])?, args[2].as_str()?)?;
                Value::text("")
            }
            SessionFunction::Advisory(function) => self.call_advisory(function, args)?,
            SessionFunction::LargeObject(function) => self.call_large_object(function, args)?,
            SessionFunction::TransactionId => Value::Int(self.transaction_id()?),
            SessionFunction::Notify => {
                let text = |position: usize| match &args[position] {
                    Value::Null => Ok(""),
                    value => value.as_str(),
                };
                self.notify(text(0)?, text(1)?)?;
                Value::text("")
            }
            SessionFunction::ListeningChannels => self.listening_channels(),
            SessionFunction::Sleep => {
                let seconds = match &args[0] {
                    Value::Interval(interval) => interval.span() as f64 / 1e6,
                    Value::Timestamp(end) => end.saturating_sub(self.engine.now()) as f64 / 1e6,
                    seconds => seconds.as_float()?,
                };
                if seconds > 0.0 {
                    let duration = Duration::from_secs_f64(seconds.min(LONGEST_SLEEP_SECONDS));
                    self.interrupts.wait(tokio::time::sleep(duration))?;
                }
                Value::text("")
            }
        })
    }

    fn next_value(&mut self, sequence: Oid) -> Result<i64> {
        self.sequence_name(sequence)?;
        self.require_sequence_writable(sequence, "nextval()")?;
        self.note_sequence_moved(sequence);
        let value = wait(self.engine.counters.next_value(sequence, &self.catalog))?;
        let lasting = self.lasting_mut();
        lasting.current_values.insert(sequence, value);
        lasting.last_sequence = Some(sequence);
        Ok(value)
    }

    fn current_value(&self, sequence: Oid) -> Result<i64> {
        let name = self.sequence_name(sequence)?;
        let value = self.lasting.current_values.get(&sequence);
        value.copied().ok_or_else(|| {
            sql_error!(
                OBJECT_NOT_IN_PREREQUISITE_STATE,
                "currval of sequence \"{name}\" is not yet defined in this session"
            )
        })
    }

    fn last_value(&self) -> Result<i64> {
        let sequence = self.lasting.last_sequence;
        let value = sequence.and_then(|sequence| self.current_value(sequence).ok());
        value.ok_or_else(|| {
            sql_error!(
                OBJECT_NOT_IN_PREREQUISITE_STATE,
                "lastval is not yet defined in this session"
            )
        })
    }

    /// The last value that any session was given, or NULL if there is none.
    fn stored_value(&self, oid: Oid) -> Result<Value> {
        self.sequence_name(oid)?;
        let Some(sequence) = self.catalog.sequence(oid) else {
            return Ok(Value::Null);
        };
        let position = wait(self.engine.counters.position(sequence, &self.catalog))?;
        Ok(if position.called {
            Value::Int(position.value)
        } else {
            Value::Null
        })
    }

    fn set_value(&mut self, sequence: Oid, value: i64, called: bool) -> Result<()> {
        self.sequence_name(sequence)?;
        self.require_sequence_writable(sequence, "setval()")?;
        self.note_sequence_moved(sequence);
        let counters = &self.engine.counters;
        wait(counters.set_value(sequence, value, called, &self.catalog))?;
        if called {
            self.lasting_mut().current_values.insert(sequence, value);
        }
        Ok(())
    }

    /// A read-only transaction may move a temporary sequence.
    fn require_sequence_writable(&self, sequence: Oid, function: &str) -> Result<()> {
        self.require_writable(function)
            .or_else(|refusal| match self.catalog.relation(sequence) {
                Some(Relation::Sequence(it)) if self.catalog.is_temporary(it.schema) => Ok(()),
                _ => Err(refusal),
            })
    }

    /// Unique in the cluster, but rising only within one query processor.
    fn transaction_id(&mut self) -> Result<i64> {
        let id = match self.transaction.id {
            Some(id) => id,
            None => wait(self.engine.counters.next_row_id())?,
        };
        Ok(*self.transaction.id.insert(id))
    }

    /// Fails unless `oid` is a sequence.
    fn sequence_name(&self, oid: Oid) -> Result<dsql_types::Text> {
        let name = match self.catalog.relation(oid) {
            Some(Relation::Sequence(sequence)) => return Ok(sequence.name.as_str().into()),
            Some(Relation::Table(table)) => table.name.clone(),
            Some(Relation::Index(table, _)) => {
                let index = table.all_indexes().find(|index| index.oid == oid);
                index.map(|index| index.name.clone()).unwrap_or_default()
            }
            None => {
                return Err(sql_error!(
                    INTERNAL_ERROR,
                    "could not open relation with OID {oid}"
                ));
            }
        };
        Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "\"{name}\" is not a sequence"
        ))
    }

    fn set_config(&mut self, name: &Value, value: &Value, local: &Value) -> Result<Value> {
        if name.is_null() {
            return Err(sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "SET requires parameter name"
            ));
        }
        let name = name.as_str()?;
        let value = (!value.is_null()).then(|| value.as_str()).transpose()?;
        let scope = if local.is_true() {
            Scope::Transaction
        } else {
            Scope::Session
        };
        self.set(name, value, scope)?;
        Ok(Value::text(self.show(name)?))
    }

    fn signal(&mut self, backend: &Value, send: fn(&Signals)) -> Result<Value> {
        let backend = i32::try_from(backend.as_int()?).map_err(SqlError::internal)?;
        let Some(signals) = self.engine.signals_of(backend) else {
            self.warn(sql_error!(
                WARNING,
                "PID {backend} is not a PostgreSQL backend process"
            ));
            return Ok(Value::Bool(false));
        };
        send(&signals);
        // The signal may have been for this very session.
        self.interrupts.check()?;
        Ok(Value::Bool(true))
    }
}

pub(crate) fn oid(value: &Value) -> Result<Oid> {
    Oid::try_from(value.as_int()?).map_err(SqlError::internal)
}
