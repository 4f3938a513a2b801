//! What a table or a view depends on, and each of its parts.

use dsql_catalog::{Check, Index, RowVersion, Table, Trigger};
use dsql_expr::ColumnId;
use dsql_types::Type;

use super::{AUTOMATIC, Finder, INTERNAL, NORMAL, columns_in};
use crate::addresses::*;
use crate::pg_catalog::attributes;

impl Finder<'_> {
    pub(super) fn table(&mut self, table: &Table) {
        let (own, row) = (Address::new(PG_CLASS, table.oid), Type::row_of(table.oid));
        self.in_schema(own, table.schema);
        self.add(Address::new(PG_TYPE, row.0), own, INTERNAL);
        self.array_of(row);
        self.columns(table);
        table
            .named_indexes()
            .for_each(|index| self.index(table, index));
        table
            .checks
            .iter()
            .for_each(|check| self.check(table, check));
        table
            .triggers
            .iter()
            .for_each(|trigger| self.trigger(table, trigger));
        let catalog = self.view.namespace.catalog;
        for link in table
            .foreign_keys
            .iter()
            .filter_map(|key| catalog.link(table.oid, key.oid))
        {
            let key = Address::new(PG_CONSTRAINT, link.key.oid);
            self.on_columns(key, table.oid, &link.key.columns, AUTOMATIC);
            self.on_columns(key, link.parent.oid, &link.reference.columns, NORMAL);
            self.add(key, Address::new(PG_CLASS, link.index.oid), NORMAL);
        }
        let Some(defined) = &table.view else {
            return;
        };
        let (rule, uses) = (Address::new(PG_REWRITE, defined.rule), &defined.query.uses);
        self.add(rule, own, INTERNAL);
        self.add(rule, own, NORMAL);
        for used in uses {
            // A table is listed as a whole only if none of its columns is.
            let has_columns = || {
                uses.iter()
                    .any(|it| it.object == used.object && it.column.is_some())
            };
            match (Address::of_used(used.object, self.view), used.column) {
                (Some(on), Some(column)) => self.add(rule, Address { column, ..on }, NORMAL),
                (Some(on), None) if !has_columns() => self.add(rule, on, NORMAL),
                _ => {}
            }
        }
    }

    pub(super) fn columns(&mut self, table: &Table) {
        for (position, column) in table.visible_columns() {
            let own = Address::column(table.oid, position);
            self.on_type(own, column.ty);
            if let Some(expr) = attributes::shown_default(column) {
                let default =
                    Address::new(PG_ATTRDEF, attributes::default_oid(table.oid, position));
                self.add(
                    default,
                    own,
                    if column.generated.is_some() {
                        INTERNAL
                    } else {
                        AUTOMATIC
                    },
                );
                self.on_expression(default, expr);
                self.on_columns(default, table.oid, &columns_in(expr), NORMAL);
            }
        }
    }

    fn index(&mut self, table: &Table, index: &Index) {
        let own = Address::new(PG_CLASS, index.oid);
        let mut plain = Vec::from_iter(index.keys.iter().filter_map(|key| key.column()));
        plain.extend(&index.include);
        if let Some(constraint) = index.constraint {
            let constraint = Address::new(PG_CONSTRAINT, constraint.oid);
            self.add(own, constraint, INTERNAL);
            return self.on_columns(constraint, table.oid, &plain, AUTOMATIC);
        }
        if plain.is_empty() {
            self.add(own, Address::new(PG_CLASS, table.oid), AUTOMATIC);
        }
        self.on_columns(own, table.oid, &plain, AUTOMATIC);
        for expr in index
            .keys
            .iter()
            .map(|key| &key.expr)
            .chain(&index.predicate)
        {
            self.on_expression(own, expr);
            self.on_columns(own, table.oid, &columns_in(expr), AUTOMATIC);
        }
    }

    fn check(&mut self, table: &Table, check: &Check) {
        let (own, columns) = (
            Address::new(PG_CONSTRAINT, check.oid),
            columns_in(&check.condition),
        );
        if columns.is_empty() {
            self.add(own, Address::new(PG_CLASS, table.oid), AUTOMATIC);
        }
        self.on_columns(own, table.oid, &columns, AUTOMATIC);
        self.on_columns(own, table.oid, &columns, NORMAL);
        self.on_expression(own, &check.condition);
    }

    fn trigger(&mut self, table: &Table, trigger: &Trigger) {
        let own = Address::new(PG_TRIGGER, trigger.oid);
        self.add(own, Address::new(PG_PROC, trigger.function), NORMAL);
        self.add(own, Address::new(PG_CLASS, table.oid), AUTOMATIC);
        self.on_columns(own, table.oid, &trigger.columns, NORMAL);
        if trigger.constraint.is_some() {
            let constraint = Address::new(PG_CONSTRAINT, trigger.oid);
            self.add(constraint, own, INTERNAL);
            self.add(constraint, Address::new(PG_CLASS, table.oid), AUTOMATIC);
        }
        if let Some(condition) = &trigger.condition {
            self.on_expression(own, condition);
            let numbers = columns_in(condition).into_iter();
            let mut positions =
                Vec::from_iter(numbers.map(|it| RowVersion::of(ColumnId(it as u32)).1));
            positions.retain(|position| *position != 0);
            self.on_columns(own, table.oid, &positions, NORMAL);
        }
    }
}
