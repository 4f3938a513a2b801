//! The catalog as of one time.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use dsql_core::Timestamp;
use dsql_types::Oid;
use imbl::{OrdMap, OrdSet};

use crate::layout::Page;
use crate::object::CLUSTER;
use crate::stored::Stamp;
use crate::{
    Database, EVERY_DATABASE, INFORMATION_SCHEMA, Object, PG_CATALOG, Relation, Role, SYS, Schema,
    Sequence, StoreId, Table,
};

/// Clones are cheap and share their contents, so a savepoint just keeps one.
#[derive(Clone)]
pub struct Catalog(pub(crate) Arc<Contents>);

#[derive(Clone, Default)]
pub(crate) struct Contents {
    pub version: Timestamp,
    generation: u64,
    objects: OrdMap<Oid, Object>,
    /// Each parent's children, by name.
    names: OrdMap<Oid, OrdMap<String, Oid>>,
    table_of_index: OrdMap<Oid, Oid>,
    /// The table of each constraint and trigger.
    table_of_part: OrdMap<Oid, Oid>,
    pub table_of_store: OrdMap<StoreId, Oid>,
    /// Pairs of a table and a sequence that one of its columns owns.
    owned_sequences: OrdSet<(Oid, Oid)>,
    unfinished_indexes: OrdSet<Oid>,
    /// Pairs of a table and its statistics.
    pub statistics: OrdSet<(Oid, Oid)>,
    pub temporary_schemas: OrdSet<Oid>,
    /// The schema, name and identifier of each routine.
    pub routines: OrdSet<(Oid, String, Oid)>,
    /// The annotation of each subject.
    pub annotations: OrdMap<Oid, Oid>,
    /// The same of each type that is not that of a table.
    pub types: OrdSet<(Oid, String, Oid)>,
    /// The stamps of the stored records that this was loaded from.
    pub descriptor_stamps: OrdMap<Oid, Stamp>,
    pub page_stamps: OrdMap<Page, Stamp>,
    /// The sequence counters that the transaction holding this copy has started.
    pub uncommitted_counters: OrdSet<StoreId>,
}

impl Catalog {
    /// A catalog that has only the system schemas, with these relations in them.
    pub fn new(system: Vec<Table>) -> Self {
        let schemas = [
            (PG_CATALOG, "pg_catalog"),
            (INFORMATION_SCHEMA, "information_schema"),
            (SYS, "sys"),
        ];
        let mut catalog = Self(Arc::default());
        for (oid, name) in schemas {
            catalog.insert(Schema::new(oid, EVERY_DATABASE, name));
        }
        for role in Role::built_in() {
            catalog.insert(role);
        }
        for table in system {
            catalog.insert(table);
        }
        catalog
    }

    /// Differs between any two catalogs of this process that differ, uncommitted ones too: a
    /// cached plan is valid as long as this is the same.
    pub fn generation(&self) -> u64 {
        self.0.generation
    }

    /// The time of the last committed change that it includes.
    pub fn version(&self) -> Timestamp {
        self.0.version
    }

    pub fn object(&self, oid: Oid) -> Option<&Object> {
        self.0.objects.get(&oid)
    }

    /// Those of all databases.
    pub fn objects(&self) -> impl Iterator<Item = &Object> {
        self.0.objects.values()
    }

    /// The database that an object is in. Databases and roles are in none.
    pub fn database_of(&self, oid: Oid) -> Option<Oid> {
        match self.object(oid)? {
            Object::Schema(schema) => Some(schema.database),
            other => Some(self.schema(other.parent())?.database),
        }
    }

    pub fn database(&self, oid: Oid) -> Option<&Arc<Database>> {
        match self.object(oid)? {
            Object::Database(database) => Some(database),
            _ => None,
        }
    }

    pub fn schema(&self, oid: Oid) -> Option<&Arc<Schema>> {
        match self.object(oid)? {
            Object::Schema(schema) => Some(schema),
            _ => None,
        }
    }

    pub fn table(&self, oid: Oid) -> Option<&Arc<Table>> {
        match self.object(oid)? {
            Object::Table(table) => Some(table),
            _ => None,
        }
    }

    pub fn sequence(&self, oid: Oid) -> Option<&Arc<Sequence>> {
        match self.object(oid)? {
            Object::Sequence(sequence) => Some(sequence),
            _ => None,
        }
    }

    pub fn relation(&self, oid: Oid) -> Option<Relation> {
        match self.object(oid) {
            Some(Object::Table(table)) => Some(Relation::Table(table.clone())),
            Some(Object::Sequence(sequence)) => Some(Relation::Sequence(sequence.clone())),
            Some(_) => None,
            None => {
                let table = self.table(*self.0.table_of_index.get(&oid)?)?;
                Some(Relation::Index(table.clone(), oid))
            }
        }
    }

    /// The table that has this constraint or trigger.
    pub fn table_of_part(&self, part: Oid) -> Option<&Arc<Table>> {
        self.table(*self.0.table_of_part.get(&part)?)
    }

    pub fn database_named(&self, name: &str) -> Option<&Arc<Database>> {
        self.database(self.child(CLUSTER, name)?)
    }

    pub fn schema_named(&self, database: Oid, name: &str) -> Option<&Arc<Schema>> {
        let own = self.child(database, name);
        self.schema(own.or_else(|| self.child(EVERY_DATABASE, name))?)
    }

    pub fn relation_named(&self, schema: Oid, name: &str) -> Option<Relation> {
        self.relation(self.child(schema, name)?)
    }

    pub fn databases(&self) -> impl Iterator<Item = &Arc<Database>> {
        self.children(CLUSTER).filter_map(|oid| self.database(oid))
    }

    /// The system schemas, then the database's own.
    pub fn schemas(&self, database: Oid) -> impl Iterator<Item = &Arc<Schema>> {
        let all = self.children(EVERY_DATABASE).chain(self.children(database));
        all.filter_map(|oid| self.schema(oid))
    }

    /// The schema's tables, indexes and sequences, in the order of their names.
    pub fn relations(&self, schema: Oid) -> impl Iterator<Item = Relation> {
        self.children(schema).filter_map(|oid| self.relation(oid))
    }

    pub fn tables(&self, schema: Oid) -> impl Iterator<Item = &Arc<Table>> {
        self.children(schema).filter_map(|oid| self.table(oid))
    }

    /// The sequences that the table's columns own.
    pub fn owned_sequences(&self, table: Oid) -> impl Iterator<Item = &Arc<Sequence>> {
        let pairs = self.0.owned_sequences.range((table, 0)..=(table, Oid::MAX));
        pairs.filter_map(|&(_, sequence)| self.sequence(sequence))
    }

    /// The named indexes, of all databases, that a [`Job`](crate::Job) has yet to fill.
    pub fn unfinished_indexes(&self) -> impl Iterator<Item = Oid> {
        self.0.unfinished_indexes.iter().copied()
    }

    pub(crate) fn child(&self, parent: Oid, name: &str) -> Option<Oid> {
        self.0.names.get(&parent)?.get(name).copied()
    }

    pub(crate) fn children(&self, parent: Oid) -> impl Iterator<Item = Oid> {
        let names = self.0.names.get(&parent);
        names.into_iter().flat_map(OrdMap::values).copied()
    }

    /// Adds or replaces an object in this copy alone. [`Self::save`] also stores it.
    pub fn insert(&mut self, object: impl Into<Object>) {
        let object = object.into();
        self.remove(object.oid());
        let contents = self.contents_mut();
        contents.link(&object);
        contents.objects.insert(object.oid(), object);
    }

    pub(crate) fn remove(&mut self, oid: Oid) {
        static GENERATIONS: AtomicU64 = AtomicU64::new(1);
        let contents = self.contents_mut();
        contents.generation = GENERATIONS.fetch_add(1, Ordering::Relaxed);
        if let Some(object) = contents.objects.remove(&oid) {
            contents.unlink(&object);
        }
    }

    pub(crate) fn contents_mut(&mut self) -> &mut Contents {
        Arc::make_mut(&mut self.0)
    }
}

impl Contents {
    fn link(&mut self, object: &Object) {
        if let Object::Statistics(statistics) = object {
            self.statistics.insert((statistics.table, statistics.oid));
        }
        if matches!(object, Object::Schema(schema) if schema.lease.is_some()) {
            self.temporary_schemas.insert(object.oid());
        }
        if let Object::Annotation(annotation) = object {
            self.annotations.insert(annotation.subject, annotation.oid);
            return;
        }
        if let Object::Type(found) = object {
            self.types
                .insert((found.schema, found.name.clone(), found.oid));
        }
        if let Object::Routine(routine) = object {
            self.routines
                .insert((routine.schema, routine.name.clone(), routine.oid));
        }
        let names = self.names.entry(object.parent()).or_default();
        for (name, oid) in object.names() {
            names.insert(name.into(), oid);
        }
        if let Object::Table(table) = object {
            for index in table.all_indexes() {
                self.table_of_store.insert(index.store, table.oid);
            }
            for part in parts(table) {
                self.table_of_part.insert(part, table.oid);
            }
            for index in table.named_indexes() {
                self.table_of_index.insert(index.oid, table.oid);
                if !index.readable {
                    self.unfinished_indexes.insert(index.oid);
                }
            }
        }
        if let Object::Sequence(sequence) = object
            && let Some(owner) = sequence.owner
        {
            self.owned_sequences.insert((owner.table, sequence.oid));
        }
    }

    fn unlink(&mut self, object: &Object) {
        if let Object::Statistics(statistics) = object {
            self.statistics.remove(&(statistics.table, statistics.oid));
        }
        self.temporary_schemas.remove(&object.oid());
        if let Object::Annotation(annotation) = object {
            self.annotations.remove(&annotation.subject);
        }
        if let Object::Type(found) = object {
            self.types
                .remove(&(found.schema, found.name.clone(), found.oid));
        }
        if let Object::Routine(routine) = object {
            self.routines
                .remove(&(routine.schema, routine.name.clone(), routine.oid));
        }
        if let Some(names) = self.names.get_mut(&object.parent()) {
            for (name, oid) in object.names() {
                // A load applies changes in any order, so another object may have the name now.
                if names.get(name) == Some(&oid) {
                    names.remove(name);
                }
            }
            if names.is_empty() {
                self.names.remove(&object.parent());
            }
        }
        if let Object::Table(table) = object {
            for index in table.all_indexes() {
                self.table_of_store.remove(&index.store);
                self.table_of_index.remove(&index.oid);
                self.unfinished_indexes.remove(&index.oid);
            }
            for part in parts(table) {
                self.table_of_part.remove(&part);
            }
        }
        if let Object::Sequence(sequence) = object
            && let Some(owner) = sequence.owner
        {
            self.owned_sequences.remove(&(owner.table, sequence.oid));
        }
    }
}

fn parts(table: &Table) -> impl Iterator<Item = Oid> {
    let constraints = table.constraints().map(|(oid, ..)| oid);
    constraints.chain(table.triggers.iter().map(|trigger| trigger.oid))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_objects_can_swap_names_one_after_the_other() {
        let mut catalog = Catalog::new(Vec::new());
        catalog.insert(Database::new(20_000, "blue"));
        catalog.insert(Database::new(20_001, "green"));
        let before = catalog.clone();
        catalog.insert(Database::new(20_000, "green"));
        catalog.insert(Database::new(20_001, "blue"));
        assert_eq!(catalog.database_named("green").unwrap().oid, 20_000);
        assert_eq!(catalog.database_named("blue").unwrap().oid, 20_001);
        assert_eq!(before.database_named("blue").unwrap().oid, 20_000);
        assert_ne!(before.generation(), catalog.generation());
    }
}
