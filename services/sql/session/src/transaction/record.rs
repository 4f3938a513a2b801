//! The record of a `READ COMMITTED` block: its statements, and what the client was told of each.
//!
//! What a statement took from outside the transaction is kept too: values of sequences, random
//! numbers and advisory locks. A replay is given the same again.

use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::rc::Rc;
use std::sync::Arc;

use dsql_core::{Environment, ObjectId, Random};
use dsql_expr::SessionFunction;
use dsql_parser::Node;
use dsql_types::{Oid, Result, SqlError, Value, row, sql_error};
use parking_lot::Mutex;

use crate::session::Lasting;
use crate::settings::{Modes, Snapshot};
use crate::statement::{Prepared, Statement};
use crate::{Completion, Session};

/// A block whose record is larger is not replayed. It has about 50,000 short statements.
const MAX_RECORD_BYTES: usize = 16 << 20;

/// Eight bytes each. Further draws differ in a replay.
const MAX_RECORDED_DRAWS: usize = 1 << 20;

#[derive(Default)]
pub(crate) struct Replay {
    /// `None` if the transaction cannot be replayed.
    pub(super) record: Option<Box<Record>>,
    /// The statement that is running, if it is being recorded or replayed.
    pub(super) running: Option<Box<Running>>,
    pub(super) is_under_way: bool,
}

pub(super) struct Record {
    // The state after `BEGIN`.
    pub modes: Modes,
    pub settings: Snapshot,

    /// Each with the digest of its output.
    pub entries: Vec<(Entry, u64)>,
    pub draws: Arc<Draws>,
    environment: Environment,
    bytes: usize,
}

#[derive(Clone)]
pub(super) struct Entry {
    pub request: Request,
    pub started: i64,
    /// Locks are dated against savepoints, which must therefore get the same numbers again.
    pub savepoints_made: u64,
    pub lasting: Rc<Lasting>,
    pub calls: VecDeque<Call>,
}

#[derive(Clone)]
pub(crate) enum Request {
    /// The text of one query.
    Text(Rc<str>),
    Statement(Rc<Statement>),
    /// With its parameters, and the most rows to be fetched.
    Prepared(Rc<Prepared>, Vec<Value>, Option<u64>),
}

pub(super) type Call = (SessionFunction, Vec<Value>, Result<Value>);

pub(super) struct Running {
    pub entry: Entry,
    pub output: DefaultHasher,
    /// Set where a replay cannot do what it is asked to. A routine may catch the error.
    pub has_diverged: bool,
}

/// A source of random numbers that can be wound back.
pub(super) struct Draws {
    source: Arc<dyn Random>,
    /// The numbers so far, and how many of them have been given since the last rewinding.
    drawn: Mutex<(Vec<u64>, usize)>,
}

impl Replay {
    #[inline]
    pub fn is_under_way(&self) -> bool {
        self.is_under_way
    }

    #[inline]
    pub fn is_recording(&self) -> bool {
        self.record.is_some()
    }

    /// For a transaction that has ended, or has done something that cannot be done again.
    #[inline]
    pub fn abandon(&mut self) {
        if !self.is_under_way {
            (self.record, self.running) = (None, None);
        }
    }

    pub fn environment(&self) -> Option<&Environment> {
        self.record.as_ref().map(|record| &record.environment)
    }

    #[inline]
    pub fn note_row(&mut self, values: &[Value]) {
        if let Some(running) = &mut self.running {
            // Values that are equal may still be shown differently, as 1.0 and 1.00 are.
            let mut bytes = Vec::new();
            row::encode(values, &mut bytes);
            bytes.hash(&mut running.output);
        }
    }

    pub fn note_report(&mut self, report: &SqlError) {
        if let Some(running) = &mut self.running {
            (report.code, &report.message, &report.detail).hash(&mut running.output);
        }
    }

    #[inline]
    pub fn note_completion(&mut self, completion: &Completion) {
        if let Some(running) = &mut self.running {
            completion.hash(&mut running.output);
            self.end_entry();
        }
    }

    /// For a lock that is refused. A replay is refused all that its first run does not hold.
    pub fn note_refusal(&mut self) {
        if let Some(running) = &mut self.running {
            running.has_diverged |= self.is_under_way;
        }
    }

    pub fn note_failure(&mut self, error: &SqlError) {
        self.note_report(error);
        self.end_entry();
    }

    fn end_entry(&mut self) {
        if !self.is_under_way
            && let Some(running) = self.running.take()
            && let Some(record) = &mut self.record
        {
            let Running { entry, output, .. } = *running;
            let bytes = entry.request.size_bytes();
            record.entries.push((entry, output.finish()));
            self.spend(size_of::<(Entry, u64)>() + bytes);
        }
    }

    fn spend(&mut self, bytes: usize) {
        if let Some(record) = &mut self.record {
            record.bytes += bytes;
            if record.bytes > MAX_RECORD_BYTES {
                self.abandon();
            }
        }
    }
}

impl Session {
    /// Call this when a block has begun. Its isolation level may be set later.
    pub(super) fn begin_record(&mut self) {
        if !self.transaction.data.is_untouched() || !self.transaction.notifications.is_empty() {
            return;
        }
        let environment = self.engine.client.environment();
        let draws = Arc::new(Draws {
            source: Arc::clone(&environment.random),
            drawn: Mutex::default(),
        });
        self.replay.record = Some(Box::new(Record {
            modes: self.transaction.modes,
            settings: self.settings.snapshot(),
            entries: Vec::new(),
            environment: Environment {
                clock: Arc::clone(&environment.clock),
                random: draws.clone(),
            },
            draws,
            bytes: 0,
        }));
    }

    /// Call this before a statement starts. `node` is `None` for a query.
    #[inline]
    pub(crate) fn record(&mut self, node: Option<&Node>, request: impl FnOnce() -> Request) {
        if !self.replay.is_recording() {
            return;
        }
        let is_of_use = match node {
            // Its data is not kept.
            Some(Node::CopyStmt(_)) => false,
            Some(Node::VariableSetStmt(_)) => true,
            _ => self.transaction.modes.replays(),
        };
        // A cursor's place cannot be wound back.
        if !is_of_use || !self.lasting.cursors.is_empty() {
            return self.replay.abandon();
        }
        self.replay.running = Some(Running::new(Entry {
            request: request(),
            started: self.statement_started,
            savepoints_made: self.transaction.savepoints_made,
            lasting: Rc::clone(&self.lasting),
            calls: VecDeque::new(),
        }));
    }

    /// A replay would create or restart the sequence again, with a counter that has not moved.
    pub(crate) fn note_sequence_moved(&mut self, sequence: Oid) {
        if self.replay.is_recording() && self.transaction.data.has_altered(ObjectId(sequence)) {
            self.replay.abandon();
        }
    }

    /// Calls a function, unless it acts outside the transaction and this is a replay.
    pub(crate) fn call_once(&mut self, function: SessionFunction, args: &[Value]) -> Result<Value> {
        if self.replay.running.is_none() && matches!(function, SessionFunction::Advisory(_)) {
            // A deferred trigger is in no entry, so it would take the lock at each attempt.
            self.replay.abandon();
        }
        let running = self.replay.running.as_mut();
        let Some(running) = running.filter(|_| acts_outside(function)) else {
            return self.call(function, args);
        };
        if self.replay.is_under_way {
            let first = running.entry.calls.pop_front();
            let same = first.filter(|(called, with, _)| *called == function && with == args);
            running.has_diverged |= same.is_none();
            return same.map_or_else(|| Err(diverged()), |(.., result)| result);
        }
        let result = self.call(function, args);
        if let Some(running) = &mut self.replay.running {
            let call = (function, args.to_vec(), result.clone());
            running.entry.calls.push_back(call);
            self.replay.spend(size_of::<Call>() + size_of_val(args));
        }
        result
    }
}

impl Running {
    pub fn new(entry: Entry) -> Box<Self> {
        let output = DefaultHasher::new();
        Box::new(Self {
            entry,
            output,
            has_diverged: false,
        })
    }
}

impl Request {
    fn size_bytes(&self) -> usize {
        match self {
            Self::Text(text) => text.len(),
            Self::Statement(statement) => statement.parsed.span.len(),
            Self::Prepared(prepared, parameters, _) => {
                let text_bytes = prepared.statement.as_ref().map_or(0, |it| it.text.len());
                let mut bytes = Vec::new();
                row::encode(parameters, &mut bytes);
                text_bytes + bytes.len() + size_of_val(&parameters[..])
            }
        }
    }
}

impl Draws {
    pub fn rewind(&self) {
        self.drawn.lock().1 = 0;
    }
}

impl Random for Draws {
    fn next_u64(&self) -> u64 {
        let (numbers, given) = &mut *self.drawn.lock();
        if *given == numbers.len() && *given < MAX_RECORDED_DRAWS {
            numbers.push(self.source.next_u64());
        }
        *given += 1;
        let recorded = numbers.get(*given - 1).copied();
        recorded.unwrap_or_else(|| self.source.next_u64())
    }
}

pub(super) fn diverged() -> SqlError {
    sql_error!(
        SERIALIZATION_FAILURE,
        "could not serialize access due to concurrent update"
    )
    .with_detail("On a newer snapshot, the transaction's earlier statements give other results.")
}

fn acts_outside(function: SessionFunction) -> bool {
    use SessionFunction::*;
    matches!(
        function,
        NextValue
            | CurrentValue
            | LastValue
            | SetValue
            | CancelBackend
            | TerminateBackend
            | Sleep
            | WaitForJob
            | Split
            | Merge
            | Advisory(_)
    )
}
