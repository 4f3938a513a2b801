//! What a statement's writes leave to be done once it has made them all.
//!
//! The executor only lists the events. The session works through them: it checks keys, carries
//! out cascades and fires triggers, whose own writes may lengthen the list.

use std::collections::VecDeque;

use dsql_catalog::{Index, Table};
use dsql_types::{Oid, Result, Value, sql_error};
use smallvec::SmallVec;

use crate::context::identical;
use crate::memory::{MAX_QUERY_BYTES, row_bytes};

#[derive(Default)]
pub struct Effects {
    events: VecDeque<Event>,
    bytes: usize,
}

#[derive(Clone)]
pub struct Event {
    /// The table that was written.
    pub table: Oid,
    /// The constraint that the event concerns.
    pub rule: Oid,
    pub kind: EventKind,
}

#[derive(Clone)]
pub enum EventKind {
    /// A row has come to refer to this key of its parent.
    Refers(Key),
    /// A row that `child` may refer to was deleted, or has got a new key.
    Releases {
        child: Oid,
        old: Key,
        new: Option<Box<Key>>,
    },
    /// A row has taken this value of a deferrable unique key.
    Claims(Key),
}

/// The values of a constraint's columns.
pub type Key = SmallVec<[Value; 1]>;

impl Effects {
    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    pub fn push(&mut self, event: Event) -> Result<()> {
        self.bytes += event.size_bytes();
        check_pending_bytes(self.bytes)?;
        self.events.push_back(event);
        Ok(())
    }

    pub fn pop(&mut self) -> Option<Event> {
        let event = self.events.pop_front()?;
        self.bytes -= event.size_bytes();
        Some(event)
    }

    /// Lists what the change of one row calls for, in the order in which PostgreSQL does it.
    pub(super) fn note_keys(
        &mut self,
        table: &Table,
        old: Option<&[Value]>,
        new: Option<&[Value]>,
    ) -> Result<()> {
        let mut note = |rule, kind| {
            self.push(Event {
                table: table.oid,
                rule,
                kind,
            })
        };
        for reference in table.referenced_by.iter().filter(|it| it.enabled) {
            let Some(old) = old.map(|row| key_in(row, &reference.columns)) else {
                break;
            };
            let new = new.map(|row| key_in(row, &reference.columns));
            // Even `1.0` becoming `1.00` is a change, which cascades.
            let is_kept = new
                .as_ref()
                .is_some_and(|new| old.iter().zip(new).all(|(old, new)| identical(old, new)));
            if !is_kept && !old.iter().any(Value::is_null) {
                let (child, new) = (reference.child, new.map(Box::new));
                note(reference.key, EventKind::Releases { child, old, new })?;
            }
        }
        let Some(new) = new else { return Ok(()) };
        let changed = |columns: &[usize]| {
            let key = key_in(new, columns);
            old.is_none_or(|old| key_in(old, columns) != key)
                .then_some(key)
        };
        for key in table.foreign_keys.iter().filter(|key| key.enabled) {
            let Some(values) = changed(&key.columns) else {
                continue;
            };
            let nulls = values.iter().filter(|value| value.is_null()).count();
            if nulls == 0 || (key.match_full && nulls < values.len()) {
                note(key.oid, EventKind::Refers(values))?;
            }
        }
        for index in table.indexes.iter().filter(|index| index.is_deferrable()) {
            let columns: Vec<usize> = index.keys.iter().filter_map(|key| key.column()).collect();
            if let (Some(values), Some(constraint)) = (changed(&columns), index.constraint)
                && !(index.nulls_distinct && values.iter().any(Value::is_null))
            {
                note(constraint.oid, EventKind::Claims(values))?;
            }
        }
        Ok(())
    }
}

impl Event {
    pub fn size_bytes(&self) -> usize {
        let values = match &self.kind {
            EventKind::Refers(key) | EventKind::Claims(key) => row_bytes(key),
            EventKind::Releases { old, new, .. } => {
                row_bytes(old) + new.as_ref().map_or(0, |new| row_bytes(new))
            }
        };
        size_of::<Self>() + values
    }
}

/// A statement's events, and a transaction's deferred ones, may each take as much as a query.
pub fn check_pending_bytes(bytes: usize) -> Result<()> {
    if bytes <= MAX_QUERY_BYTES {
        return Ok(());
    }
    let limit = MAX_QUERY_BYTES >> 20;
    let error = sql_error!(
        OUT_OF_MEMORY,
        "limit of {limit} MiB for pending constraint checks and triggers exceeded"
    );
    Err(error.with_hint("Change fewer rows at once."))
}

pub(super) fn has_key_events(table: &Table) -> bool {
    !table.foreign_keys.is_empty()
        || !table.referenced_by.is_empty()
        || table.indexes.iter().any(Index::is_deferrable)
}

fn key_in(row: &[Value], columns: &[usize]) -> Key {
    columns
        .iter()
        .map(|&position| row[position].clone())
        .collect()
}
