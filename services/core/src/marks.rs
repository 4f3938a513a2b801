//! The keys on which a transaction can conflict.

use bytes::Bytes;
use serde::{Deserialize, Serialize};

use crate::{KeyRange, Mutations, MutationsBuilder, Result};

/// Sorted by key and packed like [`Mutations`], with the kind of mark in place of the value.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Marks(Mutations);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Mark {
    /// Conflicts with exclusive marks, in either order.
    Shared,
    /// Conflicts with every mark.
    Exclusive,
}

impl Marks {
    /// Checks bytes that came from a peer.
    pub fn decode(bytes: Bytes) -> Result<Self> {
        Mutations::decode(bytes).map(Self)
    }

    pub fn as_bytes(&self) -> &Bytes {
        self.0.as_bytes()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The marks inside `range`, sharing this buffer.
    pub fn within(&self, range: &KeyRange) -> Self {
        Self(self.0.within(range))
    }

    /// A copy that does not keep alive the whole message in which these arrived.
    pub fn detached(&self) -> Self {
        Self(self.0.detached())
    }

    pub fn iter(&self) -> impl Iterator<Item = (&[u8], Mark)> {
        self.0.iter().map(|entry| match entry.value {
            None => (entry.key, Mark::Exclusive),
            Some(_) => (entry.key, Mark::Shared),
        })
    }
}

#[derive(Default)]
pub struct MarksBuilder(MutationsBuilder);

impl MarksBuilder {
    pub fn with_capacity(bytes: usize) -> Self {
        Self(MutationsBuilder::with_capacity(bytes))
    }

    /// Keys must rise.
    pub fn push(&mut self, key: &[u8], mark: Mark) {
        self.0.push(key, (mark == Mark::Shared).then_some(&[]));
    }

    pub fn finish(self) -> Marks {
        Marks(self.0.finish())
    }
}
