//! `pg_attribute` and `pg_attrdef`: the columns of tables, indexes and sequences.
//!
//! There are no system columns such as `ctid`, so no row has a negative number.

use dsql_catalog::{Column, Identity, Index, Relation, Table};
use dsql_expr::{Expr, ExprKind, Form};
use dsql_types::{Modifier, Oid, Result, Type};

use super::types;
use crate::definition::{Builder, Definition};
use crate::{SessionFacts, View, deparse};

pub(super) struct Attribute {
    relation: Oid,
    number: usize,
    column: Column,
    /// The column's type, or the one beneath its domain.
    base: Type,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_attribute(), pg_attrdef()]
}

fn pg_attribute() -> Definition {
    Builder::table(1249, "pg_attribute", all)
        .column("attrelid", "oid", |item| item.relation)
        .column("attname", "name", |item| match item.column.visible {
            true => item.column.name.clone(),
            false => format!("........pg.dropped.{}........", item.number),
        })
        .column("atttypid", "oid", |item| {
            if item.column.visible {
                item.column.ty
            } else {
                Type(0)
            }
        })
        .column("attstattarget", "int4", |item| {
            if item.column.visible { -1 } else { 0 }
        })
        .column("attlen", "int2", |item| types::length(item.base))
        .column("attnum", "int2", |item| item.number)
        .column("attndims", "int4", |item| {
            i32::from(item.column.ty.is_array())
        })
        .constant("attcacheoff", "int4", -1)
        .column("atttypmod", "int4", |item| item.column.modifier.0)
        .column("attbyval", "bool", |item| types::is_by_value(item.base))
        .column("attalign", "char", |item| types::alignment(item.base))
        .column("attstorage", "char", |item| types::storage(item.base))
        .constant("attcompression", "char", "")
        .column("attnotnull", "bool", |item| {
            item.column.visible && item.column.not_null
        })
        .column("atthasdef", "bool", |item| item.default().is_some())
        .column("atthasmissing", "bool", |item| {
            item.column.visible && !item.column.missing.is_null()
        })
        .column("attidentity", "char", |item| match item.column.identity {
            Some(Identity::Always) => "a",
            Some(Identity::ByDefault) => "d",
            None => "",
        })
        .column("attgenerated", "char", |item| {
            if item.column.generated.is_some() {
                "s"
            } else {
                ""
            }
        })
        .column("attisdropped", "bool", |item| !item.column.visible)
        .constant("attislocal", "bool", true)
        .constant("attinhcount", "int4", 0)
        .column("attcollation", "oid", |item| types::collation(item.base))
        .computed("attacl", "_aclitem", |item, view| {
            Ok(view
                .column_acl(item.relation, item.number)
                .filter(|_| item.column.visible))
        })
        .nulls("attoptions _text, attfdwoptions _text, attmissingval anyarray")
        .finish()
}

fn pg_attrdef() -> Definition {
    Builder::table(2604, "pg_attrdef", |view, session| {
        let mut attributes = all(view, session)?;
        attributes.retain(|item| item.default().is_some());
        Ok(attributes)
    })
    // A default is no object of its own. A column's number takes eleven bits.
    .column("oid", "oid", |item| {
        1 << 31 | item.relation << 11 | item.number as Oid
    })
    .column("adrelid", "oid", |item| item.relation)
    .column("adnum", "int2", |item| item.number)
    .computed("adbin", "pg_node_tree", |item, _| {
        deparse::node_tree(item.default())
    })
    .finish()
}

impl Attribute {
    /// That of an identity column is not shown as one.
    fn default(&self) -> Option<&Expr> {
        let column = &self.column;
        column
            .default
            .as_ref()
            .or(column.generated.as_ref())
            .filter(|_| column.visible && column.identity.is_none())
    }
}

fn all(view: View, _: &dyn SessionFacts) -> Result<Vec<Attribute>> {
    let mut attributes: Vec<_> = view.classes().flat_map(|relation| of(&relation)).collect();
    for attribute in attributes
        .iter_mut()
        .filter(|attribute| attribute.column.visible)
    {
        attribute.base = view.io().names.base_type(attribute.base)?;
    }
    Ok(attributes)
}

pub(super) fn of(relation: &Relation) -> Vec<Attribute> {
    let columns = match relation {
        Relation::Table(table) => table.columns[1..].to_vec(),
        Relation::Index(table, oid) => table
            .index(*oid)
            .map_or(Vec::new(), |index| index_columns(table, index)),
        Relation::Sequence(_) => {
            let columns = [
                ("last_value", Type::INT8),
                ("log_cnt", Type::INT8),
                ("is_called", Type::BOOL),
            ];
            let required = |(name, ty): (&str, Type)| Column {
                not_null: true,
                ..Column::new(name, ty, Modifier::NONE)
            };
            columns.map(required).into()
        }
    };
    let relation = relation.oid();
    let numbered = columns.into_iter().zip(1..);
    numbered
        .map(|(column, number)| Attribute {
            relation,
            number,
            base: column.ty,
            column,
        })
        .collect()
}

fn index_columns(table: &Table, index: &Index) -> Vec<Column> {
    let keys = index.keys.iter().map(|key| {
        let name = key_name(&key.expr, table).unwrap_or_else(|| "expr".into());
        (name, key.expr.ty, key.expr.modifier)
    });
    let included = index
        .include
        .iter()
        .map(|position| &table.columns[*position]);
    let included = included.map(|column| (column.name.clone(), column.ty, column.modifier));
    let mut columns: Vec<Column> = Vec::new();
    for (stem, ty, modifier) in keys.chain(included) {
        let mut name = stem.clone();
        for suffix in 1.. {
            if columns.iter().all(|column| column.name != name) {
                break;
            }
            name = format!("{stem}{suffix}");
        }
        columns.push(Column::new(&name, ty, modifier));
    }
    columns
}

/// The name that the expression would have as an output column.
fn key_name(key: &Expr, table: &Table) -> Option<String> {
    let mut expr = key;
    while let ExprKind::Cast { input, .. } | ExprKind::Element { array: input, .. } = &expr.kind {
        expr = input;
    }
    Some(match &expr.kind {
        ExprKind::Column(id) => table.columns.get(id.0 as usize)?.name.clone(),
        ExprKind::Call { function, .. } if function.form == Form::Function => function.name.into(),
        ExprKind::Coalesce(_) => "coalesce".into(),
        ExprKind::Greatest(_) => "greatest".into(),
        ExprKind::Least(_) => "least".into(),
        ExprKind::NullIf { .. } => "nullif".into(),
        ExprKind::Array(_) => "array".into(),
        _ if matches!(key.kind, ExprKind::Cast { .. }) => types::name(key.ty),
        ExprKind::Case { .. } => "case".into(),
        _ => return None,
    })
}
