//! The helpers with which clients take the system catalog's values apart.

use dsql_types::{Record, Result, Text, Type, Value, sql_error};

use super::Registry;
use super::types::*;
use crate::Body::{Catalog, Pure, Set};
use crate::{Call, CatalogFunction, Rows};

/// What `information_schema` says of a type with its modifier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TypeFact {
    Length,
    Octets,
    Precision,
    Radix,
    Scale,
    SecondDigits,
    IntervalFields,
}

/// Objects below this are built in.
const FIRST_USER_OID: i64 = 16_384;

pub(super) fn register(registry: &mut Registry) {
    register_sets(registry);
    register_type_facts(registry);
    // Users cannot define such objects, and `pg_catalog` is on every search path.
    let is_built_in = Pure(|args| {
        Ok(match args[0].as_int()? {
            1..FIRST_USER_OID => Value::Bool(true),
            _ => Value::Null,
        })
    });
    for name in [
        "pg_collation_is_visible",
        "pg_opclass_is_visible",
        "pg_operator_is_visible",
        "pg_opfamily_is_visible",
    ] {
        registry.function(name, &[OID], BOOL, is_built_in).stable();
    }
    let mut add = |name, args: &[Type], returns, function| {
        registry
            .function(name, args, returns, Catalog(function))
            .stable();
    };
    use CatalogFunction::{
        ColumnIsUpdatable, DescribeObject, IndexColumnProperty, RelationIsUpdatable,
    };
    add(
        "pg_describe_object",
        &[OID, OID, INT4],
        TEXT,
        DescribeObject,
    );
    add(
        "pg_index_column_has_property",
        &[Type::REGCLASS, INT4, TEXT],
        BOOL,
        IndexColumnProperty,
    );
    add(
        "pg_column_is_updatable",
        &[Type::REGCLASS, INT2, BOOL],
        BOOL,
        ColumnIsUpdatable,
    );
    add(
        "pg_relation_is_updatable",
        &[Type::REGCLASS, BOOL],
        INT4,
        RelationIsUpdatable,
    );
}

fn register_sets(registry: &mut Registry) {
    type Body = fn(&mut Call, &[Value]) -> Result<Rows>;
    let mut add = |name, args: &[Type], body: Body, columns: &'static [(&'static str, Type)]| {
        registry
            .function(name, args, Type::RECORD, Set(body))
            .stable()
            .columns = columns;
    };
    add(
        "information_schema._pg_expandarray",
        &[ANYARRAY],
        expand_array,
        &[("x", ANYELEMENT), ("n", INT4)],
    );
    add(
        "pg_options_to_table",
        &[TEXT_ARRAY],
        split_options,
        &[("option_name", TEXT), ("option_value", TEXT)],
    );
    add(
        "aclexplode",
        &[Type::ACLITEM.array().expect("aclitem has an array type")],
        |call, args| listed(CatalogFunction::ExplodeAcl, call, args),
        &[
            ("grantor", OID),
            ("grantee", OID),
            ("privilege_type", TEXT),
            ("is_grantable", BOOL),
        ],
    );
    add(
        "pg_get_keywords",
        &[],
        |call, args| listed(CatalogFunction::Keywords, call, args),
        &[
            ("word", TEXT),
            ("catcode", CHAR),
            ("barelabel", BOOL),
            ("catdesc", TEXT),
            ("baredesc", TEXT),
        ],
    );
    // No table is partitioned.
    add(
        "pg_partition_tree",
        &[Type::REGCLASS],
        |_, _| Ok(Box::new(std::iter::empty())),
        &[
            ("relid", Type::REGCLASS),
            ("parentrelid", Type::REGCLASS),
            ("isleaf", BOOL),
            ("level", INT4),
        ],
    );
}

fn register_type_facts(registry: &mut Registry) {
    for (name, fact, returns) in [
        (
            "information_schema._pg_char_max_length",
            TypeFact::Length,
            INT4,
        ),
        (
            "information_schema._pg_char_octet_length",
            TypeFact::Octets,
            INT4,
        ),
        (
            "information_schema._pg_numeric_precision",
            TypeFact::Precision,
            INT4,
        ),
        (
            "information_schema._pg_numeric_precision_radix",
            TypeFact::Radix,
            INT4,
        ),
        (
            "information_schema._pg_numeric_scale",
            TypeFact::Scale,
            INT4,
        ),
        (
            "information_schema._pg_datetime_precision",
            TypeFact::SecondDigits,
            INT4,
        ),
        (
            "information_schema._pg_interval_type",
            TypeFact::IntervalFields,
            TEXT,
        ),
    ] {
        let body = Catalog(CatalogFunction::TypeFact(fact));
        registry
            .function(name, &[OID, INT4], returns, body)
            .stable();
    }
    let rows = [Type::RECORD, Type::RECORD];
    let body = Pure(|args| beneath_domain(args, "atttypid", "typbasetype"));
    registry.function("information_schema._pg_truetypid", &rows, OID, body);
    let body = Pure(|args| beneath_domain(args, "atttypmod", "typtypmod"));
    registry.function("information_schema._pg_truetypmod", &rows, INT4, body);
}

fn listed(function: CatalogFunction, call: &mut Call, args: &[Value]) -> Result<Rows> {
    let rows = call.host.catalog_function(function, args)?;
    Ok(Box::new(
        rows.as_array()?.elements.clone().into_iter().map(Ok),
    ))
}

/// Each element with its place, counted from one.
fn expand_array(call: &mut Call, args: &[Value]) -> Result<Rows> {
    let array = args[0].as_array()?;
    let ty = call.args[0].ty.element().unwrap_or(ANYELEMENT);
    let elements = match &array.dimensions[..] {
        // One subscript finds nothing in an array of several dimensions.
        [first, _, ..] => vec![Value::Null; first.length as usize],
        _ => array.elements.clone(),
    };
    Ok(Box::new(elements.into_iter().zip(1..).map(
        move |(element, place)| {
            let names: [Text; 2] = ["x".into(), "n".into()];
            Value::named_record(
                vec![(ty, element), (INT4, Value::Int(place))],
                Some(names.into()),
            )
        },
    )))
}

fn split_options(_: &mut Call, args: &[Value]) -> Result<Rows> {
    let options = args[0].as_array()?.elements.clone();
    Ok(Box::new(options.into_iter().map(|option| {
        if option.is_null() {
            return Err(sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "null array element not allowed in this context"
            ));
        }
        let (name, value) = match option.as_str()?.split_once('=') {
            Some((name, value)) => (Value::text(name), Value::text(value)),
            None => (option.clone(), Value::Null),
        };
        let names: [Text; 2] = ["option_name".into(), "option_value".into()];
        Value::named_record(vec![(TEXT, name), (TEXT, value)], Some(names.into()))
    })))
}

/// Takes a row of `pg_attribute` and that of its type, and gives a field of one or the other.
fn beneath_domain(args: &[Value], of_column: &str, of_domain: &str) -> Result<Value> {
    match field(&args[1], "typtype")? == Value::text("d") {
        true => field(&args[1], of_domain),
        false => field(&args[0], of_column),
    }
}

fn field(row: &Value, name: &str) -> Result<Value> {
    let find = |record: &Record| {
        let place = record.names.as_ref()?.iter().position(|own| own == name)?;
        Some(record.fields.get(place)?.1.clone())
    };
    let found = match row {
        Value::Record(record) => find(record),
        _ => None,
    };
    found.ok_or_else(|| sql_error!(DATATYPE_MISMATCH, "the row has no field \"{name}\""))
}
