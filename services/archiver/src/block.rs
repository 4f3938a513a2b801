//! The frame around everything in the archive. An object is a sequence of blocks:
//!
//! ```text
//! "DSQA" | version u8 | kind u8 | stored length u32 | raw length u32 | CRC-32 | LZ4 bytes
//! ```
//!
//! Integers are little-endian. The checksum also covers the object's name and the block's offset,
//! so an object that was swapped for another, intact one is caught too.

use bytes::Bytes;
use dsql_core::limits::MAX_TRANSACTION_BYTES;

pub const HEADER_BYTES: usize = 18;

const MAGIC: &[u8] = b"DSQA";
const VERSION: u8 = 1;
const CHECKSUM_OFFSET: usize = 14;

/// A block ends after a whole row, and no row is larger than a transaction.
const MAX_RAW_BYTES: usize = 2 * MAX_TRANSACTION_BYTES;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Manifest = 1,
    Rows = 2,
    Commits = 3,
}

/// Appends a block to the bytes of the object called `name`.
pub fn append(object: &mut Vec<u8>, name: &str, kind: Kind, raw: &[u8]) {
    assert!(raw.len() <= MAX_RAW_BYTES, "a block is too large");
    let offset = object.len();
    let stored = lz4_flex::block::compress(raw);
    object.extend_from_slice(MAGIC);
    object.extend_from_slice(&[VERSION, kind as u8]);
    object.extend_from_slice(&(stored.len() as u32).to_le_bytes());
    object.extend_from_slice(&(raw.len() as u32).to_le_bytes());
    let checksum = checksum(name, offset as u64, &object[offset..], &stored);
    object.extend_from_slice(&checksum.to_le_bytes());
    object.extend_from_slice(&stored);
}

/// The length of the block that `bytes` starts with, or of a header if they hold less than one.
pub fn length(bytes: &[u8]) -> usize {
    match bytes.get(..HEADER_BYTES) {
        Some(header) => HEADER_BYTES + number_at(header, 6) as usize,
        None => HEADER_BYTES,
    }
}

/// Checks and unpacks exactly one block, or says what is wrong with it.
pub fn decode(block: &[u8], name: &str, offset: u64) -> Result<(Kind, Bytes), String> {
    if block.len() != length(block) || !block.starts_with(MAGIC) {
        return Err(format!("no whole block starts at offset {offset}"));
    }
    let (header, stored) = block.split_at(HEADER_BYTES);
    let expected = checksum(name, offset, &header[..CHECKSUM_OFFSET], stored);
    if number_at(header, CHECKSUM_OFFSET) != expected {
        return Err(format!("the block at offset {offset} fails its checksum"));
    }
    let kind = match (header[4], header[5]) {
        (VERSION, 1) => Kind::Manifest,
        (VERSION, 2) => Kind::Rows,
        (VERSION, 3) => Kind::Commits,
        (VERSION, kind) => return Err(format!("it holds a block of unknown kind {kind}")),
        (version, _) => {
            return Err(format!(
                "it has format version {version}, and this release reads version {VERSION}"
            ));
        }
    };
    let raw_length = number_at(header, 10) as usize;
    (raw_length <= MAX_RAW_BYTES)
        .then(|| lz4_flex::block::decompress(stored, raw_length).ok())
        .flatten()
        .filter(|raw| raw.len() == raw_length)
        .map(|raw| (kind, raw.into()))
        .ok_or_else(|| format!("the block at offset {offset} does not decompress"))
}

fn checksum(name: &str, offset: u64, header: &[u8], stored: &[u8]) -> u32 {
    let mut hasher = crc32fast::Hasher::new();
    for bytes in [name.as_bytes(), &offset.to_le_bytes(), header, stored] {
        hasher.update(bytes);
    }
    hasher.finalize()
}

fn number_at(header: &[u8], offset: usize) -> u32 {
    u32::from_le_bytes(*header[offset..].first_chunk().expect("inside the header"))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::sample::Index;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_block_decodes_only_unchanged_and_in_its_place(
            raw: Vec<u8>,
            position: Index,
            flip in 1..=255u8,
        ) {
            let mut block = Vec::new();
            append(&mut block, "a", Kind::Rows, &raw);
            prop_assert_eq!(decode(&block, "a", 0), Ok((Kind::Rows, raw.into())));
            prop_assert!(decode(&block, "b", 0).is_err());
            prop_assert!(decode(&block, "a", 1).is_err());
            let position = position.index(block.len());
            prop_assert!(decode(&block[..position], "a", 0).is_err());
            block[position] ^= flip;
            prop_assert!(decode(&block, "a", 0).is_err());
        }
    }

    #[test]
    fn a_later_format_is_told_apart_from_damage() {
        let mut block = Vec::new();
        append(&mut block, "a", Kind::Rows, b"rows");
        block[4] = VERSION + 1;
        let sum = checksum("a", 0, &block[..CHECKSUM_OFFSET], &block[HEADER_BYTES..]);
        block[CHECKSUM_OFFSET..HEADER_BYTES].copy_from_slice(&sum.to_le_bytes());
        let problem = decode(&block, "a", 0).unwrap_err();
        assert!(problem.contains("format version 2"), "{problem}");
    }
}
