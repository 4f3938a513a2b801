//! Changes the catalog inside a transaction, with the marks that keep racing changes apart.
//!
//! Every change to a stored descriptor goes through here, so these rules always hold:
//! - Two changes to one object conflict, as do two transactions that take one name.
//! - Adding to a schema or database conflicts with dropping it, in either order.
//! - An annotation goes with its subject, and changing it conflicts with dropping that.
//! - A store that no descriptor names any more is freed by the same commit.

use dsql_core::{ObjectId, ObjectUse, Random};
use dsql_txn::{Transaction, WriteKind};
use dsql_types::{Oid, Result};

use crate::layout::{self, Page};
use crate::object::CLUSTER;
use crate::role::ROLES;
use crate::stored::{self, Stamp};
use crate::{Catalog, Object, StoreId};

impl Catalog {
    /// Adds or replaces an object, in this copy and in the transaction.
    pub fn save(
        &mut self,
        object: Object,
        txn: &mut Transaction,
        random: &dyn Random,
    ) -> Result<()> {
        let (oid, parent) = (object.oid(), object.parent());
        self.require_free_type_name(&object)?;
        let stamp = Stamp(random.next_u64());
        let descriptor = stored::encode(stamp, &object)?;
        // A descriptor that could not be read back would stop every query processor.
        stored::decode::<Object>(&descriptor)?;
        txn.put(&layout::descriptor(oid), &descriptor, WriteKind::Checked)?;
        mark_changed(oid, stamp, txn)?;

        let old = self.object(oid).cloned();
        let old_names = match &old {
            Some(old) if old.parent() == parent => old.names(),
            _ => Vec::new(),
        };
        for (name, _) in object.names() {
            if old_names.iter().all(|(old_name, _)| *old_name != name) {
                txn.lock(&layout::name(parent, name))?;
            }
        }
        if let Object::Routine(routine) = &object {
            txn.lock(&layout::name(parent, &routine.name))?;
        }
        if let Object::Type(user_type) = &object {
            txn.lock(&layout::name(parent, &user_type.name))?;
        }
        if let Object::Annotation(_) = object {
            txn.lock(&layout::annotation(parent))?;
        } else if old_names.is_empty() && ![CLUSTER, ROLES].contains(&parent) {
            txn.use_object(ObjectId(parent), ObjectUse::Write);
        }
        if let Some(old) = &old {
            self.delete_annotations(old, &object.subjects(), txn, random)?;
            free_stores(old, &stores(&object), txn)?;
        }
        if let Object::Sequence(sequence) = &object
            && self.sequence(oid).map(|old| old.store) != Some(sequence.store)
        {
            let counters = &mut self.contents_mut().uncommitted_counters;
            counters.insert(sequence.store);
        }
        self.insert(object);
        Ok(())
    }

    /// Removes an object, from this copy and in the transaction. The caller sees to its contents
    /// and its dependents.
    pub fn delete(&mut self, oid: Oid, txn: &mut Transaction, random: &dyn Random) -> Result<()> {
        let Some(object) = &self.object(oid).cloned() else {
            return Ok(());
        };
        txn.delete(&layout::descriptor(oid), WriteKind::Checked)?;
        mark_changed(oid, Stamp(random.next_u64()), txn)?;
        if matches!(object, Object::Database(_) | Object::Schema(_)) {
            txn.use_object(ObjectId(oid), ObjectUse::Rebuild);
        }
        free_stores(object, &[], txn)?;
        self.delete_annotations(object, &[], txn, random)?;
        self.remove(oid);
        Ok(())
    }

    fn delete_annotations(
        &mut self,
        old: &Object,
        kept: &[Oid],
        txn: &mut Transaction,
        random: &dyn Random,
    ) -> Result<()> {
        for subject in old.subjects().into_iter().filter(|it| !kept.contains(it)) {
            txn.lock(&layout::annotation(subject))?;
            if let Some(annotation) = self.annotation(subject) {
                self.delete(annotation.oid, txn, random)?;
            }
        }
        Ok(())
    }
}

/// Marks a new dependency on the relation `oid`, such as a default's on a sequence. It conflicts
/// with [`guard_against_dependents`], in either order.
pub fn guard_dependency(oid: Oid, txn: &mut Transaction) -> Result<()> {
    Ok(txn.lock_shared(&layout::dependents(oid))?)
}

/// Marks that the transaction relies on having seen everything that depends on `oid`.
pub fn guard_against_dependents(oid: Oid, txn: &mut Transaction) -> Result<()> {
    Ok(txn.lock(&layout::dependents(oid))?)
}

fn mark_changed(oid: Oid, stamp: Stamp, txn: &mut Transaction) -> Result<()> {
    txn.use_object(ObjectId(oid), ObjectUse::Alter);
    // Blind, so that unrelated changes do not conflict. Any new stamp tells of them all.
    let record = stored::encode(stamp, &())?;
    Ok(txn.put(&Page::of(oid).key(), &record, WriteKind::Blind)?)
}

fn stores(object: &Object) -> Vec<StoreId> {
    match object {
        Object::Table(table) => table.all_indexes().map(|index| index.store).collect(),
        Object::Sequence(sequence) => vec![sequence.store],
        _ => Vec::new(),
    }
}

fn free_stores(old: &Object, kept: &[StoreId], txn: &mut Transaction) -> Result<()> {
    for store in stores(old)
        .into_iter()
        .filter(|store| !kept.contains(store))
    {
        match old {
            // Blind, because `nextval` may have written the counter since the start time.
            Object::Sequence(_) => txn.delete(&layout::sequence(store), WriteKind::Blind)?,
            _ => txn.drop_range(store.range()),
        }
    }
    Ok(())
}
