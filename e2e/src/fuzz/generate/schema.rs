//! Tables, indexes and views.

use super::Generator;
use super::scope::{Relation, Scope, Term, column_names, numbered_columns};
use crate::fuzz::marks::{self, Server};
use crate::fuzz::step::Role;
use crate::fuzz::types::{ColumnType, Kind, TYPES};

/// About as many as the writes leave in a small table.
const SMALL_ROWS: usize = 15;

/// Each is beyond one more of the batch sizes of a scan.
const LARGE_ROWS: &[usize] = &[150, 150, 700, 2800];

const SPARE_COLUMNS: &[&str] = &[
    "spare text DEFAULT 'x'",
    "spare bool GENERATED ALWAYS AS (c1 IS NULL) STORED",
];

/// Stands for a table's alias in the expressions of its indexes.
const ALIAS: &str = "\u{3}";

#[derive(Clone)]
pub struct Table {
    pub name: String,
    /// They are named `c0`, `c1` and so on.
    pub columns: Vec<&'static ColumnType>,
    /// How many of the first columns make up the primary key.
    pub key_columns: usize,
    pub indexes: Vec<Index>,
    pub rows: usize,
}

#[derive(Clone)]
pub struct Index {
    pub name: String,
    pub keys: Vec<Key>,
    predicate: Option<String>,
    /// Whether the rows cannot have made its creation fail.
    pub surely_exists: bool,
}

#[derive(Clone)]
pub struct Key {
    pub term: Term,
    descending: bool,
    nulls_first: bool,
}

impl Table {
    pub fn is_large(&self) -> bool {
        self.rows > SMALL_ROWS
    }

    pub fn scope(&self, alias: &str) -> Scope {
        let kinds: Vec<Kind> = self.columns.iter().map(|ty| ty.kind).collect();
        let mut scope = Scope::of(numbered_columns(alias, &kinds));
        scope.favoured = scope.columns[..self.key_columns].to_vec();
        for index in &self.indexes {
            let keys = index.keys.iter().map(|key| key.term_of(alias));
            let predicate = index.predicate.iter().map(|sql| Term {
                sql: sql.replace(ALIAS, alias),
                kind: Kind::Bool,
            });
            scope.favoured.extend(keys.chain(predicate));
        }
        scope
    }

    pub fn primary_keys(&self) -> Vec<Key> {
        let columns = self.scope(ALIAS).columns.into_iter();
        let key = |term| Key {
            term,
            descending: false,
            nulls_first: false,
        };
        columns.take(self.key_columns).map(key).collect()
    }
}

impl Key {
    pub fn term_of(&self, alias: &str) -> Term {
        Term {
            sql: self.term.sql.replace(ALIAS, alias),
            kind: self.term.kind,
        }
    }

    pub fn direction(&self, backward: bool) -> &'static str {
        match (self.descending != backward, self.nulls_first != backward) {
            (false, false) => "",
            (false, true) => " NULLS FIRST",
            (true, true) => " DESC",
            (true, false) => " DESC NULLS LAST",
        }
    }
}

impl Generator {
    pub(super) fn set_up(&mut self) {
        if !self.variant.pushdown {
            self.add(Role::Tuning, "SET dsql.pushdown = off");
        }
        let has_large_table = self.dice.one_in(9);
        for number in 0..self.dice.between(2, 4) {
            self.create_table(number, has_large_table && number == 0);
            // Some indexes are built from the rows, and the others are kept up as those come.
            self.several(0, 1, |this| this.create_index(number));
            self.populate(number);
            self.several(0, 2, |this| this.create_index(number));
        }
        if self.dice.one_in(4) {
            self.add_foreign_key();
        }
        self.several(0, 1, Self::create_view);
        if !self.dice.one_in(3) {
            self.add(Role::Write, "ANALYZE t0, t1");
        }
        if self.variant.splits {
            self.several(2, 5, |this| this.move_boundary("split"));
        }
    }

    /// Each table has a column `spare` that no query names, so that it can be dropped.
    fn create_table(&mut self, number: usize, is_large: bool) {
        let mut columns = self.several(2, 5, Self::column_type);
        let mut key_columns: usize = self.dice.pick(&[0, 1, 1, 1, 2, 2]);
        if is_large || !self.dice.one_in(3) {
            columns[0] = &TYPES[self.dice.below(2)];
        }
        if is_large {
            key_columns = key_columns.max(1);
        }
        let define = |(place, ty): (usize, &&ColumnType)| format!("c{place} {}", ty.name);
        let mut parts: Vec<String> = columns.iter().enumerate().map(define).collect();
        parts.insert(
            self.dice.below(parts.len()),
            self.dice.pick(SPARE_COLUMNS).into(),
        );
        if key_columns > 0 {
            parts.push(format!("PRIMARY KEY ({})", column_names(0..key_columns)));
        }
        let (name, parts, buckets) = (format!("t{number}"), parts.join(", "), self.buckets());
        self.add(
            Role::Write,
            format!("CREATE TABLE {name} ({parts}){buckets}"),
        );
        let rows = match is_large {
            true => self.dice.pick(LARGE_ROWS),
            false => SMALL_ROWS,
        };
        self.tables.push(Table {
            name,
            columns,
            key_columns,
            indexes: Vec::new(),
            rows,
        });
    }

    pub(super) fn column_type(&mut self) -> &'static ColumnType {
        let weighted = TYPES.iter().flat_map(|ty| vec![ty; ty.weight]);
        self.dice.pick(&weighted.collect::<Vec<_>>())
    }

    fn buckets(&mut self) -> String {
        match self.dice.pick(&[1, 1, 1, 1, 1, 2, 5]) {
            1 => String::new(),
            count => marks::only_dsql(&format!(" WITH (hash_buckets = {count})")),
        }
    }

    pub(super) fn create_index(&mut self, table: usize) {
        if !self.variant.indexes {
            return;
        }
        self.start_draft();
        self.indexes_made += 1;
        let name = format!("i{}", self.indexes_made);
        let columns = self.tables[table].scope(ALIAS).columns;
        let chosen = self.dice.some_of(&columns, 3).into_iter();
        let keys: Vec<Key> = chosen.map(|column| self.index_key(column)).collect();
        // Comparing a date with a timestamptz is not immutable.
        let tested = self.dice.pick_where(&columns, |it| it.kind != Kind::Time);
        let tested = tested.filter(|_| self.dice.one_in(4));
        let predicate = tested.map(|term| marks::render(&self.test_of(term), Server::Dsql));
        let is_unique = !self.tables[table].is_large() && self.dice.one_in(7);

        let table_name = self.tables[table].name.clone();
        let define = |key: &Key| format!("{}{}", key.term.sql, key.direction(false));
        let sql = format!(
            "CREATE {}INDEX {name} ON {} ({}){}{}{}{}",
            if is_unique { "UNIQUE " } else { "" },
            table_name,
            marks::list(&keys.iter().map(define).collect::<Vec<_>>(), ", "),
            self.sometimes(4, |this| format!(
                " INCLUDE ({})",
                this.dice.pick(&columns).sql
            )),
            self.sometimes(8, |_| " NULLS NOT DISTINCT".into()),
            self.buckets(),
            predicate
                .as_ref()
                .map_or(String::new(), |it| format!(" WHERE {it}"))
        );
        self.add(Role::Write, sql.replace(&format!("{ALIAS}."), ""));
        self.tables[table].indexes.push(Index {
            name,
            keys,
            predicate,
            surely_exists: !is_unique,
        });
    }

    fn index_key(&mut self, column: Term) -> Key {
        let descending = self.dice.one_in(3);
        Key {
            term: self.key_of(column),
            descending,
            nulls_first: descending != self.dice.one_in(4),
        }
    }

    /// The orphans go first. With `NOT VALID`, PostgreSQL would find one when a transaction
    /// updates it for the second time.
    fn add_foreign_key(&mut self) {
        let (parent, child) = (&self.tables[0], &self.tables[1]);
        let kind = parent.columns[0].kind;
        let column = child.columns.iter().rposition(|ty| ty.kind == kind);
        if let Some(column) = column.filter(|_| parent.key_columns == 1 && kind == Kind::Int) {
            let action = self.dice.pick(&["CASCADE", "SET NULL", "NO ACTION"]);
            let key = format!("FOREIGN KEY (c{column}) REFERENCES t0 ON DELETE {action}");
            let orphan = format!("NOT EXISTS (SELECT FROM t0 WHERE t0.c0 = t1.c{column})");
            self.add(Role::Write, format!("DELETE FROM t1 WHERE {orphan}"));
            self.add(Role::Write, format!("ALTER TABLE t1 ADD {key}"));
        }
    }

    fn create_view(&mut self) {
        self.start_draft();
        let kinds = self.several(2, 3, Self::any_kind);
        let query = self.query(&kinds, &Scope::empty(1));
        let (name, rows) = (format!("v{}", self.views.len()), query.rows);
        self.add(Role::Write, format!("CREATE VIEW {name} AS {}", query.sql));
        self.views.push(Relation { name, kinds, rows });
    }
}
