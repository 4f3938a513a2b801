//! `RAISE`, `ASSERT` and `GET DIAGNOSTICS`.

use dsql_plpgsql::{Diagnostic, Level, Raise, RaiseOption, Sql, Target, code_named};
use dsql_types::limits::check_value_bytes;
use dsql_types::{Result, SqlError, SqlState, Type, Value, sql_error};

use super::Interpreter;
use crate::convert::Typed;
use crate::stack::Place;

impl Interpreter<'_> {
    pub(super) fn raise(&mut self, raise: &Raise) -> Result<()> {
        let mut given: Vec<(RaiseOption, String)> = Vec::new();
        given.extend(
            raise
                .code
                .iter()
                .map(|(_, written)| (RaiseOption::Errcode, written.clone())),
        );
        if let Some(format) = &raise.format {
            given.push((RaiseOption::Message, self.format(format, &raise.arguments)?));
        }
        for (option, value) in &raise.options {
            let value = self.evaluate_text(value)?;
            let value = value.ok_or_else(|| {
                sql_error!(
                    NULL_VALUE_NOT_ALLOWED,
                    "RAISE statement option cannot be null"
                )
            })?;
            if given.iter().any(|(earlier, _)| earlier == option) {
                return Err(sql_error!(
                    SYNTAX_ERROR,
                    "RAISE option already specified: {}",
                    format!("{option:?}").to_uppercase()
                ));
            }
            given.push((*option, value));
        }
        let report = build_report(raise.level, given)?;
        if raise.level == Level::Exception {
            return Err(report);
        }
        let context = self.frame.runtime.routines().stack.context(0).join("\n");
        self.frame
            .runtime
            .send_notice(raise.level, report.with_context(context))
    }

    fn format(&mut self, format: &str, arguments: &[Sql]) -> Result<String> {
        let (mut message, mut arguments) = (String::new(), arguments.iter());
        let mut characters = format.chars().peekable();
        while let Some(character) = characters.next() {
            if character == '%'
                && characters.next_if_eq(&'%').is_none()
                && let Some(argument) = arguments.next()
            {
                message += self.evaluate_text(argument)?.as_deref().unwrap_or("<NULL>");
                check_value_bytes(message.len())?;
            } else {
                message.push(character);
            }
        }
        Ok(message)
    }

    pub(super) fn raise_again(&mut self) -> SqlError {
        let Some(error) = self.handled.clone() else {
            return outside_handler("RAISE without parameters");
        };
        self.frame.go_to(Place::Raising);
        error
    }

    pub(super) fn assert(&mut self, condition: &Sql, message: Option<&Sql>) -> Result<()> {
        let is_off = self
            .frame
            .runtime
            .setting("plpgsql.check_asserts")
            .is_some_and(|value| {
                ["off", "false", "no", "0"]
                    .iter()
                    .any(|word| value.eq_ignore_ascii_case(word))
            });
        if is_off || self.holds(condition)? {
            return Ok(());
        }
        let message = message
            .map(|message| self.evaluate_text(message))
            .transpose()?
            .flatten();
        Err(SqlError::new(
            SqlState::ASSERT_FAILURE,
            message.as_deref().unwrap_or("assertion failed"),
        ))
    }

    pub(super) fn diagnostics(
        &mut self,
        stacked: bool,
        items: &[(Target, Diagnostic)],
    ) -> Result<()> {
        if stacked && self.handled.is_none() {
            return Err(outside_handler("GET STACKED DIAGNOSTICS"));
        }
        for (target, item) in items {
            let stack = &self.frame.runtime.routines().stack;
            let value = match (item, &self.handled) {
                (Diagnostic::Field(field), Some(error)) => Typed::text(field_of(error, *field)),
                (Diagnostic::ExceptionContext, Some(error)) => {
                    let lines = error.context.iter().cloned().chain(stack.context(1));
                    Typed::text(Vec::from_iter(lines).join("\n"))
                }
                (Diagnostic::Context, _) => Typed::text(stack.context(0).join("\n")),
                _ => Typed::new(Value::Int(self.row_count as i64), Type::INT8),
            };
            self.assign(target, value)?;
        }
        Ok(())
    }
}

fn build_report(level: Level, given: Vec<(RaiseOption, String)>) -> Result<SqlError> {
    let find = |wanted| {
        given
            .iter()
            .find(|(option, _)| *option == wanted)
            .map(|(_, value)| value.as_str())
    };
    let written = find(RaiseOption::Errcode);
    let code = match (written, level) {
        (Some(written), _) => SqlState::parse(written).map_or_else(|| code_named(written), Ok)?,
        (None, Level::Exception) => SqlState::RAISE_EXCEPTION,
        (None, Level::Warning) => SqlState::WARNING,
        (None, _) => SqlState::SUCCESSFUL_COMPLETION,
    };
    let message = find(RaiseOption::Message)
        .or(written)
        .unwrap_or(code.as_str());
    let mut report = SqlError::new(code, message);
    let fields = report.fields_mut();
    for (option, value) in given {
        let field = match option {
            RaiseOption::Errcode | RaiseOption::Message => continue,
            RaiseOption::Detail => &mut fields.detail,
            RaiseOption::Hint => &mut fields.hint,
            RaiseOption::Column => &mut fields.column,
            RaiseOption::Constraint => &mut fields.constraint,
            RaiseOption::Datatype => &mut fields.data_type,
            RaiseOption::Table => &mut fields.table,
            RaiseOption::Schema => &mut fields.schema,
        };
        *field = Some(value);
    }
    Ok(report)
}

fn field_of(error: &SqlError, field: RaiseOption) -> &str {
    let text = match field {
        RaiseOption::Errcode => return error.code.as_str(),
        RaiseOption::Message => return &error.message,
        RaiseOption::Detail => &error.detail,
        RaiseOption::Hint => &error.hint,
        RaiseOption::Column => &error.column,
        RaiseOption::Constraint => &error.constraint,
        RaiseOption::Datatype => &error.data_type,
        RaiseOption::Table => &error.table,
        RaiseOption::Schema => &error.schema,
    };
    text.as_deref().unwrap_or_default()
}

fn outside_handler(statement: &str) -> SqlError {
    sql_error!(
        STACKED_DIAGNOSTICS_ACCESSED_WITHOUT_ACTIVE_HANDLER,
        "{statement} cannot be used outside an exception handler"
    )
}
