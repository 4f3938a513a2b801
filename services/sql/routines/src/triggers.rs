//! Calls a trigger's function with `NEW`, `OLD` and the rest, and reads the row that it returns.

use dsql_binder::table_variable;
use dsql_catalog::{Timing, Trigger};
use dsql_core::ObjectUse;
use dsql_executor::{Caller, Firing, row_record};
use dsql_types::{Array, Result, Type, Value};

use crate::calls::{self, Invocation};
use crate::compiled::Compiled;
use crate::frame::Cell;
use crate::output::Output;
use crate::{RoutineRuntime, stack};

/// In the order in which [`variables`] gives their values.
pub(crate) const VARIABLES: [&str; 12] = [
    "new",
    "old",
    "tg_name",
    "tg_when",
    "tg_level",
    "tg_op",
    "tg_relid",
    "tg_relname",
    "tg_table_name",
    "tg_table_schema",
    "tg_nargs",
    "tg_argv",
];

/// Gives the row to go on with, with a value for every position, or `None` to skip it.
pub fn fire(
    firing: Firing,
    caller: Option<Caller>,
    runtime: &mut dyn RoutineRuntime,
) -> Result<Option<Vec<Value>>> {
    let Firing { table, trigger, .. } = firing;
    let routine = &calls::find(trigger.function, runtime)?;
    let compiled = &Compiled::find(routine, Some(trigger), runtime)?;
    // Only a row that is about to be written has any use for the result.
    let gives_row = trigger.for_each_row && trigger.timing != Timing::After;
    let output = Output::of_type(
        if gives_row {
            Type::row_of(table.oid)
        } else {
            Type::RECORD
        },
        runtime,
    )?;
    let cells = variables(firing, runtime)?;
    let step = caller.map(|caller| caller.step);
    let invocation = Invocation {
        routine,
        compiled,
        cells,
        output,
        step,
        is_atomic: true,
    };
    let own = [(table.oid, ObjectUse::Write)];
    let tables = caller.map_or(&own[..], |caller| caller.tables);
    runtime.routines().trigger_depth += 1;
    let outcome = stack::holding(tables, runtime, |runtime| invocation.run(runtime));
    runtime.routines().trigger_depth -= 1;
    let result = outcome?.pop();
    let (Some(Value::Record(record)), Some(given)) = (result, firing.new.or(firing.old)) else {
        return Ok(None);
    };
    let mut row = given.to_vec();
    for ((position, _), value) in table.visible_columns().zip(record.values()) {
        row[position] = value.clone();
    }
    Ok(Some(row))
}

pub(crate) fn table_variables(trigger: &Trigger) -> Vec<String> {
    let names = trigger.old_table.iter().chain(&trigger.new_table);
    names.map(|name| table_variable(name)).collect()
}

fn variables(firing: Firing, runtime: &dyn RoutineRuntime) -> Result<Vec<Cell>> {
    let Firing { table, trigger, .. } = firing;
    let row_type = Type::row_of(table.oid);
    let row = |row: Option<&[Value]>| {
        let value = row
            .map(|row| row_record(table, row, runtime.io()))
            .transpose()?;
        Ok::<_, dsql_types::SqlError>(Cell::new(value.unwrap_or_default(), row_type))
    };
    let text = |text: &str, ty| Cell::new(Value::text(text), ty);
    let schema = runtime.catalog().schema(table.schema);
    let arguments = match &trigger.arguments[..] {
        [] => Value::Null,
        arguments => Array::starting_at(
            0,
            arguments
                .iter()
                .map(|it| Value::text(it.as_str()))
                .collect(),
        )?
        .into(),
    };
    let array_of = |ty: Type| ty.array().unwrap_or(ty);
    let mut cells = vec![
        Cell::new(Value::Null, Type::TRIGGER),
        row(firing.new)?,
        row(firing.old)?,
        text(&trigger.name, Type::NAME),
        text(trigger.timing.keyword(), Type::TEXT),
        text(
            if trigger.for_each_row {
                "ROW"
            } else {
                "STATEMENT"
            },
            Type::TEXT,
        ),
        text(firing.operation.keyword(), Type::TEXT),
        Cell::new(Value::Int(table.oid.into()), Type::OID),
        text(&table.name, Type::NAME),
        text(&table.name, Type::NAME),
        text(schema.map_or("", |schema| &schema.name), Type::NAME),
        Cell::new(Value::Int(trigger.arguments.len() as i64), Type::INT4),
        Cell::new(arguments, array_of(Type::TEXT)),
    ];
    let names = [&trigger.old_table, &trigger.new_table];
    for (version, _) in names.iter().enumerate().filter(|(_, name)| name.is_some()) {
        let rows = firing.tables.map(|tables| tables[version].clone());
        cells.push(Cell::new(rows.unwrap_or_default(), array_of(row_type)));
    }
    Ok(cells)
}
