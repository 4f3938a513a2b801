//! Writes foreign keys back as SQL.

use dsql_catalog::{Deferral, KeyAction, Link, Relation, Table};
use dsql_types::text::quote_identifier;

use crate::View;

pub(crate) fn foreign_key(link: Link, view: View) -> String {
    let Link {
        child,
        key,
        parent,
        reference,
        ..
    } = link;
    let mut text = format!(
        "FOREIGN KEY ({}) REFERENCES {}({})",
        columns(child, &key.columns),
        view.relation_name(&Relation::Table(parent.clone())),
        columns(parent, &reference.columns)
    );
    if key.match_full {
        text += " MATCH FULL";
    }
    for (event, action) in [("UPDATE", key.on_update), ("DELETE", key.on_delete)] {
        let action = match action {
            KeyAction::NoAction => continue,
            KeyAction::Restrict => "RESTRICT",
            KeyAction::Cascade => "CASCADE",
            KeyAction::SetNull => "SET NULL",
            KeyAction::SetDefault => "SET DEFAULT",
        };
        text += &format!(" ON {event} {action}");
    }
    if !key.set_on_delete.is_empty() {
        text += &format!(" ({})", columns(child, &key.set_on_delete));
    }
    text += deferral(key.deferral);
    if !key.validated {
        text += " NOT VALID";
    }
    text
}

pub(crate) fn deferral(deferral: Deferral) -> &'static str {
    match deferral {
        Deferral::NotDeferrable => "",
        Deferral::InitiallyImmediate => " DEFERRABLE",
        Deferral::InitiallyDeferred => " DEFERRABLE INITIALLY DEFERRED",
    }
}

pub(crate) fn columns(table: &Table, positions: &[usize]) -> String {
    let names = positions
        .iter()
        .map(|&position| quote_identifier(&table.columns[position].name));
    names.collect::<Vec<_>>().join(", ")
}
