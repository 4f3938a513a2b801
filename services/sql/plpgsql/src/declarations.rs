//! `DECLARE`.

use dsql_types::{Result, SqlError, sql_error};

use crate::parser::Parser;
use crate::{BoundCursor, Declared, Slot, Variable};

/// All of these order text by its bytes, as we always do.
const BYTEWISE_COLLATIONS: [&str; 3] = ["default", "C", "POSIX"];

impl Parser<'_> {
    /// The variables that a block must set up as it is entered.
    pub(crate) fn declarations(&mut self) -> Result<Vec<Slot>> {
        let mut slots = Vec::new();
        if !self.tokens.is("declare") {
            return Ok(slots);
        }
        while !self.tokens.is("begin") {
            if !self.tokens.take("declare") {
                self.declaration(&mut slots)?;
                self.tokens.expect(";")?;
            }
        }
        Ok(slots)
    }

    fn declaration(&mut self, slots: &mut Vec<Slot>) -> Result<()> {
        let line = self.tokens.line();
        let name = self.tokens.name()?;
        if self.tokens.take("alias") {
            self.tokens.expect("for")?;
            let (path, end) = self.tokens.peek_path();
            self.tokens.next = end;
            return match self.find(&path) {
                Some((slot, 0)) => self.bind_name(&name, slot),
                _ => Err(sql_error!(
                    UNDEFINED_OBJECT,
                    "variable \"{}\" does not exist",
                    path.join(".")
                )),
            };
        }
        let mut variable = Variable::new(name, Declared::Implicitly, line);
        if self.tokens.is_any(&["no", "scroll", "cursor"]) {
            variable.declared = Declared::Cursor(self.bound_cursor(slots)?);
        } else {
            self.typed_variable(&mut variable)?;
        }
        slots.push(self.add_variable(variable)?);
        Ok(())
    }

    fn typed_variable(&mut self, variable: &mut Variable) -> Result<()> {
        variable.constant = self.tokens.take("constant");
        variable.declared = self.declared_type(&[";", ":=", "=", "default", "not", "collate"])?;
        if self.tokens.take("collate") {
            let name = self.tokens.name()?;
            if !BYTEWISE_COLLATIONS.contains(&name.as_str()) {
                return Err(SqlError::unsupported(format_args!("collation \"{name}\"")));
            }
        }
        variable.not_null = self.tokens.take("not");
        if variable.not_null {
            self.tokens.expect("null")?;
        }
        if self.tokens.take_assignment() || self.tokens.take("default") {
            variable.default = Some(self.expression(&[";"])?);
        } else if variable.not_null {
            return Err(sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "variable \"{}\" must have a default value, since it's declared NOT NULL",
                variable.name
            ));
        }
        Ok(())
    }

    fn declared_type(&mut self, ends: &[&str]) -> Result<Declared> {
        let (path, end) = self.tokens.peek_path();
        if !path.is_empty() && self.tokens.is_at(end, "%") {
            self.tokens.next = end + 1;
            if self.tokens.take("rowtype") {
                return Ok(Declared::RowOf(path));
            }
            self.tokens.expect("type")?;
            return Ok(match self.find_target(&path) {
                Some(target) => Declared::LikeVariable(target),
                None => Declared::LikeColumn(path),
            });
        }
        let tokens = self.tokens.skip_until(ends)?;
        match self.tokens.text(tokens) {
            "" => Err(self.tokens.error("missing data type declaration")),

            text => dsql_parser::parse_type_name(text).map(Declared::Named),
        }
    }

    /// The cursor's parameters are variables that only its query sees.
    fn bound_cursor(&mut self, slots: &mut Vec<Slot>) -> Result<BoundCursor> {
        self.skip_scroll()?;
        self.tokens.expect("cursor")?;
        self.open_scope();
        let mut parameters = Vec::new();
        if self.tokens.take("(") {
            while parameters.is_empty() || self.tokens.take(",") {
                let (line, name) = (self.tokens.line(), self.tokens.name()?);
                let declared = self.declared_type(&[")", ","])?;
                parameters.push(self.add_variable(Variable::new(name, declared, line))?);
            }
            self.tokens.expect(")")?;
        }
        if !self.tokens.take("is") {
            self.tokens.expect("for")?;
        }
        let query = self.sql_until(&[";"])?;
        self.close_scope();
        slots.extend(&parameters);
        Ok(BoundCursor { parameters, query })
    }

    fn add_variable(&mut self, variable: Variable) -> Result<Slot> {
        let slot = self.variables.len();
        self.bind_name(&variable.name, slot)?;
        self.variables.push(variable);
        Ok(slot)
    }

    fn bind_name(&mut self, name: &str, slot: Slot) -> Result<()> {
        match self.scope.declare(name, slot) {
            true => Ok(()),
            false => Err(sql_error!(
                SYNTAX_ERROR,
                "duplicate declaration at or near \"{name}\""
            )),
        }
    }
}
