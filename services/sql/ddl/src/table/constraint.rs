//! `CHECK`, `PRIMARY KEY` and `UNIQUE`.

use dsql_binder::Place;
use dsql_catalog::{Adoption, Check, Deferral, Index, Relation, Table};
use dsql_expr::ExprKind;
use dsql_parser::ast::{self, ConstrType};
use dsql_types::{Result, SortOrder, SqlError, sql_error};

use super::Draft;
use super::index::{IndexSpec, column_key};
use crate::dependents::Removal;
use crate::job::Build;
use crate::{names, parameters, syntax};

impl Draft<'_, '_> {
    /// Adds them in PostgreSQL's order, which decides their generated names: checks, then the
    /// primary key, then the other keys. Foreign keys come last of all, so they are given back.
    pub(super) fn add_constraints(
        &mut self,
        constraints: Vec<ast::Constraint>,
    ) -> Result<Vec<ast::Constraint>> {
        let (mut keys, mut exclusions, mut foreign_keys) = (Vec::new(), Vec::new(), Vec::new());
        self.add_generated(&constraints)?;
        for constraint in constraints {
            self.editor.runtime.check_interrupt()?;
            let refusal = match constraint.contype() {
                ConstrType::ConstrCheck => {
                    self.add_check(&constraint)?;
                    continue;
                }
                ConstrType::ConstrPrimary | ConstrType::ConstrUnique => {
                    keys.push(constraint);
                    continue;
                }
                ConstrType::ConstrForeign => {
                    foreign_keys.push(constraint);
                    continue;
                }
                ConstrType::ConstrExclusion => {
                    exclusions.push(constraint);
                    continue;
                }
                ConstrType::ConstrGenerated => continue,
                ConstrType::ConstrNotnull => "NOT NULL as a table constraint",
                _ => "[NOT] ENFORCED",
            };
            return Err(SqlError::unsupported(refusal).at(constraint.location));
        }
        keys.sort_by_key(|key| key.contype() != ConstrType::ConstrPrimary);
        let mut specs: Vec<IndexSpec> = Vec::new();
        for key in &keys {
            if !key.indexname.is_empty() {
                self.adopt_index(key)?;
                continue;
            }
            let spec = self.key_spec(key)?;
            match specs.iter_mut().find(|earlier| earlier.implies(&spec)) {
                Some(earlier) if earlier.name.is_empty() => earlier.name = spec.name,
                Some(_) => {}
                None => specs.push(spec),
            }
        }
        specs
            .into_iter()
            .try_for_each(|spec| self.add_index(spec))?;
        for exclusion in &exclusions {
            self.add_exclusion(exclusion)?;
        }
        Ok(foreign_keys)
    }

    fn add_check(&mut self, constraint: &ast::Constraint) -> Result<()> {
        syntax::refuse(&[(!constraint.is_enforced, "NOT ENFORCED")])?;
        let node = syntax::required(syntax::inner(&constraint.raw_expr))?;
        let context = self.editor.context();
        let condition =
            dsql_binder::bind_expression(node, Some(&self.table), Place::Check, context)?;
        let mut name = constraint.conname.clone();
        if name.is_empty() {
            let mut positions = Vec::new();
            condition.walk(&mut |part| {
                if let ExprKind::Column(id) = part.kind {
                    positions.push(id.0 as usize);
                }
            });
            positions.dedup();
            let column = match positions[..] {
                [only] => self.table.columns[only].name.as_str(),
                _ => "",
            };
            name = names::choose(&self.table.name, column, "check", |name| {
                self.constraint_name_taken(name)
            });
        }
        if self.old.is_none() && self.find_check(&name).is_ok() {
            return Err(sql_error!(
                DUPLICATE_OBJECT,
                "check constraint \"{name}\" already exists"
            ));
        }
        require_free_constraint_name(&self.table, &name)?;
        self.table.checks.push(Check {
            oid: self.editor.new_oid()?,
            name,
            condition,
            validated: self.old.is_none() || !constraint.skip_validation,
            no_inherit: constraint.is_no_inherit,
        });
        Ok(())
    }

    fn key_spec<'c>(&self, constraint: &'c ast::Constraint) -> Result<IndexSpec<'c>> {
        syntax::refuse(&[(constraint.without_overlaps, "WITHOUT OVERLAPS")])?;
        syntax::check_tablespace(&constraint.indexspace)?;
        let known = parameters::of_index("btree");
        let options = parameters::read(&constraint.options, known, self.editor.context().io)?;
        let primary = constraint.contype() == ConstrType::ConstrPrimary;
        let find = |name: &str| match self.table.column_named(name) {
            Some(position) => Ok(position),
            None if primary && self.old.is_some() => super::find_column(&self.table, name),
            None => {
                let error = sql_error!(
                    UNDEFINED_COLUMN,
                    "column \"{name}\" named in key does not exist"
                );
                Err(error.at(constraint.location))
            }
        };
        let names = syntax::strings(&constraint.keys);
        let mut keys = Vec::new();
        for (count, name) in names.iter().enumerate() {
            if names[..count].contains(name) {
                let kind = if primary { "primary key" } else { "unique" };
                let error = sql_error!(
                    DUPLICATE_COLUMN,
                    "column \"{name}\" appears twice in {kind} constraint"
                );
                return Err(error.at(constraint.location));
            }
            keys.push(column_key(&self.table, find(name)?, SortOrder::default()));
        }
        let include = syntax::strings(&constraint.including).into_iter().map(find);
        Ok(IndexSpec {
            name: &constraint.conname,
            method: None,
            options,
            exclusions: Vec::new(),
            keys,
            include: include.collect::<Result<_>>()?,
            predicate: None,
            unique: true,
            nulls_distinct: !constraint.nulls_not_distinct,
            constraint: true,
            deferral: Deferral::new(constraint.deferrable, constraint.initdeferred),
            primary,
            buckets: parameters::hash_buckets(&constraint.options),
        })
    }

    /// `ADD CONSTRAINT ... USING INDEX`.
    fn adopt_index(&mut self, constraint: &ast::Constraint) -> Result<()> {
        let old_name = &constraint.indexname;
        let position = self
            .adoptable_index(old_name)
            .map_err(|error| error.at(constraint.location))?;
        let mut index = self.table.indexes[position].clone();
        if !constraint.conname.is_empty() && constraint.conname != *old_name {
            self.require_free_relation_name(&constraint.conname)?;
            index.name.clone_from(&constraint.conname);
            self.editor.runtime.notice(sql_error!(
                SUCCESSFUL_COMPLETION,
                "ALTER TABLE / ADD CONSTRAINT USING INDEX will rename index \"{old_name}\" to \"{}\"",
                index.name
            ));
        }
        let primary = constraint.contype() == ConstrType::ConstrPrimary;
        let deferral = Deferral::new(constraint.deferrable, constraint.initdeferred);
        if deferral.is_deferrable() {
            syntax::refuse(&[(
                self.table
                    .referenced_by
                    .iter()
                    .any(|it| it.index == index.oid),
                "deferring an index that a foreign key relies on",
            )])?;
            // Its entries must now make room for duplicates.
            index.store = self.editor.new_store()?;
        } else if primary {
            // Its entries hold only the key, and must now hold the rows.
            index.store = self.editor.new_store()?;
            if !index.has_buckets() {
                index.buckets = self.buckets;
            }
            if self.build == Build::Job {
                let takes_name = index.name == *old_name;
                return self.add_successor(index, takes_name);
            }
        }
        self.table.indexes.remove(position);
        self.add_constraint_index(index, primary, deferral, None)
    }

    /// Adds a primary index for a job to fill, beside the unique index that it is made from.
    fn add_successor(&mut self, mut index: Index, takes_name: bool) -> Result<()> {
        let adoption = Adoption {
            index: index.oid,
            takes_name,
        };
        if takes_name {
            require_free_constraint_name(&self.table, &index.name)?;
            index.name = names::choose(&self.table.name, "", "pkey", |name| {
                self.relation_name_taken(name) || self.constraint_name_taken(name)
            });
        }
        index.oid = self.editor.new_oid()?;
        index.readable = false;
        self.add_constraint_index(index, true, Deferral::NotDeferrable, Some(adoption))
    }

    fn adoptable_index(&self, name: &str) -> Result<usize> {
        let table = &self.table;
        if self.old.is_none() {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "cannot use an existing index in CREATE TABLE"
            ));
        }
        let unfit = |problem: &str| {
            sql_error!(
                OBJECT_NOT_IN_PREREQUISITE_STATE,
                "index \"{name}\" {problem}"
            )
        };
        if constraint_index(table, name).is_some() {
            return Err(unfit("is already associated with a constraint"));
        }
        let Some(position) = table.indexes.iter().position(|index| index.name == name) else {
            return Err(
                match self.editor.catalog().relation_named(table.schema, name) {
                    Some(Relation::Index(..)) => {
                        unfit(&format!("does not belong to table \"{}\"", table.name))
                    }
                    Some(other) => crate::editor::wrong_kind(&other, "index"),
                    None => sql_error!(UNDEFINED_OBJECT, "index \"{name}\" does not exist"),
                },
            );
        };
        let index = &table.indexes[position];
        let mut classes = index.method.iter().flat_map(|method| &method.classes);
        let unusual = index
            .keys
            .iter()
            .position(|key| key.order != SortOrder::default())
            .or_else(|| classes.position(Option::is_some));
        let problem = if !index.readable {
            return Err(unfit("is not valid"));
        } else if !index.unique {
            format!("\"{name}\" is not a unique index")
        } else if index.keys.iter().any(|key| key.column().is_none()) {
            format!("index \"{name}\" contains expressions")
        } else if index.predicate.is_some() {
            format!("\"{name}\" is a partial index")
        } else if let Some(number) = unusual.map(|key| key + 1) {
            format!(
                "index \"{name}\" column number {number} does not have default sorting behavior"
            )
        } else {
            return Ok(position);
        };
        let detail = "Cannot create a primary key or unique constraint using such an index.";
        Err(sql_error!(WRONG_OBJECT_TYPE, "{problem}").with_detail(detail))
    }

    pub(super) fn drop_constraint(&mut self, command: &ast::AlterTableCmd) -> Result<()> {
        let name = &command.name;
        if !self.table.has_constraint(name) {
            let missing = self.find_check(name).map(drop);
            return missing.or_else(|error| self.editor.skip_if(command.missing_ok, error));
        }
        if let Some(oid) = constraint_index(&self.table, name).map(|index| index.oid) {
            let old = syntax::required(self.old.clone())?;
            let mut removal = Removal::new(command.behavior());
            removal.note_lost(
                oid,
                self.editor.describe(&Relation::Index(old.clone(), oid)),
            );
            removal.note_subject(format!(
                "constraint {name} on {}",
                self.editor.describe(&Relation::Table(old))
            ));
            self.removals.push(removal);
            self.table.primary.take_if(|primary| primary.oid == oid);
            self.table.indexes.retain(|index| index.oid != oid);
        }
        let key = self.table.foreign_keys.iter().find(|key| key.name == *name);
        if let Some(parent) = key
            .and_then(|key| self.editor.catalog().table(key.parent))
            .cloned()
        {
            self.editor
                .runtime
                .require_table_idle(&parent, "ALTER TABLE")?;
        }
        let table = &mut self.table;
        table.checks.retain(|check| check.name != *name);
        table.foreign_keys.retain(|key| key.name != *name);
        table
            .triggers
            .retain(|it| it.constraint.is_none() || it.name != *name);
        Ok(())
    }

    pub(super) fn validate_constraint(&mut self, name: &str) -> Result<()> {
        if self.validate_foreign_key(name) {
            return Ok(());
        }
        if self.table.has_constraint(name) && self.find_check(name).is_err() {
            return Err(sql_error!(
                WRONG_OBJECT_TYPE,
                "constraint \"{name}\" of relation \"{}\" is not a foreign key or check constraint",
                self.table.name
            ));
        }
        let position = self.find_check(name)?;
        self.table.checks[position].validated = true;
        Ok(())
    }

    fn find_check(&self, name: &str) -> Result<usize> {
        let position = self
            .table
            .checks
            .iter()
            .position(|check| check.name == name);
        position.ok_or_else(|| {
            sql_error!(
                UNDEFINED_OBJECT,
                "constraint \"{name}\" of relation \"{}\" does not exist",
                self.table.name
            )
        })
    }
}

/// The index of the primary key or unique constraint with this name.
pub(crate) fn constraint_index<'a>(table: &'a Table, name: &str) -> Option<&'a Index> {
    let mut indexes = table.all_indexes();
    indexes.find(|index| index.constraint.is_some() && index.name == name)
}

pub(crate) fn require_free_constraint_name(table: &Table, name: &str) -> Result<()> {
    if table.has_constraint(name) {
        return Err(sql_error!(
            DUPLICATE_OBJECT,
            "constraint \"{name}\" for relation \"{}\" already exists",
            table.name
        ));
    }
    Ok(())
}
