//! The stored form of a row: its values in order, each behind a tag, so that it can be read
//! without its table's description.

use crate::{Result, Value};

pub fn encode<'a>(values: impl IntoIterator<Item = &'a Value>, out: &mut Vec<u8>) {
    todo!()
}
pub fn decode(bytes: &[u8]) -> Result<Vec<Value>> {
    todo!()
}

/// Reads some of a row's values and skips the others without building them.
pub struct Reader<'a> {
    rest: &'a [u8],
}

impl<'a> Reader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        todo!()
    }
    /// Positions must rise from call to call. `None` if the row was written with fewer values.
    pub fn get(&mut self, position: usize) -> Result<Option<Value>> {
        todo!()
    }
}
