//! Turns a seed into a script. It never looks at an answer, so a script can be cut and run again.

mod aggregates;
mod changes;
mod conditions;
mod expressions;
mod forms;
mod queries;
mod schema;
mod scope;
mod single_table;
mod sources;
mod windows;
mod writes;

use schema::Table;
use scope::Relation;

use super::dice::Dice;
use super::step::{Leeway, Role, Step};

/// A script ends at the first pause between transactions after this many statements.
const STATEMENTS: usize = 250;

/// What dsql has to work with. Any eight seeds in a row have every combination.
#[derive(Clone, Copy)]
pub struct Variant {
    pub indexes: bool,
    pub splits: bool,
    pub pushdown: bool,
}

impl Variant {
    pub fn of(seed: u64) -> Self {
        Self {
            indexes: seed & 1 == 0,
            splits: seed & 2 == 0,
            pushdown: seed & 4 == 0,
        }
    }
}

struct Generator {
    /// Decides the form of statements.
    dice: Dice,
    /// Decides their literals, so that one form can be repeated with others.
    values: Dice,
    variant: Variant,
    /// One value in this many is NULL, and one in this many lies at an edge of its type.
    null_odds: usize,
    edge_odds: usize,
    tables: Vec<Table>,
    views: Vec<Relation>,
    indexes_made: usize,
    steps: Vec<Step>,
    draft: Draft,
}

/// What is known of the statement that is being written.
#[derive(Default)]
struct Draft {
    leeway: Leeway,
    /// Whether it may have expressions that fail for some values.
    daring: bool,
    /// The types and values of its parameters, if it is prepared.
    arguments: Option<Vec<(&'static str, String)>>,
    ctes: Vec<Relation>,
    names_made: usize,
    /// At most how often the part that is being written is evaluated.
    repeats: usize,
}

pub fn script(seed: u64) -> Vec<Step> {
    let mut dice = Dice::new(seed);
    let mut generator = Generator {
        values: Dice::new(dice.draw()),
        null_odds: dice.pick(&[4, 8, 20]),
        edge_odds: dice.pick(&[4, 12, 100]),
        dice,
        variant: Variant::of(seed),
        tables: Vec::new(),
        views: Vec::new(),
        indexes_made: 0,
        steps: Vec::new(),
        draft: Draft::default(),
    };
    generator.set_up();
    while generator.steps.len() < STATEMENTS {
        match generator.dice.below(60) {
            0..=2 => generator.transaction(),
            3 => generator.tune(),
            _ => generator.work(),
        }
    }
    for table in 0..generator.tables.len() {
        generator.read_back(table);
    }
    generator.steps
}

impl Generator {
    fn work(&mut self) {
        match self.dice.below(40) {
            0 => self.change_schema(),
            1..=6 => self.write(),
            7..=9 => self.query_step(Self::probe),
            10..=15 => self.query_step(Self::index_walk),
            _ => self.query_step(Self::any_query),
        }
    }

    fn transaction(&mut self) {
        let level = [
            "",
            " ISOLATION LEVEL SERIALIZABLE",
            " ISOLATION LEVEL READ COMMITTED",
        ];
        let begin = format!("BEGIN{}", self.dice.pick(&level));
        self.add(Role::Begin, begin);
        // The schema at the start, and at each savepoint.
        let mut schemas = vec![self.tables.clone()];
        for _ in 0..self.dice.between(3, 16) {
            let savepoint = self.dice.below(schemas.len());
            match self.dice.below(12) {
                0 | 1 => {
                    self.add(Role::Savepoint, format!("SAVEPOINT s{}", schemas.len()));
                    schemas.push(self.tables.clone());
                }
                2 | 3 if savepoint > 0 => {
                    self.add(Role::Savepoint, format!("ROLLBACK TO s{savepoint}"));
                    schemas.truncate(savepoint + 1);
                    self.tables.clone_from(&schemas[savepoint]);
                }
                4 if savepoint > 0 => {
                    self.add(Role::Savepoint, format!("RELEASE s{savepoint}"));
                    schemas.truncate(savepoint);
                }
                0..=6 => self.write(),
                7 if self.dice.one_in(2) => self.cursor(),
                _ => self.work(),
            }
        }
        if self.dice.one_in(3) {
            self.tables = schemas.swap_remove(0);
            self.add(Role::End, "ROLLBACK");
        } else {
            self.add(Role::End, "COMMIT");
        }
    }

    /// It must not see what is written between its declaration and its rows.
    fn cursor(&mut self) {
        self.start_draft();
        let query = self.any_query();
        let leeway = std::mem::take(&mut self.draft.leeway);
        self.add(Role::Write, format!("DECLARE c CURSOR FOR {query}"));
        self.write();
        self.steps.push(Step {
            leeway,
            ..Step::new(Role::Write, "FETCH ALL c")
        });
        self.add(Role::Write, "CLOSE ALL");
    }

    /// Some queries come again with other literals, to meet the plan that the first one left.
    fn query_step(&mut self, write: fn(&mut Self) -> String) {
        let runs = self.dice.pick(&[1, 1, 1, 1, 1, 1, 2, 3]);
        let start = self.dice.clone();
        for _ in 0..runs {
            self.dice = start.clone();
            self.statement(Role::Query, write);
        }
    }

    fn statement(&mut self, role: Role, write: impl FnOnce(&mut Self) -> String) {
        self.start_draft();
        self.draft.daring = self.dice.one_in(4);
        self.draft.arguments = self.dice.one_in(10).then(Vec::new);
        let mut sql = write(self);
        if let Some(arguments) = self.draft.arguments.take().filter(|it| !it.is_empty()) {
            let (types, values): (Vec<&str>, Vec<String>) = arguments.into_iter().unzip();
            let (types, values) = (types.join(", "), values.join(", "));
            sql = format!("DEALLOCATE ALL; PREPARE p({types}) AS {sql}; EXECUTE p({values})");
        }
        let leeway = std::mem::take(&mut self.draft.leeway);
        self.steps.push(Step { sql, role, leeway });
    }

    /// What is written next can neither fail nor have parameters.
    fn start_draft(&mut self) {
        self.draft = Draft {
            repeats: 1,
            ..Draft::default()
        };
    }

    fn add(&mut self, role: Role, sql: impl Into<String>) {
        self.steps.push(Step::new(role, sql));
    }

    fn read_back(&mut self, table: usize) {
        let name = &self.tables[table].name;
        self.add(Role::Query, format!("SELECT * FROM {name}"));
    }

    fn fresh_name(&mut self, prefix: &str) -> String {
        self.draft.names_made += 1;
        format!("{prefix}{}", self.draft.names_made)
    }

    /// From `least` to `most` results of `write`.
    fn several<T>(
        &mut self,
        least: usize,
        most: usize,
        mut write: impl FnMut(&mut Self) -> T,
    ) -> Vec<T> {
        let count = self.dice.between(least, most);
        (0..count).map(|_| write(self)).collect()
    }

    /// A clause that one statement in `odds` has.
    fn sometimes(&mut self, odds: usize, write: impl FnOnce(&mut Self) -> String) -> String {
        match self.dice.one_in(odds) {
            true => super::marks::optional(&write(self)),
            false => String::new(),
        }
    }
}
