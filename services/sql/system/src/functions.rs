//! The bodies of the functions that read the catalog. An identifier that names nothing gives NULL.

use std::sync::Arc;

use dsql_catalog::{OWN_TEMPORARY_SCHEMA, Relation, Table};
use dsql_expr::CatalogFunction;
use dsql_types::text::truncate_name;
use dsql_types::{Modifier, Names, Oid, Result, SqlState, Type, Value, spell_types, sql_error};

use crate::addresses::Address;
use crate::definition::IntoValue;
use crate::deparse::{self, Deparser};
use crate::deparse_keys;
use crate::information_schema::type_facts;
use crate::pg_catalog::descriptions;
use crate::{View, keywords, privileges, properties};

pub fn call(function: CatalogFunction, args: &[Value], view: View) -> Result<Value> {
    use CatalogFunction::*;

    let oid = || as_oid(&args[0]);
    let relation = || oid().map(|oid| view.class_with_oid(oid));
    let path = |with_implied| {
        view.namespace
            .schemas(with_implied)
            .into_iter()
            .map(|schema| &*schema.name)
    };
    Ok(match function {
        CurrentDatabase => view.database_name().into_value(),
        CurrentSchema => path(false).next().into_value(),
        CurrentSchemas => path(args[0].as_bool()?).collect::<Vec<_>>().into_value(),
        FormatType if args[0].is_null() => Value::Null,
        FormatType => format_type(Type(oid()?), &args[1], view)?.into_value(),
        TypeList => {
            let elements = args[0].as_array()?.elements.iter();
            let names = elements.map(|ty| format_type(Type(as_oid(ty)?), &Value::Null, view));
            names.collect::<Result<Vec<_>>>()?.join(", ").into_value()
        }
        Expression => expression(args, view)?.into_value(),
        IndexDefinition => index_definition(args, view)?.into_value(),
        ConstraintDefinition => constraint_definition(args, view)?.into_value(),
        FunctionArguments | FunctionIdentity | FunctionResult | FunctionDefinition
        | FunctionBody | FunctionDefault | FunctionIsVisible => {
            crate::routine_functions::describe(function, args, view)?
        }
        TriggerDefinition => {
            crate::routine_functions::trigger_definition(oid()?, wants_pretty(args), view)?
                .into_value()
        }
        ViewDefinition => view_definition(args, view)?.into_value(),
        OwnTemporarySchema => {
            let own = view.namespace.schema(OWN_TEMPORARY_SCHEMA);
            own.map_or(0, |schema| schema.oid).into_value()
        }
        IsOthersTemporarySchema => {
            let is_own = view.namespace.temporary == Some(oid()?);
            (view.namespace.catalog.is_temporary(oid()?) && !is_own).into_value()
        }
        SerialSequence => serial_sequence(args, view)?.into_value(),
        RoleName => view.role_name(oid()?).into_value(),
        TableIsVisible => relation()?
            .map(|relation| view.is_visible(&relation))
            .into_value(),
        TypeIsVisible if Type(oid()?).is_built_in() => Value::Bool(true),
        TypeIsVisible => view.namespace.type_is_visible(Type(oid()?)).into_value(),
        IsPublishable => relation()?.as_ref().map(is_stored_table).into_value(),
        Find(ty) => find(ty, args[0].as_str()?, view)?.into_value(),
        HasPrivilege(asked) => privileges::check(asked, args, view)?.into_value(),
        DefaultAcl => {
            privileges::default_acl(args[0].as_str()?, as_oid(&args[1])?, view)?.into_value()
        }
        Comment => descriptions::comment(oid()?, args.get(1), view)?.into_value(),
        DescribeObject => {
            let column = usize::try_from(args[2].as_int()?).unwrap_or(usize::MAX);
            let address = Address {
                class: oid()?,
                oid: as_oid(&args[1])?,
                column,
            };
            address.describe(view)?.into_value()
        }
        IndexColumnProperty => {
            properties::of_index_column(oid()?, args[1].as_int()?, args[2].as_str()?, view)
                .into_value()
        }
        RelationIsUpdatable => properties::writes(oid()?, args[1].as_bool()?, view)?.into_value(),
        ColumnIsUpdatable => {
            let position = usize::try_from(args[1].as_int()?).unwrap_or(0);
            Value::Bool(match relation()? {
                Some(Relation::Table(table)) if position > 0 => {
                    properties::column_is_updatable(&table, position, args[2].as_bool()?, view)?
                }
                _ => false,
            })
        }
        TypeFact(fact) => type_facts::fact(fact, Type(oid()?), Modifier(args[1].as_int()? as i32)),
        ExplodeAcl => privileges::explode(&args[0].as_array()?.elements, view)?.into_value(),
        Keywords => keywords::rows()?.into_value(),
    })
}

fn as_oid(value: &Value) -> Result<Oid> {
    Ok(value.as_int()? as Oid)
}

/// The optional last argument of the functions that write SQL.
fn wants_pretty(args: &[Value]) -> bool {
    args.last().is_some_and(Value::is_true)
}

fn format_type(ty: Type, modifier: &Value, view: View) -> Result<String> {
    Ok(match modifier {
        _ if ty.0 == 0 => "-".into(),
        Value::Null if !ty.is_user_defined() => spell_types(&ty.to_string(), &view),
        Value::Null => view.io().type_name(ty, Modifier::NONE),
        _ => view.io().type_name(ty, Modifier(modifier.as_int()? as i32)),
    })
}

fn expression(args: &[Value], view: View) -> Result<Option<String>> {
    let oid = as_oid(&args[1])?;
    let table = match view.namespace.relation_with_oid(oid) {
        Some(Relation::Table(table)) => Some(table),
        None if oid != 0 => return Ok(None),
        _ => None,
    };
    deparse::from_node_tree(
        args[0].as_str()?,
        table.as_deref(),
        wants_pretty(args),
        view,
    )
    .map(Some)
}

/// The view is given by its name or its identifier. A width asks for the pretty form too.
fn view_definition(args: &[Value], view: View) -> Result<Option<String>> {
    let (given, width) = (&args[0], args.get(1).and_then(|it| it.as_int().ok()));
    let style = dsql_binder::Style {
        pretty: wants_pretty(args) || width.is_some(),
        width: usize::try_from(width.unwrap_or(0)).unwrap_or(usize::MAX),
    };
    let relation = match given {
        Value::Int(_) => view.namespace.relation_with_oid(as_oid(given)?),
        _ => Some(view.find_relation(given.as_str()?)?),
    };
    match relation {
        Some(Relation::Table(table)) => view.styled_view_definition(&table, style),
        _ => Ok(None),
    }
}

fn index_definition(args: &[Value], view: View) -> Result<Option<String>> {
    let Some(Relation::Index(table, oid)) = view.namespace.relation_with_oid(as_oid(&args[0])?)
    else {
        return Ok(None);
    };
    let deparser = Deparser::new(view, &table, wants_pretty(args));
    let column = args.get(1).map_or(Ok(0), Value::as_int)?;
    let text = table.index(oid).map(|index| match column {
        0 => deparser.index(index),
        _ => deparser.index_column(index, column),
    });
    text.transpose()
}

fn constraint_definition(args: &[Value], view: View) -> Result<Option<String>> {
    let oid = as_oid(&args[0])?;
    let catalog = view.namespace.catalog;
    let is_here = |table: &&Arc<Table>| view.namespace.relation_with_oid(table.oid).is_some();
    let Some(table) = catalog.table_of_part(oid).filter(is_here) else {
        let found = view.domain_checks().find(|(_, check)| check.oid == oid);
        return found
            .map(|(domain, check)| deparse::domain_check(domain, check, wants_pretty(args), view))
            .transpose();
    };
    let deparser = Deparser::new(view, table, wants_pretty(args));
    if let Some(check) = table.checks.iter().find(|check| check.oid == oid) {
        return deparser.check(check).map(Some);
    }
    if let Some(link) = catalog.link(table.oid, oid) {
        return Ok(Some(deparse_keys::foreign_key(link, view)));
    }
    if let Some(trigger) = table.triggers.iter().find(|it| it.oid == oid) {
        return Ok(trigger
            .constraint
            .map(|deferral| format!("TRIGGER{}", deparse_keys::deferral(deferral))));
    }
    let definition = table.named_indexes().find_map(|index| {
        let constraint = index.constraint.filter(|it| it.oid == oid)?;
        let key = deparser.key_constraint(index, constraint.primary);
        Some(key.map(|key| key + deparse_keys::deferral(constraint.deferral)))
    });
    definition.transpose()
}

/// The table's name is parsed as SQL, but the column's is taken as it is.
fn serial_sequence(args: &[Value], view: View) -> Result<Option<String>> {
    let relation = view.find_relation(args[0].as_str()?)?;
    let position = column_named(&relation, &args[1])?;
    let mut owned = view.namespace.catalog.owned_sequences(relation.oid());
    let sequence =
        owned.find(|sequence| sequence.owner.is_some_and(|owner| owner.column == position));
    Ok(sequence.map(|sequence| view.qualified(sequence.schema, &sequence.name)))
}

pub(crate) fn column_named(relation: &Relation, name: &Value) -> Result<usize> {
    let column = truncate_name(name.as_str()?);
    let position = match relation {
        Relation::Table(table) => table.column_named(column),
        _ => None,
    };
    position.ok_or_else(|| {
        let table = relation.name();
        sql_error!(
            UNDEFINED_COLUMN,
            "column \"{column}\" of relation \"{table}\" does not exist"
        )
    })
}

fn is_stored_table(relation: &Relation) -> bool {
    matches!(relation, Relation::Table(table) if table.primary.is_some() && table.view.is_none())
}

/// A name that finds nothing gives `None`, but one that is badly formed is still an error.
fn find(ty: Type, name: &str, view: View) -> Result<Option<Oid>> {
    const NOT_FOUND: [SqlState; 5] = [
        SqlState::UNDEFINED_TABLE,
        SqlState::UNDEFINED_OBJECT,
        SqlState::UNDEFINED_FUNCTION,
        SqlState::AMBIGUOUS_FUNCTION,
        SqlState::INVALID_SCHEMA_NAME,
    ];
    match view.oid_of(ty, name) {
        Err(error) if NOT_FOUND.contains(&error.code) => Ok(None),
        found => found.map(Some),
    }
}
