//! Runs a script on both servers, and keeps their data the same when only one statement fails.

use super::compare::{Answer, Fault, Verdict, gave_up, judge};
use super::marks::{Server, render};
use super::step::{Role, Step};
use crate::{Client, Endpoint, Reply, ServerError};

const BOTH_SETTINGS: &str = "SET statement_timeout = '60s'; SET synchronous_commit = off; \
                             SET jit = off; SET max_parallel_workers_per_gather = 0";

/// How a guard is opened, kept and undone.
const TRANSACTION_GUARD: [&str; 3] = ["BEGIN", "COMMIT", "ROLLBACK"];
const SAVEPOINT_GUARD: [&str; 3] = [
    "SAVEPOINT guard",
    "RELEASE guard",
    "ROLLBACK TO guard; RELEASE guard",
];

pub struct Pair {
    postgres: Client,
    dsql: Client,
    in_transaction: bool,
}

#[derive(Debug)]
pub struct Mismatch {
    pub fault: Fault,
    /// `None` for a statement that only dsql runs.
    pub postgres: Option<Answer>,
    pub dsql: Answer,
}

impl Pair {
    /// Connects, and empties both databases.
    pub fn open(postgres: &Endpoint, dsql: &Endpoint) -> Self {
        let [postgres, dsql] = [postgres, dsql].map(|database| {
            let mut client = database.connect();
            client.execute(BOTH_SETTINGS);
            client.execute("DROP SCHEMA public CASCADE; CREATE SCHEMA public");
            client
        });
        Self {
            postgres,
            dsql,
            in_transaction: false,
        }
    }

    /// Gives `None` for a statement that only dsql runs.
    pub fn run(&mut self, step: &Step) -> Result<Option<Verdict>, Box<Mismatch>> {
        let ours = render(&step.sql, Server::Dsql);
        if step.role == Role::Tuning {
            return self.tune(&ours).map(|()| None);
        }
        let (postgres, dsql) = self.ask(step, &render(&step.sql, Server::Postgres), &ours);
        match step.role {
            Role::Begin => self.in_transaction = true,
            Role::End => self.in_transaction = false,
            _ => {}
        }
        judge(&step.leeway, &postgres, &dsql)
            .map(Some)
            .map_err(|fault| {
                Box::new(Mismatch {
                    fault,
                    postgres: Some(postgres),
                    dsql,
                })
            })
    }

    fn tune(&mut self, sql: &str) -> Result<(), Box<Mismatch>> {
        let Err(error) = self.dsql.query(sql) else {
            return Ok(());
        };
        let fault = Fault::Error {
            postgres: None,
            dsql: Some(error.code().into()),
        };
        Err(Box::new(Mismatch {
            fault,
            postgres: None,
            dsql: Err(error),
        }))
    }

    fn ask(&mut self, step: &Step, theirs: &str, ours: &str) -> (Answer, Answer) {
        match step.role {
            Role::Write => self.write(step, theirs, ours),
            Role::Query if self.in_transaction => {
                // If the guard fails on one server, the query or the next statement shows it.
                let [open, _, undo] = SAVEPOINT_GUARD;
                let _ = self.ask_both(open, open);
                let answers = self.ask_both(theirs, ours);
                let _ = self.ask_both(undo, undo);
                answers
            }
            _ => self.ask_both(theirs, ours),
        }
    }

    /// The two servers work at the same time.
    fn ask_both(&mut self, theirs: &str, ours: &str) -> (Answer, Answer) {
        let sent = self.postgres.send(theirs);
        let actual = self.dsql.query(ours);
        let sent = sent.map_err(ServerError::from);
        (sent.and_then(|()| self.postgres.finish()), actual)
    }

    /// A write is guarded by a transaction or a savepoint where it may have to be undone.
    /// PostgreSQL goes first, so that dsql can run most writes as they stand.
    fn write(&mut self, step: &Step, theirs: &str, ours: &str) -> (Answer, Answer) {
        let [open, keep, undo] = match self.in_transaction {
            true => SAVEPOINT_GUARD,
            false => TRANSACTION_GUARD,
        };
        let expected = self.postgres.query(&format!("{open}; {theirs}"));
        let guards_ours = match expected.as_ref().map_err(ServerError::code) {
            Ok(_) => !step.leeway.errors.is_empty(),
            Err(code) => self.in_transaction || step.leeway.may_avoid(code) || gave_up(code),
        };
        let opened = guards_ours.then(|| self.dsql.query(open));
        let actual = opened.transpose().and_then(|_| self.dsql.query(ours));
        let close = match expected.is_ok() && actual.is_ok() {
            true => keep,
            false => undo,
        };
        let (theirs_closed, ours_closed) = match guards_ours {
            true => self.ask_both(close, close),
            false => (self.postgres.query(close), Ok(Reply::default())),
        };
        let outcome = |answer: Answer, closed: Answer| answer.and_then(|it| closed.map(|_| it));
        (
            outcome(expected, theirs_closed),
            outcome(actual, ours_closed),
        )
    }
}
