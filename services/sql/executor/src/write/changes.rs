//! The change of one row, as edits to the entries of its table's indexes.

use dsql_catalog::{Index, ROW_ID, Timing};
use dsql_planner::physical::{Write, numbered_index};
use dsql_txn::{Step, WriteKind};
use dsql_types::{Result, Value, row};
use smallvec::SmallVec;

use super::{Occasion, constraints, state, tracks_rows};
use crate::context::Context;
use crate::entries::{EntryKey, encode_entry_value, entry_key};

pub struct Change {
    /// Of a deleted row, only the keys and the returned columns are filled in.
    pub old: Option<Vec<Value>>,
    pub new: Option<Vec<Value>>,
    pub edits: SmallVec<[Edit; 1]>,
    /// The columns of the input row that are used above the write.
    pub passed: Vec<Value>,
    /// What the old row was read as of.
    pub read_at: Step,
}

/// The row's entry in one index, before and after.
pub struct Edit {
    pub index: usize,
    old: Option<EntryKey>,
    pub new: Option<EntryKey>,
    /// Whether the new key could be taken already.
    needs_check: bool,
}

pub fn has_hidden_key(index: &Index) -> bool {
    matches!(&index.keys[..], [only] if only.column() == Some(ROW_ID))
}

impl Change {
    /// `None` if a `BEFORE` trigger skips the row.
    #[inline]
    pub fn after_triggers(
        write: &Write,
        occasion: Option<&Occasion>,
        old: Option<Vec<Value>>,
        mut new: Option<Vec<Value>>,
        context: &mut Context,
    ) -> Result<Option<Self>> {
        if let Some(occasion) = occasion
            && !occasion.fire_for_row(Timing::Before, old.as_deref(), new.as_mut(), context)?
        {
            return Ok(None);
        }
        Self::new(write, old, new, context).map(Some)
    }

    /// Fails if the new row breaks a constraint that concerns it alone.
    fn new(
        write: &Write,
        old: Option<Vec<Value>>,
        mut new: Option<Vec<Value>>,
        context: &mut Context,
    ) -> Result<Self> {
        if let Some(new) = &mut new {
            write.target.table.generate(new, context.runtime)?;
            constraints::check_row(write, new, context.runtime)?;
        }
        let mut edits = SmallVec::with_capacity(write.indexes.len());
        for &number in &write.indexes {
            let index = numbered_index(&write.target.table, number);
            let mut key = |row: &Option<Vec<Value>>| match row {
                Some(row) => entry_key(index, row, context.runtime),
                None => Ok(None),
            };
            let (old, new) = (key(&old)?, key(&new)?);
            let needs_check = new.as_ref().is_some_and(|new| new.unique)
                && !has_hidden_key(index)
                && (old != new || !index.readable);
            edits.push(Edit {
                index: number,
                old,
                new,
                needs_check,
            });
        }
        Ok(Self {
            old,
            new,
            edits,
            passed: Vec::new(),
            read_at: context.state.step,
        })
    }

    /// The row as it was written, or as it was when it was deleted.
    pub fn row(&self) -> &[Value] {
        self.new
            .as_ref()
            .or(self.old.as_ref())
            .map_or(&[], |row| row)
    }

    pub fn keys_to_check(&self) -> impl Iterator<Item = &[u8]> {
        let checked = self.edits.iter().filter(|edit| edit.needs_check);
        checked.flat_map(|edit| &edit.new).map(|key| &key.bytes[..])
    }

    pub fn apply(&self, write: &Write, context: &mut Context) -> Result<()> {
        for edit in &self.edits {
            let index = numbered_index(&write.target.table, edit.index);
            if let Some(old) = &edit.old
                && (edit.new != edit.old || edit.needs_check)
                && self.owns(index, old, context)?
            {
                state::write(&old.bytes, None, self.kind(index, old), context)?;
            }
            let Some(new) = &edit.new else {
                continue;
            };
            if edit.needs_check && state::read(&new.bytes, context)?.is_some() {
                let row = self.row();
                return Err(constraints::duplicate(write, index, row, context.runtime));
            }
            self.put(index, edit, new, context)?;
            if edit.index == 0 && tracks_rows(write, context) {
                state::mark_changed(&new.bytes, context)?;
            }
        }
        Ok(())
    }

    fn put(&self, index: &Index, edit: &Edit, key: &EntryKey, context: &mut Context) -> Result<()> {
        let mut buffer = std::mem::take(&mut context.state.writes.buffer);
        buffer.clear();
        encode_entry_value(index, self.row(), &mut buffer);
        let length = buffer.len();
        // A row is written even if it is unchanged, since its update must conflict with others.
        if let Some(old) = &self.old
            && edit.old == edit.new
            && !edit.needs_check
            && !index.holds_row
        {
            encode_entry_value(index, old, &mut buffer);
        }
        let (value, old_value) = buffer.split_at(length);
        if value != old_value {
            state::write(&key.bytes, Some(value), self.kind(index, key), context)?;
        }
        context.state.writes.buffer = buffer;
        Ok(())
    }

    /// While a unique index is being filled, the old row may not be in it yet, and the entry
    /// under its key may be that of a duplicate.
    fn owns(&self, index: &Index, key: &EntryKey, context: &mut Context) -> Result<bool> {
        let Some(old) = self.old.as_ref().filter(|_| key.unique && !index.readable) else {
            return Ok(true);
        };
        let Some(stored) = state::read(&key.bytes, context)? else {
            return Ok(false);
        };
        let stored = row::decode(&stored)?;
        let mut positions = index.row_key.iter();
        Ok(positions.all(|&position| stored.get(position) == old.get(position)))
    }

    /// No other transaction can write a key that holds the row's own key without also writing
    /// the row, nor one that holds a new hidden key at all.
    fn kind(&self, index: &Index, key: &EntryKey) -> WriteKind {
        let fresh = self.old.is_none() && has_hidden_key(index);
        match fresh || !(key.unique || index.holds_row) {
            true => WriteKind::Blind,
            false => WriteKind::Checked,
        }
    }
}
