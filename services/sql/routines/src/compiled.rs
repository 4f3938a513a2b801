//! Parsed bodies with the plans of their statements, and a session's cache of them.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use dsql_catalog::{Language, Routine, Trigger};
use dsql_plpgsql::{Heading, Program, Returns, Sql};
use dsql_types::{Modifier, Oid, Result, Type};
use foldhash::HashMap;

use crate::frame::Planned;
use crate::{RoutineRuntime, triggers};

/// A session that has used more routines than this starts its cache afresh.
const MAX_CACHED_BODIES: usize = 256;

/// By the routine, and the trigger that calls it. Each trigger has rows of its own type.
pub(crate) type Cache = HashMap<(Oid, Option<Oid>), (Arc<Routine>, Rc<Compiled>)>;

pub(crate) struct Compiled {
    pub body: Body,
    /// Its name in the context of an error.
    pub title: Rc<str>,
    /// The names of the variables that hold transition tables, which are the last that are given.
    pub tables: Vec<String>,
    /// Two for each piece of SQL. The second stores an assignment's value in a part of a variable.
    pub plans: Vec<Kept<Rc<Planned>>>,
    /// One for each variable.
    pub types: Vec<Kept<(Type, Modifier)>>,
}

pub(crate) enum Body {
    Sql(Vec<Sql>),
    PlPgSql(Box<Program>),
}

/// Something that was worked out from the catalog and the settings, for as long as they last.
pub(crate) struct Kept<T>(RefCell<Option<(u64, Rc<str>, T)>>);

impl Compiled {
    pub fn find(
        routine: &Arc<Routine>,
        trigger: Option<&Trigger>,
        runtime: &mut dyn RoutineRuntime,
    ) -> Result<Rc<Self>> {
        let key = (routine.oid, trigger.map(|trigger| trigger.oid));
        let tables = trigger.map(triggers::table_variables).unwrap_or_default();
        if let Some((source, compiled)) = runtime.routines().bodies.get(&key)
            && Arc::ptr_eq(source, routine)
            && compiled.tables == tables
        {
            return Ok(Rc::clone(compiled));
        }
        let compiled = Rc::new(Self::of_routine(routine, tables, runtime)?);
        let cache = &mut runtime.routines().bodies;
        if cache.len() == MAX_CACHED_BODIES {
            cache.clear();
        }
        cache.insert(key, (Arc::clone(routine), Rc::clone(&compiled)));
        Ok(compiled)
    }

    /// The given variables are the parameters, `$0`, and those of a trigger, in that order.
    pub fn of_routine(
        routine: &Routine,
        tables: Vec<String>,
        runtime: &dyn RoutineRuntime,
    ) -> Result<Self> {
        let mut given: Vec<String> = match routine.language {
            Language::Sql => routine.inputs().map(|it| it.name.clone()).collect(),
            Language::PlPgSql => routine
                .parameters
                .iter()
                .map(|it| it.name.clone())
                .collect(),
        };
        let parameters = given.len();
        given.push("$0".into());
        if routine.returns == Type::TRIGGER {
            given.extend(triggers::VARIABLES.map(String::from));
            given.extend_from_slice(&tables);
        }
        let heading = Heading {
            name: &routine.name,
            given: &given,
            parameters,
            returns: returns(routine),
        };
        let (body, title) = match routine.language {
            Language::Sql => {
                let statements = dsql_plpgsql::parse_sql(
                    &routine.source,
                    routine.standard_body.is_some(),
                    &heading,
                )?;
                (
                    Body::Sql(statements),
                    format!("SQL function \"{}\"", routine.name),
                )
            }
            Language::PlPgSql => {
                let context = runtime.context();
                let signature = context.namespace.signature(routine, context.io);
                (
                    Body::PlPgSql(Box::new(dsql_plpgsql::parse(&routine.source, &heading)?)),
                    format!("PL/pgSQL function {signature}"),
                )
            }
        };
        Ok(Self::new(body, &title, tables))
    }

    /// The code of a `DO`.
    pub fn of_block(source: &str) -> Result<Self> {
        let heading = Heading {
            name: "inline_code_block",
            given: &[],
            parameters: 0,
            returns: Returns::Void,
        };
        let body = Body::PlPgSql(Box::new(dsql_plpgsql::parse(source, &heading)?));
        Ok(Self::new(
            body,
            "PL/pgSQL function inline_code_block",
            Vec::new(),
        ))
    }

    fn new(body: Body, title: &str, tables: Vec<String>) -> Self {
        let (statements, variables) = match &body {
            Body::Sql(statements) => (statements.len(), 0),
            Body::PlPgSql(program) => (program.sql_count, program.variables.len()),
        };
        Self {
            body,
            title: title.into(),
            tables,
            plans: (0..2 * statements)
                .map(|_| Kept(RefCell::default()))
                .collect(),
            types: (0..variables).map(|_| Kept(RefCell::default())).collect(),
        }
    }
}

impl<T: Clone> Kept<T> {
    pub fn get(&self, runtime: &dyn RoutineRuntime) -> Option<T> {
        let kept = self.0.borrow();
        let (generation, settings, value) = kept.as_ref()?;
        let is_valid =
            *generation == runtime.catalog().generation() && settings == runtime.plan_settings();
        is_valid.then(|| value.clone())
    }

    pub fn set(&self, value: T, runtime: &dyn RoutineRuntime) {
        let (generation, settings) = (runtime.catalog().generation(), runtime.plan_settings());
        self.0
            .replace(Some((generation, Rc::clone(settings), value)));
    }
}

fn returns(routine: &Routine) -> Returns {
    match (routine.returns_set, routine.outputs().next().is_some()) {
        _ if routine.is_procedure => Returns::Procedure,
        (true, true) => Returns::SetOfOutputs,
        (true, false) => Returns::Set,
        (false, true) => Returns::Outputs,
        (false, false) if routine.returns == Type::VOID => Returns::Void,
        (false, false) => Returns::Value,
    }
}
