//! Every kind of loop.

use std::ops::ControlFlow;

use dsql_plpgsql::{Loop, Over, Slot, Sql, Target};
use dsql_types::{Array, Result, Type, Value, sql_error};

use super::{Flow, Interpreter};
use crate::convert::{Typed, base_type};
use crate::frame::{Cell, Rows};

impl Interpreter<'_> {
    pub(super) fn repeat(&mut self, repetition: &Loop) -> Result<Flow> {
        match &repetition.over {
            Over::Nothing => Ok(self.turns(repetition, |_| Ok(true))?.0),
            Over::While(condition) => Ok(self.turns(repetition, |this| this.holds(condition))?.0),
            Over::Integers {
                slot,
                reverse,
                first,
                last,
                step,
            } => self.over_integers(repetition, *slot, *reverse, [first, last], step.as_ref()),
            Over::Rows { targets, query } => {
                let rows = self.start(query)?;
                self.over_rows(repetition, targets, rows)
            }
            Over::Cursor {
                slot,
                cursor,
                arguments,
            } => {
                let query = self.bind_cursor(*cursor, arguments)?;
                let rows = self.frame.run(query)?;
                self.frame.cells[*slot] = Cell {
                    is_record: true,
                    ..Cell::new(Value::Null, Type::RECORD)
                };
                self.over_rows(
                    repetition,
                    &[Target {
                        slot: *slot,
                        field: None,
                    }],
                    rows,
                )
            }
            Over::Elements {
                targets,
                slice,
                array,
            } => self.over_elements(repetition, targets, *slice, array),
        }
    }

    /// Runs the body for as long as `advance` says. Also says whether it ran at all.
    fn turns(
        &mut self,
        repetition: &Loop,
        mut advance: impl FnMut(&mut Self) -> Result<bool>,
    ) -> Result<(Flow, bool)> {
        let (heading, mut has_run) = (self.frame.runtime.routines().stack.place(), false);
        while advance(self)? {
            has_run = true;
            let flow = self.statements(&repetition.body)?;
            if let ControlFlow::Break(flow) = after_turn(flow, repetition.depth) {
                return Ok((flow, true));
            }
            self.frame.go_to(heading);
        }
        Ok((Flow::Onward, has_run))
    }

    /// As [`Self::turns`], for the loops that set `FOUND`.
    fn counted_turns(
        &mut self,
        repetition: &Loop,
        advance: impl FnMut(&mut Self) -> Result<bool>,
    ) -> Result<Flow> {
        let (flow, has_run) = self.turns(repetition, advance)?;
        self.set_found(has_run);
        Ok(flow)
    }

    fn over_integers(
        &mut self,
        repetition: &Loop,
        slot: Slot,
        reverse: bool,
        bounds: [&Sql; 2],
        step: Option<&Sql>,
    ) -> Result<Flow> {
        let mut integer = |sql, what| match self.evaluate_as(sql, Type::INT4)? {
            Value::Null => Err(sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "{what} of FOR loop cannot be null"
            )),
            value => value.as_int(),
        };
        let (mut next, last) = (
            integer(bounds[0], "lower bound")?,
            integer(bounds[1], "upper bound")?,
        );
        let step = step.map_or(Ok(1), |step| integer(step, "BY value"))?;
        if step <= 0 {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "BY value of FOR loop must be greater than zero"
            ));
        }
        let sign = if reverse { -1 } else { 1 };
        self.counted_turns(repetition, |this| {
            let current = next;
            next += sign * step;
            this.frame.cells[slot] = Cell::new(Value::Int(current), Type::INT4);
            Ok(sign * current <= sign * last)
        })
    }

    fn over_rows(&mut self, repetition: &Loop, targets: &[Target], mut rows: Rows) -> Result<Flow> {
        if rows.fields().is_none() {
            return Err(sql_error!(
                INVALID_CURSOR_DEFINITION,
                "cannot open a query that returns no rows as a cursor"
            ));
        }
        self.frame.stop_waiting();
        if self.program.may_commit && !self.frame.is_atomic {
            rows = rows.detach(self.frame.runtime)?;
        }
        let held = self.frame.runtime.routines().stack.hold(rows.tables());
        let mut is_first = true;
        let flow = self.counted_turns(repetition, |this| {
            let row = rows.next(this.frame.runtime)?;
            let has_row = row.is_some();
            if has_row || is_first {
                let fields = row.map_or_else(|| rows.nulls(this.frame.runtime), Ok)?;
                this.assign_row(targets, fields, rows.names())?;
            }
            is_first = false;
            Ok(has_row)
        });
        self.frame.runtime.routines().stack.release(held);
        flow
    }

    fn over_elements(
        &mut self,
        repetition: &Loop,
        targets: &[Target],
        slice: usize,
        array: &Sql,
    ) -> Result<Flow> {
        let Typed { value, ty } = self.evaluate(array)?;
        if value.is_null() {
            return Err(sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "FOREACH expression must not be null"
            ));
        }
        let Some(element) = ty.element() else {
            return Err(sql_error!(
                DATATYPE_MISMATCH,
                "FOREACH expression must yield an array, not type {ty}"
            ));
        };
        let array = value.as_array()?;
        let Some(outer) = array.dimensions.len().checked_sub(slice) else {
            return Err(sql_error!(
                ARRAY_SUBSCRIPT_ERROR,
                "slice dimension ({slice}) is out of the valid range 0..{}",
                array.dimensions.len()
            ));
        };
        let takes_arrays = base_type(self.read(&targets[0])?.ty, self.frame.runtime)?.is_array();
        match (slice, takes_arrays && targets.len() == 1) {
            (0, true) => {
                return Err(sql_error!(
                    DATATYPE_MISMATCH,
                    "FOREACH loop variable must not be of an array type"
                ));
            }
            (1.., false) => {
                return Err(sql_error!(
                    DATATYPE_MISMATCH,
                    "FOREACH ... SLICE loop variable must be of an array type"
                ));
            }
            _ => {}
        }
        let inner = &array.dimensions[outer..];
        let mut parts = array.elements.chunks(
            inner
                .iter()
                .map(|it| it.length as usize)
                .product::<usize>()
                .max(1),
        );
        self.counted_turns(repetition, |this| {
            let Some(part) = parts.next() else {
                return Ok(false);
            };
            let given = match slice {
                0 => Typed::new(part[0].clone(), element),
                _ => Typed::new(Array::new(inner.to_vec(), part.to_vec())?.into(), ty),
            };
            match targets {
                [only] => this.assign(only, given)?,
                _ => this.assign_row(targets, given.into_fields(), &None)?,
            }
            Ok(true)
        })
    }
}

fn after_turn(flow: Flow, depth: usize) -> ControlFlow<Flow> {
    match flow {
        Flow::Onward => ControlFlow::Continue(()),
        Flow::Continue(target) if target == depth => ControlFlow::Continue(()),
        Flow::Exit(target) if target == depth => ControlFlow::Break(Flow::Onward),
        other => ControlFlow::Break(other),
    }
}
