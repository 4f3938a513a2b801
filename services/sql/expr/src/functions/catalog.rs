//! Signatures of the functions that read the catalog. `dsql-system` has their bodies.

use dsql_types::{Result, Type, Value};

use super::Registry;
use crate::{Body, TypeFact};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CatalogFunction {
    CurrentDatabase,
    CurrentSchema,
    CurrentSchemas,
    FormatType,
    TypeList,
    Expression,
    IndexDefinition,
    ConstraintDefinition,
    ViewDefinition,
    OwnTemporarySchema,
    IsOthersTemporarySchema,
    FunctionArguments,
    FunctionIdentity,
    FunctionResult,
    FunctionDefinition,
    FunctionBody,
    FunctionDefault,
    TriggerDefinition,
    SerialSequence,
    RoleName,
    TableIsVisible,
    TypeIsVisible,
    FunctionIsVisible,
    IsPublishable,
    /// `to_regclass` and its kin, by the type that they give.
    Find(Type),
    HasPrivilege(Asked),
    DefaultAcl,
    Comment,
    DescribeObject,
    IndexColumnProperty,
    RelationIsUpdatable,
    ColumnIsUpdatable,
    TypeFact(TypeFact),
    /// These two give an array of their rows.
    ExplodeAcl,
    Keywords,
}

/// What `has_table_privilege` and each of its kin ask about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Asked {
    Database,
    Schema,
    Table,
    Column,
    AnyColumn,
    Sequence,
    Function,
    Type,
    Role,
}

const BOOL: Type = Type::BOOL;
const INT4: Type = Type::INT4;
const NAME: Type = Type::NAME;
const OID: Type = Type::OID;
const REGCLASS: Type = Type::REGCLASS;
const TEXT: Type = Type::TEXT;

pub(super) fn register(registry: &mut Registry) {
    register_lookups(registry);
    register_access(registry);
    register_unknowns(registry);
    let body = Body::Catalog(CatalogFunction::FormatType);
    registry
        .function("format_type", &[OID, INT4], TEXT, body)
        .stable()
        .takes_nulls();
    let body = Body::Pure(encoding_name);
    registry
        .function("pg_encoding_to_char", &[INT4], NAME, body)
        .stable();
    let body = Body::Pure(encoding_number);
    registry
        .function("pg_char_to_encoding", &[NAME], INT4, body)
        .stable();
    let body = Body::Pure(|_| Ok(Value::text("UTF8")));
    registry
        .function("getdatabaseencoding", &[], NAME, body)
        .stable();
    // No table is a partition. psql asks this of every table that has keys or triggers.
    let body = Body::Set(|_, _| Ok(Box::new(std::iter::empty())));
    registry
        .function("pg_partition_ancestors", &[REGCLASS], REGCLASS, body)
        .stable();
    let body = Body::Pure(|_| Ok(Value::text("")));
    registry
        .function("pg_tablespace_location", &[OID], TEXT, body)
        .stable();
}

fn register_lookups(registry: &mut Registry) {
    use CatalogFunction::*;

    let mut add = |name, args: &[Type], returns, function| {
        registry
            .function(name, args, returns, Body::Catalog(function))
            .stable();
    };
    let names = NAME.array().expect("name has an array type");
    add("current_database", &[], NAME, CurrentDatabase);
    add("current_schema", &[], NAME, CurrentSchema);
    add("current_schemas", &[BOOL], names, CurrentSchemas);
    add("oidvectortypes", &[Type::OIDVECTOR], TEXT, TypeList);
    add("pg_get_expr", &[Type::PG_NODE_TREE, OID], TEXT, Expression);
    add(
        "pg_get_expr",
        &[Type::PG_NODE_TREE, OID, BOOL],
        TEXT,
        Expression,
    );
    add("pg_get_indexdef", &[OID], TEXT, IndexDefinition);
    add("pg_get_indexdef", &[OID, INT4, BOOL], TEXT, IndexDefinition);
    add("pg_get_constraintdef", &[OID], TEXT, ConstraintDefinition);
    add(
        "pg_get_constraintdef",
        &[OID, BOOL],
        TEXT,
        ConstraintDefinition,
    );
    add("pg_get_function_arguments", &[OID], TEXT, FunctionArguments);
    add(
        "pg_get_function_identity_arguments",
        &[OID],
        TEXT,
        FunctionIdentity,
    );
    add("pg_get_functiondef", &[OID], TEXT, FunctionDefinition);
    add("pg_get_function_sqlbody", &[OID], TEXT, FunctionBody);
    add(
        "pg_get_function_arg_default",
        &[OID, INT4],
        TEXT,
        FunctionDefault,
    );
    add("pg_get_triggerdef", &[OID], TEXT, TriggerDefinition);
    add("pg_get_triggerdef", &[OID, BOOL], TEXT, TriggerDefinition);
    add("pg_get_function_result", &[OID], TEXT, FunctionResult);
    add(
        "pg_get_serial_sequence",
        &[TEXT, TEXT],
        TEXT,
        SerialSequence,
    );
    for args in [
        &[OID][..],
        &[OID, BOOL],
        &[OID, INT4],
        &[TEXT],
        &[TEXT, BOOL],
    ] {
        add("pg_get_viewdef", args, TEXT, ViewDefinition);
    }
    add("pg_my_temp_schema", &[], OID, OwnTemporarySchema);
    add(
        "pg_is_other_temp_schema",
        &[OID],
        BOOL,
        IsOthersTemporarySchema,
    );
    add("pg_get_userbyid", &[OID], NAME, RoleName);
    add("pg_table_is_visible", &[OID], BOOL, TableIsVisible);
    add("pg_type_is_visible", &[OID], BOOL, TypeIsVisible);
    add("pg_function_is_visible", &[OID], BOOL, FunctionIsVisible);
    add(
        "pg_relation_is_publishable",
        &[REGCLASS],
        BOOL,
        IsPublishable,
    );
    for (name, ty) in [
        ("to_regclass", REGCLASS),
        ("to_regcollation", Type::REGCOLLATION),
        ("to_regoper", Type::REGOPER),
        ("to_regoperator", Type::REGOPERATOR),
        ("to_regnamespace", Type::REGNAMESPACE),
        ("to_regproc", Type::REGPROC),
        ("to_regprocedure", Type::REGPROCEDURE),
        ("to_regrole", Type::REGROLE),
        ("to_regtype", Type::REGTYPE),
    ] {
        add(name, &[TEXT], ty, Find(ty));
    }
}

fn register_access(registry: &mut Registry) {
    use CatalogFunction::{Comment, DefaultAcl, HasPrivilege};

    let mut add = |name, args: &[Type], returns, function| {
        registry
            .function(name, args, returns, Body::Catalog(function))
            .stable();
    };
    let acl = Type::ACLITEM.array().expect("aclitem has an array type");
    add("acldefault", &[Type::CHAR, OID], acl, DefaultAcl);
    add("obj_description", &[OID], TEXT, Comment);
    add("obj_description", &[OID, NAME], TEXT, Comment);
    add("shobj_description", &[OID, NAME], TEXT, Comment);
    add("col_description", &[OID, INT4], TEXT, Comment);
    for (name, asked) in [
        ("has_database_privilege", Asked::Database),
        ("has_schema_privilege", Asked::Schema),
        ("has_table_privilege", Asked::Table),
        ("has_column_privilege", Asked::Column),
        ("has_any_column_privilege", Asked::AnyColumn),
        ("has_sequence_privilege", Asked::Sequence),
        ("has_function_privilege", Asked::Function),
        ("has_type_privilege", Asked::Type),
        ("pg_has_role", Asked::Role),
    ] {
        let subjects: &[&[Type]] = match asked {
            Asked::Role => &[&[NAME], &[OID]],
            Asked::Column => &[
                &[TEXT, TEXT],
                &[TEXT, Type::INT2],
                &[OID, TEXT],
                &[OID, Type::INT2],
            ],
            _ => &[&[TEXT], &[OID]],
        };
        for subject in subjects {
            for role in [&[][..], &[NAME], &[OID]] {
                add(
                    name,
                    &[role, subject, &[TEXT]].concat(),
                    BOOL,
                    HasPrivilege(asked),
                );
            }
        }
    }
}

/// These are always NULL. The query processor does not know sizes, nothing has a file, and no
/// rule, partition, conversion, text search or statistics object exists to be described.
fn register_unknowns(registry: &mut Registry) {
    let mut add = |name, args: &[Type], returns| {
        registry
            .function(name, args, returns, Body::Pure(|_| Ok(Value::Null)))
            .stable();
    };
    for name in [
        "pg_table_size",
        "pg_indexes_size",
        "pg_relation_size",
        "pg_total_relation_size",
    ] {
        add(name, &[REGCLASS], Type::INT8);
    }
    for name in ["pg_database_size", "pg_tablespace_size"] {
        add(name, &[NAME], Type::INT8);
        add(name, &[OID], Type::INT8);
    }
    add("pg_get_ruledef", &[OID], TEXT);
    add("pg_get_ruledef", &[OID, BOOL], TEXT);
    add("pg_get_partkeydef", &[OID], TEXT);
    add("pg_get_partition_constraintdef", &[OID], TEXT);
    add("pg_partition_root", &[REGCLASS], REGCLASS);
    add("pg_get_statisticsobjdef", &[OID], TEXT);
    add("pg_get_statisticsobjdef_columns", &[OID], TEXT);
    add("pg_relation_size", &[REGCLASS, TEXT], Type::INT8);
    add("pg_relation_filenode", &[REGCLASS], OID);
    add("pg_relation_filepath", &[REGCLASS], TEXT);
    for name in [
        "pg_conversion_is_visible",
        "pg_statistics_obj_is_visible",
        "pg_ts_config_is_visible",
        "pg_ts_dict_is_visible",
        "pg_ts_parser_is_visible",
        "pg_ts_template_is_visible",
    ] {
        add(name, &[OID], BOOL);
    }
}

/// PostgreSQL's encodings, by their numbers.
#[rustfmt::skip]
const ENCODINGS: [&str; 42] = [
    "SQL_ASCII", "EUC_JP", "EUC_CN", "EUC_KR", "EUC_TW", "EUC_JIS_2004", "UTF8", "MULE_INTERNAL",
    "LATIN1", "LATIN2", "LATIN3", "LATIN4", "LATIN5", "LATIN6", "LATIN7", "LATIN8", "LATIN9",
    "LATIN10", "WIN1256", "WIN1258", "WIN866", "WIN874", "KOI8R", "WIN1251", "WIN1252",
    "ISO_8859_5", "ISO_8859_6", "ISO_8859_7", "ISO_8859_8", "WIN1250", "WIN1253", "WIN1254",
    "WIN1255", "WIN1257", "KOI8U", "SJIS", "BIG5", "GBK", "UHC", "GB18030", "JOHAB",
    "SHIFT_JIS_2004",
];

fn encoding_name(args: &[Value]) -> Result<Value> {
    let index = usize::try_from(args[0].as_int()?).ok();
    Ok(Value::text(
        *index.and_then(|index| ENCODINGS.get(index)).unwrap_or(&""),
    ))
}

/// Case and punctuation do not count. An unknown name gives minus one.
fn encoding_number(args: &[Value]) -> Result<Value> {
    let letters = |name: &str| name.replace(['_', '-'], "").to_ascii_uppercase();
    let wanted = letters(args[0].as_str()?);
    let found = ENCODINGS.iter().position(|name| letters(name) == wanted);
    Ok(Value::Int(found.map_or(-1, |number| number as i64)))
}
