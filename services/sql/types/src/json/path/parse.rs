//! Reads a path, by the priorities of its operators.

use super::tokens::{self, Token, fault};
use super::*;
use crate::limits::check_value_bytes;
use crate::text::invalid_syntax;
use crate::{Result, SqlError, Type, sql_error};

/// In the order in which they are displayed.
const REGEX_FLAGS: &str = "ismxq";

impl Path {
    pub fn parse(text: &str) -> Result<Self> {
        let mut parser = Parser {
            rest: text,
            token: Token::End,
            spelling: "",
            depth: 0,
            filters: 0,
            subscripts: 0,
            literal_bytes: 0,
        };
        parser.advance()?;
        if parser.token == Token::End {
            return Err(invalid_syntax(Type::JSONPATH, text));
        }
        let strict = !parser.eat("lax")? && parser.eat("strict")?;
        let root = parser.node(0)?;
        parser.require(parser.token == Token::End)?;
        Ok(Self { strict, root })
    }
}

struct Parser<'a> {
    rest: &'a str,
    token: Token,
    spelling: &'a str,
    depth: usize,
    /// How many of each enclose the token. `@` and `last` mean nothing outside them.
    filters: usize,
    subscripts: usize,
    /// The size of the numbers so far. `1e100000` is displayed with all its digits.
    literal_bytes: usize,
}

impl Parser<'_> {
    /// Reads as far as operators bind at least as tightly as `priority`.
    fn node(&mut self, priority: u8) -> Result<Node> {
        let outer = self.depth;
        self.deepen()?;
        let mut left = self.operand()?;
        loop {
            if priority <= COMPARISON && !left.is_condition() && self.eat("like_regex")? {
                left = self.like_regex(left)?;
                continue;
            }
            let is_next = |spelling: &str| self.is(spelling.split(' ').next().unwrap_or_default());
            let found = OPERATORS
                .iter()
                .find(|entry| entry.2 >= priority && is_next(entry.1));
            let Some(&(operator, _, own)) = found else {
                self.depth = outer;
                return Ok(left);
            };
            self.deepen()?;
            self.require(left.is_condition() == (own < COMPARISON))?;
            self.advance()?;
            let right = match operator {
                Operator::StartsWith => self.prefix_sought()?,
                _ => self.node(own + 1)?,
            };
            self.require(right.is_condition() == (own < COMPARISON))?;
            left = Node::Binary(operator, Box::new([left, right]));
        }
    }

    fn items(&mut self, priority: u8) -> Result<Node> {
        let node = self.node(priority)?;
        self.require(!node.is_condition()).map(|()| node)
    }

    /// A condition in brackets.
    fn condition(&mut self) -> Result<Node> {
        self.expect("(")?;
        let node = self.node(0)?;
        self.require(node.is_condition())?;
        self.expect(")").map(|()| node)
    }

    fn operand(&mut self) -> Result<Node> {
        if self.is("-") || self.is("+") {
            let negative = self.advance()? == Token::Mark("-");
            return Ok(match self.items(SIGN)? {
                Node::Literal(Json::Number(number)) => Node::Literal(Json::Number(if negative {
                    number.negated()
                } else {
                    number
                })),
                operand => {
                    let operand = Box::new(operand);
                    Node::Signed { negative, operand }
                }
            });
        }
        if self.eat("!")? {
            let negated = if self.is("exists") {
                self.exists()
            } else {
                self.condition()
            };
            return Ok(Node::Not(Box::new(negated?)));
        }
        if self.is("exists") {
            return self.exists();
        }
        let base = self.primary()?;
        if base.is_condition() && self.eat("is")? {
            self.expect("unknown")?;
            return Ok(Node::IsUnknown(Box::new(base)));
        }
        let (base, mut steps) = match base {
            Node::Steps(base, steps) => (*base, steps),
            other => (other, Vec::new()),
        };
        self.depth += steps.len();
        while let Some(step) = self.step()? {
            self.deepen()?;
            steps.push(step);
        }
        Ok(if steps.is_empty() {
            base
        } else {
            Node::Steps(Box::new(base), steps)
        })
    }

    fn exists(&mut self) -> Result<Node> {
        self.advance()?;
        self.expect("(")?;
        let items = Box::new(self.items(0)?);
        self.expect(")").map(|()| Node::Exists(items))
    }

    fn primary(&mut self) -> Result<Node> {
        let misplaced = |message: &str| Err(sql_error!(SYNTAX_ERROR, "{message}"));
        let node = match &self.token {
            Token::Mark("(") => {
                self.advance()?;
                let inner = self.node(0)?;
                return self.expect(")").map(|()| inner);
            }
            Token::Mark("$") => Node::Root,
            Token::Mark("@") if self.filters > 0 => Node::Current,
            Token::Mark("@") => return misplaced("@ is not allowed in root expressions"),
            Token::Variable(name) => Node::Variable(name.clone()),
            Token::String(text) => Node::Literal(Json::String(text.clone())),
            Token::Number(number) => Node::Literal(Json::Number(number.clone())),
            Token::Word(word) if word == "null" => Node::Literal(Json::Null),
            Token::Word(word) if word == "true" => Node::Literal(Json::Bool(true)),
            Token::Word(word) if word == "false" => Node::Literal(Json::Bool(false)),
            _ if self.is("last") && self.subscripts > 0 => Node::Last,
            _ if self.is("last") => return misplaced("LAST is allowed only in array subscripts"),
            _ => return Err(self.unexpected()),
        };
        self.advance().map(|_| node)
    }

    fn step(&mut self) -> Result<Option<Step>> {
        Ok(Some(if self.eat(".")? {
            self.member()?
        } else if self.eat("[")? {
            let step = if self.eat("*")? {
                Step::AnyElement
            } else {
                self.subscripts()?
            };
            self.expect("]").map(|()| step)?
        } else if self.eat("?")? {
            self.filters += 1;
            let condition = self.condition()?;
            self.filters -= 1;
            Step::Filter(condition)
        } else {
            return Ok(None);
        }))
    }

    /// What follows a dot.
    fn member(&mut self) -> Result<Step> {
        if self.eat("*")? {
            return Ok(Step::AnyKey);
        }
        if self.eat("**")? {
            if !self.eat("{")? {
                return Ok(Step::Descendants(0, LAST_LEVEL));
            }
            let first = self.level()?;
            let last = if self.eat("to")? {
                self.level()?
            } else {
                first
            };
            return self.expect("}").map(|()| Step::Descendants(first, last));
        }
        let method = METHODS.iter().find(|(_, name)| self.is(name));
        let is_datetime = self.is("datetime");
        let (Token::Word(key) | Token::String(key)) = self.token.clone() else {
            return Err(self.unexpected());
        };
        self.advance()?;
        match method {
            Some(&(method, _)) if self.eat("(")? => self.expect(")").map(|()| Step::Method(method)),
            _ if is_datetime && self.eat("(")? => {
                let template = (!self.is(")")).then(|| self.string()).transpose()?;
                self.expect(")").map(|()| Step::DateTime(template))
            }
            _ => Ok(Step::Key(key)),
        }
    }

    fn level(&mut self) -> Result<u32> {
        if self.eat("last")? {
            return Ok(LAST_LEVEL);
        }
        let level = self.spelling.parse().map_err(|_| self.unexpected())?;
        self.advance().map(|_| level)
    }

    fn subscripts(&mut self) -> Result<Step> {
        self.subscripts += 1;
        let mut list = Vec::new();
        while list.is_empty() || self.eat(",")? {
            let first = self.items(0)?;
            let last = if self.eat("to")? {
                Some(self.items(0)?)
            } else {
                None
            };
            list.push((first, last));
        }
        self.subscripts -= 1;
        Ok(Step::Subscripts(list))
    }

    /// What follows `starts`.
    fn prefix_sought(&mut self) -> Result<Node> {
        self.expect("with")?;
        self.require(matches!(self.token, Token::String(_) | Token::Variable(_)))?;
        self.primary()
    }

    fn like_regex(&mut self, text: Node) -> Result<Node> {
        let (text, pattern) = (Box::new(text), self.string()?);
        let given = if self.eat("flag")? {
            self.string()?
        } else {
            Text::new()
        };
        if let Some(flag) = given.chars().find(|flag| !REGEX_FLAGS.contains(*flag)) {
            let detail = format!("Unrecognized flag character \"{flag}\" in LIKE_REGEX predicate.");
            let error = sql_error!(SYNTAX_ERROR, "invalid input syntax for type jsonpath");
            return Err(error.with_detail(detail));
        }
        if given.contains('x') && !given.contains('q') {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "XQuery \"x\" flag (expanded regular expressions) is not implemented"
            ));
        }
        let flags = REGEX_FLAGS
            .chars()
            .filter(|flag| given.contains(*flag))
            .collect();
        Ok(Node::LikeRegex {
            text,
            pattern,
            flags,
        })
    }

    fn string(&mut self) -> Result<Text> {
        match self.token.clone() {
            Token::String(text) => self.advance().map(|_| text),
            _ => Err(self.unexpected()),
        }
    }

    /// Gives the token that it passes.
    fn advance(&mut self) -> Result<Token> {
        let before = self.rest;
        let next = tokens::take(&mut self.rest)?;
        if let Token::Number(number) = &next {
            self.literal_bytes += 3 * number.heap_bytes() + number.scale().unwrap_or(0) as usize;
            check_value_bytes(self.literal_bytes)?;
        }
        self.spelling = before[..before.len() - self.rest.len()].trim_ascii_start();
        Ok(std::mem::replace(&mut self.token, next))
    }

    /// Whether the token is this mark or keyword.
    fn is(&self, spelling: &str) -> bool {
        match &self.token {
            Token::Mark(mark) => *mark == spelling,
            Token::Word(word) => word.eq_ignore_ascii_case(spelling),
            _ => false,
        }
    }

    fn eat(&mut self, spelling: &str) -> Result<bool> {
        Ok(self.is(spelling) && self.advance().map(|_| true)?)
    }

    fn expect(&mut self, spelling: &str) -> Result<()> {
        self.require(self.is(spelling))?;
        self.advance().map(drop)
    }

    fn require(&self, holds: bool) -> Result<()> {
        if holds {
            Ok(())
        } else {
            Err(self.unexpected())
        }
    }

    fn unexpected(&self) -> SqlError {
        fault("syntax error", self.spelling)
    }

    fn deepen(&mut self) -> Result<()> {
        self.depth += 1;
        if self.depth <= MAX_PATH_DEPTH {
            return Ok(());
        }
        Err(sql_error!(
            STATEMENT_TOO_COMPLEX,
            "jsonpath is nested deeper than the limit of {MAX_PATH_DEPTH} levels"
        ))
    }
}
