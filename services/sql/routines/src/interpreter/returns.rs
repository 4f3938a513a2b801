//! What a routine returns: at its end, or row by row.

use dsql_plpgsql::{Query, Sql};
use dsql_types::{Result, Type, Value, sql_error};

use super::Interpreter;
use crate::convert::{Typed, base_type};
use crate::stack::Place;

impl Interpreter<'_> {
    pub(super) fn finish(mut self, has_returned: bool) -> Result<Vec<Value>> {
        self.frame.go_to(Place::Returning);
        let is_trigger = self
            .routine
            .is_some_and(|routine| routine.returns == Type::TRIGGER);
        match self.returned.take() {
            _ if self.output.is_set => {}
            Some(value) if is_trigger => self.push(
                value,
                "returned row structure does not match the structure of the triggering table",
            )?,
            Some(value) => self.push(
                value,
                "returned record type does not match expected record type",
            )?,
            None if self
                .routine
                .is_some_and(|routine| routine.outputs().next().is_some()) =>
            {
                self.push_outputs()?
            }
            None if has_returned || self.output.ty == Type::VOID => {
                self.output.push(Value::text(""))?
            }
            None => {
                self.frame.go_to(Place::Nowhere);
                let kind = if is_trigger {
                    "trigger procedure"
                } else {
                    "function"
                };
                return Err(sql_error!(
                    FUNCTION_EXECUTED_NO_RETURN_STATEMENT,
                    "control reached end of {kind} without RETURN"
                ));
            }
        }
        Ok(self.output.rows)
    }

    pub(super) fn return_next(&mut self, value: Option<&Sql>) -> Result<()> {
        match value {
            Some(value) => {
                let value = self.evaluate(value)?;
                self.push(value, "wrong record type supplied in RETURN NEXT")
            }
            None => self.push_outputs(),
        }
    }

    pub(super) fn return_query(&mut self, query: &Query) -> Result<()> {
        let mut rows = self.start(query)?;
        let Some(fields) = rows.fields() else {
            return Err(sql_error!(SYNTAX_ERROR, "query does not return tuples"));
        };
        let types: Vec<Type> = fields.iter().map(|field| field.ty).collect();
        let runtime = &mut *self.frame.runtime;
        self.output.require_types(
            &types,
            "structure of query does not match function result type",
            runtime,
        )?;
        let before = self.output.rows.len();
        while let Some(mut fields) = rows.next(runtime)? {
            match fields.pop_if(|_| !self.output.is_record()) {
                Some((ty, value)) => self.output.push_converted(Typed::new(value, ty), runtime)?,
                None => self.output.push_fields(fields, rows.names(), runtime)?,
            }
        }
        self.row_count = (self.output.rows.len() - before) as u64;
        self.set_found(self.row_count > 0);
        Ok(())
    }

    /// A record must have the very types of the result, or it fails with `mismatch`.
    fn push(&mut self, given: Typed, mismatch: &str) -> Result<()> {
        let runtime = &mut *self.frame.runtime;
        match &given.value {
            Value::Record(record)
                if self.output.attributes.is_some() && given.ty != self.output.ty =>
            {
                let types: Vec<Type> = record.fields.iter().map(|(ty, _)| *ty).collect();
                self.output.require_types(&types, mismatch, runtime)?;
                self.output
                    .push_fields(record.fields.clone(), &None, runtime)
            }
            Value::Null | Value::Record(_) => self.output.push_converted(given, runtime),
            _ if self.output.is_record() => Err(sql_error!(
                DATATYPE_MISMATCH,
                "cannot return non-composite value from function returning composite type"
            )),
            _ => self.output.push_converted(given, runtime),
        }
    }

    fn push_outputs(&mut self) -> Result<()> {
        let (runtime, mut fields) = (&mut *self.frame.runtime, Vec::new());
        for (parameter, cell) in self
            .routine
            .iter()
            .flat_map(|routine| &routine.parameters)
            .zip(&self.frame.cells)
        {
            if parameter.mode.is_output() {
                fields.push((base_type(cell.ty, runtime)?, cell.value.clone()));
            }
        }
        let is_record = self
            .routine
            .is_some_and(|routine| routine.returns_outputs());
        match fields.pop_if(|_| !is_record) {
            Some((ty, value)) => self.output.push_converted(Typed::new(value, ty), runtime),
            None => self.output.push_fields(fields, &None, runtime),
        }
    }
}
