//! Grouping, and aggregates whose value does not depend on the order of their input.

use super::Generator;
use super::queries::select_list;
use super::scope::{Scope, Term, joined, numbered_columns};
use crate::fuzz::marks;
use crate::fuzz::types::Kind;

/// The text from after `FROM` to the end of `GROUP BY`, what aggregates may read, and what may be
/// selected beside them.
type Grouping = (String, Scope, Vec<Term>);

impl Generator {
    pub(super) fn grouped_select(&mut self, kinds: &[Kind], around: &Scope) -> String {
        self.draft.leeway.picks_among_equals = true;
        let (clauses, input, keys) = match self.dice.one_in(6) {
            true => self.grouping_sets(around),
            false => self.plain_groups(around),
        };
        let mut results = Scope::of(keys);
        let mut outputs = Vec::new();
        for &kind in kinds {
            let key = self.dice.pick_where(&results.columns, |it| it.kind == kind);
            if key.is_none() || self.dice.one_in(2) {
                let sql = self.aggregate(kind, &input, "");
                results.columns.push(Term { sql, kind });
            }
            let depth = self.dice.pick(&[0, 0, 0, 1]);
            outputs.push(self.expression(kind, &results, depth));
        }
        let having = self.sometimes(3, |this| {
            let kind = this.any_kind();
            let sql = this.aggregate(kind, &input, "");
            results.columns.push(Term { sql, kind });
            format!(" HAVING {}", this.condition(&results, 1))
        });
        let outputs = select_list(outputs);
        format!("SELECT {outputs} FROM {clauses}{having}")
    }

    fn plain_groups(&mut self, around: &Scope) -> Grouping {
        let (from, scope) = self.sources(around);
        let (filter, input) = (self.where_clause(&scope), scope.local());
        if self.dice.one_in(3) {
            return (format!("{from}{filter}"), input, Vec::new());
        }
        let columns = self.dice.some_of(&input.columns, 3).into_iter();
        let keys: Vec<Term> = columns.map(|column| self.key_of(column)).collect();
        let clauses = format!("{from}{filter} GROUP BY {}", joined(&keys));
        (clauses, input, keys)
    }

    /// PostgreSQL 15 answers wrongly if it can see that a key of a grouping set equals a constant
    /// or another key. `OFFSET 0` hides that from it.
    fn grouping_sets(&mut self, around: &Scope) -> Grouping {
        let (rows, inner) = self.derived_table(&around.inner());
        let kinds: Vec<Kind> = inner.columns.iter().map(|column| column.kind).collect();
        let alias = self.fresh_name("r");
        let input = Scope::of(numbered_columns(&alias, &kinds));
        let mut keys = self.dice.some_of(&input.columns, 3);
        let list = joined(&keys);
        let sets = match self.dice.below(3) {
            0 => format!("ROLLUP ({list})"),
            1 => format!("CUBE ({list})"),
            _ => format!("GROUPING SETS (({list}), ({}), ())", keys[0].sql),
        };
        self.draft.repeats *= 2;
        keys.push(Term {
            sql: format!("grouping({list})"),
            kind: Kind::Int,
        });
        let clauses = format!("(SELECT * FROM {rows} OFFSET 0) {alias} GROUP BY {sets}");
        (clauses, input, keys)
    }

    /// `over` makes it a window function, which can have neither `DISTINCT` nor `ORDER BY`.
    pub(super) fn aggregate(&mut self, kind: Kind, input: &Scope, over: &str) -> String {
        let is_plain = over.is_empty();
        let forms: &[(&str, &str)] = match kind {
            Kind::Int => &[
                ("count(*)", ""),
                ("count(*)", ""),
                ("count(@{int})", ""),
                ("count(@{text})", ""),
                ("sum(@({int} % 1000)::int4)", ""),
                ("bit_or(@{int})", ""),
            ],
            Kind::Numeric => &[
                ("sum(@{numeric})", ""),
                ("sum(@{int})", "::numeric"),
                ("avg(@{int})", ""),
                ("avg(@trim_scale({numeric}))", ""),
                ("var_pop({int} % 1000)", ""),
            ],
            // Sums of floats depend on their order, unless every step is exact.
            Kind::Float => &[("sum(@({int} % 1000)::float8)", "")],
            Kind::Bool => &[("bool_and(@{bool})", ""), ("bool_or(@{bool})", "")],
            _ => &[],
        };
        let depth = self.dice.pick(&[0, 0, 1]);
        let distinct = match is_plain && self.dice.one_in(5) {
            true => "DISTINCT ",
            false => "",
        };
        let (call, cast) = match kind {
            Kind::Text if is_plain && self.dice.one_in(3) => {
                let (value, direction) = (self.expression(kind, input, depth), self.direction());
                let call = format!("string_agg({value}, ',' ORDER BY {value}{direction})");
                (call, String::new())
            }
            Kind::Array if is_plain && self.dice.one_in(2) => {
                let value = self.fill("({int} % 1000)::int4", input, depth);
                let call = format!("array_agg({distinct}{value} ORDER BY {value})");
                (call, String::new())
            }
            _ if is_plain && self.dice.one_in(16) => {
                self.draft.leeway.picks_among_equals = true;
                let (value, direction) = (self.expression(kind, input, depth), self.direction());
                let name = self.dice.pick(&["mode()", "percentile_disc(0.4)"]);
                let call = format!("{name} WITHIN GROUP (ORDER BY {value}{direction})");
                (call, String::new())
            }
            _ if kind.has_min_and_max() && (forms.is_empty() || self.dice.one_in(3)) => {
                self.draft.leeway.picks_among_equals = true;
                let name = self.dice.pick(&["min", "max"]);
                let value = self.expression(kind, input, depth);
                (format!("{name}({value})"), String::new())
            }
            _ if forms.is_empty() => {
                let value = self.expression(kind, input, depth);
                let cast = format!("::{}", kind.widest());
                (format!("max({value}::text)"), cast)
            }
            _ => {
                self.draft.leeway.picks_among_equals |= !distinct.is_empty();
                let (form, cast) = self.dice.pick(forms);
                let call = self.fill(&form.replace('@', distinct), input, depth);
                (call, cast.into())
            }
        };
        let filter = self.sometimes(6, |this| {
            format!(" FILTER (WHERE {})", this.condition(input, 0))
        });
        marks::expression(kind, &format!("({call}{filter}{over}){cast}"))
    }
}
