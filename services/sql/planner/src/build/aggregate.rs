//! Builds aggregation: from the ends of an index, in parts in storage, or from all the rows.

use std::sync::Arc;

use dsql_expr::{AggregateCall, ColumnId, Expr, ExprKind, Test};
use dsql_logical::{Rel, TableRef};
use dsql_types::{Result, SortOrder, Type, Value};

use super::program::ProgramBuilder;
use super::{Builder, first_row_goal};
use crate::access::{self, Goal};
use crate::columns::ColumnSet;
use crate::physical::{Aggregate, Append, Limit, Node, Output, ReadColumn, Scan};

type Calls = [(ColumnId, AggregateCall)];

impl Builder<'_> {
    pub(super) fn aggregate(
        &mut self,
        input: Rel,
        mut group_by: Vec<(ColumnId, Expr)>,
        mut aggregates: Vec<(ColumnId, AggregateCall)>,
        sets: Vec<Vec<usize>>,
        needed: &ColumnSet,
    ) -> Result<Node> {
        let volatile = |call: &AggregateCall| call.args.iter().any(|a| self.facts.is_volatile(a));
        aggregates.retain(|(id, call)| needed.contains(*id) || volatile(call));
        let of_calls = aggregates.iter_mut().flat_map(|(_, call)| {
            let order = call.order_by.iter_mut().map(|(key, _)| key);
            call.args.iter_mut().chain(&mut call.filter).chain(order)
        });
        let exprs = group_by.iter_mut().map(|(_, expr)| expr).chain(of_calls);
        let read = self.finish_reading(exprs, &ColumnSet::default())?;

        let (mut shortcut, mut merges) = (None, false);
        if let Some((table, conditions)) =
            access::as_filtered_scan(&input).filter(|_| sets.is_empty())
        {
            let mut conditions = conditions.to_vec();
            self.finish_all(&mut conditions)?;
            let columns = ColumnSet::from(&table.columns);
            // A condition on no column may guard the others, so it needs its gate.
            let gated = conditions
                .iter()
                .any(|term| self.facts.is_fixed(term, &columns));
            if !gated && group_by.is_empty() {
                shortcut = self.extreme_rows(table, &conditions, &aggregates, &read)?;
            }
            if !gated && shortcut.is_none() && self.facts.pushdown {
                shortcut =
                    self.partial_groups(table, &conditions, &group_by, &aggregates, &read)?;
                merges = shortcut.is_some();
            }
        }
        let input = match shortcut {
            Some(node) => node,
            None => self.build(input, &read, &Goal::default())?.node,
        };
        Ok(Node::Aggregate(Arc::new(Aggregate {
            input,
            group_by,
            aggregates,
            sets,
            merges,
        })))
    }

    /// If all the calls are `min` or `max` of an indexed value, one row for each: that which
    /// holds its answer. Aggregating those few gives the same as aggregating all.
    fn extreme_rows(
        &mut self,
        table: &TableRef,
        conditions: &[Expr],
        aggregates: &Calls,
        read: &ColumnSet,
    ) -> Result<Option<Node>> {
        let arguments = aggregates.iter().flat_map(|(_, call)| &call.args);
        let mut evaluated = conditions.iter().chain(arguments);
        if aggregates.is_empty() || evaluated.any(|expr| self.facts.is_volatile(expr)) {
            return Ok(None);
        }
        let mut inputs = Vec::new();
        for (_, call) in aggregates {
            let (descending, arg) = match (call.function.name, &call.args[..], &call.filter) {
                ("min", [arg], None) => (false, arg),
                ("max", [arg], None) => (true, arg),
                _ => return Ok(None),
            };
            let order = SortOrder {
                descending,
                nulls_first: descending,
            };
            let goal = Goal {
                order: vec![(arg.clone(), order)],
                ..first_row_goal()
            };
            let conditions = [conditions, &[is_not_null(arg.clone())]].concat();
            let first = self.scan(table.clone(), conditions, read, &goal)?;
            if !first.ordered {
                return Ok(None);
            }
            let node = Node::Limit(Arc::new(Limit {
                input: first.node,
                count: goal.limit.map(|limit| limit.count),
                offset: None,
                ties: Vec::new(),
            }));
            let columns = Vec::new();
            inputs.push(Output { node, columns });
        }
        if inputs.len() == 1 {
            return Ok(inputs.pop().map(|only| only.node));
        }
        let columns = Vec::new();
        Ok(Some(Node::Append(Arc::new(Append { inputs, columns }))))
    }

    /// A scan that gives partly aggregated groups, if storage can do all that leads to them.
    fn partial_groups(
        &mut self,
        table: &TableRef,
        conditions: &[Expr],
        group_by: &[(ColumnId, Expr)],
        aggregates: &Calls,
        read: &ColumnSet,
    ) -> Result<Option<Node>> {
        let path = self.choose_path(table, conditions, read, &Goal::default());
        let mut program = ProgramBuilder::new(table, path.index, self.facts);
        let mut remaining = path.remaining.iter().map(|&place| &conditions[place]);
        if path.point || path.fetches_rows || !remaining.all(|term| program.add_condition(term)) {
            return Ok(None);
        }
        let Some(pushed) = program.aggregate(group_by, aggregates)? else {
            return Ok(None);
        };
        let ids = group_by.iter().map(|(id, _)| *id);
        let ids = ids.chain(aggregates.iter().map(|(id, _)| *id));
        let columns = ids.enumerate().map(|(position, id)| ReadColumn {
            position,
            id,
            missing: Value::Null,
        });
        Ok(Some(Node::Scan(Arc::new(Scan {
            pushed: Some(pushed),
            columns: columns.collect(),
            ..self.bare_scan(path, table.clone(), conditions)
        }))))
    }
}

fn is_not_null(input: Expr) -> Expr {
    let kind = ExprKind::Is {
        input: Box::new(input),
        test: Test::Null,
        negated: true,
    };
    Expr::new(kind, Type::BOOL)
}
