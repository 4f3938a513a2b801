//! Conditions, with a leaning to those that an index or a join can use.

use super::Generator;
use super::scope::{Scope, Term, joined};
use crate::fuzz::marks;
use crate::fuzz::types::{Kind, quoted};

const COMPARISONS: &[&str] = &["=", "=", "<>", "<>", "<", "<=", "<=", ">", ">=", ">="];
const PATTERNS: &[&str] = &[
    "a%",
    "ab%",
    "a_",
    "a",
    "%b%",
    "a%c",
    "",
    "%",
    "a\\%",
    "a\\\\%",
    "é%",
    "\u{10FFFF}%",
];

impl Generator {
    pub(super) fn where_clause(&mut self, scope: &Scope) -> String {
        let mut terms = match self.dice.below(10) {
            0..=3 => Vec::new(),
            4..=8 => vec![self.condition(scope, 2)],
            _ => self.several(2, 3, |this| this.condition(scope, 1)),
        };
        if !scope.outer.is_empty() && !self.dice.one_in(3) {
            terms.extend(self.link(&scope.columns, &scope.outer));
        }
        match terms.is_empty() {
            true => String::new(),
            false => marks::optional(&format!(" WHERE {}", marks::list(&terms, " AND "))),
        }
    }

    /// An equality between a term of each side, if two of them can be compared.
    pub(super) fn link(&mut self, left: &[Term], right: &[Term]) -> Option<String> {
        let mixes = self.dice.one_in(6);
        let comparable = |one: &Term, other: &Term| {
            one.kind == other.kind || mixes && one.kind.is_number() && other.kind.is_number()
        };
        let has_partner = |one: &Term| right.iter().any(|other| comparable(one, other));
        let one = self.dice.pick_where(left, has_partner)?;
        let other = self.dice.pick_where(right, |it| comparable(one, it))?;
        Some(format!("{} = {}", one.sql, other.sql))
    }

    pub(super) fn condition(&mut self, scope: &Scope, depth: usize) -> String {
        let part = |this: &mut Self| this.condition(scope, depth - 1);
        let sql = match self.dice.below(20) {
            0 if depth > 0 => format!("({} AND {})", part(self), part(self)),
            1..=3 if depth > 0 => format!("({} OR {})", part(self), part(self)),
            4 if depth > 0 => format!("(NOT {})", part(self)),
            5 if depth > 0 => {
                let tests = ["TRUE", "NOT TRUE", "FALSE", "NOT FALSE", "UNKNOWN"];
                format!("({} IS {})", part(self), self.dice.pick(&tests))
            }
            6..=8 if scope.nesting > 0 => self.subquery_test(scope),
            9 => self.call(Kind::Bool, scope, depth),
            10 => self.row_test(scope),
            11..=13 => {
                let kind = self.operand(scope).kind;
                let left = self.expression(kind, scope, depth);
                let right = self.expression(kind, scope, depth);
                let others = ["IS DISTINCT FROM", "IS NOT DISTINCT FROM"];
                let operator = self.dice.pick(&[COMPARISONS, &others].concat());
                format!("({left} {operator} {right})")
            }
            _ => {
                let operand = self.operand(scope);
                self.test_of(&operand)
            }
        };
        marks::expression(Kind::Bool, &sql)
    }

    /// Tests a term against constants.
    pub(super) fn test_of(&mut self, term: &Term) -> String {
        let Term { sql, kind } = term;
        let value = |this: &mut Self| this.compared_literal(*kind);
        let not = self.dice.pick(&["", "", "NOT "]);
        match self.dice.below(12) {
            0..=6 if *kind == Kind::Bool => format!("({not}{sql})"),
            0 => format!("({sql} IS NULL)"),
            1 => format!("({sql} IS NOT NULL)"),
            2 => format!("({sql} {not}BETWEEN {} AND {})", value(self), value(self)),
            3 => format!("({sql} {not}IN ({}))", self.several(1, 5, value).join(", ")),
            4 => format!("({sql} = {} OR {sql} = {})", value(self), value(self)),
            5 if *kind != Kind::Array => {
                let items = self.several(1, 4, |this| this.literal(*kind)).join(", ");
                let operator = self
                    .dice
                    .pick(&["= ANY", "= ANY", "<> ALL", "< ANY", ">= ALL"]);
                format!("({sql} {operator} (ARRAY[{items}]))")
            }
            6 | 7 if *kind == Kind::Text => {
                format!("({sql} {not}LIKE {})", quoted(self.values.pick(PATTERNS)))
            }
            8 => format!("({} {} {sql})", value(self), self.dice.pick(COMPARISONS)),
            _ => format!("({sql} {} {})", self.dice.pick(COMPARISONS), value(self)),
        }
    }

    fn row_test(&mut self, scope: &Scope) -> String {
        let terms = self.several(2, 3, |this| this.operand(scope));
        let values = |this: &mut Self| {
            let values = terms.iter().map(|term| this.compared_literal(term.kind));
            format!("({})", values.collect::<Vec<_>>().join(", "))
        };
        let test = match self.dice.below(6) {
            0 => self.dice.pick(&["IS NULL", "IS NOT NULL"]).into(),
            1 => format!("IN ({})", self.several(1, 4, values).join(", ")),
            2 => format!("NOT IN ({})", self.several(1, 2, values).join(", ")),
            _ => format!("{} {}", self.dice.pick(COMPARISONS), values(self)),
        };
        format!("(({}) {test})", joined(&terms))
    }

    fn subquery_test(&mut self, scope: &Scope) -> String {
        let width = self.dice.pick(&[1, 1, 1, 2]);
        let terms = self.several(width, width, |this| this.operand(scope));
        let kinds: Vec<Kind> = terms.iter().map(|term| term.kind).collect();
        let (left, query) = (joined(&terms), self.subquery(&kinds, scope).sql);
        match self.dice.below(8) {
            0 | 1 => format!("(EXISTS ({query}))"),
            2 => format!("(NOT EXISTS ({query}))"),
            3 | 4 => format!("(({left}) IN ({query}))"),
            5 => format!("(({left}) NOT IN ({query}))"),
            _ => {
                let operator = self.dice.pick(COMPARISONS);
                let quantifier = self.dice.pick(&["ANY", "ALL"]);
                format!("(({left}) {operator} {quantifier} ({query}))")
            }
        }
    }
}
