//! Converts between SQL's values and JSON.

use dsql_types::json::{validate, write_string};
use dsql_types::limits::check_value_bytes;
use dsql_types::{
    Dimension, Io, Json, Record, Result, Text, Type, Value, check_depth, datetime, text,
};

use super::{JSON, JSONB, from_text, invalid};
use crate::Body::{Pure, Scalar};
use crate::casts::Coercion::{Assignment, Explicit};
use crate::functions::types::*;
use crate::functions::{Registry, exact};
use crate::{Body, Call, Form};

pub(super) fn register(registry: &mut Registry) {
    for (name, args, returns) in [
        ("to_json", &[ANYELEMENT][..], JSON),
        ("to_jsonb", &[ANYELEMENT], JSONB),
        ("array_to_json", &[ANYARRAY], JSON),
        ("array_to_json", &[ANYARRAY, BOOL], JSON),
        ("row_to_json", &[Type::RECORD], JSON),
        ("row_to_json", &[Type::RECORD, BOOL], JSON),
    ] {
        registry
            .function(name, args, returns, Scalar(to_json))
            .stable();
    }
    let parse = Pure(|args| Ok(Json::parse(args[0].as_str()?)?.into()));
    registry.cast(JSON, JSONB, Assignment, parse);
    let spell = Pure(|args| Ok(Value::Text(args[0].as_json()?.to_text(false)?)));
    registry.cast(JSONB, JSON, Assignment, spell);
    for ty in [BOOL, INT2, INT4, INT8, FLOAT4, FLOAT8, NUMERIC] {
        registry.cast(JSONB, ty, Explicit, Scalar(to_scalar));
    }
}

/// The text that `to_json` gives.
pub fn spell_as_json(value: &Value, ty: Type, io: Io) -> Result<Vec<u8>> {
    let mut writer = Writer::new(io);
    writer.value(value, ty)?;
    Ok(writer.out)
}

/// A second argument asks for a line for each of the outermost parts.
fn to_json(call: &mut Call, args: &[Value]) -> Result<Value> {
    let separator = if args.get(1).is_some_and(Value::is_true) {
        ",\n "
    } else {
        ","
    };
    let mut writer = Writer::new(call.host.io());
    writer.separated(&args[0], call.args[0].ty, separator)?;
    writer.finish(call.returns)
}

fn to_scalar(call: &mut Call, args: &[Value]) -> Result<Value> {
    let ty = call.returns;
    match (args[0].as_json()?, ty.info()) {
        (Json::Bool(truth), _) if ty == BOOL => Ok(Value::Bool(*truth)),
        (Json::Number(number), Some(info)) if ty != BOOL => {
            let number = Value::Numeric(number.clone());
            match exact(Form::Cast, info.name, &[NUMERIC]).map(|cast| cast.body) {
                Some(Body::Pure(convert)) => convert(&[number]),
                _ => Ok(number),
            }
        }
        (other, _) => {
            let found = other.type_name().replace("number", "numeric");
            Err(invalid(format!("cannot cast jsonb {found} to type {ty}")))
        }
    }
}

/// Writes SQL's values as the text of JSON.
pub(super) struct Writer<'a> {
    io: Io<'a>,
    out: Vec<u8>,
}

impl<'a> Writer<'a> {
    pub fn new(io: Io<'a>) -> Self {
        Self {
            io,
            out: Vec::new(),
        }
    }

    /// Gives a `json` or a `jsonb`.
    pub fn finish(self, ty: Type) -> Result<Value> {
        from_text(&self.out, ty)
    }

    pub fn push(&mut self, text: &str) {
        self.out.extend_from_slice(text.as_bytes());
    }

    pub fn value(&mut self, value: &Value, ty: Type) -> Result<()> {
        self.separated(value, ty, ",")
    }

    /// The key of a member, which is always a string.
    pub fn key(&mut self, key: &Value, ty: Type) -> Result<()> {
        let ty = self.io.names.base_type(ty)?;
        if is_container(ty) || matches!(ty, JSON | JSONB | Type::HSTORE) {
            return Err(invalid(
                "key value must be scalar, not array, composite, or json",
            ));
        }
        let start = self.out.len();
        self.value(key, ty)?;
        if self.out.get(start) != Some(&b'"') {
            self.out.insert(start, b'"');
            self.push("\"");
        }
        Ok(())
    }

    fn separated(&mut self, value: &Value, ty: Type, separator: &str) -> Result<()> {
        let ty = self.io.names.base_type(ty)?;
        match value {
            Value::Null => self.push("null"),
            Value::Bool(truth) => self.push(if *truth { "true" } else { "false" }),
            Value::Record(record) => self.record(record, ty, separator)?,
            Value::Array(array) if let Some(element) = ty.element() => {
                self.elements(&array.elements, &array.dimensions, element, separator)?;
            }
            Value::Date(_) | Value::Timestamp(_) => {
                self.push("\"");
                datetime::write_for_json(value, ty, &self.io.formats.time, &mut self.out)?;
                self.push("\"");
            }
            Value::Json(json) if ty == Type::HSTORE => json.write(&mut self.out)?,
            _ if matches!(ty, JSON | JSONB) => text::write(value, ty, self.io, &mut self.out)?,
            _ => {
                let spelled = text::to_string(value, ty, self.io)?;
                // NaN and the infinities are no numbers to JSON.
                let is_number = matches!(ty, INT2 | INT4 | INT8 | FLOAT4 | FLOAT8 | NUMERIC);
                match is_number && validate(&spelled).is_ok() {
                    true => self.push(&spelled),
                    false => write_string(&spelled, &mut self.out),
                }
            }
        }
        check_value_bytes(self.out.len())
    }

    fn elements(
        &mut self,
        elements: &[Value],
        dimensions: &[Dimension],
        ty: Type,
        separator: &str,
    ) -> Result<()> {
        let inner = dimensions.get(1..).unwrap_or_default();
        let stride: usize = inner.iter().map(|inner| inner.length as usize).product();
        self.push("[");
        for (index, part) in elements.chunks(stride.max(1)).enumerate() {
            self.push(if index > 0 { separator } else { "" });
            match inner {
                [] => self.value(&part[0], ty)?,
                _ => self.elements(part, inner, ty, ",")?,
            }
        }
        self.push("]");
        Ok(())
    }

    fn record(&mut self, record: &Record, ty: Type, separator: &str) -> Result<()> {
        check_depth()?;
        let names = field_names(record, ty, self.io)?;
        self.push("{");
        for (index, (name, (ty, value))) in names.iter().zip(&record.fields).enumerate() {
            self.push(if index > 0 { separator } else { "" });
            write_string(name, &mut self.out);
            self.push(":");
            self.value(value, *ty)?;
        }
        self.push("}");
        Ok(())
    }
}

pub(crate) fn field_names(record: &Record, ty: Type, io: Io) -> Result<Vec<Text>> {
    Ok(match &record.names {
        _ if ty.is_user_defined() => {
            let attributes = io.names.attributes(ty)?.into_iter();
            attributes.map(|attribute| attribute.name).collect()
        }
        Some(names) => names.to_vec(),
        None => (1..=record.fields.len())
            .map(|number| format!("f{number}").into())
            .collect(),
    })
}

pub(super) fn is_container(ty: Type) -> bool {
    ty.is_record() || ty.element().is_some()
}
