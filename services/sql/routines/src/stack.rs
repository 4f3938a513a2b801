//! The routines that are running, for the context of errors and notices.

use std::rc::Rc;

use dsql_core::ObjectUse;
use dsql_types::{Oid, Result, SqlError, check_depth, sql_error};

use crate::RoutineRuntime;

/// PostgreSQL's default stack holds somewhat fewer calls of a small PL/pgSQL function.
const MAX_CALL_DEPTH: usize = 1000;

#[derive(Default)]
pub(crate) struct Stack {
    sites: Vec<Site>,
    /// The tables of the statements that wait for a routine, whose plans must stay valid.
    tables_in_use: Vec<Oid>,
}

/// Where one routine stands.
pub(crate) struct Site {
    /// Such as `PL/pgSQL function f(integer)`.
    title: Rc<str>,
    pub place: Place,
    /// The SQL that it waits for, and the words for its kind.
    pub sql: Option<(&'static str, Rc<str>)>,
}

#[derive(Clone, Copy)]
pub(crate) enum Place {
    Nowhere,
    /// A line of PL/pgSQL, and what is done there.
    At(usize, &'static str),
    Declaring(usize),
    Returning,
    /// A statement of a SQL function, counted from one.
    Statement(usize),
    /// An error is raised again, and has this routine in its context already.
    Raising,
}

/// Runs a routine. An error that leaves it says where it stood.
pub(crate) fn within<T>(
    title: &Rc<str>,
    runtime: &mut dyn RoutineRuntime,
    run: impl FnOnce(&mut dyn RoutineRuntime) -> Result<T>,
) -> Result<T> {
    check_depth()?;
    runtime.check_interrupt()?;
    let state = runtime.routines();
    if state.stack.depth() == MAX_CALL_DEPTH {
        return Err(sql_error!(
            STATEMENT_TOO_COMPLEX,
            "limit of {MAX_CALL_DEPTH} nested calls of functions and triggers exceeded"
        ));
    }
    state.stack.sites.push(Site {
        title: Rc::clone(title),
        place: Place::Nowhere,
        sql: None,
    });
    let outer_variables = state.statement_variables.take();
    let outcome = run(runtime);
    let state = runtime.routines();
    let outcome = outcome.map_err(|error| state.stack.locate(error));
    state.stack.sites.pop();
    state.statement_variables = outer_variables;
    outcome
}

/// Runs something for which a statement that uses these tables waits.
pub(crate) fn holding<T>(
    tables: &[(Oid, ObjectUse)],
    runtime: &mut dyn RoutineRuntime,
    run: impl FnOnce(&mut dyn RoutineRuntime) -> Result<T>,
) -> Result<T> {
    let before = runtime.routines().stack.hold(tables);
    let outcome = run(runtime);
    runtime.routines().stack.release(before);
    outcome
}

impl Stack {
    pub fn depth(&self) -> usize {
        self.sites.len()
    }

    /// Gives what [`Self::release`] needs.
    pub fn hold(&mut self, tables: &[(Oid, ObjectUse)]) -> usize {
        let before = self.tables_in_use.len();
        self.tables_in_use
            .extend(tables.iter().map(|(table, _)| *table));
        before
    }

    pub fn release(&mut self, before: usize) {
        self.tables_in_use.truncate(before);
    }

    pub fn holds(&self, table: Oid) -> bool {
        self.tables_in_use.contains(&table)
    }

    /// Moves the innermost routine.
    pub fn go_to(&mut self, place: Place) {
        if let Some(site) = self.sites.last_mut() {
            (site.place, site.sql) = (place, None);
        }
    }

    pub fn place(&self) -> Place {
        self.sites.last().map_or(Place::Nowhere, |site| site.place)
    }

    pub fn wait_for(&mut self, sql: Option<(&'static str, Rc<str>)>) {
        // A SQL function's statements go by their numbers.
        if let Some(site) = self.sites.last_mut()
            && !matches!(site.place, Place::Statement(_))
        {
            site.sql = sql;
        }
    }

    /// Adds the innermost routine to the context of an error.
    pub fn locate(&self, error: SqlError) -> SqlError {
        let lines = self.sites.last().into_iter().flat_map(Site::lines);
        lines.fold(error.without_position(), SqlError::with_outer_context)
    }

    /// The context of the present moment, leaving out so many of the innermost routines.
    pub fn context(&self, skipped: usize) -> Vec<String> {
        self.sites
            .iter()
            .rev()
            .skip(skipped)
            .flat_map(Site::lines)
            .collect()
    }
}

impl Site {
    fn lines(&self) -> impl Iterator<Item = String> {
        let title = &self.title;
        let sql = self
            .sql
            .iter()
            .map(|(kind, text)| format!("{kind} \"{text}\""));
        sql.chain(match self.place {
            Place::Nowhere => Some(title.to_string()),
            Place::At(line, action) => Some(format!("{title} line {line} at {action}")),
            Place::Declaring(line) => Some(format!(
                "{title} line {line} during statement block local variable initialization"
            )),
            Place::Returning => Some(format!(
                "{title} while casting return value to function's return type"
            )),
            Place::Statement(number) => Some(format!("{title} statement {number}")),
            Place::Raising => None,
        })
    }
}
