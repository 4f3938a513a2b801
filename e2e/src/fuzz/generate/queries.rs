//! Queries with columns of wanted kinds, whose rows do not depend on the plan.
//!
//! Whatever cuts rows off, such as `LIMIT` or `DISTINCT ON`, sorts by every output column. Rows
//! that still tie are equal, so it does not matter which of them stay.

use super::Generator;
use super::forms::SET_CALLS;
use super::scope::{Relation, Scope, column_names, numbered_columns};
use crate::fuzz::marks;
use crate::fuzz::types::Kind;

const MORE_THAN_ONE_ROW: &str = "21000";

const DIRECTIONS: &[&str] = &["", "", " DESC", " DESC", " NULLS FIRST", " DESC NULLS LAST"];

pub struct Query {
    pub sql: String,
    /// At most about this many.
    pub rows: usize,
    sorted_by: Vec<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Form {
    Plain,
    Distinct,
    DistinctOn,
    Grouped,
    Windowed,
    SetOperation,
}

impl Generator {
    pub(super) fn any_query(&mut self) -> String {
        let kinds = self.several(1, 4, Self::any_kind);
        let nesting = self.dice.pick(&[0, 1, 1, 1, 2, 2, 3]);
        let query = self.query(&kinds, &Scope::empty(nesting));
        self.draft.leeway.sorted_by = query.sorted_by;
        query.sql
    }

    pub(super) fn subquery(&mut self, kinds: &[Kind], scope: &Scope) -> Query {
        let around = match self.dice.one_in(4) {
            true => Scope::empty(scope.nesting - 1),
            false => scope.inner(),
        };
        self.query(kinds, &around)
    }

    pub(super) fn scalar_subquery(&mut self, kind: Kind, scope: &Scope) -> String {
        if kind == Kind::Array && self.dice.one_in(2) {
            let (query, alias) = (self.subquery(&[Kind::Int], scope).sql, self.fresh_name("r"));
            return format!(
                "ARRAY(SELECT (c0 % 9)::int4 FROM ({query}) {alias} ORDER BY 1 LIMIT 4)"
            );
        }
        if self.dice.one_in(2) {
            let repeats = self.draft.repeats;
            let (from, inner) = self.sources(&scope.inner());
            let filter = self.where_clause(&inner);
            let call = self.aggregate(kind, &inner.local(), "");
            self.draft.repeats = repeats;
            return format!("(SELECT {call} FROM {from}{filter})");
        }
        let (query, alias) = (self.subquery(&[kind], scope).sql, self.fresh_name("r"));
        if self.draft.daring && self.dice.one_in(3) {
            self.draft.leeway.errors.insert(MORE_THAN_ONE_ROW);
            return format!("({query})");
        }
        if kind == Kind::Int && self.dice.one_in(3) {
            let limit = self.limit(&scope.inner());
            return format!("(SELECT count(*) FROM (SELECT FROM ({query}) {alias}{limit}) cut)");
        }
        self.draft.leeway.picks_among_equals = true;
        let direction = self.direction();
        format!("(SELECT * FROM ({query}) {alias} ORDER BY 1{direction} LIMIT 1)")
    }

    pub(super) fn query(&mut self, kinds: &[Kind], around: &Scope) -> Query {
        let (repeats, ctes) = (self.draft.repeats, self.draft.ctes.len());
        let with = match around.nesting > 0 && self.dice.one_in(8) {
            true => self.with_clause(around),
            false => String::new(),
        };
        let form = match self.dice.below(20) {
            0..=4 => Form::Grouped,
            5 | 6 => Form::Windowed,
            7 | 8 if around.nesting > 0 => Form::SetOperation,
            9 => Form::DistinctOn,
            10 | 11 => Form::Distinct,
            _ => Form::Plain,
        };
        let body = match form {
            Form::Plain => self.plain_select("", kinds, around),
            Form::Distinct => self.plain_select("DISTINCT ", kinds, around),
            Form::DistinctOn => self.plain_select("DISTINCT ON (1) ", kinds, around),
            Form::Grouped => self.grouped_select(kinds, around),
            Form::Windowed => self.windowed_select(kinds, around),
            Form::SetOperation => self.set_operation(kinds, around),
        };
        let (tail, sorted_by) = self.order_and_limit(form, kinds.len(), around);
        let rows = (self.draft.repeats / repeats).max(1);
        self.draft.repeats = repeats;
        self.draft.ctes.truncate(ctes);
        Query {
            sql: format!("{with}{body}{tail}"),
            rows,
            sorted_by,
        }
    }

    fn plain_select(&mut self, distinct: &str, kinds: &[Kind], around: &Scope) -> String {
        self.draft.leeway.picks_among_equals |= !distinct.is_empty();
        let (from, scope) = self.sources(around);
        let filter = self.where_clause(&scope);
        let outputs = self.outputs(kinds, &scope);
        format!("SELECT {distinct}{outputs} FROM {from}{filter}")
    }

    fn outputs(&mut self, kinds: &[Kind], scope: &Scope) -> String {
        let output = |kind: &Kind| {
            if *kind == Kind::Int && self.dice.one_in(40) {
                self.draft.repeats *= 3;
                let call = self.dice.pick(SET_CALLS);
                return self.fill(call, scope, 0);
            }
            let depth = self.dice.pick(&[0, 0, 1, 2]);
            self.expression(*kind, scope, depth)
        };
        select_list(kinds.iter().map(output).collect())
    }

    fn set_operation(&mut self, kinds: &[Kind], around: &Scope) -> String {
        let inner = around.inner();
        let (left, right) = (self.query(kinds, &inner), self.query(kinds, &inner));
        let operator = self.dice.pick(&["UNION", "UNION", "INTERSECT", "EXCEPT"]);
        let all = self.dice.pick(&["", " ALL"]);
        self.draft.leeway.picks_among_equals |= (operator, all) != ("UNION", " ALL");
        self.draft.repeats *= left.rows + right.rows;
        let rest = marks::optional(&format!(" {operator}{all} ({})", right.sql));
        format!("({}){rest}", left.sql)
    }

    fn with_clause(&mut self, around: &Scope) -> String {
        let (name, mut kinds) = (self.fresh_name("w"), self.several(1, 3, Self::any_kind));
        let Query { sql, mut rows, .. } = self.query(&kinds, &around.inner());
        let clause = if self.dice.one_in(3) {
            let body = self.recursion(&name, &kinds, &sql);
            kinds.push(Kind::Int);
            rows *= 3;
            let names = column_names(0..kinds.len());
            format!("WITH RECURSIVE {name}({names}) AS ({body}) ")
        } else {
            let how = self
                .dice
                .pick(&["", "", "MATERIALIZED ", "NOT MATERIALIZED "]);
            format!("WITH {name} AS {how}({sql}) ")
        };
        self.draft.ctes.push(Relation { name, kinds, rows });
        marks::optional(&clause)
    }

    /// Two rounds on from the rows of `start`. A last column counts them.
    fn recursion(&mut self, name: &str, kinds: &[Kind], start: &str) -> String {
        let scope = Scope::of(numbered_columns(name, kinds));
        let (mut first, mut next) = (String::new(), String::new());
        for (number, kind) in kinds.iter().enumerate() {
            let ty = kind.widest();
            first += &format!("c{number}::{ty}, ");
            next += &format!("{}::{ty}, ", self.expression(*kind, &scope, 1));
        }
        let (round, all) = (format!("c{}", kinds.len()), self.dice.pick(&["", " ALL"]));
        let filter = self.sometimes(2, |this| format!(" AND {}", this.condition(&scope, 0)));
        format!(
            "SELECT {first}0 FROM ({start}) first \
             UNION{all} SELECT {next}{round} + 1 FROM {name} WHERE {round} < 2{filter}"
        )
    }

    fn order_and_limit(
        &mut self,
        form: Form,
        width: usize,
        around: &Scope,
    ) -> (String, Vec<usize>) {
        let distinct_on = form == Form::DistinctOn;
        if !distinct_on && !self.dice.one_in(3) {
            return (String::new(), Vec::new());
        }
        let all: Vec<usize> = (0..width).collect();
        let mut keys = match distinct_on {
            true => all.clone(),
            false => self.dice.some_of(&all, 2),
        };
        let limit = match self.dice.below(8) {
            // PostgreSQL 15 wrongly lets WITH TIES into its plan for a lone min or max.
            0 if form != Form::Grouped => {
                format!(" FETCH FIRST {} ROWS WITH TIES", self.dice.below(4))
            }
            1..=4 => {
                let rest: Vec<usize> = all.into_iter().filter(|it| !keys.contains(it)).collect();
                keys.extend(rest);
                self.limit(around)
            }
            _ => String::new(),
        };
        let key = |place: &usize| format!("{}{}", place + 1, self.direction());
        let order = keys.iter().map(key).collect::<Vec<_>>().join(", ");
        let clause = format!(" ORDER BY {order}{}", marks::optional(&limit));
        (clause, keys)
    }

    pub(super) fn limit(&mut self, scope: &Scope) -> String {
        self.draft.leeway.picks_among_equals = true;
        let outer = self
            .dice
            .pick_where(&scope.outer, |it| it.kind == Kind::Int);
        if let Some(column) = outer.filter(|_| self.dice.one_in(6)) {
            return format!(" LIMIT abs({} % 4)", column.sql);
        }
        let counts = [
            "0", "1", "1", "1", "1", "2", "2", "3", "3", "5", "17", "130", "ALL",
        ];
        let offsets = ["", "", "", "", "", " OFFSET 0", " OFFSET 1", " OFFSET 4"];
        let count = self.dice.pick(&counts);
        format!(" LIMIT {count}{}", self.dice.pick(&offsets))
    }

    pub(super) fn direction(&mut self) -> &'static str {
        self.dice.pick(DIRECTIONS)
    }
}

/// `a AS c0, b AS c1`
pub fn select_list(outputs: Vec<String>) -> String {
    let named = outputs.iter().enumerate();
    let named: Vec<_> = named
        .map(|(place, it)| format!("{it} AS c{place}"))
        .collect();
    named.join(", ")
}
