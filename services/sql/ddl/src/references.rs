//! Keeps the two halves of each foreign key together as tables, columns and indexes go.

use std::sync::Arc;

use dsql_catalog::{Relation, Table};
use dsql_types::{Oid, Result};

use crate::dependents::Removal;
use crate::editor::Editor;

/// Takes from their parents the halves of the keys that `old` had and its table now lacks.
pub(crate) fn forget_dropped(editor: &mut Editor, old: &Table) -> Result<()> {
    for key in &old.foreign_keys {
        let catalog = editor.catalog();
        let kept = catalog
            .table(old.oid)
            .is_some_and(|new| new.foreign_keys.iter().any(|it| it.oid == key.oid));
        if let Some(parent) = catalog.table(key.parent).filter(|_| !kept) {
            let mut parent = Table::clone(parent);
            parent.referenced_by.retain(|it| it.key != key.oid);
            editor.save(parent)?;
        }
    }
    Ok(())
}

/// Drops the keys whose parent, or the parent's index, has been removed.
pub(crate) fn drop_broken(editor: &mut Editor, removal: &mut Removal) -> Result<()> {
    let catalog = editor.catalog().clone();
    let tables = catalog
        .schemas(editor.database())
        .flat_map(|schema| catalog.tables(schema.oid));
    let mut broken: Vec<(Oid, &Arc<Table>, &str, Oid)> = Vec::new();
    for child in tables {
        for key in child
            .foreign_keys
            .iter()
            .filter(|key| catalog.link(child.oid, key.oid).is_none())
        {
            let mut references = catalog
                .table(key.parent)
                .into_iter()
                .flat_map(|parent| &parent.referenced_by);
            let lost = references
                .find(|it| it.key == key.oid)
                .map_or(key.parent, |it| it.index);
            broken.push((key.oid, child, &key.name, lost));
        }
    }
    broken.sort_by_key(|(key, ..)| *key);
    for (key, child, name, lost) in broken {
        let described = editor.describe(&Relation::Table(child.clone()));
        if removal.note_if_removed(format!("constraint {name} on {described}"), lost)
            && let Some(child) = editor.catalog().table(child.oid)
        {
            let mut child = Table::clone(child);
            child.foreign_keys.retain(|it| it.oid != key);
            editor.save(child)?;
        }
    }
    Ok(())
}
