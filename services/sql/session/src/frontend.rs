//! The client, as a session sees it.

use std::borrow::Cow;
use std::fmt;

use dsql_logical::Field;
use dsql_types::{Io, Result, SqlError, SqlState, Value};
use futures::future::LocalBoxFuture;

use crate::Encoding;
use crate::statement::CHANGED_RESULT_TYPE;

/// Receives what a session produces. A call that returns a `Result` may wait for the client.
pub trait Frontend {
    /// Announces the rows of a statement of [`Session::run`](crate::Session::run).
    fn fields(&mut self, fields: &[Field], encoding: Encoding) -> Result<()>;
    fn row(&mut self, values: &[Value], layout: &RowLayout) -> Result<()>;
    fn complete(&mut self, completion: &Completion) -> Result<()>;
    fn report(&mut self, report: &Report, encoding: Encoding);

    fn start_copy_in(&mut self, columns: usize, format: Format) -> Result<()>;
    /// Appends the next piece of data, or gives false at the end. Dropping it loses no data.
    fn read_copy_data<'a>(&'a mut self, data: &'a mut Vec<u8>) -> LocalBoxFuture<'a, Result<bool>>;
    fn start_copy_out(&mut self, columns: usize, format: Format) -> Result<()>;
    fn write_copy_line(&mut self, line: &[u8]) -> Result<()>;
    fn end_copy_out(&mut self) -> Result<()>;

    /// Whether the next request has arrived, and is the one that ends an implicit transaction.
    fn sync_is_next(&self) -> bool;

    /// Asks that output from here on be held back for as long as it is small.
    fn hold(&mut self);
    /// Discards the output since [`Self::hold`]. Gives false, and does nothing, if the client
    /// may have seen some of it.
    fn retract(&mut self) -> bool;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Text,
    Binary,
}

impl Format {
    /// An empty list means text throughout, and a list of one applies to every position.
    pub fn at(formats: &[Self], position: usize) -> Self {
        let format = formats.get(position).or(formats.first());
        format.copied().unwrap_or(Self::Text)
    }
}

/// How the values of a row are to be written.
pub struct RowLayout<'a> {
    pub fields: &'a [Field],
    /// For [`Format::at`].
    pub formats: &'a [Format],
    pub io: Io<'a>,
    pub encoding: Encoding,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Completion {
    Done(Tag),
    /// The portal gave as many rows as were asked for.
    Suspended,
    /// The text held no statement.
    Empty,
}

/// A command tag, such as `UPDATE 3`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Tag {
    pub name: Cow<'static, str>,
    pub rows: Option<u64>,
}

impl Tag {
    pub(crate) fn new(name: impl Into<Cow<'static, str>>) -> Self {
        let name = name.into();
        Self { name, rows: None }
    }

    pub(crate) fn counted(name: &'static str, rows: u64) -> Self {
        let (name, rows) = (name.into(), Some(rows));
        Self { name, rows }
    }
}

impl fmt::Display for Tag {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.name)?;
        self.rows.map_or(Ok(()), |rows| write!(f, " {rows}"))
    }
}

/// An error or a notice.
#[derive(Clone, Debug)]
pub struct Report {
    pub severity: Severity,
    pub error: SqlError,
    /// Where in the statement's text, in characters and counted from one.
    pub position: Option<usize>,
}

impl Report {
    /// The function of PostgreSQL's source that raises the error, where drivers go by that name.
    /// For this one, JDBC, asyncpg and Rails prepare their statement again.
    pub fn routine(&self) -> Option<&'static str> {
        let is_stale = self.error.code == SqlState::FEATURE_NOT_SUPPORTED
            && self.error.message == CHANGED_RESULT_TYPE;
        is_stale.then_some("RevalidateCachedQuery")
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Debug,
    Log,
    Notice,
    Warning,
    Error,
    /// A notice that the client gets whatever it has asked for.
    Info,
    /// The connection ends.
    Fatal,
}
