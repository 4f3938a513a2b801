//! The events that wait for the commit, and `SET CONSTRAINTS`.

use std::mem;

use dsql_catalog::{Catalog, Deferral, KeyAction};
use dsql_executor::{Event, EventKind, check_pending_bytes};
use dsql_parser::{Node, ast};
use dsql_types::{Oid, Result, sql_error};
use imbl::{OrdMap, Vector};

use crate::{RoutineRuntime, events};

/// Clones share their contents, so a savepoint just keeps one.
#[derive(Clone, Default)]
pub struct Deferred(Option<Box<Contents>>);

#[derive(Clone, Default)]
struct Contents {
    events: Vector<Event>,
    bytes: usize,
    /// Whether the last `SET CONSTRAINTS ALL` deferred them.
    all: Option<bool>,
    /// What has been said of single constraints since.
    single: OrdMap<Oid, bool>,
}

impl Deferred {
    #[inline]
    pub fn has_events(&self) -> bool {
        self.0.as_ref().is_some_and(|it| !it.events.is_empty())
    }

    /// For a block that goes on after its writes so far were committed or lost.
    pub fn forget_events(&mut self) {
        if self.has_events() {
            self.take_events();
        }
    }

    pub(crate) fn concerns(&self, table: Oid) -> bool {
        let mut events = self.0.iter().flat_map(|it| &it.events);
        events.any(|event| event.table == table)
    }

    fn defers(&self, constraint: Oid, deferral: Deferral) -> bool {
        let set = self
            .0
            .as_ref()
            .and_then(|it| it.single.get(&constraint).copied().or(it.all));
        deferral.is_deferrable() && set.unwrap_or(deferral.starts_deferred())
    }

    fn take_events(&mut self) -> Vector<Event> {
        let contents = self.0.get_or_insert_default();
        contents.bytes = 0;
        mem::take(&mut contents.events)
    }
}

/// Call it before each commit.
pub fn run_deferred(runtime: &mut dyn RoutineRuntime) -> Result<()> {
    while runtime.routines().deferred.has_events() {
        let due = runtime.routines().deferred.take_events();
        events::run_due(due.into_iter(), runtime)?;
    }
    Ok(())
}

/// Gives the event back if it is due now.
pub(crate) fn keep_if_deferred(
    event: Event,
    runtime: &mut dyn RoutineRuntime,
) -> Result<Option<Event>> {
    let deferral = deferral_of(&event, runtime.catalog()).unwrap_or_default();
    let deferred = &mut runtime.routines().deferred;
    if !deferred.defers(event.rule, deferral) {
        return Ok(Some(event));
    }
    let contents = deferred.0.get_or_insert_default();
    check_pending_bytes(contents.bytes + event.size_bytes())?;
    contents.bytes += event.size_bytes();
    contents.events.push_back(event);
    Ok(None)
}

/// Of a parent's events, only those with `NO ACTION` can wait.
fn deferral_of(event: &Event, catalog: &Catalog) -> Option<Deferral> {
    if let EventKind::Releases { child, new, .. } = &event.kind {
        let key = catalog.link(*child, event.rule)?.key;
        let action = if new.is_some() {
            key.on_update
        } else {
            key.on_delete
        };
        return (action == KeyAction::NoAction).then_some(key.deferral);
    }
    let mut constraints = catalog.table(event.table)?.constraints();
    Some(constraints.find(|(oid, ..)| *oid == event.rule)?.2)
}

pub fn set_constraints(
    statement: &ast::ConstraintsSetStmt,
    runtime: &mut dyn RoutineRuntime,
) -> Result<()> {
    let mut named = Vec::new();
    for node in &statement.constraints {
        if let Some(Node::RangeVar(name)) = &node.node {
            named.extend(find_constraints(name, statement.deferred, runtime)?);
        }
    }
    let contents = runtime.routines().deferred.0.get_or_insert_default();
    if statement.constraints.is_empty() {
        contents.all = Some(statement.deferred);
        contents.single.clear();
    }
    contents
        .single
        .extend(named.into_iter().map(|oid| (oid, statement.deferred)));
    if statement.deferred {
        return Ok(());
    }
    let mut due = Vec::new();
    for event in runtime.routines().deferred.take_events() {
        due.extend(keep_if_deferred(event, runtime)?);
    }
    events::run_due(due.into_iter(), runtime)
}

/// All the constraints of that name in the first schema that has any.
fn find_constraints(
    name: &ast::RangeVar,
    defers: bool,
    runtime: &dyn RoutineRuntime,
) -> Result<Vec<Oid>> {
    let namespace = runtime.context().namespace;
    let (written, database) = (
        &name.relname,
        namespace.catalog.database(namespace.database),
    );
    if !name.catalogname.is_empty() && database.is_none_or(|this| this.name != name.catalogname) {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cross-database references are not implemented: \"{}.{}.{written}\"",
            name.catalogname,
            name.schemaname
        ));
    }
    let schemas = match name.schemaname.as_str() {
        "" => namespace.schemas(true),
        schema => vec![namespace.creation_schema(Some(schema))?],
    };
    for schema in schemas {
        let constraints = namespace
            .catalog
            .tables(schema.oid)
            .flat_map(|table| table.constraints());
        let found: Vec<_> = constraints.filter(|(_, own, _)| own == written).collect();
        if defers && found.iter().any(|(.., deferral)| !deferral.is_deferrable()) {
            return Err(sql_error!(
                WRONG_OBJECT_TYPE,
                "constraint \"{written}\" is not deferrable"
            ));
        }
        if !found.is_empty() {
            return Ok(found.into_iter().map(|(oid, ..)| oid).collect());
        }
    }
    Err(sql_error!(
        UNDEFINED_OBJECT,
        "constraint \"{written}\" does not exist"
    ))
}
