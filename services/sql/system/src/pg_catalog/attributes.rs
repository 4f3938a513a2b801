//! `pg_attribute` and `pg_attrdef`: the columns of tables, indexes and sequences.
//!
//! There are no system columns such as `ctid`, so no row has a negative number.

use std::sync::Arc;

use dsql_catalog::{Column, ColumnTuning, Identity, Index, Relation, Table};
use dsql_expr::{Expr, ExprKind, Form};
use dsql_types::{Modifier, Oid, Result, Type, text};

use super::types;
use crate::addresses::{Address, PG_ATTRDEF};
use crate::definition::{Builder, Definition};
use crate::{SessionFacts, View, deparse};

/// A default is no object of its own, so its identifier is made of its table's and its column's.
const DEFAULT_MARK: Oid = 1 << 31;
const COLUMN_BITS: u32 = 11;

struct Attribute {
    table: Arc<Table>,
    number: usize,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_attribute(), pg_attrdef()]
}

fn pg_attribute() -> Definition {
    Builder::table(1249, "pg_attribute", all)
        .column("attrelid", "oid", |item| item.table.oid)
        .column("attname", "name", |item| match item.live() {
            Some(column) => column.name.clone(),
            None => format!("........pg.dropped.{}........", item.number),
        })
        .column("atttypid", "oid", |item| {
            item.live().map_or(Type(0), |column| column.ty)
        })
        .column("attstattarget", "int4", |item| {
            item.live()
                .map_or(0, |column| column.tuning.statistics_target.unwrap_or(-1))
        })
        .computed("attlen", "int2", |item, view| {
            item.base(view).map(types::length)
        })
        .column("attnum", "int2", |item| item.number)
        .column("attndims", "int4", |item| {
            i32::from(item.column().ty.is_array())
        })
        .constant("attcacheoff", "int4", -1)
        .column("atttypmod", "int4", |item| item.column().modifier.0)
        .computed("attbyval", "bool", |item, view| {
            item.base(view).map(types::is_by_value)
        })
        .computed("attalign", "char", |item, view| {
            item.base(view).map(types::alignment)
        })
        .computed("attstorage", "char", |item, view| {
            let usual = types::storage(item.base(view)?);
            Ok(item.column().tuning.storage.unwrap_or(usual))
        })
        .column("attcompression", "char", |item| {
            String::from_iter(item.column().tuning.compression)
        })
        .column("attnotnull", "bool", |item| {
            item.live().is_some_and(|column| column.not_null)
        })
        .column("atthasdef", "bool", |item| {
            shown_default(item.column()).is_some()
        })
        .column("atthasmissing", "bool", |item| {
            item.live().is_some_and(|column| !column.missing.is_null())
        })
        .column("attidentity", "char", |item| match item.column().identity {
            Some(Identity::Always) => "a",
            Some(Identity::ByDefault) => "d",
            None => "",
        })
        .column("attgenerated", "char", |item| {
            item.column().generated.as_ref().map_or("", |_| "s")
        })
        .column("attisdropped", "bool", |item| item.live().is_none())
        .constant("attislocal", "bool", true)
        .constant("attinhcount", "int4", 0)
        .computed("attcollation", "oid", |item, view| {
            item.live()
                .map_or(Ok(0), |column| types::column_collation(column, view))
        })
        .computed("attacl", "_aclitem", |item, view| {
            Ok(item
                .live()
                .and_then(|_| view.column_acl(item.table.oid, item.number)))
        })
        .column("attoptions", "_text", |item| {
            super::relations::listed(&item.column().tuning.options)
        })
        .nulls("attfdwoptions _text")
        // PostgreSQL has `anyarray` here, which no value can have in dsql.
        .computed("attmissingval", "_text", |item, view| {
            let column = item.live().filter(|column| !column.missing.is_null());
            let spell = |column: &Column| text::to_string(&column.missing, column.ty, view.io());
            Ok(column.map(spell).transpose()?.map(|value| vec![value]))
        })
        .finish()
}

fn pg_attrdef() -> Definition {
    Builder::<Attribute>::table(PG_ATTRDEF, "pg_attrdef", |view, _| {
        let attributes = view
            .tables()
            .flat_map(|table| attributes(Arc::clone(table)));
        Ok(attributes
            .filter(|item| shown_default(item.column()).is_some())
            .collect())
    })
    .column("oid", "oid", |item| {
        default_oid(item.table.oid, item.number)
    })
    .column("adrelid", "oid", |item| item.table.oid)
    .column("adnum", "int2", |item| item.number)
    .computed("adbin", "pg_node_tree", |item, _| {
        deparse::node_tree(shown_default(item.column()))
    })
    .finish()
}

pub(super) fn default_oid(table: Oid, position: usize) -> Oid {
    DEFAULT_MARK | table << COLUMN_BITS | position as Oid
}

pub(crate) fn column_of_default(oid: Oid) -> Address {
    let position = oid & ((1 << COLUMN_BITS) - 1);
    Address::column((oid ^ DEFAULT_MARK) >> COLUMN_BITS, position as usize)
}

/// That of an identity column is not shown as one, and a generated column's expression is.
pub(super) fn shown_default(column: &Column) -> Option<&Expr> {
    let default = column.default.as_ref().or(column.generated.as_ref());
    default.filter(|_| column.visible && column.identity.is_none())
}

impl Attribute {
    fn column(&self) -> &Column {
        &self.table.columns[self.number]
    }

    /// `None` if it has been dropped.
    fn live(&self) -> Option<&Column> {
        Some(self.column()).filter(|column| column.visible)
    }

    /// The column's type, or the one beneath its domain. That of a dropped column may be gone.
    fn base(&self, view: View) -> Result<Type> {
        match self.live() {
            Some(column) => view.io().names.base_type(column.ty),
            None => Ok(self.column().ty),
        }
    }
}

fn all(view: View, _: &dyn SessionFacts) -> Result<Vec<Attribute>> {
    Ok(view
        .classes()
        .flat_map(|relation| attributes(columns_of(&relation, view)))
        .collect())
}

fn attributes(table: Arc<Table>) -> impl Iterator<Item = Attribute> {
    (1..table.columns.len()).map(move |number| Attribute {
        table: Arc::clone(&table),
        number,
    })
}

/// A table with the relation's identifier and columns.
pub(crate) fn columns_of(relation: &Relation, view: View) -> Arc<Table> {
    match relation {
        Relation::Table(table) => Arc::clone(table),
        Relation::Sequence(sequence) => Arc::new(sequence.as_table()),
        Relation::Index(table, oid) => {
            let mut shape = Table::new(*oid, table.schema, "");
            shape.columns.push(Column::row_id());
            shape.columns.extend(
                table
                    .index(*oid)
                    .into_iter()
                    .flat_map(|index| index_columns(table, index, view)),
            );
            Arc::new(shape)
        }
    }
}

fn index_columns(table: &Table, index: &Index, view: View) -> Vec<Column> {
    let keys = index.keys.iter().enumerate().map(|(place, key)| {
        let name = key_name(&key.expr, table, view).unwrap_or_else(|| "expr".into());
        match stored_type(index, place, key.expr.ty) {
            Some(stored) => (name, stored, Modifier::NONE),
            None => (name, key.expr.ty, key.expr.modifier),
        }
    });
    let included = index
        .include
        .iter()
        .map(|position| &table.columns[*position]);
    let included = included.map(|column| (column.name.clone(), column.ty, column.modifier));
    let mut columns: Vec<Column> = Vec::new();
    let positions = index.keys.iter().map(|key| key.column());
    let positions = positions.chain(index.include.iter().copied().map(Some));
    for ((stem, ty, modifier), position) in keys.chain(included).zip(positions) {
        let mut name = stem.clone();
        for suffix in 1.. {
            if columns.iter().all(|column| column.name != name) {
                break;
            }
            name = format!("{stem}{suffix}");
        }
        let mut column = Column::new(&name, ty, modifier);
        if let Some(stored) = position.map(|position| &table.columns[position].tuning) {
            column.tuning = ColumnTuning {
                statistics_target: None,
                options: Vec::new(),
                ..stored.clone()
            };
        }
        columns.push(column);
    }
    columns
}

/// What PostgreSQL's index would hold in place of the key, if that is something else.
fn stored_type(index: &Index, place: usize, key: Type) -> Option<Type> {
    let method = index.method.as_ref()?;
    let class = method.classes.get(place).and_then(Option::as_deref);
    match (method.name.as_str(), class) {
        ("hash", _) | ("gin", Some("jsonb_path_ops")) => Some(Type::INT4),
        ("gin", None) if key == Type::JSONB => Some(Type::TEXT),
        ("gin", None) => key.element(),
        _ => None,
    }
}

/// The name that the expression would have as an output column.
fn key_name(key: &Expr, table: &Table, view: View) -> Option<String> {
    let mut expr = key;
    while let ExprKind::Cast { input, .. } | ExprKind::Element { array: input, .. } = &expr.kind {
        expr = input;
    }
    Some(match &expr.kind {
        ExprKind::Column(id) => table.columns.get(id.0 as usize)?.name.clone(),
        ExprKind::Call { function, .. } if function.form == Form::Function => function.name.into(),
        ExprKind::Routine { routine, .. } => view.routine(routine.oid)?.name.clone(),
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
