//! The groups of columns by which the standard describes a type.

use dsql_catalog::PG_CATALOG;
use dsql_expr::TypeFact;
use dsql_types::{Modifier, Oid, Type, Value};

use crate::View;
use crate::definition::{Builder, IntoValue};
use crate::pg_catalog::types;

/// What PostgreSQL gives as the most bytes of a string with no limit.
const LONGEST_STRING: i32 = 1 << 30;
const LONGEST_CHARACTER: i32 = 4;
const SECOND_DIGITS: i32 = 6;

/// The type of an item. For a domain it is the domain's base.
pub(super) type Typed<T> = fn(&T, View) -> (Type, Modifier);

impl<T: 'static> Builder<T> {
    /// From `data_type` to `character_octet_length`.
    pub(super) fn type_and_length(self, typed: Typed<T>) -> Self {
        self.add("data_type", "varchar", move |item, view| {
            Ok(data_type(typed(item, view).0).into_value())
        })
        .length(typed)
    }

    pub(super) fn length(self, typed: Typed<T>) -> Self {
        self.fact("character_maximum_length", "int4", typed, TypeFact::Length)
            .fact("character_octet_length", "int4", typed, TypeFact::Octets)
    }

    pub(super) fn numeric_precision(self, typed: Typed<T>) -> Self {
        self.fact("numeric_precision", "int4", typed, TypeFact::Precision)
            .fact("numeric_precision_radix", "int4", typed, TypeFact::Radix)
            .fact("numeric_scale", "int4", typed, TypeFact::Scale)
    }

    pub(super) fn time_precision(self, typed: Typed<T>) -> Self {
        self.fact("datetime_precision", "int4", typed, TypeFact::SecondDigits)
            .fact("interval_type", "varchar", typed, TypeFact::IntervalFields)
            .nulls("interval_precision int4")
    }

    /// From `character_maximum_length` to `interval_precision`, where no modifier is kept.
    pub(super) fn no_length_or_precision(self) -> Self {
        self.nulls("character_maximum_length int4, character_octet_length int4")
            .no_objects(&["character_set", "collation"])
            .nulls("numeric_precision int4, numeric_precision_radix int4, numeric_scale int4")
            .nulls("datetime_precision int4, interval_type varchar, interval_precision int4")
    }

    /// The catalog, schema and name of the type, which are NULL where `ty` gives none.
    pub(super) fn type_name(
        self,
        prefix: &str,
        ty: impl Fn(&T, View) -> Option<Type> + Copy + Send + Sync + 'static,
    ) -> Self {
        let part = move |item: &T, view: View, part: usize| {
            let (schema, name) = place_and_name(ty(item, view)?, view);
            Some([view.database_name(), view.schema_name(schema), &name][part].to_owned())
        };
        let suffixes = ["catalog", "schema", "name"].into_iter().enumerate();
        suffixes.fold(self, |builder, (number, suffix)| {
            builder.add(&format!("{prefix}_{suffix}"), "name", move |item, view| {
                Ok(part(item, view, number).into_value())
            })
        })
    }

    fn fact(self, name: &str, ty: &str, typed: Typed<T>, which: TypeFact) -> Self {
        self.add(name, ty, move |item, view| {
            let (ty, modifier) = typed(item, view);
            Ok(fact(which, ty, modifier))
        })
    }
}

pub(crate) fn fact(which: TypeFact, ty: Type, modifier: Modifier) -> Value {
    match which {
        TypeFact::Length => length(ty, modifier).into_value(),
        TypeFact::Octets => {
            let longest = length(ty, modifier)
                .map_or(LONGEST_STRING, |it| it.saturating_mul(LONGEST_CHARACTER));
            let is_string = matches!(ty, Type::TEXT | Type::VARCHAR | Type::BPCHAR);
            is_string.then_some(longest).into_value()
        }
        TypeFact::Precision => digits(ty, modifier).0.into_value(),
        TypeFact::Radix => digits(ty, modifier).1.into_value(),
        TypeFact::Scale => digits(ty, modifier).2.into_value(),
        TypeFact::SecondDigits => second_digits(ty, modifier).into_value(),
        TypeFact::IntervalFields if ty == Type::INTERVAL => {
            let spelled = ty.display_with(modifier);
            spelled
                .strip_prefix("interval ")
                .map(str::to_uppercase)
                .into_value()
        }
        TypeFact::IntervalFields => Value::Null,
    }
}

pub(super) fn data_type(ty: Type) -> String {
    match ty {
        _ if ty.is_array() => "ARRAY".into(),
        _ if ty.owner().is_some() => "USER-DEFINED".into(),
        _ => ty.to_string(),
    }
}

fn place_and_name(ty: Type, view: View) -> (Oid, String) {
    match view.namespace.type_name(ty.element().unwrap_or(ty)) {
        Some((schema, name)) if ty.is_array() => (schema, format!("_{name}")),
        Some((schema, name)) => (schema, name.into()),
        None => (PG_CATALOG, types::name(ty)),
    }
}

fn length(ty: Type, modifier: Modifier) -> Option<i32> {
    // The modifier of a string counts the four bytes that hold its length.
    match ty {
        _ if modifier.0 < 0 => None,
        Type::VARCHAR | Type::BPCHAR => Some(modifier.0 - 4),
        Type::BIT | Type::VARBIT => Some(modifier.0),
        _ => None,
    }
}

/// The precision, its radix, and the scale.
fn digits(ty: Type, modifier: Modifier) -> (Option<i32>, Option<i32>, Option<i32>) {
    let binary = |bits, scale| (Some(bits), Some(2), scale);
    match ty {
        Type::INT2 => binary(16, Some(0)),
        Type::INT4 => binary(32, Some(0)),
        Type::INT8 => binary(64, Some(0)),
        Type::FLOAT4 => binary(24, None),
        Type::FLOAT8 => binary(53, None),
        Type::NUMERIC if modifier.0 < 0 => (None, Some(10), None),
        Type::NUMERIC => {
            let (precision, scale) = modifier.precision_and_scale();
            (Some(precision), Some(10), Some(scale))
        }
        _ => (None, None, None),
    }
}

fn second_digits(ty: Type, modifier: Modifier) -> Option<i32> {
    match ty {
        Type::DATE => Some(0),
        // All sixteen bits are set when no precision was given.
        Type::TIME | Type::TIMETZ | Type::TIMESTAMP | Type::TIMESTAMPTZ | Type::INTERVAL => {
            Some((modifier.0 & 0xffff).min(SECOND_DIGITS))
        }
        _ => None,
    }
}
