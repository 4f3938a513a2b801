//! Privileges, and the lists that say who holds them. The grantor is always the object's owner.

use dsql_types::Oid;
use serde::{Deserialize, Serialize};

use crate::role::{READ_ALL_DATA, WRITE_ALL_DATA};
use crate::{ADMIN, Catalog, FIRST_USER_OID, Namespace, Object, PUBLIC, WHOLE};

/// Each privilege's letter in an `aclitem`, and its name, in the order of their bits.
const KNOWN: [(char, &str); 12] = [
    ('a', "INSERT"),
    ('r', "SELECT"),
    ('w', "UPDATE"),
    ('d', "DELETE"),
    ('D', "TRUNCATE"),
    ('x', "REFERENCES"),
    ('t', "TRIGGER"),
    ('X', "EXECUTE"),
    ('U', "USAGE"),
    ('C', "CREATE"),
    ('T', "TEMPORARY"),
    ('c', "CONNECT"),
];

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Privileges(u16);

/// The kinds of things on which privileges are granted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Securable {
    Database,
    Schema,
    Table,
    Column,
    Sequence,
    Routine,
    Type,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Acl(pub Vec<Grant>);

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Grant {
    pub grantee: Oid,
    pub held: Privileges,
    /// Those that are held `WITH GRANT OPTION`.
    pub grantable: Privileges,
}

impl Privileges {
    pub const NONE: Self = Self(0);
    pub const EVERY: Self = Self((1 << KNOWN.len()) - 1);
    pub(crate) const USAGE: Self = Self::lettered("U");
    pub(crate) const TEMPORARY: Self = Self::lettered("T");

    pub fn named(name: &str) -> Option<Self> {
        if name.eq_ignore_ascii_case("temp") {
            return Some(Self::TEMPORARY);
        }
        let bit = KNOWN.iter().position(|it| it.1.eq_ignore_ascii_case(name));
        Some(Self(1 << bit?))
    }

    const fn lettered(letters: &str) -> Self {
        let (mut bits, mut pair) = (0, 0);
        while pair < letters.len() * KNOWN.len() {
            let (letter, bit) = (letters.as_bytes()[pair / KNOWN.len()], pair % KNOWN.len());
            bits |= ((KNOWN[bit].0 as u8 == letter) as u16) << bit;
            pair += 1;
        }
        Self(bits)
    }

    /// Each of them alone, with its letter and name.
    pub fn each(self) -> impl Iterator<Item = (Self, char, &'static str)> {
        let all = KNOWN.iter().enumerate();
        all.map(|(bit, &(letter, name))| (Self(1 << bit), letter, name))
            .filter(move |(one, ..)| self.overlaps(*one))
    }

    pub fn overlaps(self, other: Self) -> bool {
        self.0 & other.0 != 0
    }

    pub fn with(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub fn without(self, other: Self) -> Self {
        Self(self.0 & !other.0)
    }
}

impl Securable {
    pub fn all(self) -> Privileges {
        Privileges::lettered(match self {
            Self::Database => "CTc",
            Self::Schema => "UC",
            Self::Table => "arwdDxt",
            Self::Column => "arwx",
            Self::Sequence => "rwU",
            Self::Routine => "X",
            Self::Type => "U",
        })
    }

    /// What holds until the first `GRANT` or `REVOKE`.
    pub fn default_acl(self, owner: Oid) -> Acl {
        let mut acl = Acl::default();
        match self {
            Self::Column => return acl,
            Self::Database => acl.grant(PUBLIC, Privileges::lettered("Tc"), false),
            Self::Routine | Self::Type => acl.grant(PUBLIC, self.all(), false),
            _ => {}
        }
        acl.grant(owner, self.all(), false);
        acl
    }
}

impl Acl {
    pub fn grant(&mut self, grantee: Oid, privileges: Privileges, with_option: bool) {
        self.change(grantee, |grant| {
            grant.held = grant.held.with(privileges);
            if with_option {
                grant.grantable = grant.grantable.with(privileges);
            }
        });
    }

    pub fn revoke(&mut self, grantee: Oid, privileges: Privileges, only_option: bool) {
        self.change(grantee, |grant| {
            grant.grantable = grant.grantable.without(privileges);
            if !only_option {
                grant.held = grant.held.without(privileges);
            }
        });
    }

    pub fn add(&mut self, grant: Grant) {
        self.grant(grant.grantee, grant.held, false);
        self.grant(grant.grantee, grant.grantable, true);
    }

    fn change(&mut self, grantee: Oid, change: impl FnOnce(&mut Grant)) {
        let found = self.0.iter().position(|grant| grant.grantee == grantee);
        let position = found.unwrap_or_else(|| {
            self.0.push(Grant {
                grantee,
                held: Privileges::NONE,
                grantable: Privileges::NONE,
            });
            self.0.len() - 1
        });
        change(&mut self.0[position]);
        self.0.retain(|grant| grant.held != Privileges::NONE);
    }
}

impl Object {
    pub fn securable(&self) -> Option<Securable> {
        Some(match self {
            Self::Role(_) | Self::Annotation(_) | Self::Statistics(_) => return None,
            Self::Database(_) => Securable::Database,
            Self::Schema(_) => Securable::Schema,
            Self::Table(_) => Securable::Table,
            Self::Sequence(_) => Securable::Sequence,
            Self::Routine(_) => Securable::Routine,
            Self::Type(_) => Securable::Type,
        })
    }
}

impl Catalog {
    /// `None` while the defaults hold.
    pub fn acl(&self, subject: Oid, position: usize) -> Option<Acl> {
        let for_everyone = match self.object(subject)? {
            Object::Schema(schema) if schema.is_system() => "U",
            Object::Table(table) if table.oid < FIRST_USER_OID && position == WHOLE => "r",
            _ => return self.annotation(subject)?.acls.get(&position).cloned(),
        };
        let mut acl = self.object(subject)?.securable()?.default_acl(ADMIN);
        acl.grant(PUBLIC, Privileges::lettered(for_everyone), false);
        Some(acl)
    }
}

impl Namespace<'_> {
    /// All that a role may do to an object, or to the column at `position`.
    pub fn privileges(&self, role: Oid, kind: Securable, subject: Oid, position: usize) -> Grant {
        let catalog = self.catalog;
        let (roles, owner) = (
            catalog.inherited_roles(role, self.database),
            catalog.owner(subject),
        );
        let mut acl = catalog
            .acl(subject, WHOLE)
            .unwrap_or(kind.default_acl(owner));
        acl.0
            .extend(catalog.acl(subject, position).unwrap_or_default().0);
        let (to_read, to_write) = match kind {
            Securable::Schema => ("U", "U"),
            Securable::Table | Securable::Sequence => ("r", "awd"),
            _ => ("", ""),
        };
        acl.grant(READ_ALL_DATA, Privileges::lettered(to_read), false);
        acl.grant(WRITE_ALL_DATA, Privileges::lettered(to_write), false);

        let only_if = |holds: bool| if holds { kind.all() } else { Privileges::NONE };
        let is_superuser = catalog.is_superuser(role);
        let mut sum = Grant {
            grantee: role,
            held: only_if(is_superuser),
            grantable: only_if(is_superuser || roles.contains(&owner)),
        };
        for grant in acl.0 {
            if grant.grantee == PUBLIC || roles.contains(&grant.grantee) {
                sum.held = sum.held.with(grant.held);
                sum.grantable = sum.grantable.with(grant.grantable);
            }
        }
        sum
    }
}
