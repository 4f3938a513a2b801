//! `FROM` clauses: tables, subqueries, functions and their joins.

use super::Generator;
use super::forms::SET_CALLS;
use super::scope::{Scope, Term, column_names, numbered_columns};
use crate::fuzz::marks;
use crate::fuzz::types::Kind;

/// The most combinations of rows that a statement may have to try, unless a table is large.
const MAX_COMBINATIONS: usize = 4000;

/// A large table can be joined with this many rows.
const LARGE_TABLE_PARTNERS: usize = 16;

const JOINS: &[&str] = &[
    "JOIN",
    "JOIN",
    "JOIN",
    "LEFT JOIN",
    "LEFT JOIN",
    "LEFT JOIN",
    "RIGHT JOIN",
    "FULL JOIN",
    "CROSS JOIN",
];

/// The text, and the columns that it brings.
type Source = (String, Scope);

impl Generator {
    /// Gives the clause without its keyword, and `around` with the new columns.
    pub(super) fn sources(&mut self, around: &Scope) -> Source {
        let count: usize = self.dice.pick(&[1, 1, 1, 1, 2, 2, 2, 3, 4]);
        let (sql, own) = self.join_tree(count.min(2 + around.nesting), around);
        let mut scope = around.clone();
        scope.extend(own);
        (sql, scope)
    }

    fn join_tree(&mut self, count: usize, around: &Scope) -> Source {
        if count == 1 {
            return self.source(around);
        }
        let on_right = self.dice.pick(&[1, 1, count - 1]);
        let (left, mut own) = self.join_tree(count - on_right, around);
        let mut join = self.dice.pick(JOINS);
        let may_be_lateral = around.nesting > 0 && !matches!(join, "RIGHT JOIN" | "FULL JOIN");
        let (right, added) = if may_be_lateral && self.dice.one_in(5) {
            let mut beside = around.inner();
            beside.outer.extend(own.columns.iter().cloned());
            let (right, added) = match self.dice.one_in(4) {
                true => self.function_table(&beside),
                false => self.derived_table(&beside),
            };
            (format!("LATERAL {right}"), added)
        } else {
            self.join_tree(on_right, around)
        };
        let shared = shared_column(&own, &added).filter(|_| count == 2 && self.dice.one_in(6));
        let link = match added.favoured.is_empty() || self.dice.one_in(2) {
            true => self.link(&own.columns, &added.columns),
            false => self.link(&own.columns, &added.favoured),
        };
        own.extend(added);
        // PostgreSQL cannot run a full join without an equality.
        if join == "FULL JOIN" && link.is_none() {
            join = "LEFT JOIN";
        }
        let condition = match shared {
            _ if join == "CROSS JOIN" => String::new(),
            Some((number, kind)) => {
                let alias = self.fresh_name("j");
                let sql = format!("{alias}.c{number}");
                own.columns.push(Term { sql, kind });
                format!(" USING (c{number}) AS {alias}")
            }
            None => {
                let link = link.filter(|_| join == "FULL JOIN" || !self.dice.one_in(6));
                let mut scope = around.clone();
                scope.extend(own.clone());
                let mut terms = Vec::from_iter(link);
                if terms.is_empty() || self.dice.one_in(3) {
                    terms.push(self.condition(&scope, 1));
                }
                format!(" ON {}", marks::list(&terms, " AND "))
            }
        };
        (format!("({left} {join} {right}{condition})"), own)
    }

    pub(super) fn source(&mut self, around: &Scope) -> Source {
        let largest = self.tables.iter().map(|table| table.rows).max();
        let limit = MAX_COMBINATIONS.max(largest.unwrap_or(0) * LARGE_TABLE_PARTNERS);
        let room = limit / self.draft.repeats;
        let named = [&self.draft.ctes[..], &self.draft.ctes, &self.views].concat();
        let named = self.dice.pick_where(&named, |it| it.rows <= room);
        let odds = if self.draft.ctes.is_empty() { 12 } else { 2 };
        if let Some(relation) = named.filter(|_| self.dice.one_in(odds)) {
            let alias = self.fresh_name("r");
            self.draft.repeats *= relation.rows;
            self.draft.leeway.picks_among_equals = true;
            let scope = Scope::of(numbered_columns(&alias, &relation.kinds));
            return (format!("{} {alias}", relation.name), scope);
        }
        let table = self.dice.pick_where(&self.tables, |it| it.rows <= room);
        match (table.cloned(), self.dice.below(24)) {
            (Some(_), 0..=4) if around.nesting > 0 => self.derived_table(&around.inner()),
            (Some(_), 5) => self.function_table(around),
            (None, _) | (_, 6) => self.values_table(room.clamp(1, 3)),
            (Some(table), _) => {
                let alias = self.fresh_name("r");
                self.draft.repeats *= table.rows;
                (format!("{} {alias}", table.name), table.scope(&alias))
            }
        }
    }

    pub(super) fn derived_table(&mut self, around: &Scope) -> Source {
        let kinds = self.several(1, 3, Self::any_kind);
        let query = self.query(&kinds, around);
        self.draft.repeats *= query.rows;
        self.aliased(&format!("({})", query.sql), &kinds)
    }

    fn values_table(&mut self, most_rows: usize) -> Source {
        let kinds = self.several(1, 2, Self::any_kind);
        let rows = self.several(1, most_rows, |this| {
            let values: Vec<_> = kinds.iter().map(|kind| this.literal(*kind)).collect();
            format!("({})", values.join(", "))
        });
        self.draft.repeats *= rows.len();
        self.aliased(&format!("(VALUES {})", marks::list(&rows, ", ")), &kinds)
    }

    fn function_table(&mut self, around: &Scope) -> Source {
        let call = self.dice.pick(SET_CALLS);
        let call = self.fill(call, &Scope::of(around.outer.clone()), 0);
        self.draft.repeats *= 4;
        self.aliased(&format!("{call} WITH ORDINALITY"), &[Kind::Int; 2])
    }

    fn aliased(&mut self, sql: &str, kinds: &[Kind]) -> Source {
        let alias = self.fresh_name("r");
        let names = column_names(0..kinds.len());
        let mut scope = Scope::of(numbered_columns(&alias, kinds));
        if self.dice.one_in(8) {
            let not = self.dice.pick(&["", "NOT "]);
            scope.favoured.push(Term {
                sql: format!("({alias} IS {not}NULL)"),
                kind: Kind::Bool,
            });
        }
        (format!("{sql} {alias}({names})"), scope)
    }
}

/// The number of a column that two sources both have, with the same kind.
fn shared_column(left: &Scope, right: &Scope) -> Option<(usize, Kind)> {
    let mut pairs = left.columns.iter().zip(&right.columns);
    let number = pairs.position(|(one, other)| one.kind == other.kind)?;
    Some((number, left.columns[number].kind))
}
