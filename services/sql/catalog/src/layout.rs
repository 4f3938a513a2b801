//! Where things live in the key space. The first byte tells the kind of key.
//!
//! | first byte | then | holds |
//! | --- | --- | --- |
//! | 0x01 | OID | the descriptor of a database, schema, table or any other object |
//! | 0x02 | page number | a stamp that changes with any descriptor in that page of OIDs |
//! | 0x03 | parent's OID, name | nothing: it is locked by whoever takes the name |
//! | 0x04 | OID | nothing: it is locked by whoever drops the object or comes to depend on it |
//! | 0x05 | kind | the next free OID, store identifier or row identifier |
//! | 0x06 | store | a sequence's counter |
//! | 0x07 | index's OID | the job that fills the index |
//! | 0x08 | lease | the last renewal of a query processor's lease on its temporary schemas |
//! | 0x09 | number | a notification that has been sent in the last minute or so |
//! | 0x0A | database's OID, OID | the owner and size of a large object |
//! | 0x0B | database's OID, OID, page number | a page of a large object |
//! | 0x0E | OID | nothing: it is locked by whoever annotates the object or drops it |
//! | 0x0F | number | a decision of the control plane, which writes these itself |
//! | 0x10 + n | store, in n bytes, any hash bucket, and key values | an entry of a table or index |

use bytes::Bytes;
use dsql_core::KeyRange;
use dsql_types::Oid;

use crate::StoreId;

const DESCRIPTOR: u8 = 0x01;
const PAGE: u8 = 0x02;
const NAME: u8 = 0x03;
const DEPENDENTS: u8 = 0x04;
const IDENTIFIERS: u8 = 0x05;
const SEQUENCE: u8 = 0x06;
const JOB: u8 = 0x07;
const LEASE: u8 = 0x08;
const NOTIFICATION: u8 = 0x09;
const LARGE_OBJECT: u8 = 0x0A;
const LARGE_OBJECT_PAGE: u8 = 0x0B;
const ANNOTATION: u8 = 0x0E;
const STORE: u8 = 0x10;

/// After a change, a query processor reads one stamp for each page and the changed pages'
/// descriptors. This size keeps both short up to some ten thousand tables.
const OIDS_IN_PAGE: u32 = 128;

/// A run of OIDs whose descriptors are checked for changes together.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Page(pub u32);

impl Page {
    pub fn of(oid: Oid) -> Self {
        Self(oid / OIDS_IN_PAGE)
    }

    pub fn all() -> KeyRange {
        KeyRange::with_prefix(&[PAGE])
    }

    pub fn key(self) -> Bytes {
        numbered(PAGE, self.0)
    }

    pub fn oids(self) -> std::ops::RangeInclusive<Oid> {
        let first = self.0.saturating_mul(OIDS_IN_PAGE);
        first..=first.saturating_add(OIDS_IN_PAGE - 1)
    }

    pub fn descriptors(self) -> KeyRange {
        let (first, last) = self.oids().into_inner();
        KeyRange::new(descriptor(first), KeyRange::after_key(&descriptor(last)))
    }
}

fn numbered(kind: u8, number: u32) -> Bytes {
    [&[kind][..], &number.to_be_bytes()].concat().into()
}

/// The OID or page number that follows a key's first byte.
pub(crate) fn number_in(key: &[u8]) -> Option<u32> {
    Some(u32::from_be_bytes(*key.get(1..)?.first_chunk()?))
}

pub(crate) fn descriptor(oid: Oid) -> Bytes {
    numbered(DESCRIPTOR, oid)
}

pub(crate) fn descriptors() -> KeyRange {
    KeyRange::with_prefix(&[DESCRIPTOR])
}

pub(crate) fn name(parent: Oid, name: &str) -> Vec<u8> {
    [&numbered(NAME, parent), name.as_bytes()].concat()
}

pub(crate) fn dependents(oid: Oid) -> Bytes {
    numbered(DEPENDENTS, oid)
}

pub(crate) fn annotation(subject: Oid) -> Bytes {
    numbered(ANNOTATION, subject)
}

pub(crate) fn identifiers(kind: u8) -> Bytes {
    vec![IDENTIFIERS, kind].into()
}

pub(crate) fn sequence(store: StoreId) -> Bytes {
    [&[SEQUENCE][..], &store.0.to_be_bytes()].concat().into()
}

pub(crate) fn job(index: Oid) -> Bytes {
    numbered(JOB, index)
}

pub(crate) fn lease(number: Oid) -> Bytes {
    numbered(LEASE, number)
}

pub(crate) fn notification(number: u64) -> Bytes {
    [&[NOTIFICATION][..], &number.to_be_bytes()].concat().into()
}

pub(crate) fn notification_number(key: &[u8]) -> Option<u64> {
    Some(u64::from_be_bytes(*key.get(1..)?.first_chunk()?))
}

pub(crate) fn notifications() -> KeyRange {
    KeyRange::with_prefix(&[NOTIFICATION])
}

pub(crate) fn large_object(database: Oid, oid: Oid) -> Bytes {
    let prefix = numbered(LARGE_OBJECT, database);
    [&prefix[..], &oid.to_be_bytes()].concat().into()
}

pub(crate) fn large_object_page(database: Oid, oid: Oid, page: u64) -> Bytes {
    let prefix = numbered(LARGE_OBJECT_PAGE, database);
    let parts = [&prefix[..], &oid.to_be_bytes(), &page.to_be_bytes()];
    parts.concat().into()
}

/// Their records, and their pages.
pub(crate) fn large_objects(database: Oid) -> [KeyRange; 2] {
    [LARGE_OBJECT, LARGE_OBJECT_PAGE].map(|kind| KeyRange::with_prefix(&numbered(kind, database)))
}

pub(crate) fn jobs() -> KeyRange {
    KeyRange::with_prefix(&[JOB])
}

/// What a key that can be in a conflict belongs to.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Owner<'a> {
    Object(Oid),
    Name(&'a str),
    /// The store, and the key values.
    Store(StoreId, &'a [u8]),
}

pub(crate) fn owner(key: &[u8]) -> Option<Owner<'_>> {
    match *key.first()? {
        DESCRIPTOR | DEPENDENTS | ANNOTATION => number_in(key).map(Owner::Object),
        NAME => str::from_utf8(key.get(5..)?).ok().map(Owner::Name),
        first => {
            let length = first.checked_sub(STORE).filter(|&length| length <= 8)?;
            let (digits, values) = key[1..].split_at_checked(length.into())?;
            let store = digits.iter().fold(0, |id, &byte| id << 8 | u64::from(byte));
            Some(Owner::Store(StoreId(store), values))
        }
    }
}

impl StoreId {
    /// What every key of the store starts with. [`crate::Index::key_of`] gives whole keys.
    pub fn prefix(self) -> Vec<u8> {
        // Callers go on to append a key, which this usually has room for.
        let mut prefix = Vec::with_capacity(32);
        self.write_prefix(&mut prefix);
        prefix
    }

    /// Appends [`Self::prefix`].
    pub fn write_prefix(self, out: &mut Vec<u8>) {
        let digits = &self.0.to_be_bytes()[self.0.leading_zeros() as usize / 8..];
        out.push(STORE + digits.len() as u8);
        out.extend_from_slice(digits);
    }

    pub(crate) fn prefix_length(self) -> usize {
        9 - self.0.leading_zeros() as usize / 8
    }

    pub fn range(self) -> KeyRange {
        KeyRange::with_prefix(&self.prefix())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    fn stores() -> impl Strategy<Value = StoreId> {
        (any::<u64>(), 0..64).prop_map(|(bits, shift)| StoreId(bits >> shift))
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn stores_keep_their_order_and_never_overlap(low in stores(), high in stores()) {
            prop_assert_eq!(low < high, low.range().end <= high.range().start);
        }

        #[test]
        fn a_key_tells_its_store(store in stores(), values in any::<Vec<u8>>()) {
            let key = [store.prefix(), values.clone()].concat();
            prop_assert_eq!(owner(&key), Some(Owner::Store(store, &values)));
        }

        #[test]
        fn a_page_covers_its_descriptors(oid in any::<Oid>()) {
            prop_assert!(Page::of(oid).descriptors().contains(&descriptor(oid)));
        }
    }
}
