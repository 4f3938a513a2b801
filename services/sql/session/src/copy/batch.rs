//! Lines of `COPY FROM` that wait to be inserted. Each becomes a row when the plan asks for it.

use std::borrow::Cow;
use std::ops::Range;

use dsql_catalog::Table;
use dsql_types::{Io, Modifier, Result, SqlError, Type, Value, text};
use smallvec::SmallVec;

use super::fields::{self, Field};
use super::options::{Dialect, Options};
use super::{advice, bad_format, tuples};
use crate::{Encoding, Format};

/// How much of a line or a value an error's context shows.
const SHOWN_BYTES: usize = 100;

pub(crate) struct Batch {
    table: String,
    columns: Vec<Column>,
    dialect: Dialect,
    format: Format,
    encoding: Encoding,
    /// The format says which of these two holds the lines.
    text: String,
    tuples: Vec<u8>,
    lines: Vec<Line>,
    /// The lines that the running plan has yet to read.
    unread: Range<usize>,
}

struct Column {
    name: String,
    ty: Type,
    modifier: Modifier,
    force_not_null: bool,
    force_null: bool,
}

struct Line {
    span: Range<usize>,
    number: u64,
}

type Fields<'a> = SmallVec<[Field<'a>; 16]>;

impl Batch {
    pub(super) fn new(table: &Table, positions: &[usize], options: &Options) -> Result<Self> {
        let copied: Vec<_> = positions
            .iter()
            .map(|position| &table.columns[*position])
            .collect();
        let names: Vec<_> = copied.iter().map(|column| column.name.as_str()).collect();
        let force_not_null = options
            .force_not_null
            .flags("FORCE_NOT_NULL", &names, Some(table))?;
        let force_null = options
            .force_null
            .flags("FORCE_NULL", &names, Some(table))?;
        let columns = copied.iter().enumerate().map(|(index, column)| Column {
            name: column.name.clone(),
            ty: column.ty,
            modifier: column.modifier,
            force_not_null: force_not_null[index],
            force_null: force_null[index],
        });
        Ok(Self {
            table: table.name.clone(),
            columns: columns.collect(),
            dialect: options.dialect.clone(),
            format: options.format,
            encoding: options.encoding,
            text: String::new(),
            tuples: Vec::new(),
            lines: Vec::new(),
            unread: 0..0,
        })
    }

    pub(super) fn push(&mut self, line: &[u8], number: u64) -> Result<()> {
        let start = self.size_bytes();
        match self.format {
            Format::Text => self.text.push_str(&self.decode(line, number)?),
            Format::Binary => self.tuples.extend_from_slice(line),
        }
        let span = start..self.size_bytes();
        self.lines.push(Line { span, number });
        Ok(())
    }

    pub(super) fn decode<'a>(&self, line: &'a [u8], number: u64) -> Result<Cow<'a, str>> {
        let decoded = self.encoding.decode(line);
        decoded
            .map_err(|error| error.with_context(self.place(self.first_undecodable(line, number))))
    }

    /// A CSV record with line ends in its quotes has the number of its last line.
    fn first_undecodable(&self, record: &[u8], last_number: u64) -> u64 {
        if self.dialect.quoting.is_none() {
            return last_number;
        }
        let lines = record.split(|byte| *byte == b'\n');
        let from_bad = lines.skip_while(|line| self.encoding.decode(line).is_ok());
        last_number.saturating_sub(from_bad.skip(1).count() as u64)
    }

    pub(super) fn line_count(&self) -> usize {
        self.lines.len()
    }

    pub(super) fn size_bytes(&self) -> usize {
        self.text.len() + self.tuples.len()
    }

    /// Chooses the lines for the next run of the plan.
    pub(super) fn select(&mut self, lines: Range<usize>) {
        self.unread = lines;
    }

    pub(super) fn clear(&mut self) {
        self.text.clear();
        self.tuples.clear();
        self.lines.clear();
    }

    pub fn next_row(&mut self, io: Io) -> Result<Option<Vec<Value>>> {
        let Some(index) = self.unread.next() else {
            return Ok(None);
        };
        match self.format {
            Format::Text => self.parse_line(index, io).map(Some).map_err(|error| {
                let line = &self.text[self.lines[index].span.clone()];
                self.advise(error, line, advice::for_row)
            }),
            Format::Binary => self.parse_tuple(&self.lines[index], io).map(Some),
        }
    }

    fn parse_tuple(&self, line: &Line, io: Io) -> Result<Vec<Value>> {
        let parse = |(field, column): (Option<&[u8]>, &Column)| {
            let Some(bytes) = field else {
                return Ok(Value::Null);
            };
            let value = self.encoding.parse_binary(bytes, column.ty, io.names);
            let value =
                value.and_then(|it| text::apply_modifier(it, column.ty, column.modifier, false));
            value.map_err(|error| {
                error.with_context(format!(
                    "{}, column {}",
                    self.place(line.number),
                    column.name
                ))
            })
        };
        let fields = tuples::fields(&self.tuples[line.span.clone()]);
        fields.zip(&self.columns).map(parse).collect()
    }

    fn parse_line(&self, index: usize, io: Io) -> Result<Vec<Value>> {
        let in_line = |error| self.in_line(error, index, true);
        let fields = self
            .split(&self.text[self.lines[index].span.clone()])
            .map_err(in_line)?;
        if fields.len() > self.columns.len() {
            return Err(in_line(bad_format("extra data after last expected column")));
        }
        let mut row = Vec::with_capacity(self.columns.len());
        for (field, column) in fields.iter().zip(&self.columns) {
            let null = self.dialect.null.as_str();
            let text = match field {
                Field::Null => column.force_not_null.then_some(null),
                Field::Text(text) => {
                    Some(&**text).filter(|text| !column.force_null || *text != null)
                }
            };
            let parse = |text| {
                text::parse(text, column.ty, column.modifier, io).map_err(|error| {
                    let place = self.place(self.lines[index].number);
                    error.with_context(format!(
                        "{place}, column {}: \"{}\"",
                        column.name,
                        shorten(text)
                    ))
                })
            };
            row.push(text.map_or(Ok(Value::Null), parse)?);
        }
        match self.columns.get(fields.len()) {
            Some(column) => Err(in_line(bad_format(format!(
                "missing data for column \"{}\"",
                column.name
            )))),
            None => Ok(row),
        }
    }

    /// Checks the line for `HEADER MATCH`.
    pub(super) fn check_header(&self, line: &str, number: u64) -> Result<()> {
        let in_line = |error: SqlError| {
            error.with_context(format!("{}: \"{}\"", self.place(number), shorten(line)))
        };
        let fields = self.split(line).map_err(in_line)?;
        if fields.len() != self.columns.len() {
            let (found, expected) = (fields.len(), self.columns.len());
            let message =
                format!("wrong number of fields in header line: got {found}, expected {expected}");
            return Err(self.advise(in_line(bad_format(message)), line, advice::for_line));
        }
        for (index, (field, column)) in fields.iter().zip(&self.columns).enumerate() {
            let found = match field {
                Field::Text(text) if *text == column.name => continue,
                Field::Text(text) => format!("\"{text}\""),
                Field::Null => format!("null value (\"{}\")", self.dialect.null),
            };
            return Err(in_line(bad_format(format!(
                "column name mismatch in header line field {}: got {found}, expected \"{}\"",
                index + 1,
                column.name
            ))));
        }
        Ok(())
    }

    fn advise(&self, error: SqlError, line: &str, advice: advice::Advice) -> SqlError {
        let names: Vec<_> = self.columns.iter().map(|it| it.name.as_str()).collect();
        match advice(line, &self.dialect, &names) {
            Some(hint) => error.with_hint(hint),
            None => error,
        }
    }

    pub(super) fn in_line(&self, error: SqlError, index: usize, with_text: bool) -> SqlError {
        let Line { span, number } = &self.lines[index];
        let place = self.place(*number);
        error.with_context(match with_text && self.format == Format::Text {
            true => format!("{place}: \"{}\"", shorten(&self.text[span.clone()])),
            false => place,
        })
    }

    pub(super) fn place(&self, line_number: u64) -> String {
        format!("COPY {}, line {line_number}", self.table)
    }

    /// Keeps one field too many at most, since a line of delimiters could fill the memory.
    fn split<'a>(&self, line: &'a str) -> Result<Fields<'a>> {
        let mut fields = Fields::new();
        if !(line.is_empty() && self.columns.is_empty()) {
            fields::split(line, &self.dialect, |field| {
                if fields.len() <= self.columns.len() {
                    fields.push(field);
                }
            })?;
        }
        Ok(fields)
    }
}

fn shorten(text: &str) -> String {
    match text.len() > SHOWN_BYTES {
        true => format!("{}...", &text[..text.floor_char_boundary(SHOWN_BYTES)]),
        false => text.into(),
    }
}
