//! Schemas, tables, views, columns and sequences.

use std::sync::Arc;

use dsql_catalog::{Column, Identity, Operation, Schema, Sequence, SequenceOptions, Table};
use dsql_expr::Expr;
use dsql_types::{Modifier, Result, Type};

use super::{view, yes_or_no};
use crate::definition::Definition;
use crate::deparse::Deparser;
use crate::pg_catalog::relations::{is_view, sequences as all_sequences};
use crate::properties::{self, diverts};
use crate::{SessionFacts, View};

pub(super) fn definitions() -> Vec<Definition> {
    vec![
        schemata(),
        tables(),
        views(),
        columns(),
        sequences(),
        column_domain_usage(),
        column_udt_usage(),
    ]
}

/// The standard knows no materialized views. Other sessions' temporary tables are left out.
pub(super) fn all_tables(view: View, _: &dyn SessionFacts) -> Result<Vec<Arc<Table>>> {
    let listed = view
        .tables()
        .filter(|it| it.view.is_none() || it.primary.is_none());
    let namespace = view.namespace;
    let listed = listed.filter(|it| {
        !namespace.catalog.is_temporary(it.schema) || namespace.temporary == Some(it.schema)
    });
    Ok(listed.cloned().collect())
}

fn schemata() -> Definition {
    view::<Arc<Schema>>(13_200, "schemata", |view, _| {
        Ok(view.schemas().cloned().collect())
    })
    .computed("catalog_name", "name", |_, view| {
        Ok(view.database_name().to_owned())
    })
    .text("schema_name", "name", |schema| &schema.name)
    .computed("schema_owner", "name", |schema, view| {
        Ok(view.role_name(view.owner(schema.oid)))
    })
    .no_objects(&["default_character_set"])
    .nulls("sql_path varchar")
    .finish()
}

fn tables() -> Definition {
    view(13_201, "tables", all_tables)
        .object("table", |table| (table.schema, &table.name))
        .computed("table_type", "varchar", |table, view| {
            Ok(match is_view(table) {
                _ if view.namespace.temporary == Some(table.schema) => "LOCAL TEMPORARY",
                true => "VIEW",
                false => "BASE TABLE",
            })
        })
        .nulls("self_referencing_column_name name, reference_generation varchar")
        .no_objects(&["user_defined_type"])
        .computed("is_insertable_into", "varchar", is_updatable)
        .constant("is_typed", "varchar", "NO")
        .nulls("commit_action varchar")
        .finish()
}

fn views() -> Definition {
    view(13_202, "views", |view, session| {
        let mut tables = all_tables(view, session)?;
        tables.retain(|table| is_view(table));
        Ok(tables)
    })
    .object("table", |table| (table.schema, &table.name))
    .computed("view_definition", "varchar", |table, view| {
        view.view_definition(table)
    })
    .column("check_option", "varchar", |table| {
        let option = table
            .plain_view()
            .and_then(|view| view.option("check_option"));
        option.unwrap_or("none").to_uppercase()
    })
    .computed("is_updatable", "varchar", is_updatable)
    .computed("is_insertable_into", "varchar", is_updatable)
    .yes_or_no("is_trigger_updatable", |table| {
        diverts(table, Operation::Update)
    })
    .yes_or_no("is_trigger_deletable", |table| {
        diverts(table, Operation::Delete)
    })
    .yes_or_no("is_trigger_insertable_into", |table| {
        diverts(table, Operation::Insert)
    })
    .finish()
}

fn is_updatable(table: &Arc<Table>, view: View) -> Result<&'static str> {
    Ok(yes_or_no(properties::is_updatable(table, view)?))
}

struct TableColumn {
    table: Arc<Table>,
    position: usize,
    /// Those of an identity column's sequence.
    identity: Option<SequenceOptions>,
}

impl TableColumn {
    fn column(&self) -> &Column {
        &self.table.columns[self.position]
    }

    fn domain<'a>(&self, view: View<'a>) -> Option<&'a dsql_catalog::Domain> {
        view.namespace.catalog.user_type(self.column().ty)?.domain()
    }

    fn base(&self, view: View) -> (Type, Modifier) {
        let own = (self.column().ty, self.column().modifier);
        self.domain(view).map_or(own, |it| (it.base, it.modifier))
    }

    fn sql(&self, expr: Option<&Expr>, view: View) -> Result<Option<String>> {
        let deparser = Deparser::new(view, &self.table, false);
        expr.map(|expr| deparser.expression(expr)).transpose()
    }

    fn identity(&self, option: fn(&SequenceOptions) -> i64) -> Option<String> {
        self.identity.as_ref().map(|it| option(it).to_string())
    }
}

fn all_columns(view: View, session: &dyn SessionFacts) -> Result<Vec<TableColumn>> {
    let mut columns = Vec::new();
    for table in all_tables(view, session)? {
        for (position, _) in table.visible_columns() {
            let mut owned = view.namespace.catalog.owned_sequences(table.oid);
            let sequence = owned.find(|it| {
                it.owner
                    .is_some_and(|owner| owner.identity && owner.column == position)
            });
            columns.push(TableColumn {
                table: Arc::clone(&table),
                position,
                identity: sequence.map(|it| it.options),
            });
        }
    }
    Ok(columns)
}

fn columns() -> Definition {
    view(13_203, "columns", all_columns)
        .object("table", |item| (item.table.schema, &item.table.name))
        .text("column_name", "name", |item| &item.column().name)
        .column("ordinal_position", "int4", |item| item.position)
        .computed("column_default", "varchar", |item, view| {
            item.sql(
                item.column()
                    .default
                    .as_ref()
                    .filter(|_| item.identity.is_none()),
                view,
            )
        })
        .computed("is_nullable", "varchar", |item, view| {
            let by_domain = item.domain(view).is_some_and(|domain| domain.not_null);
            Ok(yes_or_no(!item.column().not_null && !by_domain))
        })
        .type_and_length(TableColumn::base)
        .numeric_precision(TableColumn::base)
        .time_precision(TableColumn::base)
        .no_objects(&["character_set"])
        .computed("collation_catalog", "name", |item, view| {
            let collation = item.column().tuning.collation.as_ref();
            Ok(collation.map(|_| view.database_name().to_owned()))
        })
        .column("collation_schema", "name", |item| {
            let collation = item.column().tuning.collation.as_ref();
            collation.map(|_| "pg_catalog")
        })
        .column("collation_name", "name", |item| {
            item.column().tuning.collation.clone()
        })
        .type_name("domain", |item, view| {
            item.domain(view).map(|_| item.column().ty)
        })
        .type_name("udt", |item, view| Some(item.base(view).0))
        .no_objects(&["scope"])
        .nulls("maximum_cardinality int4")
        .column("dtd_identifier", "name", |item| item.position.to_string())
        .constant("is_self_referencing", "varchar", "NO")
        .yes_or_no("is_identity", |item| item.identity.is_some())
        .column("identity_generation", "varchar", |item| {
            item.column().identity.map(|identity| match identity {
                Identity::Always => "ALWAYS",
                Identity::ByDefault => "BY DEFAULT",
            })
        })
        .column("identity_start", "varchar", |item| {
            item.identity(|it| it.start)
        })
        .column("identity_increment", "varchar", |item| {
            item.identity(|it| it.increment)
        })
        .column("identity_maximum", "varchar", |item| {
            item.identity(|it| it.max)
        })
        .column("identity_minimum", "varchar", |item| {
            item.identity(|it| it.min)
        })
        .yes_or_no("identity_cycle", |item| {
            item.identity.is_some_and(|it| it.cycle)
        })
        .column("is_generated", "varchar", |item| {
            item.column()
                .generated
                .as_ref()
                .map_or("NEVER", |_| "ALWAYS")
        })
        .computed("generation_expression", "varchar", |item, view| {
            item.sql(item.column().generated.as_ref(), view)
        })
        .computed("is_updatable", "varchar", |item, view| {
            properties::column_is_updatable(&item.table, item.position, false, view).map(yes_or_no)
        })
        .finish()
}

fn column_domain_usage() -> Definition {
    view::<TableColumn>(13_207, "column_domain_usage", |view, session| {
        let mut columns = all_columns(view, session)?;
        columns.retain(|item| item.domain(view).is_some());
        Ok(columns)
    })
    .type_name("domain", |item, _| Some(item.column().ty))
    .object("table", |item| (item.table.schema, &item.table.name))
    .text("column_name", "name", |item| &item.column().name)
    .finish()
}

fn column_udt_usage() -> Definition {
    view(13_208, "column_udt_usage", all_columns)
        .type_name("udt", |item, view| Some(item.base(view).0))
        .object("table", |item| (item.table.schema, &item.table.name))
        .text("column_name", "name", |item| &item.column().name)
        .finish()
}

fn sequences() -> Definition {
    view::<Arc<Sequence>>(13_204, "sequences", |view, _| {
        let mut sequences = all_sequences(view);
        sequences.retain(|it| !it.owner.is_some_and(|owner| owner.identity));
        Ok(sequences)
    })
    .object("sequence", |sequence| (sequence.schema, &sequence.name))
    .column("data_type", "varchar", |it| it.options.ty.to_string())
    .numeric_precision(|it, _| (it.options.ty, Modifier::NONE))
    .column("start_value", "varchar", |it| it.options.start.to_string())
    .column("minimum_value", "varchar", |it| it.options.min.to_string())
    .column("maximum_value", "varchar", |it| it.options.max.to_string())
    .column("increment", "varchar", |it| {
        it.options.increment.to_string()
    })
    .yes_or_no("cycle_option", |it| it.options.cycle)
    .finish()
}
