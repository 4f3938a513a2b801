//! The groups of columns by which the standard describes a type.

use dsql_catalog::PG_CATALOG;
use dsql_types::{Modifier, Oid, Type};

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
        self.fact("data_type", "varchar", typed, |ty, _| data_type(ty))
            .fact("character_maximum_length", "int4", typed, length)
            .fact("character_octet_length", "int4", typed, |ty, modifier| {
                let longest =
                    length(ty, modifier).map_or(LONGEST_STRING, |it| it * LONGEST_CHARACTER);
                matches!(ty, Type::TEXT | Type::VARCHAR | Type::BPCHAR).then_some(longest)
            })
    }

    pub(super) fn numeric_precision(self, typed: Typed<T>) -> Self {
        self.fact("numeric_precision", "int4", typed, |ty, modifier| {
            digits(ty, modifier).0
        })
        .fact("numeric_precision_radix", "int4", typed, |ty, modifier| {
            digits(ty, modifier).1
        })
        .fact("numeric_scale", "int4", typed, |ty, modifier| {
            digits(ty, modifier).2
        })
    }

    pub(super) fn time_precision(self, typed: Typed<T>) -> Self {
        self.fact("datetime_precision", "int4", typed, second_digits)
            .fact("interval_type", "varchar", typed, |ty, modifier| {
                let fields = ty
                    .display_with(modifier)
                    .strip_prefix("interval ")?
                    .to_uppercase();
                (ty == Type::INTERVAL).then_some(fields)
            })
            .nulls("interval_precision int4")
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

    fn fact<V: IntoValue + 'static>(
        self,
        name: &str,
        ty: &str,
        typed: Typed<T>,
        fact: fn(Type, Modifier) -> V,
    ) -> Self {
        self.add(name, ty, move |item, view| {
            let (ty, modifier) = typed(item, view);
            Ok(fact(ty, modifier).into_value())
        })
    }
}

pub(super) fn data_type(ty: Type) -> String {
    match ty {
        _ if ty.is_array() => "ARRAY".into(),
        _ if ty.is_user_defined() => "USER-DEFINED".into(),
        _ => ty.to_string(),
    }
}

fn place_and_name(ty: Type, view: View) -> (Oid, String) {
    match view.namespace.catalog.type_name(ty.element().unwrap_or(ty)) {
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
