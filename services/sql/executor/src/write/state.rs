//! What the writing nodes of one statement share, and their one way to read and write keys.
//!
//! These reads see the statement's own writes, as a check for duplicates must.

use bytes::Bytes;
use dsql_fiber::wait;
use dsql_logical::Action;
use dsql_planner::physical::Write;
use dsql_txn::{Step, WriteKind};
use dsql_types::{Result, sql_error};
use foldhash::{HashMap, HashSet};

use super::Effects;
use super::changes::Change;
use crate::context::Context;
use crate::entries::primary_key;
use crate::memory::Share;

/// What a key in a hash set occupies beyond its bytes.
const KEY_OVERHEAD_BYTES: usize = 32;

#[derive(Default)]
pub struct WriteState {
    /// What was read ahead for the current batch. A key leaves it when it is written.
    known: HashMap<Bytes, Option<Bytes>>,
    /// The keys of the rows that the statement has changed, if it could meet one again.
    changed: HashSet<Box<[u8]>>,
    changed_share: Share,
    /// Reused for encoding entries.
    pub buffer: Vec<u8>,
    pub effects: Effects,
}

impl WriteState {
    pub fn has_changed(&self, row_key: &[u8]) -> bool {
        self.changed.contains(row_key)
    }
}

/// Says whether this is the row's first change.
pub fn mark_changed(row_key: &[u8], context: &mut Context) -> Result<bool> {
    let writes = &mut context.state.writes;
    if !writes.changed.insert(row_key.into()) {
        return Ok(false);
    }
    let bytes = row_key.len() + KEY_OVERHEAD_BYTES;
    context
        .state
        .memory
        .grow(&mut writes.changed_share, bytes)?;
    Ok(true)
}

/// Fails if a trigger or a function has written the old row since it was read. The change would
/// undo that write, and leave its index entries behind.
pub fn require_unchanged(write: &Write, change: &Change, context: &mut Context) -> Result<()> {
    let Some(old) = &change.old else {
        return Ok(());
    };
    if matches!(write.action, Action::Insert { .. }) {
        // `DO UPDATE` has run since the keys were read ahead.
        context.state.writes.known.clear();
    }
    let key = primary_key(&write.target.table, |position| Ok(old[position].clone()))?;
    if !context
        .runtime
        .transaction()
        .wrote_since(&key, change.read_at)
    {
        return Ok(());
    }
    let verb = if change.new.is_some() {
        "updated"
    } else {
        "deleted"
    };
    let error = sql_error!(
        TRIGGERED_DATA_CHANGE_VIOLATION,
        "tuple to be {verb} was already modified by an operation triggered by the current command"
    );
    Err(error.with_hint("Consider using an AFTER trigger instead of a BEFORE trigger to propagate changes to other rows."))
}

/// Reads these keys in one request, for the calls of [`read`] that follow.
pub fn read_ahead<'a>(keys: impl Iterator<Item = &'a [u8]>, context: &mut Context) -> Result<()> {
    let known = &mut context.state.writes.known;
    known.clear();
    let keys: Vec<Bytes> = keys.map(Bytes::copy_from_slice).collect();
    if !keys.is_empty() {
        let values = wait(context.runtime.transaction().get_many(&keys, Step::LATEST))?;
        known.extend(keys.into_iter().zip(values));
    }
    Ok(())
}

pub fn read(key: &[u8], context: &mut Context) -> Result<Option<Bytes>> {
    if let Some(value) = context.state.writes.known.get(key) {
        return Ok(value.clone());
    }
    let key = Bytes::copy_from_slice(key);
    Ok(wait(context.runtime.transaction().get(&key, Step::LATEST))?)
}

/// `None` deletes the key.
pub fn write(
    key: &[u8],
    value: Option<&[u8]>,
    kind: WriteKind,
    context: &mut Context,
) -> Result<()> {
    let known = &mut context.state.writes.known;
    if !known.is_empty() {
        known.remove(key);
    }
    let transaction = context.runtime.transaction();
    Ok(match value {
        Some(value) => transaction.put(key, value, kind),
        None => transaction.delete(key, kind),
    }?)
}
