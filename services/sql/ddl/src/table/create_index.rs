//! `CREATE INDEX`, plain, `CONCURRENTLY` and `ASYNC`.

use dsql_binder::{Context, Place};
use dsql_catalog::{IndexKey, Relation, Table};
use dsql_expr::{Expr, Volatility};
use dsql_parser::Node;
use dsql_parser::ast::{self, SortByDir, SortByNulls};
use dsql_types::{Oid, Result, SortOrder, Value, sql_error};

use super::column::require_storable;
use super::index::{IndexSpec, column_key};
use super::{Draft, method};
use crate::editor::{Editor, only_for_tables};
use crate::job::{self, Build};
use crate::{parameters, syntax};

pub(crate) fn create_index(editor: &mut Editor, statement: &ast::IndexStmt) -> Result<()> {
    let define = |editor: &mut Editor, build| define(editor, statement, build);
    if statement.concurrent {
        editor.require_alone("CREATE INDEX CONCURRENTLY")?;
        return job::build_by_job(editor, &define);
    }
    job::build_as_fits(editor, &define)
}

/// Returns the job's identifier, or NULL if `IF NOT EXISTS` left nothing to do.
pub(crate) fn create_index_async(editor: &mut Editor, statement: &ast::IndexStmt) -> Result<Value> {
    syntax::refuse(&[(statement.concurrent, "ASYNC together with CONCURRENTLY")])?;
    match define(editor, statement, Build::Job)? {
        Some(index) => Ok(Value::text(job::submit(editor, index, None)?.id)),
        None => Ok(Value::Null),
    }
}

/// Returns the new index.
fn define(editor: &mut Editor, statement: &ast::IndexStmt, build: Build) -> Result<Option<Oid>> {
    let table = match editor.existing_relation(syntax::required(statement.relation.as_ref())?)? {
        Relation::Table(table) if table.primary.is_some() => table,
        index @ Relation::Index(..) => {
            return Err(sql_error!(
                WRONG_OBJECT_TYPE,
                "\"{}\" is an index",
                index.name()
            ));
        }
        other => {
            let name = other.name();
            let error = sql_error!(
                WRONG_OBJECT_TYPE,
                "cannot create index on relation \"{name}\""
            );
            return Err(error.with_detail(only_for_tables(&other)));
        }
    };
    let spec = bind(&table, statement, editor.context())?;
    let mut draft = Draft::open(editor, &table, build)?;
    if let Err(exists) = draft.require_free_relation_name(spec.name) {
        return editor
            .skip_if(statement.if_not_exists, exists)
            .map(|()| None);
    }
    draft.add_index(spec)?;
    let index = draft.table.indexes.last();
    let inert = index.filter(|index| !index.has_entries());
    let notice = inert.and_then(|index| Some(method::notice(&index.name, index.method.as_ref()?)));
    let index = index.map(|index| index.oid);
    draft.finish()?;
    if let Some(notice) = notice {
        editor.runtime.notice(notice);
    }
    Ok(index)
}

pub(super) fn bind<'a>(
    table: &Table,
    statement: &'a ast::IndexStmt,
    context: Context,
) -> Result<IndexSpec<'a>> {
    syntax::check_tablespace(&statement.table_space)?;
    let predicate = syntax::inner(&statement.where_clause)
        .map(|node| bind_immutable(node, table, Place::IndexPredicate, context));
    let keys = elements(&statement.index_params).map(|key| bind_key(table, key, context));
    let keys: Vec<IndexKey> = keys.collect::<Result<_>>()?;
    let bases = keys
        .iter()
        .map(|key| context.io.names.base_type(key.expr.ty));
    let typed: Vec<_> = elements(&statement.index_params)
        .zip(bases.collect::<Result<Vec<_>>>()?)
        .collect();
    let method = method::bind(statement, typed.iter().copied(), context)?;
    for (key, ty) in typed {
        syntax::check_collation(&key.collation, ty)?;
    }
    let known = parameters::of_index(&statement.access_method);
    let options = parameters::read(&statement.options, known, context.io)?;
    let include =
        elements(&statement.index_including_params).map(|column| bind_included(table, column));
    Ok(IndexSpec {
        name: &statement.idxname,
        predicate: predicate.transpose()?,
        keys,
        method,
        options,
        exclusions: Vec::new(),
        include: include.collect::<Result<_>>()?,
        unique: statement.unique,
        nulls_distinct: !statement.nulls_not_distinct,
        constraint: false,
        deferral: Default::default(),
        primary: false,
        buckets: parameters::hash_buckets(&statement.options),
    })
}

fn elements(list: &[ast::Node]) -> impl Iterator<Item = &ast::IndexElem> {
    syntax::nodes(list).filter_map(|node| match node {
        Node::IndexElem(element) => Some(&**element),
        _ => None,
    })
}

fn bind_key(table: &Table, element: &ast::IndexElem, context: Context) -> Result<IndexKey> {
    let descending = element.ordering() == SortByDir::SortbyDesc;
    let nulls_first = match element.nulls_ordering() {
        SortByNulls::SortbyNullsFirst => true,
        SortByNulls::SortbyNullsLast => false,
        _ => descending,
    };
    let order = SortOrder {
        descending,
        nulls_first,
    };
    let key = match syntax::inner(&element.expr) {
        None => column_key(table, find(table, &element.name)?, order),
        Some(node) => {
            let expr = bind_immutable(node, table, Place::IndexKey, context)?;
            require_storable("expr", expr.ty)?;
            IndexKey { expr, order }
        }
    };
    syntax::refuse(&[(
        !element.opclassopts.is_empty(),
        "an operator class with options",
    )])?;
    Ok(key)
}

fn bind_included(table: &Table, element: &ast::IndexElem) -> Result<usize> {
    syntax::refuse(&[(
        element.expr.is_some(),
        "an expression as an included column",
    )])?;
    let extra = if !element.collation.is_empty() {
        "a collation"
    } else if !element.opclass.is_empty() {
        "an operator class"
    } else if element.ordering() != SortByDir::SortbyDefault {
        "ASC/DESC options"
    } else if element.nulls_ordering() != SortByNulls::SortbyNullsDefault {
        "NULLS FIRST/LAST options"
    } else {
        return find(table, &element.name);
    };
    Err(sql_error!(
        INVALID_OBJECT_DEFINITION,
        "including column does not support {extra}"
    ))
}

fn find(table: &Table, name: &str) -> Result<usize> {
    let position = table.column_named(name);
    position.ok_or_else(|| sql_error!(UNDEFINED_COLUMN, "column \"{name}\" does not exist"))
}

pub(super) fn bind_immutable(
    node: &Node,
    table: &Table,
    place: Place,
    context: Context,
) -> Result<Expr> {
    let expr = dsql_binder::bind_expression(node, Some(table), place, context)?;
    if expr.volatility() == Volatility::Immutable {
        return Ok(expr);
    }
    let part = if place == Place::IndexPredicate {
        "predicate"
    } else {
        "expression"
    };
    Err(sql_error!(
        INVALID_OBJECT_DEFINITION,
        "functions in index {part} must be marked IMMUTABLE"
    ))
}
