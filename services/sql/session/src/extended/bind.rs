//! Making a portal from a prepared statement and its parameters.

use dsql_expr::Host;
use dsql_types::{Modifier, Result, Type, Value, sql_error, text};
use smallvec::SmallVec;

use super::portal::{Portal, PortalState};
use super::too_many;
use crate::statement::Prepared;
use crate::{Format, Session};

/// A client that leaks portals gets an error before the process runs out of memory.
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

impl Session {
    pub fn bind(&mut self, binding: &Binding) -> Result<()> {
        let prepared = self.enter_prepared(binding.statement)?;
        check_parameter_counts(binding, &prepared)?;
        match &prepared.statement {
            Some(statement) if binding.parameters.is_empty() => self.admit(statement)?,
            _ => self.require_not_failed()?,
        }
        self.make_room_for_portal(binding.portal)?;
        self.catch_up(prepared.statement.as_deref())?;
        let plan = self.plan_prepared(&prepared)?;
        let parameters = self.read_parameters(binding, &prepared.parameters)?;
        self.check_result_formats(binding.result_formats, &prepared)?;
        let recorded = self.replay.is_recording().then(|| parameters.clone());
        let state = match plan {
            // A query sees the transaction's writes as they are when it is bound.
            Some(plan) if !plan.writes => PortalState::Open(self.start_plan(plan, parameters)?),
            plan => PortalState::Waiting(plan, parameters),
        };
        let portal = Portal {
            prepared,
            formats: SmallVec::from_slice(binding.result_formats),
            state,
            recorded,
            savepoints_before: self.transaction.savepoints_made,
        };
        self.portals.insert(binding.portal.into(), portal);
        Ok(())
    }

    pub(crate) fn make_room_for_portal(&mut self, name: &str) -> Result<()> {
        if name.is_empty() {
            self.close_portal(name);
        } else if self.has_portal(name) {
            return Err(sql_error!(
                DUPLICATE_CURSOR,
                "cursor \"{name}\" already exists"
            ));
        } else if self.portals.len() + self.lasting.cursors.len() >= MAX_PORTALS {
            return Err(too_many(MAX_PORTALS, "open portals and cursors"));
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
                let place = parameter_place(binding.portal, position + 1);
                let value = if format == Format::Text {
                    " = '...'"
                } else {
                    ""
                };
                error.with_context(place + value)
            })?);
        }
        Ok(values)
    }

    pub(super) fn read_parameter(&self, bytes: &[u8], ty: Type, format: Format) -> Result<Value> {
        let encoding = self.encoding();
        match format {
            Format::Binary => encoding.parse_binary(bytes, ty, self),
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

/// Names a parameter in the context of an error. They are numbered from one.
pub fn parameter_place(portal: &str, number: usize) -> String {
    match portal {
        "" => format!("unnamed portal parameter ${number}"),
        _ => format!("portal \"{portal}\" parameter ${number}"),
    }
}
