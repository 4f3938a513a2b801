//! `CREATE TABLE ... (LIKE other INCLUDING ...)`.

use std::collections::BTreeMap;
use std::sync::Arc;

use dsql_catalog::{Check, Column, Relation, Table, WHOLE};
use dsql_expr::{ColumnId, Expr, ExprKind};
use dsql_parser::ast;
use dsql_types::{Oid, Result, sql_error};

use super::index::IndexSpec;
use super::{Draft, require_free_constraint_name};
use crate::editor::only_for_tables;
use crate::syntax;

/// The grammar's bits for what `INCLUDING` names. The other names a thing that no table has.
const COMMENTS: u32 = 1 << 0;
const COMPRESSION: u32 = 1 << 1;
const CONSTRAINTS: u32 = 1 << 2;
const DEFAULTS: u32 = 1 << 3;
const GENERATED: u32 = 1 << 4;
const IDENTITY: u32 = 1 << 5;
const INDEXES: u32 = 1 << 6;
const STORAGE: u32 = 1 << 8;

pub(super) struct Source {
    table: Arc<Table>,
    including: u32,
    /// The position of each of its columns in the new table.
    positions: BTreeMap<usize, usize>,
}

impl Draft<'_, '_> {
    pub(super) fn copy_columns(&mut self, like: &ast::TableLikeClause) -> Result<Source> {
        let name = syntax::required(like.relation.as_ref())?;
        let table = match dsql_binder::find_relation(name, self.editor.context())? {
            Relation::Table(table) => table,
            other => {
                let error = sql_error!(
                    WRONG_OBJECT_TYPE,
                    "relation \"{}\" is invalid in LIKE clause",
                    other.name()
                );
                return Err(error.with_detail(only_for_tables(&other)).at(name.location));
            }
        };
        let mut positions = BTreeMap::new();
        for (original, column) in table.visible_columns() {
            let mut copy = Column::new(&column.name, column.ty, column.modifier);
            copy.not_null = column.not_null;
            if like.options & DEFAULTS != 0 && column.identity.is_none() {
                copy.default.clone_from(&column.default);
            }
            let includes = |bit: u32| like.options & bit != 0;
            copy.tuning.collation.clone_from(&column.tuning.collation);
            copy.tuning.storage = column.tuning.storage.filter(|_| includes(STORAGE));
            copy.tuning.compression = column.tuning.compression.filter(|_| includes(COMPRESSION));
            let position = self.push_column(copy)?;
            let places = [(table.oid, original), (self.table.oid, position)];
            self.copy_comment(like.options, places);
            positions.insert(original, position);
            if let Some(identity) = column.identity.filter(|_| like.options & IDENTITY != 0) {
                self.copy_identity(position, identity, table.oid, original)?;
            }
        }
        Ok(Source {
            table,
            including: like.options,
            positions,
        })
    }

    pub(super) fn copy_constraints(&mut self, source: &Source) -> Result<()> {
        if source.including & GENERATED != 0 {
            for (original, expr) in source.table.generated_columns() {
                self.table.columns[source.positions[&original]].generated =
                    Some(source.translate(expr));
            }
        }
        if source.including & CONSTRAINTS != 0 {
            for check in &source.table.checks {
                require_free_constraint_name(&self.table, &check.name)?;
                let oid = self.editor.new_oid()?;
                self.copy_comment(source.including, [(check.oid, WHOLE), (oid, WHOLE)]);
                self.table.checks.push(Check {
                    oid,
                    no_inherit: check.no_inherit,
                    name: check.name.clone(),
                    condition: source.translate(&check.condition),
                    validated: true,
                });
            }
        }
        if source.including & INDEXES != 0 {
            if let Some(primary) = source.table.primary.as_ref().filter(|_| self.buckets == 1) {
                self.buckets = primary.buckets;
            }
            for index in source.table.named_indexes() {
                let mut keys = index.keys.clone();
                for key in &mut keys {
                    key.expr = source.translate(&key.expr);
                }
                self.add_index(IndexSpec {
                    name: "",
                    method: index.method.clone(),
                    options: index.options.clone(),
                    keys,
                    exclusions: index.exclusions.clone(),
                    include: index
                        .include
                        .iter()
                        .map(|old| source.positions[old])
                        .collect(),
                    predicate: index.predicate.as_ref().map(|old| source.translate(old)),
                    buckets: (!index.holds_row).then_some(index.buckets),
                    unique: index.unique,
                    nulls_distinct: index.nulls_distinct,
                    constraint: index.constraint.is_some(),
                    deferral: index.constraint.map(|it| it.deferral).unwrap_or_default(),
                    primary: index
                        .constraint
                        .is_some_and(|constraint| constraint.primary),
                })?;
                let newest = self.table.all_indexes().map(|it| it.oid).max();
                let places = [(index.oid, WHOLE), (syntax::required(newest)?, WHOLE)];
                self.copy_comment(source.including, places);
            }
        }
        Ok(())
    }

    fn copy_comment(&mut self, including: u32, [from, to]: [(Oid, usize); 2]) {
        let comment = self.editor.catalog().comment(from.0, from.1);
        if let Some(text) = comment.filter(|_| including & COMMENTS != 0) {
            self.comments.push((to.0, to.1, text.to_owned()));
        }
    }
}

impl Source {
    fn translate(&self, expr: &Expr) -> Expr {
        let mut expr = expr.clone();
        expr.rewrite(&mut |part| {
            if let ExprKind::Column(id) = &mut part.kind {
                *id = ColumnId(self.positions[&(id.0 as usize)] as u32);
            }
        });
        expr
    }
}
