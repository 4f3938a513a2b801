//! What is recorded about an object beside its definition: owner, privileges, comments, settings.
//!
//! It is a descriptor of its own, so one kind serves every kind of object, and changing it fails
//! no transaction that writes to the object. It is deleted with its subject.

use std::collections::BTreeMap;
use std::sync::Arc;

use dsql_types::Oid;
use serde::{Deserialize, Serialize};

use crate::{
    ADMIN, Acl, Catalog, DATABASE_OWNER, Membership, Object, PUBLIC, Privileges, Relation,
    Securable,
};

/// Stands for the object itself, where others are the positions of its columns.
pub const WHOLE: usize = 0;

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Annotation {
    pub oid: Oid,
    /// An object, or a table's index, constraint or trigger.
    pub subject: Oid,
    pub owner: Oid,
    /// By position. Until the first grant there is no entry, and the defaults hold.
    pub acls: BTreeMap<usize, Acl>,
    /// By position.
    pub comments: BTreeMap<usize, String>,
    /// For a role or a database: what its sessions start with.
    pub settings: Vec<SessionDefault>,
    /// For a role.
    pub member_of: Vec<Membership>,
    /// For a role: the privileges on the objects that it will create.
    pub default_acls: Vec<DefaultAcl>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SessionDefault {
    /// Zero for every database.
    pub database: Oid,
    pub name: String,
    pub value: String,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct DefaultAcl {
    pub oid: Oid,
    /// A database, where it replaces the built-in default, or a schema, where it adds to that.
    pub place: Oid,
    pub kind: Securable,
    pub acl: Acl,
}

impl Annotation {
    pub fn new(oid: Oid, subject: Oid) -> Self {
        Self {
            oid,
            subject,
            owner: ADMIN,
            ..Self::default()
        }
    }

    /// That of the schema `public` in a new cluster.
    pub(crate) fn of_public_schema(oid: Oid, subject: Oid) -> Self {
        let mut acl = Securable::Schema.default_acl(DATABASE_OWNER);
        acl.grant(PUBLIC, Privileges::USAGE, false);
        Self {
            owner: DATABASE_OWNER,
            acls: [(WHOLE, acl)].into(),
            comments: [(WHOLE, "standard public schema".into())].into(),
            ..Self::new(oid, subject)
        }
    }

    /// That of a template database in a new cluster.
    pub(crate) fn of_template(oid: Oid, subject: Oid) -> Self {
        let mut acl = Securable::Database.default_acl(ADMIN);
        acl.revoke(PUBLIC, Privileges::TEMPORARY, false);
        Self {
            acls: [(WHOLE, acl)].into(),
            ..Self::new(oid, subject)
        }
    }

    /// The roles that cannot be dropped while it names them.
    pub fn roles_in_use(&self) -> impl Iterator<Item = Oid> {
        let defaults = self.default_acls.iter().map(|it| &it.acl);
        let grants = self.acls.values().chain(defaults).flat_map(|acl| &acl.0);
        let has_defaults = !self.default_acls.is_empty();
        let grantees = grants.map(|grant| grant.grantee);
        grantees
            .chain([self.owner])
            .chain(has_defaults.then_some(self.subject))
    }
}

impl Catalog {
    pub fn annotation(&self, subject: Oid) -> Option<&Arc<Annotation>> {
        match self.object(*self.0.annotations.get(&subject)?)? {
            Object::Annotation(annotation) => Some(annotation),
            _ => None,
        }
    }

    pub fn annotations(&self) -> impl Iterator<Item = &Arc<Annotation>> {
        let subjects = self.0.annotations.keys();
        subjects.filter_map(|subject| self.annotation(*subject))
    }

    /// An index belongs to the owner of its table.
    pub fn owner(&self, oid: Oid) -> Oid {
        let subject = match self.relation(oid) {
            Some(Relation::Index(table, _)) => table.oid,
            _ => oid,
        };
        self.annotation(subject).map_or(ADMIN, |it| it.owner)
    }

    pub fn comment(&self, subject: Oid, position: usize) -> Option<&str> {
        Some(self.annotation(subject)?.comments.get(&position)?)
    }

    /// What a session starts with. A later entry overrides an earlier one.
    pub fn session_defaults(&self, role: Oid, database: Oid) -> Vec<&SessionDefault> {
        let mut defaults = Vec::new();
        for (subject, place) in [(database, database), (role, 0), (role, database)] {
            let settings = self
                .annotation(subject)
                .into_iter()
                .flat_map(|it| &it.settings);
            defaults.extend(settings.filter(|it| it.database == place));
        }
        defaults
    }
}

impl Object {
    /// All that an annotation can be about, and that goes when this object does.
    pub fn subjects(&self) -> Vec<Oid> {
        let mut subjects = vec![self.oid()];
        match self {
            Self::Annotation(_) => subjects.clear(),
            Self::Schema(schema) => subjects.extend(schema.extensions.iter().map(|it| it.oid)),
            Self::Table(table) => {
                subjects.extend(table.named_indexes().map(|index| index.oid));
                subjects.extend(table.constraints().map(|(oid, ..)| oid));
                subjects.extend(table.triggers.iter().map(|trigger| trigger.oid));
            }
            Self::Type(found) if let Some(domain) = found.domain() => {
                subjects.extend(domain.checks.iter().map(|check| check.oid));
            }
            _ => {}
        }
        subjects
    }
}

impl From<Annotation> for Object {
    fn from(annotation: Annotation) -> Self {
        Self::Annotation(Arc::new(annotation))
    }
}
