//! A body's tokens, and the place that parsing has reached among them.

use std::ops::Range;

use dsql_parser::{Node, Parsed, ast};
use dsql_types::limits::MAX_NAME_BYTES;
use dsql_types::{Result, SqlError, sql_error};

pub(crate) struct Tokens<'a> {
    source: &'a str,
    list: Vec<Token>,
    pub next: usize,
}

struct Token {
    span: Range<usize>,
    line: usize,
    class: Class,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Class {
    /// An identifier, a keyword or a parameter such as `$1`.
    Name,
    String,
    Other,
}

impl<'a> Tokens<'a> {
    pub fn new(source: &'a str) -> Result<Self> {
        let (mut list, mut line, mut counted) = (Vec::new(), 1, 0);
        for token in dsql_parser::scan(source).map_err(SqlError::without_position)? {
            let span = token.start as usize..token.end as usize;
            let skipped = source
                .get(counted..span.start)
                .filter(|_| source.get(span.clone()).is_some());
            let skipped = skipped.ok_or_else(|| SqlError::internal("a token is out of place"))?;
            line += skipped.matches('\n').count();
            counted = span.start;
            let class = match token.token() {
                ast::Token::Ident | ast::Token::Param => Class::Name,
                ast::Token::Sconst => Class::String,
                _ if token.keyword_kind != 0 => Class::Name,
                _ => Class::Other,
            };
            list.push(Token { span, line, class });
        }
        Ok(Self {
            source,
            list,
            next: 0,
        })
    }

    pub fn at_end(&self) -> bool {
        self.next >= self.list.len()
    }

    /// The line of the next token.
    pub fn line(&self) -> usize {
        self.list
            .get(self.next)
            .or(self.list.last())
            .map_or(1, |token| token.line)
    }

    /// The source from the first of these tokens to the last.
    pub fn text(&self, tokens: Range<usize>) -> &'a str {
        match self.list.get(tokens) {
            Some(tokens @ [first, ..]) => {
                &self.source[first.span.start..tokens[tokens.len() - 1].span.end]
            }
            _ => "",
        }
    }

    pub fn offset(&self, token: usize) -> usize {
        self.list
            .get(token)
            .map_or(self.source.len(), |token| token.span.start)
    }

    /// Whether a token is this symbol, or this word without quotes.
    pub fn is_at(&self, token: usize, word: &str) -> bool {
        self.text(token..token + 1).eq_ignore_ascii_case(word)
    }

    pub fn is(&self, word: &str) -> bool {
        self.is_at(self.next, word)
    }

    pub fn is_any(&self, words: &[&str]) -> bool {
        words.iter().any(|word| self.is(word))
    }

    pub fn take(&mut self, word: &str) -> bool {
        let found = self.is(word);
        self.next += usize::from(found);
        found
    }

    /// Takes one of the words, and gives what it stands for.
    pub fn take_one<T: Copy>(&mut self, choices: &[(&str, T)]) -> Option<T> {
        Some(choices.iter().find(|(word, _)| self.take(word))?.1)
    }

    pub fn take_assignment(&mut self) -> bool {
        self.take(":=") || self.take("=")
    }

    pub fn expect(&mut self, word: &str) -> Result<()> {
        match self.take(word) {
            true => Ok(()),
            false => Err(self.syntax_error()),
        }
    }

    /// The identifier that a token spells.
    pub fn name_at(&self, token: usize) -> Option<String> {
        self.list
            .get(token)
            .filter(|token| token.class == Class::Name)?;
        let text = self.text(token..token + 1);
        let mut name = match text
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
        {
            Some(quoted) => quoted.replace("\"\"", "\""),
            None => text.to_ascii_lowercase(),
        };
        name.truncate(name.floor_char_boundary(MAX_NAME_BYTES));
        Some(name)
    }

    pub fn name(&mut self) -> Result<String> {
        let name = self.name_at(self.next).ok_or_else(|| self.syntax_error())?;
        self.next += 1;
        Ok(name)
    }

    /// The parts of the dotted name that comes next, and the token after it.
    pub fn peek_path(&self) -> (Vec<String>, usize) {
        let (mut parts, mut end) = (Vec::from_iter(self.name_at(self.next)), self.next + 1);
        while !parts.is_empty()
            && self.is_at(end, ".")
            && let Some(part) = self.name_at(end + 1)
        {
            parts.push(part);
            end += 2;
        }
        (parts, end)
    }

    /// Takes a string constant, if one comes next.
    pub fn take_string(&mut self) -> Result<Option<String>> {
        if self
            .list
            .get(self.next)
            .is_none_or(|token| token.class != Class::String)
        {
            return Ok(None);
        }
        let written = self.text(self.next..self.next + 1);
        self.next += 1;
        // This is the shortest statement that holds a decoded string.
        match dsql_parser::parse(&format!("LOAD {written}"))
            .map_err(SqlError::without_position)?
            .pop()
        {
            Some(Parsed {
                node: Node::LoadStmt(load),
                ..
            }) => Ok(Some(load.filename)),
            _ => Err(self.syntax_error()),
        }
    }

    /// Moves to the first of `ends` that stands outside all brackets, and gives the tokens passed.
    pub fn skip_until(&mut self, ends: &[&str]) -> Result<Range<usize>> {
        let (start, mut depth) = (self.next, 0_usize);
        while depth > 0 || !self.is_any(ends) {
            if self.is_any(&["(", "["]) {
                depth += 1;
            } else if self.is_any(&[")", "]"]) {
                depth = depth
                    .checked_sub(1)
                    .ok_or_else(|| self.error("mismatched parentheses"))?;
            } else if self.at_end() || self.is(";") {
                return Err(match depth {
                    0 => sql_error!(
                        SYNTAX_ERROR,
                        "missing \"{}\" at end of SQL expression",
                        ends[0].to_uppercase()
                    ),
                    _ => self.error("mismatched parentheses"),
                });
            }
            self.next += 1;
        }
        Ok(start..self.next)
    }

    pub fn syntax_error(&self) -> SqlError {
        self.error("syntax error")
    }

    pub fn error(&self, problem: &str) -> SqlError {
        match self.text(self.next..self.next + 1) {
            "" => sql_error!(SYNTAX_ERROR, "{problem} at end of input"),
            token => sql_error!(SYNTAX_ERROR, "{problem} at or near \"{token}\""),
        }
    }
}
