//! Runs a routine in the language `sql`. Its last statement gives its result.

use dsql_logical::Field;
use dsql_plpgsql::Sql;
use dsql_types::{Oid, Result, Type, Value, sql_error};

use crate::RoutineRuntime;
use crate::convert::{Typed, base_type, is_assignable};
use crate::frame::{Frame, is_planned};
use crate::output::Output;
use crate::stack::Place;

pub(crate) fn run(mut frame: Frame, statements: &[Sql], mut output: Output) -> Result<Vec<Value>> {
    for (number, sql) in (1..).zip(statements) {
        frame.go_to(Place::Statement(number));
        let mut rows = frame.run(sql)?;
        if number < statements.len() || output.ty == Type::VOID {
            while rows.next(frame.runtime)?.is_some() {}
            continue;
        }
        let is_whole = check_result(rows.fields(), &output, frame.runtime)?;
        while let Some(mut fields) = rows.next(frame.runtime)? {
            match fields.pop_if(|_| is_whole) {
                Some((ty, value)) => output.push_converted(Typed::new(value, ty), frame.runtime)?,
                None => output.push_fields(fields, rows.names(), frame.runtime)?,
            }
            if !output.is_set {
                break;
            }
        }
    }
    Ok(output.rows)
}

/// Gives the relations and routines that the statements name.
pub(crate) fn check(mut frame: Frame, statements: &[Sql], output: &Output) -> Result<Vec<Oid>> {
    let (mut named, mut last) = (Vec::new(), None);
    for sql in statements {
        last = is_planned(sql.node())
            .then(|| frame.plan(sql))
            .transpose()?;
        named.extend(last.iter().flat_map(|planned| &planned.names));
    }
    if output.ty != Type::VOID {
        check_result(
            last.as_ref().and_then(|planned| planned.fields()),
            output,
            frame.runtime,
        )?;
    }
    Ok(named)
}

/// Says whether the one column is the result itself, as opposed to the fields of a record.
fn check_result(
    fields: Option<&[Field]>,
    output: &Output,
    runtime: &mut dyn RoutineRuntime,
) -> Result<bool> {
    let mismatch = |detail: &str| {
        let error = sql_error!(
            INVALID_FUNCTION_DEFINITION,
            "return type mismatch in function declared to return {}",
            output.ty
        );
        Err(error.with_detail(detail))
    };
    let Some(fields) = fields else {
        return mismatch(
            "Function's final statement must be SELECT or INSERT/UPDATE/DELETE RETURNING.",
        );
    };
    if !output.is_record() {
        return match fields {
            [only] if is_assignable(only.ty, output.ty, runtime)? => Ok(true),
            [only] => mismatch(&format!("Actual return type is {}.", only.ty)),
            _ => mismatch("Final statement must return exactly one column."),
        };
    }
    if let [only] = fields {
        let (given, wanted) = (base_type(only.ty, runtime)?, base_type(output.ty, runtime)?);
        let is_the_field = output
            .attributes
            .as_ref()
            .is_some_and(|all| matches!(&all[..], [field] if field.ty == given));
        if given.is_record()
            && !is_the_field
            && (given == wanted || given == Type::RECORD || wanted == Type::RECORD)
        {
            return Ok(true);
        }
    }
    let Some(attributes) = &output.attributes else {
        return Ok(false);
    };
    for (column, (field, attribute)) in (1..).zip(fields.iter().zip(attributes)) {
        if !is_assignable(field.ty, attribute.ty, runtime)? {
            return mismatch(&format!(
                "Final statement returns {} instead of {} at column {column}.",
                field.ty, attribute.ty
            ));
        }
    }
    match fields.len().cmp(&attributes.len()) {
        std::cmp::Ordering::Less => mismatch("Final statement returns too few columns."),
        std::cmp::Ordering::Greater => mismatch("Final statement returns too many columns."),
        std::cmp::Ordering::Equal => Ok(false),
    }
}
