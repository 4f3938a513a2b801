//! The functions that say what an index's column or a relation can do.

use std::sync::Arc;

use dsql_catalog::{Operation, Relation, Table, Timing};
use dsql_types::{Oid, Result};

use crate::View;
use crate::pg_catalog::relations::is_view;

/// `pg_index_column_has_property`. `number` counts from one, through keys and included columns.
pub(crate) fn of_index_column(index: Oid, number: i64, property: &str, view: View) -> Option<bool> {
    let Relation::Index(table, oid) = view.namespace.relation_with_oid(index)? else {
        return None;
    };
    let index = table.index(oid)?;
    let place = usize::try_from(number - 1).ok()?;
    if place >= index.keys.len() + index.include.len() {
        return None;
    }
    let is_btree = index.method_name() == "btree";
    let order = index.keys.get(place).map(|key| key.order);
    match property.to_ascii_lowercase().as_str() {
        "asc" => Some(!order?.descending && is_btree),
        "desc" => Some(order?.descending && is_btree),
        "nulls_first" => Some(order?.nulls_first && is_btree),
        "nulls_last" => Some(!order?.nulls_first && is_btree),
        "orderable" => Some(order.is_some() && is_btree),
        "distance_orderable" => Some(false),
        "returnable" => Some(is_btree),
        "search_array" | "search_nulls" => order.map(|_| is_btree),
        _ => None,
    }
}

/// `pg_relation_is_updatable`: a bit for each kind of write that the relation takes.
pub(crate) fn writes(relation: Oid, with_triggers: bool, view: View) -> Result<i32> {
    let Some(Relation::Table(table)) = view.namespace.relation_with_oid(relation) else {
        return Ok(0);
    };
    let takes_all = is_updatable(&table, view)?;
    let bits = [
        (Operation::Update, 4),
        (Operation::Insert, 8),
        (Operation::Delete, 16),
    ];
    let taken = bits
        .into_iter()
        .filter(|(operation, _)| takes_all || (with_triggers && diverts(&table, *operation)));
    Ok(taken.map(|(_, bit)| bit).sum())
}

pub(crate) fn is_updatable(table: &Arc<Table>, view: View) -> Result<bool> {
    Ok(match table.plain_view() {
        Some(_) => dsql_binder::why_not_updatable(table, view.binder_context())?.is_none(),
        None => !is_view(table) && table.view.is_none(),
    })
}

pub(crate) fn column_is_updatable(
    table: &Arc<Table>,
    position: usize,
    with_triggers: bool,
    view: View,
) -> Result<bool> {
    let diverted = [Operation::Update, Operation::Delete]
        .iter()
        .all(|it| diverts(table, *it));
    Ok(match table.plain_view() {
        _ if with_triggers && diverted => true,
        _ if !is_updatable(table, view)? => false,
        Some(defined) => dsql_binder::is_plain_column(defined, position, view.binder_context())?,
        None => true,
    })
}

/// Whether a trigger runs instead of the operation.
pub(crate) fn diverts(table: &Table, operation: Operation) -> bool {
    let mut triggers = table.triggers.iter();
    triggers.any(|it| it.timing == Timing::InsteadOf && it.operations.contains(&operation))
}
