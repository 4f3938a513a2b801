//! Carries known values across joins: from `a.x = 7` and `a.x = b.y` follows `b.y = 7`.

use std::collections::BTreeMap;

use dsql_expr::{ColumnId, Expr, ExprKind};

use super::group::Group;
use crate::columns::ColumnSet;
use crate::expressions::{as_column, equated, has_subquery};
use crate::facts::Facts;

type Known = BTreeMap<ColumnId, Expr>;

pub fn propagate(group: &mut Group, facts: &Facts) {
    let mut known = Known::new();
    for (side, value) in group.conditions.iter().flat_map(equated) {
        if let Some(column) = as_column(side)
            && group.columns.contains(column)
            && facts.is_fixed(value, &group.columns)
            && !has_subquery(value)
        {
            known.entry(column).or_insert_with(|| value.clone());
        }
    }
    derive_all(&mut group.conditions, &mut known, &group.columns);
    for member in &mut group.members {
        // What follows within the condition of an outer join holds only for the rows that match.
        if !member.on.is_empty() {
            derive_all(&mut member.on, &mut known.clone(), &member.columns);
        }
    }
}

/// Adds what follows for the `targets` whose values are not yet known.
fn derive_all(conditions: &mut Vec<Expr>, known: &mut Known, targets: &ColumnSet) {
    while let Some((column, value, condition)) = conditions
        .iter()
        .find_map(|condition| derive(condition, known, targets))
    {
        known.insert(column, value);
        conditions.push(condition);
    }
}

fn derive(equality: &Expr, known: &Known, targets: &ColumnSet) -> Option<(ColumnId, Expr, Expr)> {
    equated(equality).find_map(|(target, source)| {
        let (target, source) = (as_column(target)?, as_column(source)?);
        let value = known.get(&source)?;
        if known.contains_key(&target) || !targets.contains(target) {
            return None;
        }
        // The operator compares values as they are, so it also serves for the known one's type.
        let mut derived = equality.clone();
        if let ExprKind::Call { args, .. } = &mut derived.kind {
            args.retain(|arg| as_column(arg) == Some(target));
            args.push(value.clone());
        }
        Some((target, value.clone(), derived))
    })
}
