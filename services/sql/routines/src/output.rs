//! What a routine must return, and the rows that it has returned so far.

use dsql_catalog::Routine;
use dsql_executor::MAX_QUERY_BYTES;
use dsql_types::{Attribute, FieldNames, Modifier, Result, Type, Value, sql_error};

use crate::RoutineRuntime;
use crate::convert::{Typed, base_type, convert, convert_fields, names_of};

pub(crate) struct Output {
    pub ty: Type,
    pub is_set: bool,
    /// The fields of the records that it returns, if it does and they are known.
    pub attributes: Option<Vec<Attribute>>,
    names: FieldNames,
    pub rows: Vec<Value>,
    bytes: usize,
}

impl Output {
    /// `returns` and `fields` are what the caller expects, with no placeholders.
    pub fn new(
        routine: &Routine,
        returns: Type,
        fields: &[Type],
        runtime: &dyn RoutineRuntime,
    ) -> Result<Self> {
        let resolved = |declared: Type, actual| {
            if dsql_binder::is_placeholder(declared) {
                actual
            } else {
                declared
            }
        };
        let attribute = |name: String, ty| Attribute {
            name: name.into(),
            ty,
            modifier: Modifier::NONE,
        };
        let mut output = Self::of_type(resolved(routine.returns, returns), runtime)?;
        output.is_set = routine.returns_set;
        if routine.returns_outputs() {
            let outputs = routine
                .output_names()
                .into_iter()
                .zip(routine.outputs())
                .zip(fields);
            let attributes: Vec<_> = outputs
                .map(|((name, parameter), &ty)| attribute(name, resolved(parameter.ty, ty)))
                .collect();
            output.names = names_of(&attributes);
            output.attributes = Some(attributes);
        } else if output.ty == Type::RECORD && !fields.is_empty() {
            output.attributes = Some(
                fields
                    .iter()
                    .map(|&ty| attribute(String::new(), ty))
                    .collect(),
            );
        }
        Ok(output)
    }

    pub fn of_type(ty: Type, runtime: &dyn RoutineRuntime) -> Result<Self> {
        let base = base_type(ty, runtime)?;
        let is_composite = base.is_record() && base != Type::RECORD;
        let attributes = is_composite
            .then(|| runtime.io().names.attributes(base))
            .transpose()?;
        Ok(Self {
            ty,
            is_set: false,
            attributes,
            names: None,
            rows: Vec::new(),
            bytes: 0,
        })
    }

    pub fn is_record(&self) -> bool {
        self.ty == Type::RECORD || self.attributes.is_some()
    }

    pub fn push(&mut self, value: Value) -> Result<()> {
        self.bytes += value.size_bytes();
        if self.bytes > MAX_QUERY_BYTES {
            let limit = MAX_QUERY_BYTES >> 20;
            return Err(sql_error!(
                OUT_OF_MEMORY,
                "limit of {limit} MiB for the result of a function exceeded"
            ));
        }
        self.rows.push(value);
        Ok(())
    }

    pub fn push_converted(&mut self, given: Typed, runtime: &mut dyn RoutineRuntime) -> Result<()> {
        let value = convert(given, self.ty, Modifier::NONE, runtime)?;
        self.push(value)
    }

    /// Adds a record of these fields. `names` counts only where the result may be any record.
    pub fn push_fields(
        &mut self,
        fields: Vec<(Type, Value)>,
        names: &FieldNames,
        runtime: &mut dyn RoutineRuntime,
    ) -> Result<()> {
        let record = match &self.attributes {
            Some(attributes) => Value::named_record(
                convert_fields(fields, attributes, runtime)?,
                self.names.clone(),
            )?,
            None => Value::named_record(fields, names.clone())?,
        };
        self.push_converted(Typed::new(record, base_type(self.ty, runtime)?), runtime)
    }

    /// Fails with `message` unless these are exactly the types of the result's columns.
    pub fn require_types(
        &self,
        given: &[Type],
        message: &str,
        runtime: &dyn RoutineRuntime,
    ) -> Result<()> {
        let wanted: Vec<Type> = match &self.attributes {
            Some(attributes) => attributes.iter().map(|attribute| attribute.ty).collect(),
            None if self.ty == Type::RECORD => return Ok(()),
            None => vec![self.ty],
        };
        let mismatch =
            |detail: String| Err(sql_error!(DATATYPE_MISMATCH, "{message}").with_detail(detail));
        for (column, (&given, &wanted)) in (1..).zip(given.iter().zip(&wanted)) {
            if base_type(given, runtime)? != base_type(wanted, runtime)? {
                return mismatch(format!(
                    "Returned type {given} does not match expected type {wanted} in column {column}."
                ));
            }
        }
        if given.len() != wanted.len() {
            return mismatch(format!(
                "Number of returned columns ({}) does not match expected column count ({}).",
                given.len(),
                wanted.len()
            ));
        }
        Ok(())
    }
}
