//! `RAISE`, `ASSERT` and `GET DIAGNOSTICS`.

use std::cmp::Ordering;

use dsql_types::{Result, SqlState, sql_error};

use crate::parser::Parser;
use crate::{Diagnostic, Kind, Level, Raise, RaiseOption, code_named};

const LEVELS: [(&str, Level); 6] = [
    ("debug", Level::Debug),
    ("log", Level::Log),
    ("info", Level::Info),
    ("notice", Level::Notice),
    ("warning", Level::Warning),
    ("exception", Level::Exception),
];

const OPTIONS: [(&str, RaiseOption); 9] = [
    ("errcode", RaiseOption::Errcode),
    ("message", RaiseOption::Message),
    ("detail", RaiseOption::Detail),
    ("hint", RaiseOption::Hint),
    ("column", RaiseOption::Column),
    ("constraint", RaiseOption::Constraint),
    ("datatype", RaiseOption::Datatype),
    ("table", RaiseOption::Table),
    ("schema", RaiseOption::Schema),
];

const DIAGNOSTICS: [(&str, Diagnostic); 12] = [
    ("row_count", Diagnostic::RowCount),
    ("pg_context", Diagnostic::Context),
    ("pg_exception_context", Diagnostic::ExceptionContext),
    ("returned_sqlstate", Diagnostic::Field(RaiseOption::Errcode)),
    ("message_text", Diagnostic::Field(RaiseOption::Message)),
    (
        "pg_exception_detail",
        Diagnostic::Field(RaiseOption::Detail),
    ),
    ("pg_exception_hint", Diagnostic::Field(RaiseOption::Hint)),
    ("column_name", Diagnostic::Field(RaiseOption::Column)),
    (
        "constraint_name",
        Diagnostic::Field(RaiseOption::Constraint),
    ),
    ("pg_datatype_name", Diagnostic::Field(RaiseOption::Datatype)),
    ("table_name", Diagnostic::Field(RaiseOption::Table)),
    ("schema_name", Diagnostic::Field(RaiseOption::Schema)),
];

impl Parser<'_> {
    pub(crate) fn raise(&mut self) -> Result<Kind> {
        if self.tokens.is(";") {
            return Ok(Kind::RaiseAgain);
        }
        let level = self.tokens.take_one(&LEVELS).unwrap_or(Level::Exception);
        let mut raise = Raise {
            level,
            code: None,
            format: self.tokens.take_string()?,
            arguments: Vec::new(),
            options: Vec::new(),
        };
        if let Some(format) = &raise.format {
            if self.tokens.take(",") {
                raise.arguments = self.expressions(&[";", "using"])?;
            }
            check_arguments(format, raise.arguments.len())?;
        } else if self.tokens.take("sqlstate") {
            let code = self.quoted_code()?;
            raise.code = Some((code, code.as_str().into()));
        } else if !self.tokens.is("using") {
            let name = self.tokens.name()?;
            raise.code = Some((code_named(&name)?, name));
        }
        if self.tokens.take("using") {
            while raise.options.is_empty() || self.tokens.take(",") {
                let option = self.tokens.take_one(&OPTIONS);
                let option = option
                    .ok_or_else(|| self.tokens.error("unrecognized RAISE statement option"))?;
                if !self.tokens.take_assignment() {
                    return Err(self.tokens.error("syntax error, expected \"=\""));
                }
                raise.options.push((option, self.expression(&[";", ","])?));
            }
        }
        Ok(Kind::Raise(raise))
    }

    /// What follows the word `SQLSTATE`.
    pub(crate) fn quoted_code(&mut self) -> Result<SqlState> {
        let code = self
            .tokens
            .take_string()?
            .ok_or_else(|| self.tokens.syntax_error())?;
        SqlState::parse(&code).ok_or_else(|| {
            sql_error!(
                SYNTAX_ERROR,
                "invalid SQLSTATE code at or near \"'{code}'\""
            )
        })
    }

    pub(crate) fn assertion(&mut self) -> Result<Kind> {
        let condition = self.expression(&[";", ","])?;
        let message = self
            .tokens
            .take(",")
            .then(|| self.expression(&[";"]))
            .transpose()?;
        Ok(Kind::Assert { condition, message })
    }

    pub(crate) fn diagnostics(&mut self) -> Result<Kind> {
        let stacked = self
            .tokens
            .take_one(&[("current", false), ("stacked", true)])
            == Some(true);
        self.tokens.expect("diagnostics")?;
        let mut items = Vec::new();
        while items.is_empty() || self.tokens.take(",") {
            let target = self.target()?;
            if !self.tokens.take_assignment() {
                return Err(self.tokens.syntax_error());
            }
            let name = self
                .tokens
                .name_at(self.tokens.next)
                .unwrap_or_default()
                .to_uppercase();
            let item = self.tokens.take_one(&DIAGNOSTICS);
            let item =
                item.ok_or_else(|| self.tokens.error("unrecognized GET DIAGNOSTICS item"))?;
            if item != Diagnostic::Context && stacked == (item == Diagnostic::RowCount) {
                let area = if stacked { "STACKED" } else { "CURRENT" };
                return Err(sql_error!(
                    SYNTAX_ERROR,
                    "diagnostics item {name} is not allowed in GET {area} DIAGNOSTICS"
                ));
            }
            items.push((target, item));
        }
        Ok(Kind::Diagnostics { stacked, items })
    }
}

/// Each `%` takes one argument, and `%%` none.
fn check_arguments(format: &str, given: usize) -> Result<()> {
    let wanted: usize = format
        .split("%%")
        .map(|part| part.matches('%').count())
        .sum();
    let amount = match given.cmp(&wanted) {
        Ordering::Equal => return Ok(()),
        Ordering::Less => "few",
        Ordering::Greater => "many",
    };
    Err(sql_error!(
        SYNTAX_ERROR,
        "too {amount} parameters specified for RAISE"
    ))
}
