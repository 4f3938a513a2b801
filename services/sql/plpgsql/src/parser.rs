//! The state of parsing one body, and its blocks and lists of statements.

use dsql_types::{Result, SqlError, check_depth, sql_error};

use crate::conditions::codes_named;
use crate::tokens::Tokens;
use crate::{
    Block, Condition, Declared, Handlers, Heading, Kind, OnConflict, Program, Returns, Scope, Slot,
    Statement, Variable,
};

/// A tree is dropped by recursion, with no check of the stack.
const MAX_NESTING: usize = 200;

pub(crate) struct Parser<'a> {
    pub tokens: Tokens<'a>,
    pub returns: Returns,
    pub variables: Vec<Variable>,
    pub scope: Scope,
    pub sql_count: usize,
    pub may_commit: bool,
    /// The blocks and loops around the current statement, outermost first.
    pub enclosing: Vec<Construct>,
    nesting: usize,
}

pub(crate) struct Construct {
    pub label: Option<String>,
    pub is_loop: bool,
}

pub fn parse(source: &str, heading: &Heading) -> Result<Program> {
    let mut parser = Parser::new(source, heading)?;
    let found = parser.declare_implicit("found");
    let (on_conflict, body) = parser.whole_body().map_err(|error| {
        let (name, line) = (heading.name, parser.tokens.line());
        error.with_context(format!(
            "compilation of PL/pgSQL function \"{name}\" near line {line}"
        ))
    })?;
    Ok(Program {
        variables: parser.variables,
        body,
        sql_count: parser.sql_count,
        on_conflict,
        found,
        may_commit: parser.may_commit,
    })
}

impl<'a> Parser<'a> {
    pub fn new(source: &'a str, heading: &Heading) -> Result<Self> {
        let mut parser = Self {
            tokens: Tokens::new(source)?,
            returns: heading.returns,
            variables: Vec::new(),
            scope: Scope::new(Some(heading.name), None),
            sql_count: 0,
            may_commit: false,
            enclosing: Vec::new(),
            nesting: 0,
        };
        for (number, name) in heading.given.iter().enumerate() {
            let slot = parser.declare_implicit(name);
            if number < heading.parameters {
                parser.scope.declare(&format!("${}", number + 1), slot);
            }
        }
        Ok(parser)
    }

    pub fn declare_implicit(&mut self, name: &str) -> Slot {
        let slot = self.variables.len();
        self.variables.push(Variable::new(
            name.into(),
            Declared::Implicitly,
            self.tokens.line(),
        ));
        self.scope.declare(name, slot);
        slot
    }

    fn whole_body(&mut self) -> Result<(OnConflict, Statement)> {
        let mut on_conflict = OnConflict::Error;
        while self.tokens.take("#") {
            if !self.tokens.take("variable_conflict") {
                return Err(SqlError::unsupported(format_args!(
                    "#{}",
                    self.tokens.name()?
                )));
            }
            let choices = [
                ("error", OnConflict::Error),
                ("use_variable", OnConflict::UseVariable),
                ("use_column", OnConflict::UseColumn),
            ];
            let choice = self.tokens.take_one(&choices);
            on_conflict = choice.ok_or_else(|| self.tokens.syntax_error())?;
        }
        let label = self.label()?;
        let (line, block) = self.block(label)?;
        self.tokens.take(";");
        match self.tokens.at_end() {
            true => Ok((
                on_conflict,
                Statement {
                    line,
                    kind: Kind::Block(block),
                },
            )),
            false => Err(self.tokens.syntax_error()),
        }
    }

    fn label(&mut self) -> Result<Option<String>> {
        if !self.tokens.take("<<") {
            return Ok(None);
        }
        let label = self.tokens.name()?;
        self.tokens.expect(">>")?;
        Ok(Some(label))
    }

    /// Opens a level of names for a block or a loop, and gives its depth.
    pub fn enter(&mut self, label: Option<String>, is_loop: bool) -> usize {
        self.scope = Scope::new(label.as_deref(), Some(self.scope.clone()));
        self.enclosing.push(Construct { label, is_loop });
        self.enclosing.len() - 1
    }

    /// Reads the label that may follow the `END` of the innermost block or loop.
    pub fn leave(&mut self) -> Result<()> {
        self.close_scope();
        let label = self.enclosing.pop().and_then(|construct| construct.label);
        let Some(written) = self.tokens.name_at(self.tokens.next) else {
            return Ok(());
        };
        self.tokens.next += 1;
        match label {
            Some(label) if label == written => Ok(()),
            Some(label) => Err(sql_error!(
                SYNTAX_ERROR,
                "end label \"{written}\" differs from block's label \"{label}\""
            )),
            None => Err(sql_error!(
                SYNTAX_ERROR,
                "end label \"{written}\" specified for unlabeled block"
            )),
        }
    }

    pub fn open_scope(&mut self) {
        self.scope = Scope::new(None, Some(self.scope.clone()));
    }

    pub fn close_scope(&mut self) {
        if let Some(outer) = self.scope.outer() {
            self.scope = outer.clone();
        }
    }

    /// Also gives the line of its `BEGIN`.
    fn block(&mut self, label: Option<String>) -> Result<(usize, Block)> {
        let depth = self.enter(label, false);
        let variables = self.declarations()?;
        let line = self.tokens.line();
        self.tokens.expect("begin")?;
        let body = self.statements()?;
        let handlers = self
            .tokens
            .take("exception")
            .then(|| self.handlers())
            .transpose()?;
        self.tokens.expect("end")?;
        self.leave()?;
        Ok((
            line,
            Block {
                depth,
                variables,
                body,
                handlers,
            },
        ))
    }

    fn handlers(&mut self) -> Result<Handlers> {
        self.open_scope();
        let [state, message] = ["sqlstate", "sqlerrm"].map(|name| {
            let slot = self.declare_implicit(name);
            self.variables[slot].constant = true;
            slot
        });
        let mut arms = Vec::new();
        while arms.is_empty() || self.tokens.is("when") {
            self.tokens.expect("when")?;
            let mut conditions = self.conditions()?;
            while self.tokens.take("or") {
                conditions.extend(self.conditions()?);
            }
            self.tokens.expect("then")?;
            arms.push((conditions, self.statements()?));
        }
        self.close_scope();
        Ok(Handlers {
            state,
            message,
            arms,
        })
    }

    fn conditions(&mut self) -> Result<Vec<Condition>> {
        let codes = match self.tokens.name()?.as_str() {
            "others" => return Ok(vec![Condition::Others]),
            "sqlstate" => vec![self.quoted_code()?],
            name => codes_named(name)?,
        };
        Ok(codes.into_iter().map(Condition::Code).collect())
    }

    /// Stops at a word that ends a list, for the caller to check.
    pub fn statements(&mut self) -> Result<Vec<Statement>> {
        check_depth()?;
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(sql_error!(
                STATEMENT_TOO_COMPLEX,
                "statements are nested deeper than the limit of {MAX_NESTING} levels"
            ));
        }
        let mut statements = Vec::new();
        let ends = ["end", "else", "elsif", "elseif", "when", "exception"];
        while !self.tokens.at_end() && (!self.tokens.is_any(&ends) || self.at_assignment()) {
            let label = self.label()?;
            if self.tokens.is_any(&["declare", "begin"]) {
                let (line, block) = self.block(label)?;
                statements.push(Statement {
                    line,
                    kind: Kind::Block(block),
                });
            } else {
                let line = self.tokens.line();
                statements.extend(self.statement(label)?.map(|kind| Statement { line, kind }));
            }
            self.tokens.expect(";")?;
        }
        self.nesting -= 1;
        Ok(statements)
    }

    /// `None` for `NULL`.
    fn statement(&mut self, label: Option<String>) -> Result<Option<Kind>> {
        if self.tokens.is_any(&["loop", "while", "for", "foreach"]) {
            return Ok(Some(Kind::Loop(self.repetition(label)?)));
        }
        if label.is_some() {
            return Err(self.tokens.syntax_error());
        }
        if self.at_assignment() {
            return self.assignment().map(Some);
        }
        self.may_commit |= self.tokens.is_any(&["commit", "rollback", "call", "do"]);
        let start = self.tokens.next;
        self.tokens.next += 1;
        let kind = match self
            .tokens
            .text(start..start + 1)
            .to_ascii_lowercase()
            .as_str()
        {
            "null" => return Ok(None),
            "if" => self.conditional(),
            "case" => self.case(),
            "exit" => self.exit(false),
            "continue" => self.exit(true),
            "return" => self.return_statement(),
            "raise" => self.raise(),
            "assert" => self.assertion(),
            "get" => self.diagnostics(),
            "execute" => self.execute(),
            "perform" => self.perform(),
            "commit" => self.end_transaction(true),
            "rollback" => self.end_transaction(false),
            "open" => self.open(),
            "fetch" => self.fetch(true),
            "move" => self.fetch(false),
            "close" => self.cursor().map(Kind::Close),
            _ => {
                self.tokens.next = start;
                self.plain_statement()
            }
        };
        kind.map(Some)
    }
}
