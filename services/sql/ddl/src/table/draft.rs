//! A table's descriptor while one statement edits it.

use std::sync::Arc;

use dsql_catalog::{Column, Relation, Table};
use dsql_expr::Expr;
use dsql_types::{Oid, Result, Type};

use super::foreign_key::KeyWork;
use super::{buckets, rows};
use crate::dependents::{self, Removal};
use crate::editor::{Editor, relation_exists};
use crate::job::{self, Build};
use crate::{names, types};

pub(super) struct Draft<'a, 'r> {
    pub editor: &'a mut Editor<'r>,
    /// `None` for a new table.
    pub old: Option<Arc<Table>>,
    pub table: Table,
    /// How new indexes get their entries.
    pub build: Build,
    /// The hash buckets that the primary index is to have.
    pub buckets: u16,
    /// New values of columns, computed from the old row. Any one forces a rewrite.
    pub transforms: Vec<(usize, Expr)>,
    /// The columns whose type has changed.
    pub retyped: Vec<usize>,
    /// Dropped sequences, whose dependents are looked for once the table has been saved.
    pub removals: Vec<Removal>,
    pub key_work: KeyWork,
    /// What `LIKE` has copied, each with its subject and position.
    pub comments: Vec<(Oid, usize, String)>,
}

impl<'a, 'r> Draft<'a, 'r> {
    pub fn create(editor: &'a mut Editor<'r>, schema: Oid, name: &str) -> Result<Self> {
        let table = Table {
            columns: vec![Column::row_id()],
            ..Table::new(editor.new_oid()?, schema, name)
        };
        Ok(Self::new(editor, None, table, Build::Inline))
    }

    pub fn open(editor: &'a mut Editor<'r>, table: &Arc<Table>, build: Build) -> Result<Self> {
        job::require_no_rewrite(table)?;
        editor.runtime.require_table_idle(table, "ALTER TABLE")?;
        Ok(Self::new(
            editor,
            Some(table.clone()),
            Table::clone(table),
            build,
        ))
    }

    fn new(
        editor: &'a mut Editor<'r>,
        old: Option<Arc<Table>>,
        table: Table,
        build: Build,
    ) -> Self {
        Self {
            editor,
            old,
            buckets: table.primary.as_ref().map_or(1, |primary| primary.buckets),
            table,
            build,
            transforms: Vec::new(),
            retyped: Vec::new(),
            removals: Vec::new(),
            key_work: KeyWork::default(),
            comments: Vec::new(),
        }
    }

    /// Brings the rows in line with the draft, and saves it.
    pub fn finish(mut self) -> Result<()> {
        self.check_row_type()?;
        self.rebind_after_retyping()?;
        self.note_retyped_keys();
        self.settle_stores()?;
        if let Some(old) = &self.old {
            rows::convert(self.editor, old, &self.table, &self.transforms, self.build)?;
        }
        if self.is_rewrite() {
            // Every row now holds every column.
            for column in &mut self.table.columns {
                column.missing = Default::default();
            }
        }
        for oid in dependents::references(&self.table) {
            dsql_catalog::guard_dependency(oid, self.editor.txn())?;
        }
        self.editor.save(self.table)?;
        for (subject, position, text) in self.comments {
            self.editor.annotate(subject, |annotation| {
                annotation.comments.insert(position, text);
            })?;
        }
        let mut removals = self.removals.into_iter();
        removals.try_for_each(|removal| removal.finish(self.editor))?;
        self.key_work.finish(self.editor)
    }

    /// The table's rows are a type too, which other tables may store.
    fn check_row_type(&mut self) -> Result<()> {
        let shape = |table: &Table| -> Vec<_> {
            table
                .visible_columns()
                .map(|(position, column)| (position, column.ty))
                .collect()
        };
        let (row_type, new) = (Type::row_of(self.table.oid), shape(&self.table));
        if self.old.as_deref().is_none_or(|old| shape(old) == new) {
            return Ok(());
        }
        for (_, ty) in new {
            types::require_no_cycle(self.editor, row_type, ty)?;
        }
        types::require_shape_unused(self.editor, row_type)
    }

    /// Whether the rows move to a new store.
    fn is_rewrite(&self) -> bool {
        let store = |table: &Table| table.primary.as_ref().map(|primary| primary.store);
        self.old
            .as_deref()
            .is_some_and(|old| store(old) != store(&self.table))
    }

    /// Makes sure that there is a primary index, and that a rewrite moves every index.
    fn settle_stores(&mut self) -> Result<()> {
        let mut primary = match self.table.primary.take() {
            Some(primary) => primary,
            None => self.hidden_primary()?,
        };
        buckets::spread(self.editor, &mut primary, self.buckets)?;
        let row_key = primary.row_key.clone();
        self.table.primary = Some(primary);
        let rewrite = self.is_rewrite() || !self.transforms.is_empty();
        let old_indexes = self.old.iter().flat_map(|old| old.all_indexes());
        let old_stores: Vec<_> = old_indexes.map(|index| index.store).collect();
        for index in self.table.all_indexes_mut() {
            index.row_key.clone_from(&row_key);
            if rewrite && old_stores.contains(&index.store) {
                index.store = self.editor.new_store()?;
            }
            if !old_stores.contains(&index.store) {
                self.editor.txn().own_range(index.store.range());
            }
        }
        Ok(())
    }

    /// Whether a relation of the schema has this name, going by the draft for its own table.
    pub fn relation_name_taken(&self, name: &str) -> bool {
        let elsewhere = match self
            .editor
            .catalog()
            .relation_named(self.table.schema, name)
        {
            Some(Relation::Index(table, _)) => table.oid != self.table.oid,
            other => other.is_some(),
        };
        elsewhere
            || self.table.name == name
            || self.table.named_indexes().any(|index| index.name == name)
    }

    pub fn require_free_relation_name(&self, name: &str) -> Result<()> {
        if self.relation_name_taken(name) {
            return Err(relation_exists(name));
        }
        Ok(())
    }

    /// Generated names avoid those of all the schema's constraints, though written ones need not.
    pub fn constraint_name_taken(&self, name: &str) -> bool {
        let others = self.editor.catalog().tables(self.table.schema);
        let others = others
            .map(|table| &**table)
            .filter(|table| table.oid != self.table.oid);
        others
            .chain([&self.table])
            .any(|table| table.has_constraint(name))
    }

    pub fn choose_relation_name(&self, columns: &str, label: &str) -> String {
        names::choose(&self.table.name, columns, label, |name| {
            self.relation_name_taken(name)
        })
    }
}
