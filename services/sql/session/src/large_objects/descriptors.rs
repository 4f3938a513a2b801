//! Open large objects. They close when their transaction ends or their savepoint is undone.

use dsql_catalog::LargeObject;
use dsql_txn::Step;
use dsql_types::{Oid, Result, Value, sql_error};

use super::place;
use crate::Session;

/// The lowest free number is found by a search.
const MAX_DESCRIPTORS: usize = 16_384;

/// The flags of `lo_open`.
const WRITE: i64 = 0x2_0000;
const READ: i64 = 0x4_0000;

#[derive(Default)]
pub(crate) struct Descriptors(Vec<Option<Descriptor>>);

#[derive(Clone, Copy)]
pub(super) struct Descriptor {
    oid: Oid,
    pub position: u64,
    is_writable: bool,
    /// One that only reads sees the object as it was when it was opened.
    as_of: Step,
    savepoints_before: u64,
}

impl Descriptors {
    /// Closes those that were opened after so many savepoints, or more.
    #[inline]
    pub fn close_since(&mut self, savepoints: u64) {
        self.close_if(|open| open.savepoints_before >= savepoints);
    }

    pub(super) fn close_object(&mut self, oid: Oid) {
        self.close_if(|open| open.oid == oid);
    }

    pub(super) fn close(&mut self, number: i64) -> Result<()> {
        self.get(number)?;
        self.0[number as usize] = None;
        Ok(())
    }

    pub(super) fn get(&mut self, number: i64) -> Result<&mut Descriptor> {
        let index = usize::try_from(number).ok();
        let open = index.and_then(|index| self.0.get_mut(index)?.as_mut());
        open.ok_or_else(|| {
            sql_error!(
                UNDEFINED_OBJECT,
                "invalid large-object descriptor: {number}"
            )
        })
    }

    fn close_if(&mut self, is_closed: impl Fn(&Descriptor) -> bool) {
        for slot in &mut self.0 {
            slot.take_if(|open| is_closed(open));
        }
        while self.0.pop_if(|slot| slot.is_none()).is_some() {}
    }

    fn add(&mut self, descriptor: Descriptor) -> Result<i64> {
        let free = self.0.iter().position(Option::is_none);
        let index = free.unwrap_or(self.0.len());
        if index == MAX_DESCRIPTORS {
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "a transaction can have at most {MAX_DESCRIPTORS} open large objects"
            ));
        }
        self.0.resize(self.0.len().max(index + 1), None);
        self.0[index] = Some(descriptor);
        Ok(index as i64)
    }
}

impl Session {
    pub(super) fn open_descriptor(&mut self, oid: Oid, flags: i64) -> Result<i64> {
        if flags & (READ | WRITE) == 0 {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "invalid flags for opening a large object: {flags}"
            ));
        }
        self.large_object(oid, Step::LATEST)?;
        let is_writable = flags & WRITE != 0;
        self.descriptors.add(Descriptor {
            oid,
            position: 0,
            is_writable,
            as_of: match is_writable {
                true => Step::LATEST,
                false => self.transaction.data.step(),
            },
            savepoints_before: self.transaction.savepoints_made,
        })
    }

    pub(super) fn read_through(&mut self, number: i64, length: i64) -> Result<Value> {
        let open = *self.descriptors.get(number)?;
        let object = self.large_object(open.oid, open.as_of)?;
        let length = u64::try_from(length).unwrap_or(0);
        let bytes = self.read_large_object(&object, open.position, length, open.as_of)?;
        self.descriptors.get(number)?.position += bytes.len() as u64;
        Ok(Value::Bytes(bytes.into()))
    }

    pub(super) fn write_through(&mut self, number: i64, bytes: &[u8]) -> Result<i64> {
        let object = self.writable_through(number)?;
        let start = self.descriptors.get(number)?.position;
        self.write_large_object(object, start, bytes)?;
        self.descriptors.get(number)?.position += bytes.len() as u64;
        Ok(bytes.len() as i64)
    }

    pub(super) fn writable_through(&mut self, number: i64) -> Result<LargeObject> {
        let open = *self.descriptors.get(number)?;
        if !open.is_writable {
            return Err(sql_error!(
                OBJECT_NOT_IN_PREREQUISITE_STATE,
                "large object descriptor {number} was not opened for writing"
            ));
        }
        self.large_object(open.oid, open.as_of)
    }

    /// `whence` is as in C's `lseek`.
    pub(super) fn seek(&mut self, number: i64, offset: i64, whence: i64) -> Result<u64> {
        let open = *self.descriptors.get(number)?;
        let base = match whence {
            0 => 0,
            1 => open.position,
            2 => self.large_object(open.oid, open.as_of)?.size,
            _ => {
                return Err(sql_error!(
                    INVALID_PARAMETER_VALUE,
                    "invalid whence setting: {whence}"
                ));
            }
        };
        let position = place(offset.saturating_add_unsigned(base), "seek")?;
        self.descriptors.get(number)?.position = position;
        Ok(position)
    }
}
