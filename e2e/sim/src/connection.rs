//! A client's SQL session. It runs on a fiber of its query processor's host, with no socket between.

use std::fmt;
use std::rc::Rc;
use std::sync::Arc;

use dsql_session::{
    Completion, Encoding, Engine, Field, Format, Frontend, Login, Report, RowLayout, Session,
    StatementCache, Status,
};
use dsql_types::{Result, SqlError, SqlState, Value};
use futures::FutureExt;
use futures::future::LocalBoxFuture;

pub struct Connection {
    session: Session,
    client: usize,
}

pub type Rows = Vec<Vec<Value>>;

/// Why a piece of a workload did not finish.
#[derive(Debug)]
pub enum Failure {
    Sql(SqlError),
    /// What was waited for has not happened yet.
    NotYet(&'static str),
    /// The database gave an answer that it must never give.
    Violation(String),
}

impl Connection {
    pub fn open(engine: Arc<Engine>, cache: Rc<StatementCache>, client: usize) -> Result<Self> {
        let login = Login {
            user: "admin".into(),
            database: "postgres".into(),
            settings: Vec::new(),
        };
        let session = Session::connect(engine, cache, Arc::default(), &login)?;
        Ok(Self { session, client })
    }

    /// Gives the rows of all the statements in `text`. A failure rolls the transaction back.
    pub fn run(&mut self, text: &str) -> Result<Rows> {
        let client = self.client;
        tracing::debug!("client {client} sends {text}");
        let mut output = Output::default();
        self.session.wake();
        let Err(error) = self.session.run(text, &mut output) else {
            tracing::debug!("client {client} gets {:?}", output.rows);
            return Ok(output.rows);
        };
        tracing::debug!("client {client} gets {:?} {error}", error.code);
        self.session.fail(error.clone(), &mut output);
        if self.session.status() != Status::Idle {
            self.session.run("ROLLBACK", &mut output)?;
        }
        Err(error)
    }

    /// The rows of a query whose `N` columns are all integers.
    pub fn integers<const N: usize>(&mut self, query: &str) -> Result<Vec<[i64; N]>> {
        let convert = |row: Vec<Value>| {
            let integers: Result<Vec<_>> = row.iter().map(Value::as_int).collect();
            <[i64; N]>::try_from(integers?).map_err(|_| SqlError::internal("wrong column count"))
        };
        self.run(query)?.into_iter().map(convert).collect()
    }

    pub fn plan_mentions(&mut self, query: &str, name: &str) -> Result<bool> {
        let plan = self.run(&format!("EXPLAIN {query}"))?;
        let mut lines = plan.iter().flatten().filter_map(|line| line.as_str().ok());
        Ok(lines.any(|line| line.contains(name)))
    }
}

impl Failure {
    /// Whether faults or rival transactions explain it.
    pub fn is_passing(&self) -> bool {
        match self {
            Self::Sql(error) => matches!(
                error.code,
                SqlState::SERIALIZATION_FAILURE
                    | SqlState::CANNOT_CONNECT_NOW
                    | SqlState::STATEMENT_COMPLETION_UNKNOWN
            ),
            Self::NotYet(_) => true,
            Self::Violation(_) => false,
        }
    }
}

impl From<SqlError> for Failure {
    fn from(error: SqlError) -> Self {
        Self::Sql(error)
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sql(error) => write!(f, "error {:?}: {error}", error.code),
            Self::NotYet(what) => f.write_str(what),
            Self::Violation(what) => f.write_str(what),
        }
    }
}

/// The output of one request, none of which the client sees before it ends.
#[derive(Default)]
struct Output {
    rows: Rows,
    held_from: Option<usize>,
}

fn no_copy<T>() -> Result<T> {
    Err(SqlError::unsupported("COPY in a simulation"))
}

impl Frontend for Output {
    fn fields(&mut self, _: &[Field], _: Encoding) -> Result<()> {
        Ok(())
    }

    fn row(&mut self, values: &[Value], _: &RowLayout) -> Result<()> {
        self.rows.push(values.into());
        Ok(())
    }

    fn complete(&mut self, _: &Completion) -> Result<()> {
        Ok(())
    }

    fn report(&mut self, _: &Report, _: Encoding) {}

    fn start_copy_in(&mut self, _: usize, _: Format) -> Result<()> {
        no_copy()
    }

    fn read_copy_data<'a>(&'a mut self, _: &'a mut Vec<u8>) -> LocalBoxFuture<'a, Result<bool>> {
        async { no_copy() }.boxed_local()
    }

    fn start_copy_out(&mut self, _: usize, _: Format) -> Result<()> {
        no_copy()
    }

    fn write_copy_line(&mut self, _: &[u8]) -> Result<()> {
        no_copy()
    }

    fn end_copy_out(&mut self) -> Result<()> {
        no_copy()
    }

    fn sync_is_next(&self) -> bool {
        false
    }

    fn hold(&mut self) {
        self.held_from = Some(self.rows.len());
    }

    fn retract(&mut self) -> bool {
        let kept = self.held_from.inspect(|&kept| self.rows.truncate(kept));
        kept.is_some()
    }
}
