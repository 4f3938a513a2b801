//! Changes of the schema in the middle of a script, and what only dsql can be told about it.

use super::Generator;
use crate::fuzz::step::Role;
use crate::fuzz::types::{Kind, quoted};

const MAX_COLUMNS: usize = 7;

impl Generator {
    pub(super) fn change_schema(&mut self) {
        let table = self.dice.below(self.tables.len());
        let (name, width) = (
            self.tables[table].name.clone(),
            self.tables[table].columns.len(),
        );
        match self.dice.below(12) {
            0 if !self.tables[table].indexes.is_empty() => {
                let index = self.tables[table].indexes.remove(0).name;
                self.add(Role::Write, format!("DROP INDEX IF EXISTS {index}"));
            }
            1 | 2 if width < MAX_COLUMNS => {
                let ty = self.column_type();
                let default = self.row_value(ty, true);
                let column = format!("c{width} {} DEFAULT {default}", ty.name);
                self.add(Role::Write, format!("ALTER TABLE {name} ADD {column}"));
                self.tables[table].columns.push(ty);
            }
            3 => self.add(
                Role::Write,
                format!("ALTER TABLE {name} DROP IF EXISTS spare"),
            ),
            4 => {
                self.add(Role::Write, format!("TRUNCATE {name} CASCADE"));
                self.populate(table);
            }
            5..=7 if self.variant.indexes => self.create_index(table),
            8 => {
                let place = self.dice.below(width);
                let ty = self.tables[table].columns[place];
                // The wider type holds every value that the generator goes on to write.
                let wider = match ty.kind {
                    Kind::Int | Kind::Numeric | Kind::Float | Kind::Text => ty.kind.widest(),
                    _ => ty.name,
                };
                let change = format!("ALTER c{place} TYPE {wider}");
                self.add(Role::Write, format!("ALTER TABLE {name} {change}"));
            }
            _ => self.add(Role::Write, format!("ANALYZE {name}")),
        }
    }

    pub(super) fn tune(&mut self) {
        if self.variant.splits && !self.dice.one_in(4) {
            let function = self.dice.pick(&["split", "split", "merge"]);
            return self.move_boundary(function);
        }
        let (name, count) = (self.dice.pick(&self.tables).name, self.dice.between(1, 4));
        let sql = format!("ALTER TABLE {name} SET (hash_buckets = {count})");
        self.add(Role::Tuning, sql);
    }

    pub(super) fn move_boundary(&mut self, function: &str) {
        let table = self.dice.pick(&self.tables);
        let index = self.dice.pick_where(&table.indexes, |it| it.surely_exists);
        let (name, kind) = match index.filter(|_| self.dice.one_in(2)) {
            Some(index) => (&index.name, index.keys[0].term.kind),
            None if table.key_columns == 0 => (&table.name, Kind::Int),
            None => (&table.name, table.columns[0].kind),
        };
        let value = quoted(self.values.pick(kind.common_values()));
        let tier = self.dice.pick(&["storage", "storage", "adjudicator"]);
        let sql = format!("SELECT sys.{function}('{tier}', '{name}', {value})");
        self.add(Role::Tuning, sql);
    }
}
