//! `pg_constraint`: primary keys, unique constraints and checks.

use dsql_catalog::{Check, Index, Table};
use dsql_expr::{Expr, ExprKind};
use dsql_types::Oid;

use crate::definition::{Builder, Definition};
use crate::deparse;

struct Constraint {
    oid: Oid,
    name: String,
    schema: Oid,
    table: Oid,
    kind: char,
    validated: bool,
    /// The index that enforces it, or zero.
    index: Oid,
    columns: Vec<usize>,
    condition: Option<Expr>,
}

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_constraint()]
}

fn pg_constraint() -> Definition {
    Builder::<Constraint>::table(2606, "pg_constraint", |view, _| {
        Ok(view.tables().flat_map(|table| of_table(table)).collect())
    })
    .column("oid", "oid", |item| item.oid)
    .text("conname", "name", |item| &item.name)
    .column("connamespace", "oid", |item| item.schema)
    .column("contype", "char", |item| item.kind)
    .constant("condeferrable", "bool", false)
    .constant("condeferred", "bool", false)
    .column("convalidated", "bool", |item| item.validated)
    .column("conrelid", "oid", |item| item.table)
    .constant("contypid", "oid", 0)
    .column("conindid", "oid", |item| item.index)
    .constant("conparentid", "oid", 0)
    .constant("confrelid", "oid", 0)
    .constant("confupdtype", "char", ' ')
    .constant("confdeltype", "char", ' ')
    .constant("confmatchtype", "char", ' ')
    .constant("conislocal", "bool", true)
    .constant("coninhcount", "int4", 0)
    .column("connoinherit", "bool", |item| item.condition.is_none())
    .column("conkey", "_int2", |item| {
        (!item.columns.is_empty()).then(|| item.columns.clone())
    })
    .nulls("confkey _int2, conpfeqop _oid, conppeqop _oid, conffeqop _oid")
    .nulls("confdelsetcols _int2, conexclop _oid")
    .computed("conbin", "pg_node_tree", |item, _| {
        deparse::node_tree(&item.condition)
    })
    .finish()
}

fn of_table(table: &Table) -> impl Iterator<Item = Constraint> {
    let keys = table
        .named_indexes()
        .filter_map(|index| of_index(table, index));
    keys.chain(table.checks.iter().map(|check| of_check(table, check)))
}

fn of_index(table: &Table, index: &Index) -> Option<Constraint> {
    let constraint = index.constraint?;
    Some(Constraint {
        oid: constraint.oid,
        name: index.name.clone(),
        schema: table.schema,
        table: table.oid,
        kind: if constraint.primary { 'p' } else { 'u' },
        validated: index.readable,
        index: index.oid,
        columns: index.keys.iter().filter_map(|key| key.column()).collect(),
        condition: None,
    })
}

fn of_check(table: &Table, check: &Check) -> Constraint {
    let mut columns = Vec::new();
    check.condition.walk(&mut |expr| {
        if let ExprKind::Column(id) = expr.kind
            && !columns.contains(&(id.0 as usize))
        {
            columns.push(id.0 as usize);
        }
    });
    Constraint {
        oid: check.oid,
        name: check.name.clone(),
        schema: table.schema,
        table: table.oid,
        kind: 'c',
        validated: check.validated,
        index: 0,
        columns,
        condition: Some(check.condition.clone()),
    }
}
