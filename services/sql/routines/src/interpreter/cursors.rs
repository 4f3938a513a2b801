//! `OPEN`, `FETCH`, `MOVE` and `CLOSE`. A variable holds the name of one of the session's cursors.

use dsql_parser::ast::FetchDirection;
use dsql_plpgsql::{Count, CursorSource, Declared, Direction, Query, Slot, Sql, Target};
use dsql_types::{Result, SqlError, Type, Value, sql_error};

use super::Interpreter;
use crate::convert::Typed;
use crate::frame::Rows;

impl<'a> Interpreter<'a> {
    pub(super) fn open(&mut self, cursor: Slot, source: &CursorSource) -> Result<()> {
        let name = match self.cursor_name(cursor)? {
            Some(name) if self.frame.runtime.has_cursor(&name) => {
                return Err(sql_error!(
                    DUPLICATE_CURSOR,
                    "cursor \"{name}\" already in use"
                ));
            }
            Some(name) => name,
            None => {
                let count = &mut self.frame.runtime.routines().unnamed_cursors;
                *count += 1;
                format!("<unnamed portal {count}>")
            }
        };
        let (sql, (text, arguments)) = match source {
            CursorSource::Bound(arguments) => (
                Some(self.bind_cursor(cursor, arguments)?),
                Default::default(),
            ),
            CursorSource::Query(Query::Static(sql)) => (Some(sql), Default::default()),
            CursorSource::Query(Query::Dynamic { text, using }) => {
                (None, self.dynamic(text, using)?)
            }
        };
        let text = sql.map_or(text.as_str(), |sql| &sql.text);
        let (plan, execution) = self.frame.open(sql, text, &arguments)?;
        self.frame
            .runtime
            .open_cursor(&name, text, &plan, execution)?;
        self.assign_variable(cursor, Typed::new(Value::text(name), Type::REFCURSOR))
    }

    /// Sets the parameters of a bound cursor, and gives its query.
    pub(super) fn bind_cursor(&mut self, cursor: Slot, arguments: &[Sql]) -> Result<&'a Sql> {
        let Declared::Cursor(bound) = &self.program.variables[cursor].declared else {
            return Err(SqlError::internal("a cursor has no query"));
        };
        for (&parameter, argument) in bound.parameters.iter().zip(arguments) {
            let value = self.evaluate(argument)?;
            self.assign_variable(parameter, value)?;
        }
        Ok(&bound.query)
    }

    pub(super) fn fetch(
        &mut self,
        cursor: Slot,
        direction: &Direction,
        targets: &[Target],
    ) -> Result<()> {
        let name = self.open_cursor_name(cursor)?;
        let (direction, count) = match direction {
            Direction::Absolute(count) => (FetchDirection::FetchAbsolute, count),
            Direction::Relative(count) => (FetchDirection::FetchRelative, count),
            Direction::Forward(count) => (FetchDirection::FetchForward, count),
            Direction::Backward(count) => (FetchDirection::FetchBackward, count),
        };
        let count = match count {
            Count::Fixed(count) => *count,
            Count::Computed(count) => match self.evaluate_as(count, Type::INT4)? {
                Value::Null => {
                    return Err(sql_error!(
                        NULL_VALUE_NOT_ALLOWED,
                        "relative or absolute cursor position is null"
                    ));
                }
                count => count.as_int()?,
            },
        };
        let mut rows = Rows::stored(self.frame.runtime.fetch_cursor(
            &name,
            direction,
            count,
            !targets.is_empty(),
        )?);
        self.row_count = rows.count();
        self.set_found(self.row_count > 0);
        let row = rows.next(self.frame.runtime)?;
        let fields = row.map_or_else(|| rows.nulls(self.frame.runtime), Ok)?;
        self.assign_row(targets, fields, rows.names())
    }

    pub(super) fn close(&mut self, cursor: Slot) -> Result<()> {
        let name = self.open_cursor_name(cursor)?;
        self.frame.runtime.close_cursor(&name)
    }

    fn open_cursor_name(&self, cursor: Slot) -> Result<String> {
        let variable = &self.program.variables[cursor].name;
        let name = self.cursor_name(cursor)?;
        name.ok_or_else(|| {
            sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "cursor variable \"{variable}\" is null"
            )
        })
    }

    fn cursor_name(&self, cursor: Slot) -> Result<Option<String>> {
        let (variable, cell) = (
            &self.program.variables[cursor].name,
            &self.frame.cells[cursor],
        );
        match &cell.value {
            _ if cell.ty != Type::REFCURSOR => Err(sql_error!(
                DATATYPE_MISMATCH,
                "variable \"{variable}\" must be of type cursor or refcursor"
            )),
            Value::Null => Ok(None),
            name => Ok(Some(name.as_str()?.to_owned())),
        }
    }
}
