//! Adding and changing foreign keys.
//!
//! A new key is resolved last, once the table's own unique indexes exist, since it may refer to
//! one of them. Its parent's half is saved after the table, and then it is verified.

use dsql_catalog::{Deferral, ForeignKey, Index, KeyAction, OnCommit, Reference, Relation, Table};
use dsql_core::ObjectUse;
use dsql_parser::ast;
use dsql_types::{Oid, Result, sql_error};

use super::{Draft, key_columns, require_free_constraint_name};
use crate::editor::{Editor, only_for_tables};
use crate::{job, names, syntax};

/// PostgreSQL's limit.
const MAX_KEY_COLUMNS: usize = 32;

/// What a statement has yet to do about foreign keys when it saves its table.
#[derive(Default)]
pub(super) struct KeyWork {
    /// The halves that belong to other tables, each with its parent.
    references: Vec<(Oid, Reference)>,
    to_verify: Vec<Verification>,
}

struct Verification {
    child: Oid,
    key: Oid,
    /// Whether the rows must be verified, and not just the types.
    scans: bool,
    /// Whether the key's values have changed, so that other writers have checked the wrong ones.
    rewritten: bool,
}

impl Draft<'_, '_> {
    /// Empties the list.
    pub(super) fn add_foreign_keys(&mut self, keys: &mut Vec<ast::Constraint>) -> Result<()> {
        keys.drain(..)
            .try_for_each(|key| self.add_foreign_key(&key))
    }

    fn add_foreign_key(&mut self, constraint: &ast::Constraint) -> Result<()> {
        syntax::refuse(&[
            (
                constraint.fk_with_period || constraint.pk_with_period,
                "PERIOD in a foreign key",
            ),
            (!constraint.is_enforced, "NOT ENFORCED"),
        ])?;
        // In a column's definition the key has no list of its own.
        let own_names = syntax::strings(if constraint.fk_attrs.is_empty() {
            &constraint.keys
        } else {
            &constraint.fk_attrs
        });
        let name = match constraint.conname.as_str() {
            "" => names::choose(&self.table.name, &own_names.join("_"), "fkey", |name| {
                self.constraint_name_taken(name)
            }),
            written => written.to_owned(),
        };
        require_free_constraint_name(&self.table, &name)?;
        let parent = self.find_parent(syntax::required(constraint.pktable.as_ref())?)?;
        let columns = find_columns(&self.table, &own_names)?;
        self.require_settable(constraint, &columns)?;
        let set_on_delete = find_set_columns(&self.table, constraint, &columns)?;
        let (index, referenced) = find_index(&parent, &syntax::strings(&constraint.pk_attrs))?;
        if referenced.len() != columns.len() {
            return Err(sql_error!(
                INVALID_FOREIGN_KEY,
                "number of referencing and referenced columns for foreign key disagree"
            ));
        }
        let key = ForeignKey {
            oid: self.editor.new_oid()?,
            name,
            columns,
            parent: parent.oid,
            match_full: constraint.fk_matchtype == "f",
            on_update: KeyAction::from_code(&constraint.fk_upd_action),
            on_delete: KeyAction::from_code(&constraint.fk_del_action),
            set_on_delete,
            deferral: Deferral::new(constraint.deferrable, constraint.initdeferred),
            validated: self.old.is_none() || !constraint.skip_validation,
            enabled: true,
            added_after: self.editor.catalog().version(),
        };
        let reference = Reference {
            key: key.oid,
            child: self.table.oid,
            columns: referenced,
            index,
            enabled: true,
        };
        match parent.oid == self.table.oid {
            true => self.table.referenced_by.push(reference),
            false => self.key_work.references.push((parent.oid, reference)),
        }
        let scans = key.validated && self.old.is_some() && !self.is_new_and_null(&key.columns);
        self.key_work.to_verify.push(Verification {
            child: self.table.oid,
            key: key.oid,
            scans,
            rewritten: false,
        });
        self.table.foreign_keys.push(key);
        Ok(())
    }

    /// Whether the statement adds these columns, and they are NULL in every row.
    fn is_new_and_null(&self, columns: &[usize]) -> bool {
        let old_width = self.old.as_ref().map_or(0, |old| old.columns.len());
        columns.iter().all(|&position| {
            position >= old_width
                && self.table.columns[position].default.is_none()
                && self.table.columns[position].generated.is_none()
        })
    }

    fn find_parent(&mut self, name: &ast::RangeVar) -> Result<Table> {
        let schema = Some(name.schemaname.as_str()).filter(|schema| !schema.is_empty());
        if self.old.is_none() && name.relname == self.table.name {
            // The new table is not in the catalog yet, so the search is made on a copy.
            let mut catalog = self.editor.catalog().clone();
            catalog.insert(self.table.clone());
            let namespace = dsql_catalog::Namespace {
                catalog: &catalog,
                ..self.editor.context().namespace
            };
            if namespace
                .relation(schema, &name.relname)
                .is_some_and(|found| found.oid() == self.table.oid)
            {
                return Ok(self.table.clone());
            }
        }
        match self.editor.existing_relation(name)? {
            Relation::Table(table) if table.oid == self.table.oid => Ok(self.table.clone()),
            Relation::Table(table) if table.kind() == "table" => {
                self.require_same_lifetime(&table)?;
                job::require_no_rewrite(&table)?;
                Ok(Table::clone(&table))
            }
            index @ Relation::Index(..) => {
                let error = sql_error!(WRONG_OBJECT_TYPE, "\"{}\" is an index", index.name());
                Err(error.with_detail(only_for_tables(&index)))
            }
            other => Err(sql_error!(
                WRONG_OBJECT_TYPE,
                "referenced relation \"{}\" is not a table",
                other.name()
            )),
        }
    }

    fn require_same_lifetime(&self, parent: &Table) -> Result<()> {
        let is_temporary = |table: &Table| self.editor.catalog().is_temporary(table.schema);
        let kind = match (is_temporary(&self.table), is_temporary(parent)) {
            (true, false) => "temporary",
            (false, true) => "permanent",
            _ if parent.on_commit == OnCommit::DeleteRows
                && self.table.on_commit == OnCommit::Keep =>
            {
                return Err(sql_error!(
                    FEATURE_NOT_SUPPORTED,
                    "unsupported ON COMMIT and foreign key combination"
                ));
            }
            _ => return Ok(()),
        };
        Err(sql_error!(
            INVALID_TABLE_DEFINITION,
            "constraints on {kind} tables may reference only {kind} tables"
        ))
    }

    /// An action cannot set a column that is computed from others.
    fn require_settable(&self, constraint: &ast::Constraint, columns: &[usize]) -> Result<()> {
        let event = match (
            constraint.fk_upd_action.as_str(),
            constraint.fk_del_action.as_str(),
        ) {
            _ if columns
                .iter()
                .all(|&at| self.table.columns[at].generated.is_none()) =>
            {
                return Ok(());
            }
            ("c" | "n" | "d", _) => "UPDATE",
            (_, "n" | "d") => "DELETE",
            _ => return Ok(()),
        };
        Err(sql_error!(
            SYNTAX_ERROR,
            "invalid ON {event} action for foreign key constraint containing generated column"
        ))
    }

    /// Says whether the table has a foreign key of this name.
    pub(super) fn validate_foreign_key(&mut self, name: &str) -> bool {
        let Some(key) = self
            .table
            .foreign_keys
            .iter_mut()
            .find(|key| key.name == name)
        else {
            return false;
        };
        if !std::mem::replace(&mut key.validated, true) {
            self.key_work.to_verify.push(Verification {
                child: self.table.oid,
                key: key.oid,
                scans: true,
                rewritten: false,
            });
        }
        true
    }

    pub(super) fn alter_constraint(&mut self, change: &ast::AtAlterConstraint) -> Result<()> {
        syntax::refuse(&[
            (change.alter_enforceability, "[NOT] ENFORCED"),
            (change.alter_inheritability, "[NO] INHERIT"),
        ])?;
        let (name, table) = (&change.conname, &mut self.table);
        if let Some(key) = table.foreign_keys.iter_mut().find(|key| key.name == *name) {
            key.deferral = Deferral::new(change.deferrable, change.initdeferred);
            return Ok(());
        }
        let described = format!("constraint \"{name}\" of relation \"{}\"", table.name);
        Err(match table.has_constraint(name) {
            true => sql_error!(
                WRONG_OBJECT_TYPE,
                "{described} is not a foreign key constraint"
            ),
            false => sql_error!(UNDEFINED_OBJECT, "{described} does not exist"),
        })
    }

    /// The keys on either side of a column whose type has changed must be verified again.
    pub(super) fn note_retyped_keys(&mut self) {
        let is_retyped = |columns: &[usize]| {
            columns
                .iter()
                .any(|position| self.retyped.contains(position))
        };
        let own = self
            .table
            .foreign_keys
            .iter()
            .filter(|key| is_retyped(&key.columns));
        let own = own.map(|key| (self.table.oid, key.oid));
        let referring = self
            .table
            .referenced_by
            .iter()
            .filter(|it| is_retyped(&it.columns));
        let keys = own.chain(referring.map(|it| (it.child, it.key)));
        let rewritten = !self.transforms.is_empty();
        self.key_work
            .to_verify
            .extend(keys.map(|(child, key)| Verification {
                child,
                key,
                scans: rewritten,
                rewritten,
            }));
    }
}

impl KeyWork {
    /// Call it once the table is saved.
    pub fn finish(self, editor: &mut Editor) -> Result<()> {
        for (parent, reference) in self.references {
            let mut parent = Table::clone(syntax::required(editor.catalog().table(parent))?);
            parent.referenced_by.push(reference);
            editor.save(parent)?;
        }
        for Verification {
            child,
            key,
            scans,
            rewritten,
        } in self.to_verify
        {
            let Some(link) = editor.catalog().link(child, key) else {
                continue;
            };
            let (scans, parent) = (scans && link.key.validated, link.parent.oid);
            if scans && rewritten {
                editor.mark(child, ObjectUse::Rebuild);
                editor.mark(parent, ObjectUse::Rebuild);
            }
            editor.runtime.verify_foreign_key(child, key, scans)?;
        }
        Ok(())
    }
}

fn find_columns(table: &Table, names: &[&str]) -> Result<Vec<usize>> {
    if names.len() > MAX_KEY_COLUMNS {
        return Err(sql_error!(
            TOO_MANY_COLUMNS,
            "cannot have more than {MAX_KEY_COLUMNS} keys in a foreign key"
        ));
    }
    let find = |name: &&str| match table.column_named(name) {
        Some(position) => Ok(position),
        None if super::column::SYSTEM_COLUMNS.contains(name) => Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "system columns cannot be used in foreign keys"
        )),
        None => Err(sql_error!(
            UNDEFINED_COLUMN,
            "column \"{name}\" referenced in foreign key constraint does not exist"
        )),
    };
    names.iter().map(find).collect()
}

fn find_set_columns(
    table: &Table,
    constraint: &ast::Constraint,
    key: &[usize],
) -> Result<Vec<usize>> {
    let mut columns = Vec::new();
    for position in find_columns(table, &syntax::strings(&constraint.fk_del_set_cols))? {
        if !key.contains(&position) {
            return Err(sql_error!(
                INVALID_COLUMN_REFERENCE,
                "column \"{}\" referenced in ON DELETE SET action must be part of foreign key",
                table.columns[position].name
            ));
        }
        if !columns.contains(&position) {
            columns.push(position);
        }
    }
    Ok(columns)
}

/// The parent's unique index on the named columns, or its primary key, and those columns.
fn find_index(parent: &Table, names: &[&str]) -> Result<(Oid, Vec<usize>)> {
    let table = &parent.name;
    let deferrable = |kind| {
        sql_error!(
            OBJECT_NOT_IN_PREREQUISITE_STATE,
            "cannot use a deferrable {kind} for referenced table \"{table}\""
        )
    };
    if names.is_empty() {
        return match parent.primary_key() {
            Some(index) if index.is_deferrable() => Err(deferrable("primary key")),
            Some(index) => Ok((index.oid, key_columns(index))),
            None => Err(sql_error!(
                UNDEFINED_OBJECT,
                "there is no primary key for referenced table \"{table}\""
            )),
        };
    }
    let columns = find_columns(parent, names)?;
    if (1..columns.len()).any(|count| columns[..count].contains(&columns[count])) {
        return Err(sql_error!(
            INVALID_FOREIGN_KEY,
            "foreign key referenced-columns list must not contain duplicates"
        ));
    }
    let fits = |index: &&Index| {
        let own = key_columns(index);
        index.readable
            && index.predicate.is_none()
            && index.keys.len() == columns.len()
            && columns.iter().all(|position| own.contains(position))
    };
    let fitting = || parent.named_indexes().filter(fits);
    match fitting()
        .filter(|index| index.unique)
        .min_by_key(|index| index.oid)
    {
        Some(index) => Ok((index.oid, columns)),
        None if fitting().any(Index::is_deferrable) => Err(deferrable("unique constraint")),
        None => Err(sql_error!(
            INVALID_FOREIGN_KEY,
            "there is no unique constraint matching given keys for referenced table \"{table}\""
        )),
    }
}
