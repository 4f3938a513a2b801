//! Builds and walks trees of [`Rel`].

use dsql_expr::{ColumnId, Expr};

use crate::{Action, JoinKind, Query, Rel, Statement};

impl Statement {
    /// The statement's own query, and those that are kept beside it.
    pub fn queries_mut(&mut self) -> impl Iterator<Item = &mut Query> {
        let ctes = self.ctes.iter_mut().map(|cte| &mut cte.query);
        self.subqueries
            .iter_mut()
            .chain(ctes)
            .chain([&mut self.query])
    }
}

impl Rel {
    /// What a query with no `FROM` reads.
    pub fn one_row() -> Self {
        Self::Values {
            columns: Vec::new(),
            rows: vec![Vec::new()],
        }
    }

    /// Adds no node if there is no condition.
    pub fn filter(self, condition: Option<Expr>) -> Self {
        let Some(condition) = condition else {
            return self;
        };
        let input = Box::new(self);
        Self::Filter { input, condition }
    }

    /// Adds no node if there are no columns.
    pub fn compute(self, columns: Vec<(ColumnId, Expr)>) -> Self {
        if columns.is_empty() {
            return self;
        }
        let input = Box::new(self);
        Self::Compute { input, columns }
    }

    pub fn join(self, kind: JoinKind, right: Self, condition: Option<Expr>) -> Self {
        Self::Join {
            kind,
            left: Box::new(self),
            right: Box::new(right),
            condition,
        }
    }

    pub fn for_each_input_mut(&mut self, visit: &mut dyn FnMut(&mut Rel)) {
        match self {
            Self::Scan(_)
            | Self::Values { .. }
            | Self::Input { .. }
            | Self::Functions { .. }
            | Self::CteScan { .. }
            | Self::WorkTable { .. } => {}
            Self::Filter { input, .. }
            | Self::Compute { input, .. }
            | Self::Aggregate { input, .. }
            | Self::Sort { input, .. }
            | Self::Distinct { input, .. }
            | Self::Limit { input, .. }
            | Self::Lock { input, .. } => visit(input),
            Self::Join { left, right, .. } => {
                visit(left);
                visit(right);
            }
            Self::SetOperation { left, right, .. }
            | Self::Recursive {
                start: left,
                step: right,
                ..
            } => {
                visit(&mut left.rel);
                visit(&mut right.rel);
            }
            Self::Write(write) => visit(&mut write.input),
        }
    }

    /// The expressions of this node, and not those of its inputs.
    pub fn for_each_expr_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        match self {
            Self::Scan(_)
            | Self::Input { .. }
            | Self::CteScan { .. }
            | Self::WorkTable { .. }
            | Self::Recursive { .. }
            | Self::Sort { .. }
            | Self::Distinct { .. }
            | Self::SetOperation { .. }
            | Self::Lock { .. } => {}
            Self::Values { rows, .. } => rows.iter_mut().flatten().for_each(visit),
            Self::Functions { calls: list, .. } | Self::Compute { columns: list, .. } => {
                values(list).for_each(visit);
            }
            Self::Filter { condition, .. } => visit(condition),
            Self::Join { condition, .. } => condition.iter_mut().for_each(visit),
            Self::Limit { count, offset, .. } => count.iter_mut().chain(offset).for_each(visit),
            Self::Aggregate {
                group_by,
                aggregates,
                ..
            } => {
                values(group_by).for_each(&mut *visit);
                for (_, call) in aggregates {
                    let keys = call.order_by.iter_mut().map(|(key, _)| key);
                    let args = call.args.iter_mut().chain(&mut call.filter);
                    args.chain(keys).for_each(&mut *visit);
                }
            }
            Self::Write(write) => write.action.for_each_expr_mut(visit),
        }
    }
}

impl Action {
    fn for_each_expr_mut(&mut self, visit: &mut dyn FnMut(&mut Expr)) {
        match self {
            Self::Insert {
                values: list,
                on_conflict,
            } => {
                values(list).for_each(&mut *visit);
                if let Some(update) = on_conflict.as_mut().and_then(|c| c.update.as_mut()) {
                    let assigned = values(&mut update.values);
                    assigned.chain(&mut update.condition).for_each(visit);
                }
            }
            Self::Update { values: list, .. } => values(list).for_each(visit),
            Self::Delete { .. } => {}
        }
    }
}

fn values<K>(list: &mut [(K, Expr)]) -> impl Iterator<Item = &mut Expr> {
    list.iter_mut().map(|(_, expr)| expr)
}
