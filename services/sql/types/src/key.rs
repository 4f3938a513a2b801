//! An encoding whose bytes sort as the values do. Equal values have equal bytes, and no
//! encoding is a prefix of another. Integers of all widths share one encoding.

use crate::{Result, SortOrder, Value};

pub fn encode(value: &Value, order: SortOrder, out: &mut Vec<u8>) {
    todo!()
}
/// One-byte bounds `(low, high)` with `low <= encode(v) < high` for exactly the non-NULL values.
pub fn non_null_bounds(order: SortOrder) -> (u8, u8) {
    todo!()
}
/// Takes one value off the front, for messages: it is equal to the original, but may have lost
/// what comparisons ignore, such as a numeric's scale.
pub fn decode(input: &mut &[u8], order: SortOrder) -> Result<Value> {
    todo!()
}
