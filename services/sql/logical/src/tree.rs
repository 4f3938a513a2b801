//! Builds and walks trees of [`Rel`].

use dsql_expr::{ColumnId, Expr};

use crate::{JoinKind, Query, Rel, Statement, Window};

impl Statement {
    /// The CTEs, the subqueries and the statement's own query.
    pub fn queries(&self) -> impl Iterator<Item = &Query> {
        let ctes = self.ctes.iter().map(|cte| &cte.query);
        ctes.chain(&self.subqueries).chain([&self.query])
    }

    pub fn queries_mut(&mut self) -> impl Iterator<Item = &mut Query> {
        let ctes = self.ctes.iter_mut().map(|cte| &mut cte.query);
        ctes.chain(&mut self.subqueries).chain([&mut self.query])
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

    pub fn no_rows() -> Self {
        let (columns, rows) = (Vec::new(), Vec::new());
        Self::Values { columns, rows }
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

    /// Keeps out the conditions from above that could learn anything from a row they are tried on.
    pub fn fence(self) -> Self {
        Self::Limit {
            input: Box::new(self),
            count: None,
            offset: None,
            ties: Vec::new(),
        }
    }

    /// Adds the sort that the window needs too.
    pub fn window(mut self, window: Window) -> Self {
        let keys = window.sort_keys();
        if !keys.is_empty() {
            let input = Box::new(self);
            self = Self::Sort { input, keys };
        }
        Self::Window {
            input: Box::new(self),
            window: Box::new(window),
        }
    }

    pub fn join(self, kind: JoinKind, right: Self, condition: Option<Expr>) -> Self {
        Self::Join {
            kind,
            left: Box::new(self),
            right: Box::new(right),
            condition,
        }
    }

    /// Moves a node out, leaving one with no rows.
    pub fn take(&mut self) -> Self {
        std::mem::replace(self, Self::no_rows())
    }

    /// Visits a node and all below it, inputs first. It does not enter subqueries or CTEs.
    pub fn walk(&self, visit: &mut dyn FnMut(&Rel)) {
        self.for_each_input(&mut |input| input.walk(visit));
        visit(self);
    }

    pub fn walk_mut(&mut self, visit: &mut dyn FnMut(&mut Rel)) {
        self.for_each_input_mut(&mut |input| input.walk_mut(visit));
        visit(self);
    }

    pub fn contains(&self, matches: impl Fn(&Rel) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |rel| found = found || matches(rel));
        found
    }

    /// Whether the node is the set-returning calls of a select list, which run anew for each row
    /// of what they are joined to, and keep its order.
    pub fn runs_per_row(&self) -> bool {
        match self {
            Self::Filter { input, .. } => input.runs_per_row(),
            _ => matches!(self, Self::Functions { per_row: true, .. }),
        }
    }
}

impl Query {
    /// Moves the query out, leaving one with no rows.
    pub fn take(&mut self) -> Self {
        Self {
            rel: self.rel.take(),
            output: std::mem::take(&mut self.output),
        }
    }
}
