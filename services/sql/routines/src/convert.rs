//! Converts a value for a variable or a result.
//!
//! PL/pgSQL takes an assignment cast where there is one, and otherwise writes the value as text
//! and reads it back. Records are converted field by field.

use std::rc::Rc;

use dsql_expr::casts::Coercion;
use dsql_expr::{ColumnId, Expr};
use dsql_types::{
    Attribute, FieldNames, Modifier, Record, Result, SqlError, Text, Type, Value, check_depth,
    sql_error, text,
};
use foldhash::HashMap;

use crate::RoutineRuntime;

/// Users choose the modifiers, so the pairs of types alone do not bound it.
const MAX_CACHED_CASTS: usize = 1024;

/// The casts of one generation of the catalog. `None` where there is none.
#[derive(Default)]
pub(crate) struct Cache {
    generation: u64,
    casts: HashMap<(Type, Type, Modifier), Option<Rc<Expr>>>,
}

#[derive(Clone)]
pub(crate) struct Typed {
    pub value: Value,
    pub ty: Type,
}

impl Typed {
    pub fn new(value: Value, ty: Type) -> Self {
        Self { value, ty }
    }

    pub fn text(text: impl Into<Text>) -> Self {
        Self::new(Value::text(text), Type::TEXT)
    }

    /// A `record` of these fields.
    pub fn record(fields: Vec<(Type, Value)>, names: FieldNames) -> Result<Self> {
        Ok(Self::new(Value::named_record(fields, names)?, Type::RECORD))
    }

    /// The fields of a record, or else the value as the only one.
    pub fn into_fields(self) -> Vec<(Type, Value)> {
        match self.value {
            Value::Record(record) => record.fields.clone(),
            _ if self.ty.is_record() => Vec::new(),
            value => vec![(self.ty, value)],
        }
    }
}

pub(crate) fn convert(
    given: Typed,
    ty: Type,
    modifier: Modifier,
    runtime: &mut dyn RoutineRuntime,
) -> Result<Value> {
    if given.ty == ty && modifier == Modifier::NONE {
        return Ok(given.value);
    }
    check_depth()?;
    let base = base_type(ty, runtime)?;
    if let (Value::Record(_), true) = (&given.value, base.is_record() && base != given.ty) {
        let record = match base {
            Type::RECORD => with_names(given, runtime)?,
            _ => to_composite(given.into_fields(), base, runtime)?,
        };
        return convert(Typed::new(record, base), ty, Modifier::NONE, runtime);
    }
    let from = base_type(given.ty, runtime)?;
    let is_direct = from != Type::UNKNOWN && (from == base || !base.is_record());
    if is_direct && let Some(cast) = find_cast(from, ty, modifier, runtime)? {
        return cast.eval_on_row(&[given.value], runtime);
    }
    let read = match given.value {
        Value::Null => Value::Null,
        _ if base == Type::RECORD => return Err(not_composite()),
        value => {
            let written = text::to_string(&value, from, runtime.io())?;
            text::parse(&written, base, Modifier::NONE, runtime.io())?
        }
    };
    convert(Typed::new(read, base), ty, modifier, runtime)
}

/// Whether SQL would let a value of one type be stored in a column of the other.
pub(crate) fn is_assignable(
    from: Type,
    to: Type,
    runtime: &mut dyn RoutineRuntime,
) -> Result<bool> {
    let from = base_type(from, runtime)?;
    Ok(from == Type::UNKNOWN
        || (from == Type::RECORD && to.is_record())
        || find_cast(from, to, Modifier::NONE, runtime)?.is_some())
}

fn find_cast(
    from: Type,
    to: Type,
    modifier: Modifier,
    runtime: &mut dyn RoutineRuntime,
) -> Result<Option<Rc<Expr>>> {
    let generation = runtime.catalog().generation();
    let cache = &mut runtime.routines().casts;
    if cache.generation != generation || cache.casts.len() == MAX_CACHED_CASTS {
        cache.casts.clear();
        cache.generation = generation;
    }
    if let Some(cast) = cache.casts.get(&(from, to, modifier)) {
        return Ok(cast.clone());
    }
    let input = Expr::column(ColumnId(0), from, Modifier::NONE);
    let cast = dsql_binder::coerce(input, to, modifier, Coercion::Assignment, runtime.context())?
        .map(Rc::new);
    runtime
        .routines()
        .casts
        .casts
        .insert((from, to, modifier), cast.clone());
    Ok(cast)
}

/// Fields that are left over are dropped, and those that are missing are NULL.
pub(crate) fn to_composite(
    fields: Vec<(Type, Value)>,
    ty: Type,
    runtime: &mut dyn RoutineRuntime,
) -> Result<Value> {
    let attributes = runtime.io().names.attributes(ty)?;
    Value::record(convert_fields(fields, &attributes, runtime)?)
}

pub(crate) fn convert_fields(
    fields: Vec<(Type, Value)>,
    attributes: &[Attribute],
    runtime: &mut dyn RoutineRuntime,
) -> Result<Vec<(Type, Value)>> {
    let mut fields = fields.into_iter();
    let mut converted = Vec::with_capacity(attributes.len());
    for attribute in attributes {
        let base = base_type(attribute.ty, runtime)?;
        let (ty, value) = fields.next().unwrap_or((base, Value::Null));
        converted.push((
            base,
            convert(
                Typed::new(value, ty),
                attribute.ty,
                attribute.modifier,
                runtime,
            )?,
        ));
    }
    Ok(converted)
}

/// A value of a composite type as a `record`, which must carry the names of its fields.
fn with_names(given: Typed, runtime: &dyn RoutineRuntime) -> Result<Value> {
    let attributes = runtime
        .io()
        .names
        .attributes(base_type(given.ty, runtime)?)?;
    Value::named_record(given.into_fields(), names_of(&attributes))
}

pub(crate) fn names_of(attributes: &[Attribute]) -> FieldNames {
    Some(
        attributes
            .iter()
            .map(|attribute| attribute.name.clone())
            .collect(),
    )
}

/// The fields of a `record`, as its value describes them.
pub(crate) fn attributes_of(record: &Record) -> Vec<Attribute> {
    let attribute = |(index, (ty, _)): (usize, &(Type, Value))| {
        let name = record
            .names
            .as_ref()
            .and_then(|names| names.get(index))
            .cloned();
        Attribute {
            name: name.unwrap_or_else(|| format!("f{}", index + 1).into()),
            ty: *ty,
            modifier: Modifier::NONE,
        }
    };
    record.fields.iter().enumerate().map(attribute).collect()
}

pub(crate) fn base_type(ty: Type, runtime: &dyn RoutineRuntime) -> Result<Type> {
    Ok(runtime.io().names.without_domains(ty, Modifier::NONE)?.0)
}

pub(crate) fn not_composite() -> SqlError {
    sql_error!(
        DATATYPE_MISMATCH,
        "cannot assign non-composite value to a record variable"
    )
}
