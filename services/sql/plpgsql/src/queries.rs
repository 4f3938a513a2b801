//! The SQL inside a body, and the variables that take its results.

use dsql_parser::{Node, Parsed, ast};
use dsql_types::{Result, SqlError, sql_error};

use crate::parser::Parser;
use crate::{Destination, Kind, Query, Slot, Sql, Target};

impl Parser<'_> {
    /// Reads up to the first of `ends`, which is left for the caller.
    pub(crate) fn expression(&mut self, ends: &[&str]) -> Result<Sql> {
        let tokens = self.tokens.skip_until(ends)?;
        match self.tokens.text(tokens) {
            "" => Err(self.tokens.error("missing expression")),
            text => self.expression_of(text),
        }
    }

    pub(crate) fn expression_of(&mut self, text: &str) -> Result<Sql> {
        let parsed = parse_one(&format!("SELECT {text}"))?;
        if matches!(&parsed.node, Node::SelectStmt(select) if select.into_clause.is_some()) {
            return Err(sql_error!(SYNTAX_ERROR, "syntax error at or near \"INTO\""));
        }
        Ok(self.number(text, parsed))
    }

    /// Expressions with commas between them.
    pub(crate) fn expressions(&mut self, ends: &[&str]) -> Result<Vec<Sql>> {
        let (ends, mut list) = ([ends, &[","]].concat(), Vec::new());
        while list.is_empty() || self.tokens.take(",") {
            list.push(self.expression(&ends)?);
        }
        Ok(list)
    }

    pub(crate) fn sql_until(&mut self, ends: &[&str]) -> Result<Sql> {
        let tokens = self.tokens.skip_until(ends)?;
        self.sql_of(self.tokens.text(tokens))
    }

    fn sql_of(&mut self, text: &str) -> Result<Sql> {
        let parsed = parse_one(text)?;
        Ok(self.number(text, parsed))
    }

    pub(crate) fn number(&mut self, text: &str, parsed: Parsed) -> Sql {
        self.sql_count += 1;
        Sql {
            number: self.sql_count - 1,
            text: text.into(),
            parsed: Box::new(parsed),
            scope: self.scope.clone(),
        }
    }

    pub(crate) fn query(&mut self, end: &str) -> Result<Query> {
        if !self.tokens.take("execute") {
            return self.sql_until(&[end]).map(Query::Static);
        }
        let text = self.expression(&[end, "using"])?;
        let using = self.tokens.take("using").then(|| self.expressions(&[end]));
        Ok(Query::Dynamic {
            text,
            using: using.transpose()?.unwrap_or_default(),
        })
    }

    /// A statement of SQL, from which an `INTO` is taken out wherever it stands.
    pub(crate) fn plain_statement(&mut self) -> Result<Kind> {
        let (mut start, mut text, mut into) = (self.tokens.next, String::new(), None);
        let is_definition = self.tokens.is("create");
        // The body of a routine that is being created has semicolons of its own.
        let mut open_blocks = 0_usize;
        while open_blocks > 0 || !self.tokens.is(";") {
            let (at, before) = (self.tokens.next, self.tokens.next.saturating_sub(1));
            if self.tokens.at_end() {
                return Err(self.tokens.error("unexpected end of function definition"));
            }
            self.tokens.next += 1;
            let is = |token, word| self.tokens.is_at(token, word);
            if (is_definition && is(before, "begin") && is(at, "atomic"))
                || (open_blocks > 0 && is(at, "case"))
            {
                open_blocks += 1;
            } else if is(at, "end") {
                open_blocks = open_blocks.saturating_sub(1);
            } else if is(at, "into") && !is(before, "insert") && !is(before, "merge") {
                text.extend([self.tokens.text(start..at), " "]);
                self.destination(&mut into)?;
                start = self.tokens.next;
            }
        }
        text += self.tokens.text(start..self.tokens.next);
        let query = Query::Static(self.sql_of(text.trim_end())?);
        Ok(Kind::Run { query, into })
    }

    pub(crate) fn execute(&mut self) -> Result<Kind> {
        let ends = [";", "into", "using"];
        let text = self.expression(&ends)?;
        let (mut into, mut using) = (None, Vec::new());
        loop {
            if self.tokens.take("into") {
                self.destination(&mut into)?;
            } else if using.is_empty() && self.tokens.take("using") {
                using = self.expressions(&ends)?;
            } else {
                return Ok(Kind::Run {
                    query: Query::Dynamic { text, using },
                    into,
                });
            }
        }
    }

    pub(crate) fn perform(&mut self) -> Result<Kind> {
        let tokens = self.tokens.skip_until(&[";"])?;
        let mut sql = self.expression_of(self.tokens.text(tokens))?;
        sql.text = format!("SELECT {}", sql.text).into();
        Ok(Kind::Perform(sql))
    }

    fn destination(&mut self, into: &mut Option<Destination>) -> Result<()> {
        if into.is_some() {
            return Err(self.tokens.error("INTO specified more than once"));
        }
        let strict = self.tokens.take("strict");
        *into = Some(Destination {
            targets: self.targets()?,
            strict,
        });
        Ok(())
    }

    pub(crate) fn targets(&mut self) -> Result<Vec<Target>> {
        let mut targets = vec![self.target()?];
        while self.tokens.take(",") {
            targets.push(self.target()?);
        }
        Ok(targets)
    }

    pub(crate) fn target(&mut self) -> Result<Target> {
        let (path, end) = self.tokens.peek_path();
        let target = self.find_target(&path).ok_or_else(|| self.unknown(&path))?;
        self.require_assignable(target.slot)?;
        self.tokens.next = end;
        Ok(target)
    }

    pub(crate) fn at_assignment(&self) -> bool {
        let (path, end) = self.tokens.peek_path();
        !path.is_empty()
            && [":=", "=", "["]
                .iter()
                .any(|symbol| self.tokens.is_at(end, symbol))
    }

    pub(crate) fn assignment(&mut self) -> Result<Kind> {
        let (path, end) = self.tokens.peek_path();
        let (slot, fields) = self.find(&path).ok_or_else(|| self.unknown(&path))?;
        self.require_assignable(slot)?;
        let field = (fields > 0).then(|| path[path.len() - fields].clone());
        // Each field after the first is a dot and a name, and belongs to the path.
        let start = std::mem::replace(&mut self.tokens.next, end - 2 * fields.saturating_sub(1));
        let steps = self.tokens.skip_until(&[":=", "="])?;
        let path = parse_path(self.tokens.text(steps))?;
        self.tokens.next += 1;
        let mut value = self.expression(&[";"])?;
        value.text = self.tokens.text(start..self.tokens.next).into();
        Ok(Kind::Assign {
            target: Target { slot, field },
            path,
            value,
        })
    }

    /// The variable that a dotted name starts with, and how many parts follow it.
    pub(crate) fn find(&self, path: &[String]) -> Option<(Slot, usize)> {
        let path: Vec<&str> = path.iter().map(String::as_str).collect();
        let (slot, rest) = self.scope.matches(&path).next()?;
        Some((slot, rest.len()))
    }

    pub(crate) fn find_target(&self, path: &[String]) -> Option<Target> {
        let (slot, fields) = self.find(path).filter(|(_, fields)| *fields <= 1)?;
        Some(Target {
            slot,
            field: path.last().filter(|_| fields == 1).cloned(),
        })
    }

    fn require_assignable(&self, slot: Slot) -> Result<()> {
        let variable = &self.variables[slot];
        match variable.constant {
            true => Err(sql_error!(
                ERROR_IN_ASSIGNMENT,
                "variable \"{}\" is declared CONSTANT",
                variable.name
            )),
            false => Ok(()),
        }
    }

    pub(crate) fn unknown(&self, path: &[String]) -> SqlError {
        match path {
            [] => self.tokens.syntax_error(),
            _ => sql_error!(
                SYNTAX_ERROR,
                "\"{}\" is not a known variable",
                path.join(".")
            ),
        }
    }
}

fn parse_one(text: &str) -> Result<Parsed> {
    let statement = dsql_parser::parse(text)
        .map_err(SqlError::without_position)?
        .pop();
    statement.ok_or_else(|| sql_error!(SYNTAX_ERROR, "missing SQL statement"))
}

/// Reads `[1].name` and the like, as they would follow a column in an `UPDATE`.
fn parse_path(text: &str) -> Result<Vec<ast::Node>> {
    if text.is_empty() {
        return Ok(Vec::new());
    }
    if let Node::UpdateStmt(mut update) = parse_one(&format!("UPDATE t SET c{text} = 0"))?.node
        && let [
            ast::Node {
                node: Some(Node::ResTarget(target)),
            },
        ] = &mut update.target_list[..]
    {
        return Ok(std::mem::take(&mut target.indirection));
    }
    Err(sql_error!(
        SYNTAX_ERROR,
        "syntax error at or near \"{text}\""
    ))
}
