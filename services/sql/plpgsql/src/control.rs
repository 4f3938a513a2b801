//! Conditionals, loops, and the ways out of them.

use dsql_types::{Result, sql_error};

use crate::parser::Parser;
use crate::{Branch, Kind, Loop, Over, Returns};

/// The hidden variable that holds the operand of a `CASE`.
const CASE_OPERAND: &str = "case operand";

impl Parser<'_> {
    pub(crate) fn conditional(&mut self) -> Result<Kind> {
        let mut branches = Vec::new();
        while branches.is_empty() || self.tokens.take("elsif") || self.tokens.take("elseif") {
            let condition = self.expression(&["then"])?;
            self.tokens.expect("then")?;
            branches.push(Branch {
                condition,
                body: self.statements()?,
            });
        }
        let otherwise = self
            .tokens
            .take("else")
            .then(|| self.statements())
            .transpose()?;
        self.end_of("if")?;
        Ok(Kind::If {
            branches,
            otherwise: otherwise.unwrap_or_default(),
        })
    }

    pub(crate) fn case(&mut self) -> Result<Kind> {
        let value = (!self.tokens.is("when"))
            .then(|| self.expression(&["when"]))
            .transpose()?;
        self.open_scope();
        let operand = value.map(|value| (self.declare_implicit(CASE_OPERAND), value));
        let mut branches = Vec::new();
        while self.tokens.take("when") {
            let condition = match operand {
                None => self.expression(&["then"])?,
                Some(_) => {
                    let list = self.tokens.skip_until(&["then"])?;
                    self.expression_of(&format!(
                        "\"{CASE_OPERAND}\" IN ({})",
                        self.tokens.text(list)
                    ))?
                }
            };
            self.tokens.expect("then")?;
            branches.push(Branch {
                condition,
                body: self.statements()?,
            });
        }
        let otherwise = self
            .tokens
            .take("else")
            .then(|| self.statements())
            .transpose()?;
        self.close_scope();
        self.end_of("case")?;
        Ok(Kind::Case {
            operand,
            branches,
            otherwise,
        })
    }

    pub(crate) fn repetition(&mut self, label: Option<String>) -> Result<Loop> {
        let depth = self.enter(label, true);
        let over = if self.tokens.take("while") {
            Over::While(self.expression(&["loop"])?)
        } else if self.tokens.take("for") {
            self.for_heading()?
        } else if self.tokens.take("foreach") {
            self.foreach_heading()?
        } else {
            Over::Nothing
        };
        self.tokens.expect("loop")?;
        let body = self.statements()?;
        self.end_of("loop")?;
        self.leave()?;
        Ok(Loop { depth, over, body })
    }

    /// What follows `IN` tells whether the names before it are variables or declare one.
    fn for_heading(&mut self) -> Result<Over> {
        let names = self.tokens.skip_until(&["in"])?;
        self.tokens.next += 1;
        let source = self.tokens.next;
        let new_name = self
            .tokens
            .name_at(names.start)
            .filter(|_| names.len() == 1);
        let only_one = |kind| {
            sql_error!(
                SYNTAX_ERROR,
                "{kind} FOR loop must have only one target variable"
            )
        };
        if self.at_cursor() {
            let cursor = self.cursor()?;
            let arguments = self.cursor_arguments(cursor)?;
            let arguments = arguments.ok_or_else(|| {
                sql_error!(
                    SYNTAX_ERROR,
                    "cursor FOR loop must use a bound cursor variable"
                )
            })?;
            let slot = self.declare_implicit(&new_name.ok_or_else(|| only_one("cursor"))?);
            return Ok(Over::Cursor {
                slot,
                cursor,
                arguments,
            });
        }
        self.tokens.skip_until(&["loop", ".."])?;
        if self.tokens.is("..") {
            self.tokens.next = source;
            return self.integers(&new_name.ok_or_else(|| only_one("integer"))?);
        }
        self.tokens.next = names.start;
        let targets = self.targets()?;
        self.tokens.expect("in")?;
        Ok(Over::Rows {
            targets,
            query: self.query("loop")?,
        })
    }

    fn integers(&mut self, name: &str) -> Result<Over> {
        let reverse = self.tokens.take("reverse");
        let first = self.expression(&[".."])?;
        self.tokens.expect("..")?;
        let last = self.expression(&["loop", "by"])?;
        let step = self
            .tokens
            .take("by")
            .then(|| self.expression(&["loop"]))
            .transpose()?;
        Ok(Over::Integers {
            slot: self.declare_implicit(name),
            reverse,
            first,
            last,
            step,
        })
    }

    fn foreach_heading(&mut self) -> Result<Over> {
        let (targets, mut slice) = (self.targets()?, 0);
        if self.tokens.take("slice") {
            let digits = self.tokens.text(self.tokens.next..self.tokens.next + 1);
            slice = digits.parse().map_err(|_| self.tokens.syntax_error())?;
            self.tokens.next += 1;
        }
        self.tokens.expect("in")?;
        self.tokens.expect("array")?;
        Ok(Over::Elements {
            targets,
            slice,
            array: self.expression(&["loop"])?,
        })
    }

    pub(crate) fn exit(&mut self, continues: bool) -> Result<Kind> {
        let label = (!self.tokens.is_any(&[";", "when"]))
            .then(|| self.tokens.name())
            .transpose()?;
        let depth = self.enclosing.iter().rposition(|construct| match label {
            Some(_) => construct.label == label,
            None => construct.is_loop,
        });
        let problem = match (depth, label) {
            (Some(depth), Some(label)) if continues && !self.enclosing[depth].is_loop => {
                format!("block label \"{label}\" cannot be used in CONTINUE")
            }
            (Some(depth), _) => {
                let condition = self
                    .tokens
                    .take("when")
                    .then(|| self.expression(&[";"]))
                    .transpose()?;
                return Ok(Kind::Exit {
                    continues,
                    depth,
                    condition,
                });
            }
            (None, Some(label)) => format!(
                "there is no label \"{label}\" attached to any block or loop enclosing this statement"
            ),
            (None, None) if continues => "CONTINUE cannot be used outside a loop".into(),
            (None, None) => "EXIT cannot be used outside a loop, unless it has a label".into(),
        };
        Err(sql_error!(SYNTAX_ERROR, "{problem}"))
    }

    pub(crate) fn return_statement(&mut self) -> Result<Kind> {
        if let Some(word) = self
            .tokens
            .take_one(&[("next", "NEXT"), ("query", "QUERY")])
        {
            return match self.returns {
                Returns::Set | Returns::SetOfOutputs if word == "QUERY" => {
                    self.query(";").map(Kind::ReturnQuery)
                }
                Returns::Set => Ok(Kind::ReturnNext(Some(self.expression(&[";"])?))),
                Returns::SetOfOutputs if self.tokens.is(";") => Ok(Kind::ReturnNext(None)),
                Returns::SetOfOutputs => Err(sql_error!(
                    DATATYPE_MISMATCH,
                    "RETURN NEXT cannot have a parameter in function with OUT parameters"
                )),
                _ => Err(sql_error!(
                    DATATYPE_MISMATCH,
                    "cannot use RETURN {word} in a non-SETOF function"
                )),
            };
        }
        let refused = |place| {
            sql_error!(
                DATATYPE_MISMATCH,
                "RETURN cannot have a parameter in function {place}"
            )
        };
        match self.returns {
            Returns::Value => Ok(Kind::Return(Some(self.expression(&[";"])?))),
            _ if self.tokens.is(";") => Ok(Kind::Return(None)),
            Returns::Void => Err(refused("returning void")),
            Returns::Outputs => Err(refused("with OUT parameters")),
            Returns::Procedure => Err(sql_error!(
                SYNTAX_ERROR,
                "RETURN cannot have a parameter in a procedure"
            )),
            Returns::Set | Returns::SetOfOutputs => {
                Err(refused("returning set").with_hint("Use RETURN NEXT or RETURN QUERY."))
            }
        }
    }

    pub(crate) fn end_transaction(&mut self, commits: bool) -> Result<Kind> {
        let mut chain = false;
        if self.tokens.take("and") {
            chain = !self.tokens.take("no");
            self.tokens.expect("chain")?;
        }
        Ok(Kind::EndTransaction { commits, chain })
    }

    fn end_of(&mut self, word: &str) -> Result<()> {
        self.tokens.expect("end")?;
        self.tokens.expect(word)
    }
}
