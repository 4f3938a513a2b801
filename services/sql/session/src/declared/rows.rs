//! The rows of a cursor: those that it remembers, and the query that gives the rest.

use std::cell::Cell;
use std::collections::VecDeque;
use std::rc::Rc;

use dsql_executor::Execution;
use dsql_types::{Result, Value, sql_error};

use crate::Session;

/// What all the cursors of a session may hold, with the result of the running `FETCH`.
const MAX_CURSOR_BYTES: usize = 256 << 20;

/// A cursor that said neither `SCROLL` nor `NO SCROLL` can go back until it has read this much.
/// Such cursors are mostly used to stream a table that would not fit in memory.
const FEW_BYTES: usize = 4 << 20;

/// Which of the rows that it has passed a cursor remembers.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Keep {
    All,
    Few,
    None,
}

pub(super) struct Rows {
    pub has_failed: bool,
    keep: Keep,
    unread: Option<Box<Execution>>,
    remembered: VecDeque<Vec<Value>>,
    /// How many came before the first that is remembered.
    forgotten: u64,
    memory: Share,
}

/// The bytes that a session's cursors hold together.
#[derive(Clone, Default)]
pub(crate) struct Memory(Rc<Cell<usize>>);

/// One holder's part of that, given back when it is dropped.
pub(super) struct Share {
    of: Memory,
    bytes: usize,
}

impl Rows {
    pub fn new(execution: Execution, keep: Keep, memory: &Memory) -> Self {
        Self {
            has_failed: false,
            keep,
            unread: Some(Box::new(execution)),
            remembered: VecDeque::new(),
            forgotten: 0,
            memory: memory.share(),
        }
    }

    /// The row at `index`, counted from zero, or `None` past the last. Rows are asked for one
    /// after another.
    pub fn get(&mut self, index: u64, session: &mut Session) -> Result<Option<&[Value]>> {
        let is_new = index - self.forgotten == self.remembered.len() as u64;
        if is_new && self.unread.is_some() {
            self.forget_passed();
            self.read_one(session)?;
        }
        let row = self.remembered.get((index - self.forgotten) as usize);
        Ok(row.map(Vec::as_slice))
    }

    pub fn read_all(&mut self, session: &mut Session) -> Result<()> {
        while self.unread.is_some() {
            session.interrupts.check()?;
            self.read_one(session)?;
        }
        Ok(())
    }

    pub fn require_scrollable(&self) -> Result<()> {
        if self.keep != Keep::None {
            return Ok(());
        }
        let error = sql_error!(
            OBJECT_NOT_IN_PREREQUISITE_STATE,
            "cursor can only scan forward"
        );
        Err(error.with_hint("Declare it with SCROLL option to enable backward scan."))
    }

    fn forget_passed(&mut self) {
        if self.keep == Keep::Few && self.memory.bytes > FEW_BYTES {
            self.keep = Keep::None;
        }
        if self.keep == Keep::None {
            self.forgotten += self.remembered.len() as u64;
            self.remembered.clear();
            self.memory.release();
        }
    }

    fn read_one(&mut self, session: &mut Session) -> Result<()> {
        let Some(execution) = &mut self.unread else {
            return Ok(());
        };
        match execution.next(session)? {
            Some(row) => self.remembered.push_back(self.memory.copy(row)?),
            None => self.unread = None,
        }
        Ok(())
    }
}

impl Memory {
    pub(super) fn share(&self) -> Share {
        Share {
            of: self.clone(),
            bytes: 0,
        }
    }
}

impl Share {
    pub fn copy(&mut self, row: &[Value]) -> Result<Vec<Value>> {
        let bytes = size_of::<Vec<Value>>() + row.iter().map(Value::size_bytes).sum::<usize>();
        let total = self.of.0.get() + bytes;
        if total > MAX_CURSOR_BYTES {
            let limit = MAX_CURSOR_BYTES >> 20;
            let error = sql_error!(
                OUT_OF_MEMORY,
                "the session's cursors exceed their limit of {limit} MiB"
            );
            return Err(error.with_hint(
                "Fetch fewer rows at a time, from a cursor with neither SCROLL nor WITH HOLD.",
            ));
        }
        self.of.0.set(total);
        self.bytes += bytes;
        Ok(row.to_vec())
    }

    fn release(&mut self) {
        let released = std::mem::take(&mut self.bytes);
        self.of.0.update(|total| total - released);
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.release();
    }
}
