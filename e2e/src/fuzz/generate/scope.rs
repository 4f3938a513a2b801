//! What an expression may refer to.

use crate::fuzz::types::Kind;

/// A column, or an expression that is used as one.
#[derive(Clone, PartialEq, Eq)]
pub struct Term {
    pub sql: String,
    pub kind: Kind,
}

#[derive(Clone, Default)]
pub struct Scope {
    pub columns: Vec<Term>,
    /// What chance would seldom write: above all the keys and predicates of the tables' indexes,
    /// which a query must repeat to use them.
    pub favoured: Vec<Term>,
    /// The columns of the queries around this one.
    pub outer: Vec<Term>,
    /// How many more levels of subqueries there may be.
    pub nesting: usize,
}

/// A view or a CTE. Its columns are `c0`, `c1` and so on.
#[derive(Clone)]
pub struct Relation {
    pub name: String,
    pub kinds: Vec<Kind>,
    pub rows: usize,
}

impl Scope {
    /// Of a query that can read no other's columns.
    pub fn empty(nesting: usize) -> Self {
        Self {
            nesting,
            ..Self::default()
        }
    }

    /// Only these terms, and no subqueries.
    pub fn of(columns: Vec<Term>) -> Self {
        Self {
            columns,
            ..Self::default()
        }
    }

    /// Where a subquery starts.
    pub fn inner(&self) -> Self {
        Self {
            outer: [&self.columns[..], &self.outer].concat(),
            ..Self::empty(self.nesting.saturating_sub(1))
        }
    }

    /// For the arguments of an aggregate, which would belong to an outer query if they read only
    /// that one's columns.
    pub fn local(&self) -> Self {
        Self {
            favoured: self.favoured.clone(),
            ..Self::of(self.columns.clone())
        }
    }

    pub fn extend(&mut self, other: Self) {
        self.columns.extend(other.columns);
        self.favoured.extend(other.favoured);
    }
}

pub fn numbered_columns(alias: &str, kinds: &[Kind]) -> Vec<Term> {
    let column = |(number, kind): (usize, &Kind)| Term {
        sql: format!("{alias}.c{number}"),
        kind: *kind,
    };
    kinds.iter().enumerate().map(column).collect()
}

/// `c0, c1`
pub fn column_names(numbers: impl IntoIterator<Item = usize>) -> String {
    let names: Vec<_> = numbers.into_iter().map(|it| format!("c{it}")).collect();
    names.join(", ")
}

pub fn joined(terms: &[Term]) -> String {
    let texts: Vec<&str> = terms.iter().map(|term| &*term.sql).collect();
    texts.join(", ")
}
