//! Foreign keys, and when a constraint is checked.
//!
//! A key is described in two halves: a [`ForeignKey`] in the child's descriptor and a
//! [`Reference`] in the parent's. A write therefore learns all that it must do from its own table,
//! and adding a key changes both definitions, which fails the writers who did not know of it.

use std::sync::Arc;

use dsql_core::Timestamp;
use dsql_types::Oid;
use serde::{Deserialize, Serialize};

use crate::{Catalog, Index, Table};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct ForeignKey {
    pub oid: Oid,
    pub name: String,
    pub columns: Vec<usize>,
    pub parent: Oid,
    /// Whether a key that is only partly NULL is an error.
    pub match_full: bool,
    pub on_update: KeyAction,
    pub on_delete: KeyAction,
    /// The columns that `ON DELETE SET NULL` or `SET DEFAULT` lists. Empty for all.
    pub set_on_delete: Vec<usize>,
    pub deferral: Deferral,
    /// False after `NOT VALID`: writes obey it, and older rows may not.
    pub validated: bool,
    /// False after `DISABLE TRIGGER ALL` on the child.
    pub enabled: bool,
    /// The catalog's version when the key was added. Its commit raises that version, so a
    /// transaction that still has this one is the one that is adding the key.
    pub added_after: Timestamp,
}

/// The parent's half of a foreign key.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Reference {
    pub key: Oid,
    pub child: Oid,
    /// The parent's columns, paired with those of the key.
    pub columns: Vec<usize>,
    /// A unique index on just these columns, in any order.
    pub index: Oid,
    /// False after `DISABLE TRIGGER ALL` on the parent.
    pub enabled: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum KeyAction {
    NoAction,
    Restrict,
    Cascade,
    SetNull,
    SetDefault,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Deferral {
    #[default]
    NotDeferrable,
    InitiallyImmediate,
    InitiallyDeferred,
}

/// Both halves of a foreign key, with their tables.
#[derive(Clone, Copy)]
pub struct Link<'a> {
    pub child: &'a Arc<Table>,
    pub key: &'a ForeignKey,
    pub parent: &'a Arc<Table>,
    pub reference: &'a Reference,
    pub index: &'a Index,
}

impl Catalog {
    /// `None` once the key or either of its tables is gone.
    pub fn link(&self, child: Oid, key: Oid) -> Option<Link<'_>> {
        let child = self.table(child)?;
        let key = child.foreign_keys.iter().find(|it| it.oid == key)?;
        let parent = self.table(key.parent)?;
        let reference = parent.referenced_by.iter().find(|it| it.key == key.oid)?;
        Some(Link {
            child,
            key,
            parent,
            reference,
            index: parent.index(reference.index)?,
        })
    }
}

impl Table {
    /// The identifier, name and deferral of each of its constraints.
    pub fn constraints(&self) -> impl Iterator<Item = (Oid, &str, Deferral)> {
        let indexes = self.all_indexes().filter_map(|index| {
            let constraint = index.constraint?;
            Some((constraint.oid, &*index.name, constraint.deferral))
        });
        let checks = self
            .checks
            .iter()
            .map(|check| (check.oid, &*check.name, Deferral::NotDeferrable));
        let keys = self
            .foreign_keys
            .iter()
            .map(|key| (key.oid, &*key.name, key.deferral));
        let triggers = self
            .triggers
            .iter()
            .filter_map(|trigger| Some((trigger.oid, &*trigger.name, trigger.constraint?)));
        indexes.chain(checks).chain(keys).chain(triggers)
    }

    /// The index of the primary key. It is not the primary index if the key is deferrable, or
    /// while a job fills it.
    pub fn primary_key(&self) -> Option<&Index> {
        self.all_indexes()
            .find(|index| index.constraint.is_some_and(|it| it.primary))
    }

    pub fn has_constraint(&self, name: &str) -> bool {
        self.constraints().any(|(_, own, _)| own == name)
    }
}

impl Index {
    /// A deferrable key may hold duplicates for a while, so its index is stored and read as one
    /// that is not `unique`.
    pub fn is_deferrable(&self) -> bool {
        self.constraint
            .is_some_and(|constraint| constraint.deferral.is_deferrable())
    }
}

impl KeyAction {
    /// Its letter in the syntax tree and in `pg_constraint`.
    pub fn code(self) -> char {
        match self {
            Self::NoAction => 'a',
            Self::Restrict => 'r',
            Self::Cascade => 'c',
            Self::SetNull => 'n',
            Self::SetDefault => 'd',
        }
    }

    pub fn from_code(code: &str) -> Self {
        let actions = [
            Self::Restrict,
            Self::Cascade,
            Self::SetNull,
            Self::SetDefault,
        ];
        let found = actions
            .into_iter()
            .find(|action| code.starts_with(action.code()));
        found.unwrap_or(Self::NoAction)
    }
}

impl Deferral {
    pub fn new(deferrable: bool, initially_deferred: bool) -> Self {
        match (deferrable, initially_deferred) {
            (_, true) => Self::InitiallyDeferred,
            (true, false) => Self::InitiallyImmediate,
            (false, false) => Self::NotDeferrable,
        }
    }

    pub fn is_deferrable(self) -> bool {
        self != Self::NotDeferrable
    }

    pub fn starts_deferred(self) -> bool {
        self == Self::InitiallyDeferred
    }
}
