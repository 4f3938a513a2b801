//! Calling a routine: its parameters, its settings, and the check of its body when it is created.

use std::sync::Arc;

use dsql_binder::is_placeholder;
use dsql_catalog::{Language, Routine};
use dsql_executor::Caller;
use dsql_expr::{RoutineCall, Volatility};
use dsql_txn::Step;
use dsql_types::text::quote_identifier;
use dsql_types::{Oid, Result, Type, Value, sql_error};

use crate::compiled::{Body, Compiled};
use crate::convert::Typed;
use crate::frame::{Cell, Frame};
use crate::output::Output;
use crate::{RoutineRuntime, interpreter, sql_function, stack};

/// One run of a routine.
pub(crate) struct Invocation<'a> {
    pub routine: &'a Routine,
    pub compiled: &'a Compiled,
    /// The variables that its body is given.
    pub cells: Vec<Cell>,
    pub output: Output,
    /// What the calling statement reads as of.
    pub step: Option<Step>,
    /// Whether it must leave the transaction open.
    pub is_atomic: bool,
}

/// The function's rows, or its one value.
pub fn call_function(
    call: RoutineCall,
    caller: Option<Caller>,
    runtime: &mut dyn RoutineRuntime,
) -> Result<Vec<Value>> {
    let routine = find(call.routine, runtime)?;
    if routine.returns == Type::TRIGGER {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "trigger functions can only be called as triggers"
        ));
    }
    if routine.strict && call.values.iter().any(Value::is_null) {
        return Ok(Vec::new());
    }
    let compiled = Compiled::find(&routine, None, runtime)?;
    let arguments = call
        .values
        .into_iter()
        .zip(call.args)
        .map(|(value, arg)| Typed::new(value, arg.ty));
    let output = Output::new(&routine, call.returns, call.fields, runtime)?;
    let cells = parameter_cells(&routine, arguments.collect(), &output);
    let step = caller.map(|caller| caller.step);
    let invocation = Invocation {
        routine: &routine,
        compiled: &compiled,
        cells,
        output,
        step,
        is_atomic: true,
    };
    let tables = caller.map_or(&[][..], |caller| caller.tables);
    stack::holding(tables, runtime, |runtime| invocation.run(runtime))
}

pub(crate) fn find(oid: Oid, runtime: &dyn RoutineRuntime) -> Result<Arc<Routine>> {
    let routine = runtime.catalog().routine(oid).cloned();
    routine.ok_or_else(|| sql_error!(UNDEFINED_FUNCTION, "function with OID {oid} does not exist"))
}

/// The parameters and then `$0`. There is an argument for each parameter that is passed.
pub(crate) fn parameter_cells(
    routine: &Routine,
    arguments: Vec<Typed>,
    output: &Output,
) -> Vec<Cell> {
    let (mut arguments, mut cells) = (arguments.into_iter(), Vec::new());
    let mut output_types = output
        .attributes
        .iter()
        .flatten()
        .map(|attribute| attribute.ty);
    for parameter in &routine.parameters {
        let is_input = parameter.mode.is_input();
        let argument = (is_input || routine.is_procedure)
            .then(|| arguments.next())
            .flatten();
        let output_type = match routine.returns_outputs() && parameter.mode.is_output() {
            true => output_types.next(),
            false => None,
        };
        let mut cell = match argument.filter(|_| is_input) {
            Some(argument) => Cell::new(argument.value, argument.ty),
            None if routine.language == Language::Sql => continue,
            None => Cell::new(Value::Null, output_type.unwrap_or(output.ty)),
        };
        cell.is_record = parameter.ty == Type::RECORD;
        if !cell.is_record && !is_placeholder(parameter.ty) {
            cell.ty = parameter.ty;
        }
        cells.push(cell);
    }
    cells.push(Cell::new(Value::Null, output.ty));
    cells
}

impl Invocation<'_> {
    pub fn run(self, runtime: &mut dyn RoutineRuntime) -> Result<Vec<Value>> {
        let Self {
            routine,
            compiled,
            cells,
            output,
            step,
            is_atomic,
        } = self;
        with_settings(routine, runtime, |runtime| {
            stack::within(&compiled.title, runtime, |runtime| {
                let step = (routine.volatility != Volatility::Volatile)
                    .then(|| step.unwrap_or_else(|| runtime.transaction().step()));
                // Its settings could not be restored in another transaction.
                let is_atomic =
                    is_atomic || routine.security_definer || !routine.settings.is_empty();
                let frame = Frame {
                    runtime,
                    compiled,
                    cells,
                    step,
                    is_atomic,
                };
                match &compiled.body {
                    Body::Sql(statements) => sql_function::run(frame, statements, output),
                    Body::PlPgSql(program) => {
                        interpreter::run(frame, program, Some(routine), output)
                    }
                }
            })
        })
    }
}

/// After an error the settings are restored by the rollback.
fn with_settings<T>(
    routine: &Routine,
    runtime: &mut dyn RoutineRuntime,
    run: impl FnOnce(&mut dyn RoutineRuntime) -> Result<T>,
) -> Result<T> {
    let own_path = routine.standard_body.as_ref().map(|body| &body.search_path);
    let own_path = own_path
        .filter(|path| path[..] != *runtime.context().namespace.search_path)
        .map(|path| {
            let schemas: Vec<_> = path.iter().map(|schema| quote_identifier(schema)).collect();
            ("search_path".to_owned(), schemas.join(","))
        });
    let catalog = runtime.catalog();
    let owner = routine
        .security_definer
        .then(|| catalog.role(catalog.owner(routine.oid)))
        .flatten();
    let owner = owner.map(|role| ("role".to_owned(), role.name.clone()));
    let mut saved = Vec::new();
    for (name, value) in routine.settings.iter().chain(&own_path).chain(&owner) {
        saved.push((name, runtime.setting(name)));
        runtime.set_local(name, Some(value))?;
    }
    let result = run(runtime)?;
    for (name, value) in saved.into_iter().rev() {
        runtime.set_local(name, value.as_deref())?;
    }
    Ok(result)
}

/// Finds the faults that PostgreSQL finds in a new routine. Gives the relations and routines that
/// the statements of a SQL body name.
pub fn check_routine(routine: &Routine, runtime: &mut dyn RoutineRuntime) -> Result<Vec<Oid>> {
    let is_wanted = runtime
        .setting("check_function_bodies")
        .is_some_and(|value| value == "on");
    with_settings(routine, runtime, |runtime| {
        if !is_wanted && routine.standard_body.is_none() {
            return Ok(Vec::new());
        }
        let compiled = &Compiled::of_routine(routine, Vec::new(), runtime)?;
        let fields: Vec<Type> = routine.outputs().map(|parameter| parameter.ty).collect();
        let output = Output::new(routine, routine.returns, &fields, runtime)?;
        let arguments = routine
            .passed()
            .map(|parameter| Typed::new(Value::Null, parameter.ty));
        let cells = parameter_cells(routine, arguments.collect(), &output);
        // What the statements mean is not known until the types are.
        let is_open = cells.iter().any(|cell| is_placeholder(cell.ty));
        stack::within(&compiled.title, runtime, |runtime| {
            let frame = Frame {
                runtime,
                compiled,
                cells,
                step: None,
                is_atomic: true,
            };
            match &compiled.body {
                Body::Sql(_) if is_open => Ok(Vec::new()),
                Body::Sql(statements) => sql_function::check(frame, statements, &output),
                Body::PlPgSql(program) => interpreter::check(frame, program).map(|()| Vec::new()),
            }
        })
    })
}
