//! The options of `COPY`, checked against each other.

use dsql_catalog::Table;
use dsql_parser::Node;
use dsql_parser::ast::{CopyStmt, DefElem};
use dsql_types::{Result, SqlError, SqlState, sql_error};

use crate::{Encoding, Format, syntax};

pub(super) struct Options {
    /// CSV counts as text.
    pub format: Format,
    pub dialect: Dialect,
    pub header: Header,
    pub encoding: Encoding,
    pub force_quote: Columns,
    pub force_not_null: Columns,
    pub force_null: Columns,
}

/// How fields are spelled. Each of its bytes is ASCII.
#[derive(Clone, Debug)]
pub(super) struct Dialect {
    pub delimiter: u8,
    pub null: String,
    /// Present for CSV.
    pub quoting: Option<Quoting>,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Quoting {
    pub quote: u8,
    pub escape: u8,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Header {
    Absent,
    Present,
    /// It must name the columns being copied.
    Matching,
}

pub(super) enum Columns {
    All,
    Named(Vec<String>),
}

const NAMES: &str = "format freeze delimiter null header quote escape force_quote force_not_null force_null encoding";

impl Options {
    pub fn read(copy: &CopyStmt, client_encoding: Encoding) -> Result<Self> {
        let given = Given::collect(copy)?;
        // `FREEZE` saves PostgreSQL a later vacuum, and there is none here.
        given
            .find("freeze")
            .map(syntax::boolean_option)
            .transpose()?;
        let (format, is_csv) = read_format(&given)?;
        let header = given.find("header").map(|it| read_header(it, copy.is_from));
        let header = header.transpose()?.unwrap_or(Header::Absent);
        if format == Format::Binary {
            refuse_in_binary(&given, header)?;
        }
        let dialect = read_dialect(&given, is_csv)?;
        let columns = |name: &str, for_input: bool| {
            let Some(option) = given.find(name) else {
                return Ok(Columns::Named(Vec::new()));
            };
            let (words, direction) = (
                name.replace('_', " "),
                if for_input { "FROM" } else { "TO" },
            );
            let columns = read_columns(option)?;
            if dialect.quoting.is_none() {
                return Err(refusal(format!("COPY {words} available only in CSV mode")));
            }
            if for_input != copy.is_from {
                return Err(refusal(format!(
                    "COPY {words} only available using COPY {direction}"
                )));
            }
            Ok(columns)
        };
        Ok(Self {
            format,
            header,
            encoding: given
                .find("encoding")
                .map_or(Ok(client_encoding), read_encoding)?,
            force_quote: columns("force_quote", false)?,
            force_not_null: columns("force_not_null", true)?,
            force_null: columns("force_null", true)?,
            dialect,
        })
    }
}

impl Columns {
    /// Says for each of the `copied` columns whether it is among these.
    pub fn flags(&self, option: &str, copied: &[&str], table: Option<&Table>) -> Result<Vec<bool>> {
        let Self::Named(names) = self else {
            return Ok(vec![true; copied.len()]);
        };
        let mut flags = vec![false; copied.len()];
        for name in names {
            match copied.iter().position(|column| column == name) {
                Some(position) if flags[position] => return Err(super::repeated_column(name)),
                Some(position) => flags[position] = true,
                None if table.is_some_and(|table| table.column_named(name).is_some()) => {
                    return Err(sql_error!(
                        INVALID_COLUMN_REFERENCE,
                        "{option} column \"{name}\" not referenced by COPY"
                    ));
                }
                None => return Err(super::no_column(table, name)),
            }
        }
        Ok(flags)
    }
}

struct Given<'a>(Vec<&'a DefElem>);

impl<'a> Given<'a> {
    fn collect(copy: &'a CopyStmt) -> Result<Self> {
        let mut given = Self(Vec::new());
        for option in syntax::options(&copy.options) {
            let name = &option.defname;
            if !NAMES.split(' ').any(|known| known == name) {
                return Err(sql_error!(SYNTAX_ERROR, "option \"{name}\" not recognized")
                    .at(option.location));
            }
            if given.find(name).is_some() {
                return Err(sql_error!(SYNTAX_ERROR, "conflicting or redundant options")
                    .at(option.location));
            }
            given.0.push(option);
        }
        Ok(given)
    }

    fn find(&self, name: &str) -> Option<&'a DefElem> {
        self.0.iter().copied().find(|option| option.defname == name)
    }

    fn text(&self, name: &str) -> Result<Option<String>> {
        self.find(name).map(syntax::text_option).transpose()
    }

    fn byte(&self, name: &str) -> Result<Option<u8>> {
        match self.text(name)?.as_ref().map(String::as_bytes) {
            None => Ok(None),
            Some([byte]) => Ok(Some(*byte)),
            Some(_) => Err(refusal(format!(
                "COPY {name} must be a single one-byte character"
            ))),
        }
    }
}

fn read_dialect(given: &Given, is_csv: bool) -> Result<Dialect> {
    let delimiter = given
        .byte("delimiter")?
        .unwrap_or(if is_csv { b',' } else { b'\t' });
    let null = given
        .text("null")?
        .unwrap_or_else(|| if is_csv { "" } else { "\\N" }.into());
    if matches!(delimiter, b'\r' | b'\n') {
        return Err(invalid(
            "COPY delimiter cannot be newline or carriage return",
        ));
    }
    if null.contains(['\r', '\n']) {
        return Err(invalid(
            "COPY null representation cannot use newline or carriage return",
        ));
    }
    // After a backslash these would read as an escape, not as themselves.
    if !is_csv && matches!(delimiter, b'\\' | b'.' | b'a'..=b'z' | b'0'..=b'9') {
        return Err(invalid(format!(
            "COPY delimiter cannot be \"{}\"",
            char::from(delimiter)
        )));
    }
    if let Some(name) = ["quote", "escape"]
        .into_iter()
        .find(|name| !is_csv && given.find(name).is_some())
    {
        return Err(refusal(format!("COPY {name} available only in CSV mode")));
    }
    let quote = given.byte("quote")?.unwrap_or(b'"');
    if is_csv && delimiter == quote {
        return Err(invalid("COPY delimiter and quote must be different"));
    }
    let escape = given.byte("escape")?.unwrap_or(quote);
    if null.as_bytes().contains(&delimiter) {
        return Err(refusal(
            "COPY delimiter must not appear in the NULL specification",
        ));
    }
    if is_csv && null.as_bytes().contains(&quote) {
        return Err(refusal(
            "CSV quote character must not appear in the NULL specification",
        ));
    }
    let quoting = is_csv.then_some(Quoting { quote, escape });
    Ok(Dialect {
        delimiter,
        null,
        quoting,
    })
}

fn refuse_in_binary(given: &Given, header: Header) -> Result<()> {
    if let Some(name) = ["delimiter", "null"]
        .into_iter()
        .find(|it| given.find(it).is_some())
    {
        let name = name.to_ascii_uppercase();
        return Err(sql_error!(
            SYNTAX_ERROR,
            "cannot specify {name} in BINARY mode"
        ));
    }
    match header {
        Header::Absent => Ok(()),
        _ => Err(refusal("cannot specify HEADER in BINARY mode")),
    }
}

/// Also gives whether it is CSV.
fn read_format(given: &Given) -> Result<(Format, bool)> {
    let Some(option) = given.find("format") else {
        return Ok((Format::Text, false));
    };
    match syntax::text_option(option)?.as_str() {
        "text" => Ok((Format::Text, false)),
        "csv" => Ok((Format::Text, true)),
        "binary" => Ok((Format::Binary, false)),
        other => {
            Err(invalid(format!("COPY format \"{other}\" not recognized")).at(option.location))
        }
    }
}

fn read_header(option: &DefElem, is_from: bool) -> Result<Header> {
    match (syntax::boolean_option(option), syntax::text_option(option)) {
        (Ok(true), _) => Ok(Header::Present),
        (Ok(false), _) => Ok(Header::Absent),
        (_, Ok(word)) if word.eq_ignore_ascii_case("match") => match is_from {
            true => Ok(Header::Matching),
            false => Err(refusal(format!(
                "cannot use \"{word}\" with HEADER in COPY TO"
            ))),
        },
        _ => Err(sql_error!(
            SYNTAX_ERROR,
            "header requires a Boolean value or \"match\""
        )),
    }
}

fn read_encoding(option: &DefElem) -> Result<Encoding> {
    Encoding::named(&syntax::text_option(option)?)?.ok_or_else(|| {
        invalid("argument to option \"encoding\" must be a valid encoding name").at(option.location)
    })
}

fn read_columns(option: &DefElem) -> Result<Columns> {
    let name = &option.defname;
    match syntax::argument(option) {
        Some(Node::AStar(_)) if name == "force_quote" => Ok(Columns::All),
        Some(Node::List(list)) => Ok(Columns::Named(
            syntax::names(&list.items).map(String::from).collect(),
        )),
        _ => {
            let message = format!("argument to option \"{name}\" must be a list of column names");
            Err(invalid(message).at(option.location))
        }
    }
}

fn invalid(message: impl Into<String>) -> SqlError {
    SqlError::new(SqlState::INVALID_PARAMETER_VALUE, message)
}

fn refusal(message: impl Into<String>) -> SqlError {
    SqlError::new(SqlState::FEATURE_NOT_SUPPORTED, message)
}
