//! Removes the indirections that would hide a table from the conditions on it.

use std::collections::BTreeMap;

use dsql_expr::{ColumnId, Expr, ExprKind};
use dsql_logical::{ColumnInfo, Query, Rel, Statement};
use dsql_types::{Modifier, Result, Type, sql_error};

use crate::columns::ColumnSet;
use crate::expressions::{has_subquery, rename_columns, terms};
use crate::facts::Facts;

/// Each inlined CTE deepens the plan, and a statement may chain any number of them.
const MAX_INLINED_CTES: usize = 64;

/// Planning cannot be interrupted, and its work grows with the square of this.
const MAX_JOINS: usize = 1000;

pub fn prepare(statement: &mut Statement) -> Result<Facts> {
    check_joins(statement)?;
    if !statement.ctes.is_empty() {
        inline_ctes(statement)?;
    }
    remove_aliases(statement);
    let facts = Facts::gather(statement)?;
    let round = || ColumnInfo {
        name: "round".into(),
        ty: Type::INT8,
    };
    let frame_size = statement.columns.len() + facts.round_columns;
    statement.columns.resize_with(frame_size, round);
    Ok(facts)
}

/// A subquery counts too, since it may become a join.
fn check_joins(statement: &Statement) -> Result<()> {
    let mut joins = 0;
    for query in statement.queries() {
        query.rel.walk(&mut |rel| match rel {
            Rel::Join { .. } => joins += 1,
            Rel::Filter { condition, .. } => {
                joins += terms(condition)
                    .iter()
                    .filter(|term| has_subquery(term))
                    .count();
            }
            _ => {}
        });
    }
    if joins > MAX_JOINS {
        return Err(sql_error!(
            STATEMENT_TOO_COMPLEX,
            "statement exceeds the limit of {MAX_JOINS} joins"
        ));
    }
    Ok(())
}

/// Puts each CTE that is read once, and has no effects, in the place that reads it.
fn inline_ctes(statement: &mut Statement) -> Result<()> {
    let facts = Facts::gather(statement)?;
    let mut readers = vec![0_usize; statement.ctes.len()];
    for query in statement.queries() {
        query.rel.walk(&mut |rel| {
            if let Rel::CteScan { cte, .. } = rel {
                readers[*cte] += 1;
            }
        });
    }
    let mut inlined = BTreeMap::new();
    for (id, cte) in statement.ctes.iter_mut().enumerate() {
        let recursive = cte
            .query
            .rel
            .contains(|rel| matches!(rel, Rel::Recursive { .. }));
        let free_to_move = !recursive && !facts.cte(id).volatile && cte.materialized != Some(true);
        if readers[id] == 1 && free_to_move && inlined.len() < MAX_INLINED_CTES {
            inlined.insert(id, cte.query.take());
        }
    }
    let types: Vec<Type> = statement.columns.iter().map(|column| column.ty).collect();
    for query in statement.queries_mut() {
        inline_into(&mut query.rel, &mut inlined, &types);
    }
    // What is left is read only by itself or by nothing that remains.
    for (id, query) in inlined {
        statement.ctes[id].query = query;
    }
    Ok(())
}

fn inline_into(rel: &mut Rel, inlined: &mut BTreeMap<usize, Query>, types: &[Type]) {
    rel.walk_mut(&mut |rel| {
        if let Rel::CteScan { cte, columns } = rel
            && let Some(mut query) = inlined.remove(cte)
        {
            inline_into(&mut query.rel, inlined, types);
            let read = |id: ColumnId| Expr::column(id, types[id.0 as usize], Modifier::NONE);
            let sources = query.output.into_iter().map(read);
            *rel = Rel::Compute {
                input: Box::new(query.rel),
                columns: columns.iter().copied().zip(sources).collect(),
            };
        }
    });
}

/// Replaces each computed column that only copies a column of its input with that column.
fn remove_aliases(statement: &mut Statement) {
    let mut aliases = BTreeMap::new();
    for query in statement.queries_mut() {
        query
            .rel
            .walk_mut(&mut |rel| take_aliases(rel, &mut aliases));
    }
    if aliases.is_empty() {
        return;
    }
    let resolve = |mut id: ColumnId| {
        while let Some(source) = aliases.get(&id) {
            id = *source;
        }
        id
    };
    for query in statement.queries_mut() {
        query.output.iter_mut().for_each(|id| *id = resolve(*id));
        query.rel.walk_mut(&mut |rel| {
            rel.for_each_named_column_mut(&mut |id| *id = resolve(*id));
            rel.for_each_expr_mut(&mut |expr| rename_columns(expr, &resolve));
        });
    }
}

fn take_aliases(rel: &mut Rel, aliases: &mut BTreeMap<ColumnId, ColumnId>) {
    let Rel::Compute { input, columns } = rel else {
        return;
    };
    // A copy of an outer column must stay, since an outer join may set the copy alone to NULL.
    let local = ColumnSet::defined_by(input);
    columns.retain(|(id, expr)| {
        let ExprKind::Column(mut source) = expr.kind else {
            return true;
        };
        source = aliases.get(&source).copied().unwrap_or(source);
        if local.contains(source) {
            aliases.insert(*id, source);
        }
        !local.contains(source)
    });
    if columns.is_empty() {
        *rel = input.take();
    }
}
