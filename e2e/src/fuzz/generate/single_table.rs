//! Queries of one table, each aimed at one part of the server.

use super::Generator;
use super::scope::Scope;
use crate::fuzz::marks;

impl Generator {
    /// One operator on every row of a table. No plan can avoid an error here.
    pub(super) fn probe(&mut self) -> String {
        let table = self.dice.pick(&self.tables);
        let scope = Scope::of(table.scope("r").columns);
        let kind = self.dice.pick(&scope.columns).kind;
        self.draft.daring = true;
        self.draft.arguments = None;
        self.draft.leeway.evaluates_all = true;
        let call = self.call(kind, &scope, 0);
        format!("SELECT {call} FROM {} r", table.name)
    }

    /// Reads a table in or against the order of an index, with conditions on its first keys.
    pub(super) fn index_walk(&mut self) -> String {
        let table = self.dice.pick(&self.tables);
        let (scope, backward) = (table.scope("r"), self.dice.one_in(2));
        let mut keys = match table.indexes.is_empty() || self.dice.one_in(4) {
            true => Vec::new(),
            false => self.dice.pick(&table.indexes).keys,
        };
        keys.extend(table.primary_keys());
        let (mut sorted, mut order, mut tests) = (Vec::new(), Vec::new(), Vec::new());
        let fixed = self.dice.pick(&[0, 0, 0, 0, 0, 1, 1, 2]);
        for (place, key) in keys.iter().enumerate() {
            let term = key.term_of("r");
            if place < fixed {
                let values = self.several(1, 4, |this| this.compared_literal(term.kind));
                tests.push(format!("{} IN ({})", term.sql, values.join(", ")));
            } else if place == fixed && !self.dice.one_in(3) {
                tests.push(self.test_of(&term));
            }
            order.push(format!("{}{}", term.sql, key.direction(backward)));
            sorted.push(term.sql);
        }
        if sorted.is_empty() || self.dice.one_in(2) {
            let column = self.dice.pick(&scope.columns).sql;
            order.push(column.clone());
            sorted.push(column);
        }
        if tests.is_empty() || self.dice.one_in(4) {
            tests.push(self.condition(&scope, 0));
        }
        // Whatever is selected has been sorted by, so its order is settled.
        let outputs = self.dice.some_of(&sorted, sorted.len());
        self.draft.leeway.sorted_by = (0..outputs.len()).collect();
        format!(
            "SELECT {} FROM {} r{} ORDER BY {}{}{}",
            outputs.join(", "),
            table.name,
            marks::optional(&format!(" WHERE {}", marks::list(&tests, " AND "))),
            order.join(", "),
            self.sometimes(2, |this| this.limit(&scope)),
            self.sometimes(12, |this| this
                .dice
                .pick(&[" FOR UPDATE", " FOR SHARE"])
                .into())
        )
    }
}
