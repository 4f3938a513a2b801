//! Tells a torn tail from damage.
//!
//! Every write ends with a seal that numbers it, and no write starts before the previous one is
//! synced. So a crash can tear only the last write. If the seal of a later write lies beyond the
//! first unreadable one, that one had been synced, and may have been acknowledged.

use memchr::memmem;

const MAGIC: &[u8; 8] = b"dsqlseal";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Seal {
    /// Random for each log, so that no row that a user stores passes for a seal.
    pub salt: u64,
    pub number: u64,
}

impl Seal {
    pub fn encode(self) -> Vec<u8> {
        let mut bytes = [*MAGIC, self.salt.to_le_bytes(), self.number.to_le_bytes()].concat();
        // Without a checksum, a seal that is itself torn could show a higher number.
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        bytes
    }

    /// Takes a seal off the front of `bytes`.
    pub fn decode(bytes: &[u8]) -> Option<(Self, &[u8])> {
        let (salt, rest) = bytes.strip_prefix(MAGIC)?.split_first_chunk()?;
        let (number, _) = rest.split_first_chunk()?;
        let seal = Self {
            salt: u64::from_le_bytes(*salt),
            number: u64::from_le_bytes(*number),
        };
        Some((seal, bytes.strip_prefix(&seal.encode()[..])?))
    }

    /// The seal of the last write in `bytes`.
    pub fn last_in(bytes: &[u8]) -> Option<Self> {
        memmem::rfind_iter(bytes, MAGIC).find_map(|offset| Some(Self::decode(&bytes[offset..])?.0))
    }

    /// Whether `unreadable`, which follows this seal's write, holds more than the next write.
    pub fn is_followed_by_damage(self, unreadable: &[u8]) -> bool {
        all_in(unreadable).any(|seal| seal.salt == self.salt && seal.number > self.number + 1)
    }
}

/// Whether `unreadable` holds more than one write, when no write before it can be read.
pub(super) fn holds_several_writes(unreadable: &[u8]) -> bool {
    all_in(unreadable).nth(1).is_some()
}

fn all_in(bytes: &[u8]) -> impl Iterator<Item = Seal> {
    memmem::find_iter(bytes, MAGIC).filter_map(|offset| Some(Seal::decode(&bytes[offset..])?.0))
}
