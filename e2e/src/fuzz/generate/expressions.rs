//! Expressions of a wanted kind. Each can stand anywhere without more brackets.

use super::Generator;
use super::forms::{FORMS, Form, KEY_FORMS};
use super::scope::{Scope, Term};
use crate::fuzz::marks;
use crate::fuzz::types::{ColumnType, KINDS, Kind, TYPES, quoted};

impl Generator {
    /// `depth` is how many levels of operators it may have.
    pub(super) fn expression(&mut self, kind: Kind, scope: &Scope, depth: usize) -> String {
        if depth == 0 || self.dice.one_in(3) {
            return self.leaf(kind, scope);
        }
        let operand = |this: &mut Self| this.expression(kind, scope, depth - 1);
        let sql = match self.dice.below(12) {
            0 if scope.nesting > 0 => self.scalar_subquery(kind, scope),
            1 => {
                let condition = self.condition(scope, depth - 1);
                let then = operand(self);
                let otherwise = self.sometimes(2, |this| format!(" ELSE {}", operand(this)));
                format!("CASE WHEN {condition} THEN {then}{otherwise} END")
            }
            2 => {
                let tested = self.operand(scope);
                let value = self.leaf(tested.kind, scope);
                let (then, otherwise) = (operand(self), operand(self));
                let tested = tested.sql;
                format!("CASE {tested} WHEN {value} THEN {then} ELSE {otherwise} END")
            }
            3 | 4 => {
                let names = ["coalesce", "coalesce", "nullif", "greatest", "least"];
                let name = self.dice.pick(&names);
                format!("{name}({}, {})", operand(self), operand(self))
            }
            5..=9 if kind == Kind::Bool => return self.condition(scope, depth - 1),
            _ => self.call(kind, scope, depth - 1),
        };
        marks::expression(kind, &sql)
    }

    /// One of the forms, with arguments of this depth.
    pub(super) fn call(&mut self, kind: Kind, scope: &Scope, depth: usize) -> String {
        let daring = self.draft.daring;
        let fits = |form: &Form| form.kind == kind && (daring || form.errors.is_empty());
        let form = self.dice.pick_where(FORMS, fits);
        let form = form.expect("every kind has a safe form");
        self.draft.leeway.errors.extend(form.errors);
        self.fill(form.text, scope, depth)
    }

    /// Replaces each `{kind}` with an expression.
    pub(super) fn fill(&mut self, form: &str, scope: &Scope, depth: usize) -> String {
        let mut sql = String::new();
        for (place, piece) in form.split(['{', '}']).enumerate() {
            if place.is_multiple_of(2) {
                sql += piece;
            } else if let Some(kind) = KINDS.into_iter().find(|kind| kind.name() == piece) {
                sql += &self.expression(kind, scope, depth);
            } else {
                sql += &self.values.below(4).to_string();
            }
        }
        sql
    }

    /// A column if there is one of this kind, and now and then a literal.
    pub(super) fn leaf(&mut self, kind: Kind, scope: &Scope) -> String {
        let terms = match self.dice.below(12) {
            0 => &[][..],
            1 | 2 if !scope.outer.is_empty() => &scope.outer[..],
            3 if !scope.favoured.is_empty() => &scope.favoured[..],
            _ => &scope.columns[..],
        };
        match self.dice.pick_where(terms, |term| term.kind == kind) {
            Some(term) => marks::expression(kind, &term.sql),
            None => self.literal(kind),
        }
    }

    /// Something to test or to sort by, with a leaning to what is favoured.
    pub(super) fn operand(&mut self, scope: &Scope) -> Term {
        if !scope.favoured.is_empty() && self.dice.one_in(3) {
            return self.dice.pick(&scope.favoured);
        }
        if scope.columns.is_empty() {
            let kind = self.any_kind();
            let sql = self.leaf(kind, scope);
            return Term { sql, kind };
        }
        self.dice.pick(&scope.columns)
    }

    /// The column, or an immutable function of it.
    pub(super) fn key_of(&mut self, column: Term) -> Term {
        let form = self.dice.pick_where(KEY_FORMS, |it| it.0 == column.kind);
        match form.filter(|_| self.dice.one_in(4)) {
            Some((_, form)) => Term {
                sql: form.text.replace('@', &column.sql),
                kind: form.kind,
            },
            None => column,
        }
    }

    /// The kind of some column, so that there is something to compute with.
    pub(super) fn any_kind(&mut self) -> Kind {
        let table = &self.tables[self.dice.below(self.tables.len())];
        self.dice.pick(&table.columns).kind
    }

    /// A constant or a parameter, of any type of this kind.
    pub(super) fn literal(&mut self, kind: Kind) -> String {
        let ty = self.dice.pick_where(TYPES, |ty| ty.kind == kind);
        let ty = ty.expect("every kind has a type");
        let is_plain = !self.dice.one_in(5);
        let value = self.value(ty, 4 * self.null_odds);
        let text = value.as_deref().map_or("NULL".into(), quoted);
        if let Some(arguments) = &mut self.draft.arguments {
            arguments.push((ty.name, text));
            return format!("${}::{}", arguments.len(), ty.name);
        }
        match (kind, value) {
            (Kind::Int | Kind::Numeric, Some(digits)) if is_plain && is_decimal(&digits) => {
                match digits.starts_with('-') {
                    true => format!("({digits})"),
                    false => digits,
                }
            }
            (Kind::Bool, Some(truth)) => truth,
            _ => format!("{text}::{}", ty.name),
        }
    }

    /// A literal that may leave its type to what it is compared with.
    pub(super) fn compared_literal(&mut self, kind: Kind) -> String {
        if kind.is_number() && self.dice.one_in(8) {
            let other = self.dice.pick(&[Kind::Int, Kind::Numeric, Kind::Float]);
            return self.literal(other);
        }
        if kind.is_number() || self.draft.arguments.is_some() || self.dice.one_in(3) {
            return self.literal(kind);
        }
        quoted(self.values.pick(kind.common_values()))
    }

    /// A value that the type can hold, as text.
    pub(super) fn value(&mut self, ty: &ColumnType, null_odds: usize) -> Option<String> {
        if self.values.one_in(null_odds) {
            None
        } else if self.values.one_in(self.edge_odds) {
            Some(self.values.pick(ty.edges).into())
        } else if ty.kind == Kind::Int && self.values.one_in(5) {
            Some(self.values.below(30).to_string())
        } else {
            Some(self.values.pick(ty.kind.common_values()).into())
        }
    }
}

fn is_decimal(text: &str) -> bool {
    text.ends_with(|last: char| last.is_ascii_digit())
}
