//! A running routine's variables, and the SQL that uses them.

mod binding;
mod planned;
mod rows;
mod statements;

use dsql_txn::Step;
use dsql_types::{Attribute, Io, Modifier, Result, Type, Value, sql_error};

pub(crate) use self::binding::Binding;
pub(crate) use self::planned::{Planned, is_planned};
pub(crate) use self::rows::Rows;
use crate::RoutineRuntime;
use crate::compiled::Compiled;
use crate::convert::attributes_of;
use crate::stack::Place;

pub(crate) struct Frame<'a> {
    pub runtime: &'a mut dyn RoutineRuntime,
    pub compiled: &'a Compiled,
    /// By slot.
    pub cells: Vec<Cell>,
    /// Set in a function that is not volatile, which reads as of this and may not write.
    pub step: Option<Step>,
    /// Whether it must leave the transaction open.
    pub is_atomic: bool,
}

/// One variable.
#[derive(Clone)]
pub(crate) struct Cell {
    pub value: Value,
    pub ty: Type,
    pub modifier: Modifier,
    /// Whether it is declared as `record`, and so takes the type of whatever is assigned to it.
    pub is_record: bool,
}

impl Frame<'_> {
    pub fn go_to(&mut self, place: Place) {
        self.runtime.routines().stack.go_to(place);
    }
}

impl Cell {
    pub fn new(value: Value, ty: Type) -> Self {
        Self {
            value,
            ty,
            modifier: Modifier::NONE,
            is_record: false,
        }
    }

    /// Its fields, or `None` if it is no record. `name` is for the error.
    pub fn attributes(&self, name: &str, io: Io) -> Result<Option<Vec<Attribute>>> {
        match (
            io.names.without_domains(self.ty, Modifier::NONE)?.0,
            &self.value,
        ) {
            (Type::RECORD, Value::Record(record)) => Ok(Some(attributes_of(record))),
            (Type::RECORD, _) => {
                let error = sql_error!(
                    OBJECT_NOT_IN_PREREQUISITE_STATE,
                    "record \"{name}\" is not assigned yet"
                );
                Err(error.with_detail(
                    "The tuple structure of a not-yet-assigned record is indeterminate.",
                ))
            }
            (ty, _) if ty.is_record() => io.names.attributes(ty).map(Some),
            _ => Ok(None),
        }
    }

    /// A NULL record has NULL in every field.
    pub fn field(&self, index: usize) -> Value {
        match &self.value {
            Value::Record(record) => record
                .fields
                .get(index)
                .map(|(_, value)| value.clone())
                .unwrap_or_default(),
            _ => Value::Null,
        }
    }
}

/// The place of a field among those of the record `name`.
pub(crate) fn find_field(attributes: &[Attribute], name: &str, field: &str) -> Result<usize> {
    let index = attributes
        .iter()
        .position(|attribute| attribute.name == field);
    index.ok_or_else(|| {
        sql_error!(
            UNDEFINED_COLUMN,
            "record \"{name}\" has no field \"{field}\""
        )
    })
}
