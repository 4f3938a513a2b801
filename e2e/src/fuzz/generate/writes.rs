//! Statements that change rows, and leave the same ones in whichever order they go through them.

use super::Generator;
use super::forms::OUT_OF_RANGE;
use super::schema::Table;
use super::scope::{Scope, column_names, joined};
use crate::fuzz::marks;
use crate::fuzz::step::Role;
use crate::fuzz::types::{ColumnType, Kind, quoted};

const DUPLICATE_KEY: &str = "23505";
const ROW_CHANGED_TWICE: &str = "21000";

impl Generator {
    pub(super) fn write(&mut self) {
        let number = self.dice.below(self.tables.len());
        let table = self.tables[number].clone();
        let choice = self.dice.below(20);
        self.statement(Role::Write, |this| {
            this.draft.leeway.writes_many = true;
            let sql = match choice {
                0..=6 => this.insert_values(&table),
                7 | 8 => this.insert_select(&table),
                9..=14 => this.update(&table),
                15..=17 => this.delete(&table),
                _ => return this.merge(&table),
            };
            this.returning(sql, &table)
        });
        if self.dice.one_in(2) {
            self.read_back(number);
        }
        if choice >= 15 && self.dice.one_in(2) {
            self.populate(number);
        }
    }

    pub(super) fn populate(&mut self, number: usize) {
        let table = self.tables[number].clone();
        let source = match table.is_large() {
            true => self.series(&table),
            false => self.rows(&table, 6, 14),
        };
        let (name, columns) = (&table.name, column_names(0..table.columns.len()));
        let sql = format!("INSERT INTO {name} ({columns}) {source} ON CONFLICT DO NOTHING");
        self.statement(Role::Write, |_| sql);
    }

    fn series(&mut self, table: &Table) -> String {
        let mut values = vec!["n".to_owned()];
        for (place, ty) in table.columns.iter().enumerate().skip(1) {
            if ty.kind == Kind::Int && self.dice.one_in(2) {
                values.push(format!("n * 7 % {}", self.dice.pick(&[3, 40, 1000])));
                continue;
            }
            let count = self.dice.between(2, 9);
            let mut case = format!("CASE n % {count}");
            for remainder in 0..count {
                let value = self.row_value(ty, place >= table.key_columns);
                case += &format!(" WHEN {remainder} THEN ({value})::{}", ty.name);
            }
            values.push(case + " END");
        }
        let (values, rows) = (values.join(", "), table.rows);
        format!("SELECT {values} FROM generate_series(1, {rows}) n")
    }

    fn rows(&mut self, table: &Table, least: usize, most: usize) -> String {
        let rows = self.several(least, most, |this| {
            let columns = table.columns.iter().enumerate();
            let values = columns.map(|(place, ty)| this.row_value(ty, place >= table.key_columns));
            format!("({})", values.collect::<Vec<_>>().join(", "))
        });
        format!("VALUES {}", marks::list(&rows, ", "))
    }

    pub(super) fn row_value(&mut self, ty: &ColumnType, may_be_null: bool) -> String {
        let null_odds = if may_be_null {
            self.null_odds
        } else {
            usize::MAX
        };
        match self.value(ty, null_odds) {
            Some(digits) if ty.kind == Kind::Int => digits,
            Some(text) => quoted(&text),
            None => "NULL".into(),
        }
    }

    fn insert_values(&mut self, table: &Table) -> String {
        let rows = self.rows(table, 1, 4);
        self.insert(table, &rows)
    }

    /// The rows are sorted, since the first of two with the same key wins.
    fn insert_select(&mut self, table: &Table) -> String {
        let (from, scope) = self.sources(&Scope::empty(1));
        let filter = self.where_clause(&scope);
        let values = self.new_row(table, &scope);
        let places: Vec<_> = (1..=table.columns.len()).map(|it| it.to_string()).collect();
        let order = places.join(", ");
        let query = format!("SELECT {values} FROM {from}{filter} ORDER BY {order} LIMIT 4");
        self.insert(table, &query)
    }

    fn insert(&mut self, table: &Table, source: &str) -> String {
        let conflict = match self.dice.below(5) {
            0 => String::new(),
            1 | 2 if table.key_columns > 0 => {
                self.draft.leeway.errors.insert(ROW_CHANGED_TWICE);
                let mut scope = table.scope("r");
                scope.extend(table.scope("excluded"));
                let key = column_names(0..table.key_columns);
                let changes = self.assignments(table, &scope);
                let filter = self.where_clause(&scope);
                format!(" ON CONFLICT ({key}) DO UPDATE SET {changes}{filter}")
            }
            _ => " ON CONFLICT DO NOTHING".into(),
        };
        let (name, columns) = (&table.name, column_names(0..table.columns.len()));
        format!("INSERT INTO {name} AS r ({columns}) {source}{conflict}")
    }

    /// The new values come from the table alone, since any of several partners might be used.
    fn update(&mut self, table: &Table) -> String {
        let scope = self.target(table);
        let changes = self.assignments(table, &scope);
        self.may_meet_old_keys(table);
        let filter = self.filter_or_join("FROM", &scope);
        format!("UPDATE {} r SET {changes}{filter}", table.name)
    }

    fn delete(&mut self, table: &Table) -> String {
        let scope = self.target(table);
        let filter = self.filter_or_join("USING", &scope);
        format!("DELETE FROM {} r{filter}", table.name)
    }

    fn merge(&mut self, table: &Table) -> String {
        let mut scope = self.target(table);
        let (source, partner) = self.source(&Scope::empty(1));
        let link = self.link(&scope.columns, &partner.columns);
        scope.extend(partner.clone());
        scope.nesting = 0;
        let on = link.unwrap_or_else(|| self.condition(&scope, 0));
        self.draft.leeway.errors.insert(ROW_CHANGED_TWICE);
        self.may_meet_old_keys(table);
        let (test, changes) = (self.condition(&scope, 0), self.assignments(table, &scope));
        let mut clauses = vec![format!("WHEN MATCHED AND {test} THEN UPDATE SET {changes}")];
        if self.dice.one_in(2) {
            let action = self.dice.pick(&["DELETE", "DO NOTHING"]);
            clauses.push(format!("WHEN MATCHED THEN {action}"));
        }
        // Without this bound on its source, a table could grow without end.
        if self.draft.repeats <= table.rows * table.rows && self.dice.one_in(2) {
            let (test, values) = (self.condition(&partner, 0), self.new_row(table, &partner));
            let columns = column_names(0..table.columns.len());
            let action = format!("INSERT ({columns}) VALUES ({values})");
            clauses.push(format!("WHEN NOT MATCHED AND {test} THEN {action}"));
        }
        let clauses = marks::list(&clauses, " ");
        format!(
            "MERGE INTO {} r USING {source} ON {on} {clauses}",
            table.name
        )
    }

    fn target(&mut self, table: &Table) -> Scope {
        self.draft.repeats *= table.rows;
        Scope {
            nesting: self.dice.below(2),
            ..table.scope("r")
        }
    }

    /// A row may take a key that another is about to give up, which works in only one order.
    fn may_meet_old_keys(&mut self, table: &Table) {
        if table.key_columns > 0 || !table.indexes.is_empty() {
            self.draft.leeway.errors.insert(DUPLICATE_KEY);
        }
    }

    fn filter_or_join(&mut self, keyword: &str, target: &Scope) -> String {
        if !self.dice.one_in(4) {
            return marks::optional(&format!(" WHERE {}", self.condition(target, 1)));
        }
        let (source, partner) = self.source(&Scope::empty(1));
        let mut terms = Vec::from_iter(self.link(&target.columns, &partner.columns));
        let mut scope = target.clone();
        scope.extend(partner);
        terms.push(self.condition(&scope, 0));
        format!(" {keyword} {source} WHERE {}", marks::list(&terms, " AND "))
    }

    fn assignments(&mut self, table: &Table, scope: &Scope) -> String {
        let width = table.columns.len();
        let spares_key = table.key_columns < width && !self.dice.one_in(4);
        let first = if spares_key { table.key_columns } else { 0 };
        let places = self.dice.some_of(&Vec::from_iter(first..width), 2);
        let assign = |place: usize| {
            let value = self.new_value(table.columns[place], scope);
            format!("c{place} = {value}")
        };
        marks::list(&places.into_iter().map(assign).collect::<Vec<_>>(), ", ")
    }

    fn new_row(&mut self, table: &Table, scope: &Scope) -> String {
        let values = table.columns.iter().map(|ty| self.new_value(ty, scope));
        values.collect::<Vec<_>>().join(", ")
    }

    fn new_value(&mut self, ty: &ColumnType, scope: &Scope) -> String {
        if ty.name == "float4" {
            self.draft.leeway.errors.insert(OUT_OF_RANGE);
        }
        ty.kind.stored(&self.expression(ty.kind, scope, 1))
    }

    fn returning(&mut self, write: String, table: &Table) -> String {
        let columns = joined(&table.scope("r").columns);
        match self.dice.below(6) {
            0 | 1 => format!("{write} RETURNING {columns}"),
            // The rest of the statement must see the table as it was.
            2 => format!(
                "WITH changed AS ({write} RETURNING {columns}) \
                 SELECT true, * FROM changed UNION ALL SELECT false, {columns} FROM {} r",
                table.name
            ),
            _ => write,
        }
    }
}
