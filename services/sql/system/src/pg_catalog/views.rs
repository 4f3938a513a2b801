//! `pg_views`, `pg_matviews` and `pg_rewrite`.

use std::sync::Arc;

use dsql_binder::Style;
use dsql_catalog::Table;
use dsql_types::Result;

use super::relations::is_view;
use crate::View;
use crate::addresses::PG_REWRITE;
use crate::definition::{Builder, Definition};

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_views(), pg_matviews(), pg_rewrite()]
}

impl View<'_> {
    /// `None` unless it is a user's view.
    pub(crate) fn view_definition(&self, table: &Table) -> Result<Option<String>> {
        self.styled_view_definition(table, Style::default())
    }

    pub(crate) fn styled_view_definition(
        &self,
        table: &Table,
        style: Style,
    ) -> Result<Option<String>> {
        let context = self.binder_context();
        let view = table.view.as_ref();
        view.map(|view| dsql_binder::view_definition(table, view, style, context))
            .transpose()
    }
}

fn tables(view: View, chosen: fn(&Table) -> bool) -> Result<Vec<Arc<Table>>> {
    Ok(view
        .tables()
        .filter(|table| chosen(table))
        .cloned()
        .collect())
}

fn pg_views() -> Definition {
    Builder::view(12_028, "pg_views", |view, _| tables(view, is_view))
        .computed("schemaname", "name", |table, view| {
            Ok(view.schema_name(table.schema).to_owned())
        })
        .text("viewname", "name", |table| &table.name)
        .computed("viewowner", "name", |table, view| {
            Ok(view.role_name(view.owner(table.oid)))
        })
        .computed("definition", "text", |table, view| {
            view.view_definition(table)
        })
        .finish()
}

fn pg_matviews() -> Definition {
    Builder::view(12_038, "pg_matviews", |view, _| {
        tables(view, |table| table.kind() == "materialized view")
    })
    .computed("schemaname", "name", |table, view| {
        Ok(view.schema_name(table.schema).to_owned())
    })
    .text("matviewname", "name", |table| &table.name)
    .computed("matviewowner", "name", |table, view| {
        Ok(view.role_name(view.owner(table.oid)))
    })
    .nulls("tablespace name")
    .column("hasindexes", "bool", |table| !table.indexes.is_empty())
    .column("ispopulated", "bool", |table| {
        table.view.as_ref().map(|view| view.populated)
    })
    .computed("definition", "text", |table, view| {
        view.view_definition(table)
    })
    .finish()
}

/// Each view has the one rule that PostgreSQL makes a view of, and dumps follow its dependencies.
fn pg_rewrite() -> Definition {
    Builder::table(PG_REWRITE, "pg_rewrite", |view, _| {
        tables(view, |table| table.view.is_some())
    })
    .column("oid", "oid", |table| {
        table.view.as_ref().map(|view| view.rule)
    })
    .constant("rulename", "name", "_RETURN")
    .column("ev_class", "oid", |table| table.oid)
    .constant("ev_type", "char", '1')
    .constant("ev_enabled", "char", 'O')
    .constant("is_instead", "bool", true)
    .nulls("ev_qual pg_node_tree, ev_action pg_node_tree")
    .finish()
}
