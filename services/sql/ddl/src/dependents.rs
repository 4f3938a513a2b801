//! `RESTRICT` and `CASCADE`: what becomes of things that depend on a dropped relation.
//!
//! A default, check or index depends on the relations that its `regclass` constants name. The
//! relations are removed first, and whatever still names one of them is then either removed too
//! or fails the statement.

use std::collections::BTreeMap;

use dsql_catalog::{Relation, Table, Use};
use dsql_expr::{Constant, Expr, ExprKind};
use dsql_parser::ast::DropBehavior;
use dsql_types::{Oid, Result, Type, Value, sql_error};

use crate::editor::Editor;
use crate::table::index_expressions;
use crate::types;

/// As in PostgreSQL, the most dependents that one message lists.
const MAX_LISTED_DEPENDENTS: usize = 100;

/// What one statement drops.
pub(crate) struct Removal {
    cascade: bool,
    /// What the user asked to drop, in words.
    subjects: Vec<String>,
    removed: BTreeMap<Oid, String>,
    removed_columns: BTreeMap<Use, String>,
    /// Each dependent, and what it depends on.
    dependents: Vec<(String, String)>,
}

impl Removal {
    pub fn new(behavior: DropBehavior) -> Self {
        Self {
            cascade: behavior == DropBehavior::DropCascade,
            subjects: Vec::new(),
            removed: BTreeMap::new(),
            removed_columns: BTreeMap::new(),
            dependents: Vec::new(),
        }
    }

    pub fn cascades(&self) -> bool {
        self.cascade
    }

    pub fn has_removed(&self, oid: Oid) -> bool {
        self.removed.contains_key(&oid)
    }

    pub fn note_subject(&mut self, subject: String) {
        self.subjects.push(subject);
    }

    pub fn note_dependent(&mut self, dependent: String, on: &str) {
        self.dependents.push((dependent, on.into()));
    }

    /// Notes that something is gone which the statement has removed by itself.
    pub fn note_lost(&mut self, oid: Oid, described: String) {
        self.removed.insert(oid, described);
    }

    pub fn note_lost_column(&mut self, column: Use, described: String) {
        self.removed_columns.insert(column, described);
    }

    /// In words, what has been removed of something that a view uses.
    pub fn lost(&self, used: Use) -> Option<String> {
        let found = self.removed.get(&used.object);
        found.or_else(|| self.removed_columns.get(&used)).cloned()
    }

    /// Notes `dependent` if what it depends on has been removed, and says whether it has.
    pub fn note_if_removed(&mut self, dependent: String, on: Oid) -> bool {
        let on = self.removed.get(&on).cloned();
        let is_removed = on.is_some();
        self.dependents.extend(on.map(|on| (dependent, on)));
        is_removed
    }

    /// Removes the relation and what it owns. It may be gone already.
    pub fn remove(&mut self, editor: &mut Editor, relation: &Relation) -> Result<()> {
        let Some(relation) = editor.catalog().relation(relation.oid()) else {
            return Ok(());
        };
        self.note_removed(editor, &relation)?;
        match &relation {
            Relation::Sequence(sequence) => editor.delete(sequence.oid),
            Relation::Index(table, oid) => {
                let mut table = Table::clone(table);
                table.indexes.retain(|index| index.oid != *oid);
                editor.save(table)
            }
            Relation::Table(table) => {
                editor.runtime.require_table_idle(table, "DROP TABLE")?;
                for index in table.named_indexes() {
                    self.note_removed(editor, &Relation::Index(table.clone(), index.oid))?;
                }
                let catalog = editor.catalog().clone();
                for sequence in catalog.owned_sequences(table.oid) {
                    self.remove(editor, &Relation::Sequence(sequence.clone()))?;
                }
                editor.delete(table.oid)
            }
        }
    }

    fn note_removed(&mut self, editor: &mut Editor, relation: &Relation) -> Result<()> {
        self.removed
            .insert(relation.oid(), editor.describe(relation));
        dsql_catalog::guard_against_dependents(relation.oid(), editor.txn())
    }

    pub fn finish(mut self, editor: &mut Editor) -> Result<()> {
        self.remove_dependents(editor)?;
        self.report(editor)
    }

    /// For a cascade that no statement has asked for.
    pub fn finish_quietly(mut self, editor: &mut Editor) -> Result<()> {
        self.remove_dependents(editor)
    }

    fn remove_dependents(&mut self, editor: &mut Editor) -> Result<()> {
        if !self.removed.is_empty() || !self.removed_columns.is_empty() {
            crate::view::drop_dependent(editor, self)?;
            types::drop_dependents(editor, self)?;
            while crate::routine::remove_dependents(editor, self)? {
                types::drop_dependents(editor, self)?;
            }
            // Those types and routines may in turn be used by views.
            crate::view::drop_dependent(editor, self)?;
            let catalog = editor.catalog().clone();
            let schemas = catalog.schemas(editor.database());
            let tables = schemas
                .filter(|schema| !schema.is_system())
                .flat_map(|schema| catalog.tables(schema.oid));
            let mut affected: Vec<_> = tables
                .filter(|table| {
                    references(table)
                        .iter()
                        .any(|oid| self.removed.contains_key(oid))
                })
                .collect();
            affected.sort_by_key(|table| table.oid);
            // Without CASCADE a column of a removed type is still there, and stands for its parts.
            let keeps_types = |table: &Table| {
                let mut owners = table
                    .visible_columns()
                    .filter_map(|(_, column)| column.ty.owner());
                !owners.any(|oid| self.has_removed(oid))
            };
            affected.retain(|table| keeps_types(table));
            for table in affected {
                let described = editor.describe(&Relation::Table(table.clone()));
                let table = self.without_dependents(Table::clone(table), &described);
                editor.save(table)?;
            }
            crate::references::drop_broken(editor, self)?;
        }
        Ok(())
    }

    fn without_dependents(&mut self, mut table: Table, described: &str) -> Table {
        for column in &mut table.columns {
            let name = format!("default value for column {} of {described}", column.name);
            if self.is_dependent(column.default.iter(), name) {
                column.default = None;
            }
        }
        table.triggers.retain(|trigger| {
            let name = format!("trigger {} on {described}", trigger.name);
            let mut needed = crate::trigger::dependencies(trigger).into_iter();
            !needed.any(|oid| self.note_if_removed(name.clone(), oid))
        });
        for column in &mut table.columns {
            let name = format!("column {} of {described}", column.name);
            if self.is_dependent(column.generated.iter(), name) {
                column.generated = None;
            }
        }
        table.checks.retain(|check| {
            let name = format!("constraint {} on {described}", check.name);
            !self.is_dependent([&check.condition].into_iter(), name)
        });
        table.indexes.retain(|index| {
            let name = format!("index {}", index.name);
            let mut extensions = index.method.iter().flat_map(|method| &method.extensions);
            !extensions.any(|key| self.note_if_removed(name.clone(), *key))
                && !self.is_dependent(index_expressions(index), name)
        });
        table
    }

    /// Notes the thing called `name` if its expressions name a removed relation.
    fn is_dependent<'a>(
        &mut self,
        expressions: impl Iterator<Item = &'a Expr>,
        name: String,
    ) -> bool {
        let named = relations_named(expressions);
        let Some(on) = named.iter().find_map(|oid| self.removed.get(oid)) else {
            return false;
        };
        self.dependents.push((name, on.clone()));
        true
    }

    fn report(&self, editor: &mut Editor) -> Result<()> {
        let notice = match (&self.dependents[..], self.cascade) {
            ([], _) => return Ok(()),
            ([(only, _)], true) => sql_error!(SUCCESSFUL_COMPLETION, "drop cascades to {only}"),
            (all, true) => {
                let count = all.len();
                sql_error!(
                    SUCCESSFUL_COMPLETION,
                    "drop cascades to {count} other objects"
                )
                .with_detail(self.list(|dependent, _| format!("drop cascades to {dependent}")))
            }
            (_, false) => {
                let what = match &self.subjects[..] {
                    [subject] => format!("{subject} because other objects depend on it"),
                    _ => "desired object(s) because other objects depend on them".into(),
                };
                return Err(
                    sql_error!(DEPENDENT_OBJECTS_STILL_EXIST, "cannot drop {what}")
                        .with_detail(
                            self.list(|dependent, on| format!("{dependent} depends on {on}")),
                        )
                        .with_hint("Use DROP ... CASCADE to drop the dependent objects too."),
                );
            }
        };
        editor.runtime.notice(notice);
        Ok(())
    }

    fn list(&self, line: impl Fn(&str, &str) -> String) -> String {
        let listed = self.dependents.iter().take(MAX_LISTED_DEPENDENTS);
        let mut lines: Vec<_> = listed.map(|(dependent, on)| line(dependent, on)).collect();
        if self.dependents.len() > lines.len() {
            lines.push(format!("and {} more", self.dependents.len() - lines.len()));
        }
        lines.join("\n")
    }
}

/// The relations and types that the table's columns and expressions name.
pub(crate) fn references(table: &Table) -> Vec<Oid> {
    let mut oids = relations_named(expressions(table));
    let methods = table.indexes.iter().flat_map(|index| &index.method);
    oids.extend(methods.flat_map(|method| &method.extensions));
    oids.extend(table.triggers.iter().flat_map(crate::trigger::dependencies));
    oids.extend(
        table
            .visible_columns()
            .filter_map(|(_, column)| column.ty.owner()),
    );
    oids
}

pub(crate) fn expressions(table: &Table) -> impl Iterator<Item = &Expr> {
    let defaults = table
        .columns
        .iter()
        .flat_map(|column| column.default.iter().chain(&column.generated));
    let checks = table.checks.iter().map(|check| &check.condition);
    let indexes = table.indexes.iter().flat_map(index_expressions);
    defaults.chain(checks).chain(indexes)
}

pub(crate) fn relations_named<'a>(expressions: impl Iterator<Item = &'a Expr>) -> Vec<Oid> {
    let mut oids = Vec::new();
    for expression in expressions {
        expression.walk(&mut |part| {
            if let ExprKind::Call { function, .. } = &part.kind {
                oids.extend(function.extension.map(|extension| extension.key));
            }
            if let ExprKind::Routine { routine, .. } = part.kind {
                oids.push(routine.oid);
            }
            oids.extend(types::types_named_in(part).filter_map(Type::owner));
            if let (Type::REGCLASS, ExprKind::Constant(Constant(Value::Int(oid)))) =
                (part.ty, &part.kind)
            {
                oids.extend(Oid::try_from(*oid));
            }
        });
    }
    oids
}
