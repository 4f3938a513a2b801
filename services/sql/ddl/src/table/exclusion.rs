//! `EXCLUDE`.

use std::collections::BTreeMap;

use dsql_binder::{Context, Place};
use dsql_catalog::{Claim, Column, Deferral, Exclusion, Index, Table};
use dsql_executor::describe_index_key;
use dsql_parser::{Node, ast};
use dsql_types::{Modifier, Result, SqlError, Type, Value, sql_error};

use super::retype::{parse_condition, without_position};
use super::{Draft, create_index};
use crate::editor::Editor;
use crate::syntax;

impl Draft<'_, '_> {
    pub(super) fn add_exclusion(&mut self, constraint: &ast::Constraint) -> Result<()> {
        let (mut elements, mut operators) = (Vec::new(), Vec::new());
        for pair in syntax::nodes(&constraint.exclusions) {
            if let Node::List(pair) = pair
                && let [element, operator] = &pair.items[..]
            {
                let name = syntax::name_parts(syntax::required(operator.node.as_ref())?).pop();
                elements.push(element.clone());
                operators.push(syntax::required(name)?);
            }
        }
        let statement = ast::IndexStmt {
            idxname: constraint.conname.clone(),
            access_method: constraint.access_method.clone(),
            table_space: constraint.indexspace.clone(),
            index_params: elements,
            options: constraint.options.clone(),
            where_clause: constraint.where_clause.clone(),
            ..Default::default()
        };
        let (method, context) = (&*statement.access_method, self.editor.context());
        if matches!(method, "gin" | "brin") {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "access method \"{method}\" does not support exclusion constraints"
            ));
        }
        let mut spec = create_index::bind(&self.table, &statement, context)?;
        syntax::refuse(&[(spec.buckets.is_some(), "hash_buckets in EXCLUDE")])?;
        for (key, operator) in spec.keys.iter().zip(operators) {
            spec.exclusions.push(bind(operator, key.expr.ty, context)?);
            require_known_to(method, operator)?;
        }
        for name in syntax::strings(&constraint.including) {
            spec.include.push(super::find_column(&self.table, name)?);
        }
        spec.constraint = true;
        spec.deferral = Deferral::new(constraint.deferrable, constraint.initdeferred);
        self.add_index(spec)
    }
}

pub(super) fn bind(operator: &str, ty: Type, context: Context) -> Result<Exclusion> {
    let pair = Table {
        columns: ["a", "b"]
            .map(|name| Column::new(name, ty, Modifier::NONE))
            .into(),
        ..Table::new(0, 0, "pair")
    };
    let node = parse_condition(&format!("a {operator} b"))?;
    let test = dsql_binder::bind_expression(&node, Some(&pair), Place::IndexPredicate, context);
    Ok(Exclusion {
        operator: operator.into(),
        test: test.map_err(without_position)?,
    })
}

/// A clash must not depend on which of two rows came first.
fn require_known_to(method: &str, operator: &str) -> Result<()> {
    match (operator, method) {
        ("=", _) | ("<>" | "&&" | "-|-" | "~=", "gist" | "spgist") => Ok(()),
        _ => Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "operator {operator} cannot be used in an exclusion constraint of method \"{method}\""
        )),
    }
}

/// The rows that a new constraint has been tried on, by their prefix. Their entries count towards
/// the limit on what a transaction writes, which so bounds this too.
#[derive(Default)]
pub(super) struct Claims(BTreeMap<Vec<u8>, Vec<(Claim, Vec<Value>)>>);

impl Claims {
    /// `row` has only what the index stores.
    pub fn add(
        &mut self,
        editor: &mut Editor,
        table: &Table,
        index: &Index,
        row: Vec<Value>,
    ) -> Result<()> {
        let Some(claim) = index.claim(&row, editor.runtime)? else {
            return Ok(());
        };
        let rivals = self.0.entry(claim.prefix.clone()).or_default();
        for (rival, rival_row) in rivals.iter() {
            if index.clash(rival, &claim, editor.runtime)? {
                return Err(violation(editor, table, index, rival_row, &row)?);
            }
        }
        rivals.push((claim, row));
        Ok(())
    }
}

fn violation(
    editor: &mut Editor,
    table: &Table,
    index: &Index,
    first: &[Value],
    second: &[Value],
) -> Result<SqlError> {
    let first = describe_index_key(table, index, first, editor.runtime)?;
    let second = describe_index_key(table, index, second, editor.runtime)?;
    let error = sql_error!(
        EXCLUSION_VIOLATION,
        "could not create exclusion constraint \"{}\"",
        index.name
    )
    .with_detail(format!("Key {first} conflicts with key {second}."))
    .with_constraint(&index.name);
    Ok(editor.about(table, error))
}
