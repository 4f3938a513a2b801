//! The types of extensions. They have fixed identifiers as built-in types do, but their names are
//! known only in a database that has the extension, in the extension's schema.

pub mod hstore;

use std::cmp::Ordering;
use std::hash::{Hash, Hasher};

use crate::order::compare_by_ord;
use crate::{Category, Oid, Type, TypeInfo};

/// Each has the name of its extension, and its identifier is the extension's key.
pub const EXTENSION_TYPES: &[TypeInfo] = &[
    info(Type::CITEXT, "citext", Category::String),
    info(Type::HSTORE, "hstore", Category::User),
];

const fn info(ty: Type, name: &'static str, category: Category) -> TypeInfo {
    TypeInfo {
        ty,
        name,
        sql_name: name,
        array: ty.0 + 1,
        length: -1,
        category,
        preferred: false,
    }
}

impl Type {
    pub const CITEXT: Self = Self(13_110);
    pub const HSTORE: Self = Self(13_112);

    /// The key of the extension that defines it, or its elements.
    pub fn extension(self) -> Option<Oid> {
        Some(self.extension_info()?.ty.0)
    }

    /// That of the type, or of its elements.
    pub(crate) fn extension_info(self) -> Option<&'static TypeInfo> {
        let mut infos = EXTENSION_TYPES.iter();
        infos.find(|info| info.ty == self || info.array == self.0)
    }

    pub(crate) const fn extension_array(self) -> Option<Self> {
        match self {
            Self::CITEXT | Self::HSTORE => Some(Self(self.0 + 1)),
            _ => None,
        }
    }
}

/// A `citext` as it compares. Under collation C only the letters of ASCII have a case.
pub(crate) struct Folded<'a>(pub &'a str);

impl Folded<'_> {
    fn bytes(&self) -> impl Iterator<Item = u8> {
        self.0.bytes().map(|byte| byte.to_ascii_lowercase())
    }
}

impl Ord for Folded<'_> {
    fn cmp(&self, other: &Self) -> Ordering {
        self.bytes().cmp(other.bytes())
    }
}

impl Hash for Folded<'_> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bytes().for_each(|byte| state.write_u8(byte));
    }
}

compare_by_ord!(Folded<'_>);
