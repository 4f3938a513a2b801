//! `ORDER BY`, `GROUP BY` and `DISTINCT`, whose items all stand for entries of the select list.
//! An item that is not there is added as a hidden entry.

use dsql_expr::Comparison;
use dsql_parser::ast::a_const::Val;
use dsql_parser::ast::{SortByDir, SortByNulls};
use dsql_parser::{Node, ast};
use dsql_types::{Result, SortOrder, Type, sql_error};

use super::limit::Limit;
use super::locking::Locks;
use super::select::check_width;
use crate::binder::Binder;
use crate::clause::Clause;
use crate::syntax::{Child, as_name, child, location};
use crate::term::Named;
use crate::typing::{check_comparable, check_ordered};

pub(super) struct Targets {
    pub all: Vec<Named>,
    /// The entries from here on are hidden.
    pub shown: usize,
}

/// Indexes of targets, with the direction of each.
pub(super) type Order = Vec<(usize, SortOrder)>;

pub(super) struct Distinct {
    pub on: Vec<usize>,
    /// Whether it is `DISTINCT ON`.
    partial: bool,
}

/// What happens to a query's rows once they are grouped.
pub(super) struct Arrangement {
    pub order: Order,
    pub distinct: Option<Distinct>,
    pub locks: Locks,
    pub limit: Limit,
}

impl Targets {
    pub fn new(all: Vec<Named>) -> Self {
        let shown = all.len();
        Self { all, shown }
    }
}

impl Arrangement {
    /// `DISTINCT ON` sorts by all its items, as in PostgreSQL, also where `ORDER BY` stops short.
    pub fn sort_keys(&self) -> Order {
        let partial = self.distinct.iter().filter(|distinct| distinct.partial);
        let unsorted = partial
            .flat_map(|distinct| &distinct.on)
            .filter(|&&index| self.order.iter().all(|&(key, _)| key != index));
        let added = unsorted.map(|&index| (index, SortOrder::default()));
        self.order.iter().copied().chain(added).collect()
    }
}

impl Binder<'_> {
    pub(super) fn order_by(&mut self, list: &[ast::Node], targets: &mut Targets) -> Result<Order> {
        self.sort_keys(list, Clause::OrderBy, targets)
    }

    pub(super) fn sort_keys(
        &mut self,
        list: &[ast::Node],
        clause: Clause,
        targets: &mut Targets,
    ) -> Result<Order> {
        let mut order = Order::new();
        for key in list {
            let key = child!(key, SortBy)?;
            let node = key.node.required()?;
            let index = self.target_for(node, clause, targets)?;
            let direction = self.sort_order(key, targets.all[index].term.ty(), location(node))?;
            if order.iter().all(|&(earlier, _)| earlier != index) {
                order.push((index, direction));
            }
        }
        Ok(order)
    }

    pub fn sort_order(&self, key: &ast::SortBy, ty: Type, location: i32) -> Result<SortOrder> {
        let descending = match key.sortby_dir() {
            SortByDir::SortbyUsing => self.sorts_downwards(key, ty)?,
            direction => {
                check_ordered(ty).map_err(|error| error.at(location))?;
                direction == SortByDir::SortbyDesc
            }
        };
        let nulls_first = match key.sortby_nulls() {
            SortByNulls::SortbyNullsFirst => true,
            SortByNulls::SortbyNullsLast => false,
            _ => descending,
        };
        Ok(SortOrder {
            descending,
            nulls_first,
        })
    }

    fn sorts_downwards(&self, key: &ast::SortBy, ty: Type) -> Result<bool> {
        let operator = self.operator_named(&key.use_op, key.location)?;
        match operator
            .resolve(&[ty, ty], self.context.namespace)?
            .comparison
        {
            Some(Comparison::Less) => Ok(false),
            Some(Comparison::Greater) => Ok(true),
            None if matches!(operator.name, "~<~" | "~>~") => Ok(operator.name == "~>~"),
            _ => Err(sql_error!(
                WRONG_OBJECT_TYPE,
                "operator {} is not a valid ordering operator",
                operator.name
            )
            .with_hint(
                "Ordering operators must be \"<\" or \">\" members of btree operator families.",
            )
            .at(key.location)),
        }
    }

    pub(super) fn distinct_clause(
        &mut self,
        list: &[ast::Node],
        targets: &mut Targets,
        order: &Order,
    ) -> Result<Option<Distinct>> {
        // A plain DISTINCT is a list of one empty node.
        let partial = match list.first() {
            Some(first) => first.optional().is_some(),
            None => return Ok(None),
        };
        let on = match partial {
            true => self.distinct_on(list, targets, order)?,
            false => self.distinct_rows(targets, order)?,
        };
        for term in on.iter().map(|&index| &targets.all[index].term) {
            check_comparable(term.ty()).map_err(|error| error.at(term.location))?;
        }
        Ok(Some(Distinct { on, partial }))
    }

    fn distinct_rows(&mut self, targets: &mut Targets, order: &Order) -> Result<Vec<usize>> {
        if let Some(&(hidden, _)) = order.iter().find(|(index, _)| *index >= targets.shown) {
            let error = sql_error!(
                INVALID_COLUMN_REFERENCE,
                "for SELECT DISTINCT, ORDER BY expressions must appear in select list"
            );
            return Err(error.at(targets.all[hidden].term.location));
        }
        for target in &mut targets.all {
            self.default_to_text(&mut target.term)?;
        }
        Ok((0..targets.shown).collect())
    }

    /// The items must come first in `ORDER BY`, in any order, unless they include all of it.
    fn distinct_on(
        &mut self,
        list: &[ast::Node],
        targets: &mut Targets,
        order: &Order,
    ) -> Result<Vec<usize>> {
        let mut on = Vec::new();
        for item in list {
            on.push(self.target_for(item.required()?, Clause::DistinctOn, targets)?);
        }
        let sorted = order.iter().map(|&(index, _)| index);
        let leading: Vec<_> = sorted.take_while(|index| on.contains(index)).collect();
        let stray = on.iter().position(|index| !leading.contains(index));
        if let Some(stray) = stray.filter(|_| leading.len() < order.len()) {
            let error = sql_error!(
                INVALID_COLUMN_REFERENCE,
                "SELECT DISTINCT ON expressions must match initial ORDER BY expressions"
            );
            return Err(error.at(location(list[stray].required()?)));
        }
        let mut seen = std::collections::BTreeSet::new();
        on.retain(|&index| seen.insert(index));
        Ok(on)
    }

    /// The target that an item means: by its output name, by its number, or as an expression.
    pub(super) fn target_for(
        &mut self,
        node: &Node,
        clause: Clause,
        targets: &mut Targets,
    ) -> Result<usize> {
        let shown = &targets.all[..targets.shown];
        let listed = match node {
            _ if clause == Clause::WindowKey => Ok(None),
            Node::ColumnRef(column) => self.target_named(column, clause, shown),
            Node::AConst(constant) => target_numbered(constant, clause, shown.len()).map(Some),
            _ => Ok(None),
        };
        let index = match listed.map_err(|error| error.at(location(node)))? {
            Some(index) => index,
            None => {
                let term = self.expression_in(clause, node)?;
                let mut known = targets.all.iter();
                let found = known.position(|target| self.same(&target.term.expr, &term.expr));
                found.unwrap_or_else(|| {
                    self.note_match_sought(&term.expr);
                    targets.all.push(Named::new(self.output_name(node), term));
                    targets.all.len() - 1
                })
            }
        };
        check_width(targets.all.len())?;
        self.default_to_text(&mut targets.all[index].term)?;
        Ok(index)
    }

    fn target_named(
        &self,
        column: &ast::ColumnRef,
        clause: Clause,
        shown: &[Named],
    ) -> Result<Option<usize>> {
        let Some(name) = as_name(&column.fields[0]).filter(|_| column.fields.len() == 1) else {
            return Ok(None);
        };
        // Only GROUP BY prefers a column of the input.
        if clause == Clause::GroupBy && self.level().item_with_column(name)?.is_some() {
            return Ok(None);
        }
        let mut matches = (0..shown.len()).filter(|&index| shown[index].name == name);
        let Some(first) = matches.next() else {
            return Ok(None);
        };
        if matches.any(|other| !self.same(&shown[first].term.expr, &shown[other].term.expr)) {
            let clause = clause.name();
            return Err(sql_error!(
                AMBIGUOUS_COLUMN,
                "{clause} \"{name}\" is ambiguous"
            ));
        }
        Ok(Some(first))
    }
}

fn target_numbered(constant: &ast::AConst, clause: Clause, count: usize) -> Result<usize> {
    let clause = clause.name();
    let Some(Val::Ival(ast::Integer { ival: number })) = constant.val else {
        return Err(sql_error!(SYNTAX_ERROR, "non-integer constant in {clause}"));
    };
    match usize::try_from(number) {
        Ok(number) if (1..=count).contains(&number) => Ok(number - 1),
        _ => Err(sql_error!(
            INVALID_COLUMN_REFERENCE,
            "{clause} position {number} is not in select list"
        )),
    }
}
