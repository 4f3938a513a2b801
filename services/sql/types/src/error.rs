//! The error that a client receives, with PostgreSQL's fields.

use std::fmt;
use std::ops::Deref;

use dsql_core::Error;
use serde::{Deserialize, Serialize};

use crate::{Names, SqlState, spell_types};

pub type Result<T, E = SqlError> = std::result::Result<T, E>;

/// Boxed, so that a `Result` stays as small as its value. Notices use it too.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SqlError(Box<ErrorFields>);

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ErrorFields {
    pub code: SqlState,
    pub message: String,
    pub detail: Option<String>,
    pub hint: Option<String>,
    /// A byte offset into the query's text. The wire protocol counts characters instead.
    pub offset: Option<usize>,
    pub context: Option<String>,
    pub schema: Option<String>,
    pub table: Option<String>,
    pub column: Option<String>,
    pub constraint: Option<String>,
    pub data_type: Option<String>,
}

/// `sql_error!(UNDEFINED_TABLE, "relation \"{name}\" does not exist")`
#[macro_export]
macro_rules! sql_error {
    ($code:ident, $($message:tt)+) => {
        $crate::SqlError::new($crate::SqlState::$code, format!($($message)+))
    };
}

impl SqlError {
    #[cold]
    pub fn new(code: SqlState, message: impl Into<String>) -> Self {
        Self(Box::new(ErrorFields {
            code,
            message: message.into(),
            detail: None,
            hint: None,
            offset: None,
            context: None,
            schema: None,
            table: None,
            column: None,
            constraint: None,
            data_type: None,
        }))
    }

    /// Refuses something that PostgreSQL accepts.
    pub fn unsupported(feature: impl fmt::Display) -> Self {
        sql_error!(FEATURE_NOT_SUPPORTED, "{feature} is not supported")
    }

    /// Reports a fault of our own to one client, where a panic would be too much.
    pub fn internal(what: impl fmt::Display) -> Self {
        sql_error!(INTERNAL_ERROR, "internal error: {what}")
    }

    pub fn with_detail(mut self, detail: impl Into<String>) -> Self {
        self.0.detail = Some(detail.into());
        self
    }

    pub fn with_hint(mut self, hint: impl Into<String>) -> Self {
        self.0.hint = Some(hint.into());
        self
    }

    pub fn with_context(mut self, context: impl Into<String>) -> Self {
        self.0.context = Some(context.into());
        self
    }

    /// Adds a line below any context that it has.
    pub fn with_outer_context(mut self, line: String) -> Self {
        match &mut self.0.context {
            Some(context) => context.extend(["\n", &line]),
            None => self.0.context = Some(line),
        }
        self
    }

    /// The memory that it holds.
    pub fn size_bytes(&self) -> usize {
        let texts = [
            &self.detail,
            &self.hint,
            &self.context,
            &self.schema,
            &self.table,
            &self.column,
            &self.constraint,
            &self.data_type,
        ];
        size_of::<ErrorFields>()
            + self.message.len()
            + texts.into_iter().flatten().map(String::len).sum::<usize>()
    }

    pub fn fields_mut(&mut self) -> &mut ErrorFields {
        &mut self.0
    }

    /// Points at a syntax node's location, unless that is unknown (negative) or an inner node
    /// has been pointed at already.
    pub fn at(mut self, location: i32) -> Self {
        self.0.offset = self.0.offset.or(usize::try_from(location).ok());
        self
    }

    /// Drops a position that points into text which the client never sent.
    pub fn without_position(mut self) -> Self {
        self.0.offset = None;
        self
    }

    pub fn with_table(mut self, schema: &str, table: &str) -> Self {
        self.0.schema = Some(schema.into());
        self.0.table = Some(table.into());
        self
    }

    pub fn with_column(mut self, column: &str) -> Self {
        self.0.column = Some(column.into());
        self
    }

    pub fn with_constraint(mut self, constraint: &str) -> Self {
        self.0.constraint = Some(constraint.into());
        self
    }

    pub fn with_data_type(mut self, schema: &str, data_type: &str) -> Self {
        self.0.schema = Some(schema.into());
        self.0.data_type = Some(data_type.into());
        self
    }

    /// Puts in the names of the users' types that it mentions.
    pub fn with_type_names(mut self, names: &dyn Names) -> Self {
        let fields = &mut *self.0;
        let others = [&mut fields.detail, &mut fields.hint, &mut fields.context];
        for text in others.into_iter().flatten().chain([&mut fields.message]) {
            *text = spell_types(text, names);
        }
        self
    }

    /// The form in which an error of a pushed-down expression crosses storage.
    pub fn into_pushdown(self) -> Error {
        Error::Pushdown(postcard::to_stdvec(&self).unwrap_or_default().into())
    }
}

/// Every function that recurses over a user's input calls this first.
#[inline]
pub fn check_depth() -> Result<()> {
    if dsql_fiber::too_deep() {
        let limit = dsql_fiber::RECURSION_BYTES >> 20;
        return Err(sql_error!(
            STATEMENT_TOO_COMPLEX,
            "stack depth limit of {limit} MiB exceeded"
        ));
    }
    Ok(())
}

/// The one place where the errors of the services get their SQLSTATE.
impl From<Error> for SqlError {
    fn from(error: Error) -> Self {
        match &error {
            Error::Conflict { .. } | Error::WrittenDuringRebuild(_) => {
                sql_error!(SERIALIZATION_FAILURE, "{error} (OC000)")
            }
            Error::SchemaChanged(_) => sql_error!(SERIALIZATION_FAILURE, "{error} (OC001)"),
            Error::SnapshotTooOld => sql_error!(SERIALIZATION_FAILURE, "{error}"),
            Error::Unavailable(_) | Error::NotCovered | Error::Trimmed(_) => {
                sql_error!(CANNOT_CONNECT_NOW, "{error}")
            }
            Error::OutcomeUnknown(_) => sql_error!(STATEMENT_COMPLETION_UNKNOWN, "{error}"),
            Error::Limit(_) => sql_error!(PROGRAM_LIMIT_EXCEEDED, "{error}"),
            Error::Pushdown(bytes) => {
                postcard::from_bytes(bytes).unwrap_or_else(|_| Self::internal(&error))
            }
            Error::DiskFull(_) => sql_error!(DISK_FULL, "{error}"),
            Error::Io(_) => sql_error!(IO_ERROR, "{error}"),
            Error::Corrupt(_) => sql_error!(DATA_CORRUPTED, "{error}"),
        }
    }
}

impl Deref for SqlError {
    type Target = ErrorFields;

    fn deref(&self) -> &ErrorFields {
        &self.0
    }
}

impl fmt::Display for SqlError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} ({})", self.message, self.code.as_str())
    }
}

impl std::error::Error for SqlError {}
