//! Where things live in the key space.

use dsql_core::KeyRange;

use crate::StoreId;

impl StoreId {
    /// Every key of the store is this, then the key encoding of each key value.
    pub fn prefix(self) -> Vec<u8> {
        todo!()
    }
    pub fn range(self) -> KeyRange {
        todo!()
    }
}
