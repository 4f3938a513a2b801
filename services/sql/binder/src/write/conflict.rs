//! `ON CONFLICT`, and the inference of the unique indexes that it is about.

use std::sync::Arc;

use dsql_catalog::{Index, Table};
use dsql_expr::{Expr, ExprKind};
use dsql_logical::conditions::implies;
use dsql_logical::{ConflictUpdate, OnConflict, TableRef};
use dsql_parser::ast::{OnConflictAction, SortByDir, SortByNulls};
use dsql_parser::{Node, ast};
use dsql_types::{Oid, Result, SqlError, sql_error};

use crate::Place;
use crate::binder::Binder;
use crate::clause::Clause;
use crate::scope::Item;
use crate::syntax::{Child, child};

impl Binder<'_> {
    pub(super) fn on_conflict(
        &mut self,
        clause: &ast::OnConflictClause,
        target: &TableRef,
    ) -> Result<OnConflict> {
        let updates = clause.action() == OnConflictAction::OnconflictUpdate;
        let mut exclusions = target.table.indexes.iter().filter(|it| it.is_exclusion());
        if exclusions.any(|index| {
            clause
                .infer
                .as_ref()
                .is_none_or(|it| it.conname == index.name)
        }) {
            return Err(SqlError::unsupported(
                "ON CONFLICT on an exclusion constraint",
            ));
        }
        let mut pending_condition = None;
        let arbiters = match &clause.infer {
            Some(infer) if infer.conname.is_empty() => {
                let (arbiters, pending) = self.infer_arbiters(infer, target)?;
                pending_condition = pending;
                arbiters
            }
            Some(infer) => vec![constraint_index(&target.table, &infer.conname)?],
            None if updates => {
                let error = sql_error!(
                    SYNTAX_ERROR,
                    "ON CONFLICT DO UPDATE requires inference specification or constraint name"
                );
                let hint = "For example, ON CONFLICT (column_name).";
                return Err(error.with_hint(hint).at(clause.location));
            }
            None => unique_indexes(&target.table)
                .map(|index| index.oid)
                .collect(),
        };
        let update = updates
            .then(|| self.conflict_update(clause, target))
            .transpose()?;
        if arbiters.is_empty() && clause.infer.is_some() {
            return Err(OnConflict::no_arbiter());
        }
        Ok(OnConflict {
            arbiters,
            pending_condition,
            update,
        })
    }

    fn conflict_update(
        &mut self,
        clause: &ast::OnConflictClause,
        target: &TableRef,
    ) -> Result<ConflictUpdate> {
        let excluded = TableRef {
            alias: "excluded".to_owned(),
            ..self.table_ref(Arc::clone(&target.table), None)
        };
        let item = self.target_item(&excluded, true)?;
        let name = excluded.alias.clone();
        self.add_item(
            Item {
                name,
                schema: None,
                ..item
            },
            None,
        )?;
        let values = self.set_list(&clause.target_list, target, &mut None)?;
        let condition = clause.where_clause.optional();
        let condition = condition.map(|node| self.condition(node, Clause::Where, "WHERE"));
        // RETURNING cannot see it.
        let item = &mut self.level_mut().items[1];
        (item.name_visible, item.columns_visible) = (false, false);
        Ok(ConflictUpdate {
            excluded: excluded.columns,
            values,
            condition: condition.transpose()?,
        })
    }

    /// The unique indexes with just these keys, in any order, that cover the rows in question.
    /// Also gives the condition, if only the values of its parameters can tell which those are.
    fn infer_arbiters(
        &mut self,
        infer: &ast::InferClause,
        target: &TableRef,
    ) -> Result<(Vec<Oid>, Option<Expr>)> {
        let mut keys = Vec::new();
        for element in &infer.index_elems {
            let key = self.inferred_key(child!(element, IndexElem)?, infer.location);
            keys.push(by_position(
                key.map_err(|error| error.at(infer.location))?,
                target,
            ));
        }
        let mut known = None;
        if let Some(node) = infer.where_clause.optional() {
            let condition = self.condition(node, Clause::Lone(Place::IndexPredicate), "WHERE")?;
            known = Some(by_position(condition, target));
        }
        let is_parameter = |part: &Expr| matches!(part.kind, ExprKind::Parameter(_));
        let pending = known.clone().filter(|known| known.any(is_parameter));
        let matches = |index: &&Index| {
            let covered = |needed| {
                pending.is_some() || known.as_ref().is_some_and(|known| implies(known, needed))
            };
            index.keys.iter().all(|key| keys.contains(&key.expr))
                && keys
                    .iter()
                    .all(|key| index.keys.iter().any(|own| own.expr == *key))
                && index.predicate.as_ref().is_none_or(covered)
        };
        let found = unique_indexes(&target.table).filter(matches);
        let arbiters = found.map(|index| index.oid).collect();
        Ok((arbiters, pending))
    }

    fn inferred_key(&mut self, element: &ast::IndexElem, location: i32) -> Result<Expr> {
        let orders = [
            (element.ordering() != SortByDir::SortbyDefault, "ASC/DESC"),
            (
                element.nulls_ordering() != SortByNulls::SortbyNullsDefault,
                "NULLS FIRST/LAST",
            ),
        ];
        if let Some((_, words)) = orders.into_iter().find(|(present, _)| *present) {
            return Err(sql_error!(
                INVALID_COLUMN_REFERENCE,
                "{words} is not allowed in ON CONFLICT clause"
            ));
        }
        if !element.collation.is_empty() || !element.opclass.is_empty() {
            return Err(SqlError::unsupported(
                "a collation or operator class in ON CONFLICT",
            ));
        }
        let sval = element.name.clone();
        let node = Some(Node::String(ast::String { sval }));
        let fields = vec![ast::Node { node }];
        let column = Node::ColumnRef(ast::ColumnRef { fields, location });
        let node = element.expr.optional().unwrap_or(&column);
        Ok(self
            .expression_in(Clause::Lone(Place::IndexKey), node)?
            .expr)
    }
}

/// Leaves out those that are still being built, and the key of a table with no primary key.
fn unique_indexes(table: &Table) -> impl Iterator<Item = &Index> {
    let indexes = table.all_indexes();
    indexes.filter(|index| index.unique && index.readable && !index.name.is_empty())
}

fn constraint_index(table: &Table, name: &str) -> Result<Oid> {
    let mut indexes = unique_indexes(table);
    if let Some(index) = indexes.find(|index| index.constraint.is_some() && index.name == name) {
        return Ok(index.oid);
    }
    if table.checks.iter().any(|check| check.name == name) {
        return Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "constraint in ON CONFLICT clause has no associated index"
        ));
    }
    Err(sql_error!(
        UNDEFINED_OBJECT,
        "constraint \"{name}\" for table \"{}\" does not exist",
        table.name
    ))
}

/// Numbers the columns as the catalog does.
fn by_position(mut expr: Expr, target: &TableRef) -> Expr {
    expr.rewrite(&mut |part| {
        if let ExprKind::Column(id) = &mut part.kind {
            id.0 -= target.columns[0].0;
        }
    });
    expr
}
