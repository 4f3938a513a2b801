//! The types that users define: enums, domains, composite types and the rows of tables.
//!
//! Such a type's identifier is made of its catalog object's, its kind, and whether it is the
//! array type. So its category, element and array are known with no catalog at hand. Its name and
//! [`Structure`] come from [`Names`].

use serde::{Deserialize, Serialize};

use crate::{Io, Modifier, Names, Numeric, Oid, Result, SqlError, Text, Type, Value, sql_error};

/// Objects below this are built in, as in PostgreSQL.
const FIRST_OWNER: Oid = 16_384;
const OWNER_SHIFT: u32 = 3;
const ARRAY_BIT: Oid = 1;

/// A user's type is displayed as its identifier between these, which Unicode keeps for a
/// program's internal use. [`spell_types`] puts its name there before a message is sent.
pub(crate) const MARKS: [char; 2] = ['\u{FDD0}', '\u{FDD1}'];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TypeKind {
    Enum = 1,
    Domain = 2,
    Composite = 3,
}

pub enum Structure<'a> {
    /// In their order.
    Enum(&'a [Label]),
    /// The type beneath it, which may be another domain.
    Domain(Type, Modifier),
    Composite(Vec<Attribute>),
}

/// One value of an enum.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Label {
    pub oid: Oid,
    pub name: Text,
    /// What rows and keys hold: a `numeric`, so that another always fits between two.
    pub rank: Value,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Attribute {
    pub name: Text,
    pub ty: Type,
    pub modifier: Modifier,
}

impl Type {
    /// The type that the catalog object `owner` defines. `None` if the identifier has no room.
    pub fn owned_by(owner: Oid, kind: TypeKind) -> Option<Self> {
        let fits = (FIRST_OWNER..=Oid::MAX >> OWNER_SHIFT).contains(&owner);
        fits.then_some(Self(owner << OWNER_SHIFT | (kind as Oid) << 1))
    }

    /// The type of a table's rows. Those of a system relation are plain records.
    pub fn row_of(table: Oid) -> Self {
        Self::owned_by(table, TypeKind::Composite).unwrap_or(Self::RECORD)
    }

    /// Whether it is a user's type, or the array of one.
    #[inline]
    pub const fn is_user_defined(self) -> bool {
        self.0 >> OWNER_SHIFT >= FIRST_OWNER
    }

    /// The catalog object or the extension that defines it, or its elements.
    pub fn owner(self) -> Option<Oid> {
        match self.is_user_defined() {
            true => Some(self.0 >> OWNER_SHIFT),
            false => self.extension(),
        }
    }

    /// `None` for built-in types and for arrays.
    #[inline]
    pub fn kind(self) -> Option<TypeKind> {
        match self.0 & ((1 << OWNER_SHIFT) - 1) {
            _ if !self.is_user_defined() => None,
            2 => Some(TypeKind::Enum),
            4 => Some(TypeKind::Domain),
            6 => Some(TypeKind::Composite),
            _ => None,
        }
    }

    /// Whether its values are records.
    pub fn is_record(self) -> bool {
        self == Self::RECORD || self.kind() == Some(TypeKind::Composite)
    }

    pub(crate) const fn user_array(self) -> Option<Self> {
        match self.0 & ARRAY_BIT {
            0 => Some(Self(self.0 | ARRAY_BIT)),
            _ => None,
        }
    }

    pub(crate) fn user_element(self) -> Option<Self> {
        (self.0 & ARRAY_BIT != 0).then_some(Self(self.0 & !ARRAY_BIT))
    }
}

impl Label {
    /// A rank between those of two neighbours, either of which may be absent.
    pub fn rank_between(before: Option<&Self>, after: Option<&Self>) -> Result<Value> {
        let [before, after] = [before, after].map(|label| label.map(|at| at.rank.as_numeric()));
        let rank = match (before.transpose()?, after.transpose()?) {
            (None, None) => Numeric::ONE,
            (Some(before), None) => before.plus(&Numeric::ONE)?,
            (None, Some(after)) => after.minus(&Numeric::ONE)?,
            (Some(before), Some(after)) => {
                let middle = before.plus(after)?.times(&Numeric::from_scaled(5, 1))?;
                if middle <= *before || middle >= *after {
                    return Err(sql_error!(
                        PROGRAM_LIMIT_EXCEEDED,
                        "no room is left between these two values of the enum"
                    ));
                }
                middle.trim_scale()?
            }
        };
        Ok(Value::Numeric(rank))
    }
}

impl dyn Names + '_ {
    pub fn labels(&self, ty: Type) -> Result<&[Label]> {
        match self.structure(ty) {
            Some(Structure::Enum(labels)) => Ok(labels),
            _ => Err(vanished(ty)),
        }
    }

    pub fn attributes(&self, ty: Type) -> Result<Vec<Attribute>> {
        match self.structure(ty) {
            Some(Structure::Composite(attributes)) => Ok(attributes),
            _ => Err(vanished(ty)),
        }
    }

    /// The type beneath all domains, with its modifier. Any other type is its own base.
    #[inline]
    pub fn base_of(&self, mut ty: Type, mut modifier: Modifier) -> Result<(Type, Modifier)> {
        while ty.kind() == Some(TypeKind::Domain) {
            match self.structure(ty) {
                Some(Structure::Domain(base, own)) => (ty, modifier) = (base, own),
                _ => return Err(vanished(ty)),
            }
        }
        Ok((ty, modifier))
    }

    /// The type that expressions and the fields of records have in place of a declared one: a
    /// domain's base, or for an array of a domain, the array of its base if there is one.
    pub fn without_domains(&self, ty: Type, modifier: Modifier) -> Result<(Type, Modifier)> {
        let (ty, modifier) = self.base_of(ty, modifier)?;
        let Some(element) = ty.element().filter(|_| ty.is_user_defined()) else {
            return Ok((ty, modifier));
        };
        let (base, own) = self.base_of(element, modifier)?;
        Ok(base.array().map_or((ty, modifier), |array| (array, own)))
    }

    #[inline]
    pub fn base_type(&self, ty: Type) -> Result<Type> {
        Ok(self.base_of(ty, Modifier::NONE)?.0)
    }

    pub(crate) fn enum_value(&self, ty: Type, name: &str) -> Result<Value> {
        match self.labels(ty)?.iter().find(|label| label.name == name) {
            Some(label) => Ok(label.rank.clone()),
            None => Err(sql_error!(
                INVALID_TEXT_REPRESENTATION,
                "invalid input value for enum {ty}: \"{name}\""
            )),
        }
    }

    pub(crate) fn enum_label(&self, ty: Type, rank: &Value) -> Result<&str> {
        let labels = self.labels(ty)?;
        match labels.binary_search_by(|label| label.rank.cmp(rank)) {
            Ok(index) => Ok(&labels[index].name),
            Err(_) => Err(sql_error!(
                INVALID_BINARY_REPRESENTATION,
                "invalid internal value for enum {ty}"
            )),
        }
    }
}

impl Io<'_> {
    /// The name as `format_type` gives it, with its schema if the search path would not find it.
    pub fn type_name(self, ty: Type, modifier: Modifier) -> String {
        spell_types(&ty.display_with(modifier), self.names)
    }
}

/// Puts in the names of the users' types that `text` mentions.
pub fn spell_types(text: &str, names: &dyn Names) -> String {
    let mut parts = text.split(MARKS[0]);
    let mut spelled = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let marked = part.split_once(MARKS[1]);
        match marked.and_then(|(oid, rest)| Some((oid.parse().ok()?, rest))) {
            Some((oid, rest)) => {
                let name = names.name_of(Type::REGTYPE, oid);
                spelled.extend([name.as_deref().unwrap_or("???"), rest]);
            }
            None => spelled += &format!("{}{part}", MARKS[0]),
        }
    }
    spelled
}

/// A cursor or a prepared statement can outlive a type that it uses.
fn vanished(ty: Type) -> SqlError {
    sql_error!(UNDEFINED_OBJECT, "type with OID {} does not exist", ty.0)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::arbitrary::seeded;

    proptest! {
        #![proptest_config(seeded())]

        #[test]
        fn an_identifier_tells_its_owner_and_kind(owner in FIRST_OWNER..1 << 29) {
            for kind in [TypeKind::Enum, TypeKind::Domain, TypeKind::Composite] {
                let ty = Type::owned_by(owner, kind).unwrap();
                let array = ty.array().unwrap();
                prop_assert_eq!((ty.owner(), ty.kind(), ty.element()), (Some(owner), Some(kind), None));
                prop_assert_eq!((array.owner(), array.kind()), (Some(owner), None));
                prop_assert_eq!((array.element(), array.array()), (Some(ty), None));
            }
        }

        #[test]
        fn ranks_keep_their_order_wherever_labels_are_added(
            places in proptest::collection::vec(0..4_usize, 1..200),
        ) {
            let mut labels: Vec<Label> = Vec::new();
            for place in places {
                let place = place.min(labels.len());
                let rank = Label::rank_between(labels[..place].last(), labels.get(place)).unwrap();
                labels.insert(place, Label { oid: 0, name: Text::new(), rank });
            }
            prop_assert!(labels.is_sorted_by(|left, right| left.rank < right.rank));
        }
    }
}
