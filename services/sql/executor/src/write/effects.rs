//! What a statement's writes leave to be done once it has made them all.
//!
//! The executor only lists the events. The session works through them: it checks keys, carries
//! out cascades and fires triggers, whose own writes may lengthen the list.

use std::collections::VecDeque;

use dsql_catalog::{Index, Operation, Table};
use dsql_types::{Oid, Result, Value, sql_error};
use smallvec::SmallVec;

use super::Occasion;
use crate::context::identical;
use crate::memory::{MAX_QUERY_BYTES, row_bytes};

#[derive(Default)]
pub struct Effects {
    events: VecDeque<Event>,
    /// What the statement does to tables that have triggers, until their last have fired.
    occasions: Vec<Open>,
    bytes: usize,
}

struct Open {
    occasion: Occasion,
    /// The writes that have begun and whose [`EventKind::Ends`] is yet to be handled.
    writes: usize,
    /// The old and the new transition table.
    rows: [Vec<Value>; 2],
    /// The same as arrays, once a trigger has read them.
    arrays: Option<[Value; 2]>,
}

#[derive(Clone)]
pub struct Event {
    /// The table that was written.
    pub table: Oid,
    /// The constraint or trigger that the event concerns.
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
    /// A row has taken this value of a deferrable unique key. For an exclusion constraint it is
    /// the whole row.
    Claims(Key),
    /// An `AFTER` trigger is to fire for this old and new row.
    Fires(Operation, Box<[Option<Vec<Value>>; 2]>),
    /// A write to a table that has triggers is over.
    Ends(Operation),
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

    /// Says whether the `BEFORE` triggers of the statement are due. They fire once, however many
    /// cascades or parts of a `COPY` write the table.
    pub(super) fn begin(&mut self, occasion: &Occasion) -> bool {
        let Some(place) = self.place_of(occasion.table.oid, occasion.operation) else {
            self.occasions.push(Open {
                occasion: occasion.clone(),
                writes: 1,
                rows: Default::default(),
                arrays: None,
            });
            return true;
        };
        let open = &mut self.occasions[place];
        open.writes += 1;
        let assigned = &mut open.occasion.assigned;
        assigned.retain(|position| !occasion.assigned.contains(position));
        assigned.extend(&occasion.assigned);
        false
    }

    /// After the last write of its kind, gives what the `AFTER` triggers of the statement need.
    pub fn end(&mut self, table: Oid, operation: Operation) -> Option<(Occasion, [Value; 2])> {
        let place = self.place_of(table, operation)?;
        self.occasions[place].writes -= 1;
        let open =
            (self.occasions[place].writes == 0).then(|| self.occasions.swap_remove(place))?;
        Some((open.occasion, open.rows.map(Value::array)))
    }

    pub fn transition_tables(&mut self, table: Oid, operation: Operation) -> Option<[Value; 2]> {
        let place = self.place_of(table, operation)?;
        let Open { rows, arrays, .. } = &mut self.occasions[place];
        Some(
            arrays
                .get_or_insert_with(|| rows.clone().map(Value::array))
                .clone(),
        )
    }

    pub(super) fn add_transition(
        &mut self,
        occasion: &Occasion,
        version: usize,
        record: Value,
    ) -> Result<()> {
        self.bytes += record.size_bytes();
        if let Some(place) = self.place_of(occasion.table.oid, occasion.operation) {
            self.occasions[place].rows[version].push(record);
            self.occasions[place].arrays = None;
        }
        check_pending_bytes(self.bytes)
    }

    fn place_of(&self, table: Oid, operation: Operation) -> Option<usize> {
        let mut occasions = self.occasions.iter().map(|open| &open.occasion);
        occasions.position(|it| (it.table.oid, it.operation) == (table, operation))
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
            // An expression, or the parent's type, may tell equal values apart.
            let is_kept = |old: &[Value]| columns.iter().all(|&at| identical(&old[at], &new[at]));
            (!old.is_some_and(is_kept)).then(|| key_in(new, columns))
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
        for index in table.indexes.iter().filter(|index| is_claimed(index)) {
            if let Some(constraint) = index.constraint.filter(|_| index.is_exclusion()) {
                let matters = |at: &usize| index.reads(*at) || index.row_key.contains(at);
                if changed(&(0..new.len()).filter(matters).collect::<Vec<_>>()).is_some() {
                    note(constraint.oid, EventKind::Claims(new.into()))?;
                }
                continue;
            }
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
    pub fn concerns_key(&self) -> bool {
        !matches!(self.kind, EventKind::Fires(..) | EventKind::Ends(_))
    }

    pub fn size_bytes(&self) -> usize {
        let values = match &self.kind {
            EventKind::Fires(_, rows) => rows.iter().flatten().map(|row| row_bytes(row)).sum(),
            EventKind::Ends(_) => 0,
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
        || table.indexes.iter().any(is_claimed)
}

/// Whether its constraint is checked after the write, and not by the keys of its entries.
fn is_claimed(index: &Index) -> bool {
    index.is_deferrable() || index.is_exclusion()
}

fn key_in(row: &[Value], columns: &[usize]) -> Key {
    columns
        .iter()
        .map(|&position| row[position].clone())
        .collect()
}
