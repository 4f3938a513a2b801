//! `hashtext`, from which applications make the keys of advisory locks.
//!
//! It is Bob Jenkins's lookup3, seeded and finished as PostgreSQL does it on a little-endian
//! machine, so that the numbers are the same.

use dsql_types::{Result, Value};

use crate::Body::Pure;
use crate::functions::Registry;
use crate::functions::types::*;

pub(super) fn register(registry: &mut Registry) {
    let short = Pure(|args| Ok(Value::Int((hash(args[0].as_bytes()?, 0) as i32).into())));
    registry.function("hashtext", &[TEXT], INT4, short);
    registry.function("hashtextextended", &[TEXT, INT8], INT8, Pure(seeded));
}

fn seeded(args: &[Value]) -> Result<Value> {
    Ok(Value::Int(
        hash(args[0].as_bytes()?, args[1].as_int()? as u64) as i64,
    ))
}

fn hash(bytes: &[u8], seed: u64) -> u64 {
    const START: u32 = 0x9E37_79B9 + 3_923_095;
    let mut state = [START.wrapping_add(bytes.len() as u32); 3];
    if seed != 0 {
        add(&mut state, [(seed >> 32) as u32, seed as u32, 0]);
        mix(&mut state);
    }
    let (blocks, tail) = bytes.as_chunks::<12>();
    for block in blocks {
        add(&mut state, words(block));
        mix(&mut state);
    }
    // The lowest byte of the last word is left empty.
    let [first, second, third] = words(tail);
    add(&mut state, [first, second, third << 8]);
    for (round, rotation) in [14, 11, 25, 16, 4, 14, 24].into_iter().enumerate() {
        let (target, source) = ((round + 2) % 3, state[(round + 1) % 3]);
        state[target] = (state[target] ^ source).wrapping_sub(source.rotate_left(rotation));
    }
    u64::from(state[1]) << 32 | u64::from(state[2])
}

/// Up to twelve bytes, padded with zeros.
fn words(bytes: &[u8]) -> [u32; 3] {
    let mut words = [0; 3];
    for (index, byte) in bytes.iter().enumerate() {
        words[index / 4] |= u32::from(*byte) << (index % 4 * 8);
    }
    words
}

fn add(state: &mut [u32; 3], words: [u32; 3]) {
    for (part, word) in state.iter_mut().zip(words) {
        *part = part.wrapping_add(word);
    }
}

fn mix(state: &mut [u32; 3]) {
    for (round, rotation) in [4, 6, 8, 16, 19, 4].into_iter().enumerate() {
        let (target, other, source) = (round % 3, (round + 1) % 3, (round + 2) % 3);
        state[target] =
            state[target].wrapping_sub(state[source]) ^ state[source].rotate_left(rotation);
        state[source] = state[source].wrapping_add(state[other]);
    }
}
