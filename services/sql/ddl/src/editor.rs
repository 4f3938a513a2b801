//! What every statement needs: finding objects, and saving them in the transaction.

use std::sync::Arc;
use std::time::Duration;

use dsql_binder::Context;
use dsql_catalog::{Catalog, Object, Relation, Schema, StoreId, Table};
use dsql_core::{Environment, ObjectId, ObjectUse};
use dsql_fiber::wait;
use dsql_parser::ast;
use dsql_txn::Transaction;
use dsql_types::text::quote_identifier;
use dsql_types::{Oid, Result, SqlError, SqlState, sql_error};

use crate::{DdlRuntime, access, job, references};

/// How often a statement that waits for others looks again.
pub(crate) const POLL_INTERVAL: Duration = Duration::from_millis(20);

pub(crate) struct Editor<'a> {
    pub runtime: &'a mut dyn DdlRuntime,
    pub environment: Environment,
}

impl<'a> Editor<'a> {
    pub fn new(runtime: &'a mut dyn DdlRuntime) -> Self {
        let environment = runtime.client().environment().clone();
        Self {
            runtime,
            environment,
        }
    }

    pub fn context(&self) -> Context<'_> {
        self.runtime.binder_context()
    }

    pub fn catalog(&self) -> &Catalog {
        self.context().namespace.catalog
    }

    /// The database that the session is connected to.
    pub fn database(&self) -> Oid {
        self.context().namespace.database
    }

    pub fn txn(&mut self) -> &mut Transaction {
        self.runtime.transaction()
    }

    pub fn mark(&mut self, object: Oid, how: ObjectUse) {
        self.txn().use_object(ObjectId(object), how);
    }

    pub fn new_oid(&mut self) -> Result<Oid> {
        wait(self.runtime.counters().next_oid())
    }

    pub fn new_store(&mut self) -> Result<StoreId> {
        wait(self.runtime.counters().next_store())
    }

    pub fn save(&mut self, object: impl Into<Object>) -> Result<()> {
        let object = object.into();
        let old = self.catalog().table(object.oid()).cloned();
        let mut catalog = self.catalog().clone();
        if let Object::Table(table) = &object {
            job::abandon_dropped(self, table.oid, Some(table))?;
        }
        let is_new = catalog.object(object.oid()).is_none();
        catalog.save(
            object.clone(),
            self.runtime.transaction(),
            &*self.environment.random,
        )?;
        self.runtime.set_catalog(catalog);
        if is_new {
            access::adopt(self, &object)?;
        }
        old.map_or(Ok(()), |old| references::forget_dropped(self, &old))
    }

    pub fn delete(&mut self, oid: Oid) -> Result<()> {
        self.runtime.check_interrupt()?;
        job::abandon_dropped(self, oid, None)?;
        let old = self.catalog().table(oid).cloned();
        let mut catalog = self.catalog().clone();
        let holds_objects = catalog.schema(oid).is_some() || catalog.database(oid).is_some();
        catalog.delete(oid, self.runtime.transaction(), &*self.environment.random)?;
        self.runtime.set_catalog(catalog);
        if holds_objects {
            access::forget_place(self, oid)?;
        }
        old.map_or(Ok(()), |old| references::forget_dropped(self, &old))
    }

    /// Fails with `error`, or under `IF [NOT] EXISTS` reports it as a notice.
    pub fn skip_if(&mut self, allowed: bool, error: SqlError) -> Result<()> {
        use SqlState as State;
        let code = match error.code {
            _ if !allowed => return Err(error),
            State::DUPLICATE_TABLE | State::DUPLICATE_SCHEMA | State::DUPLICATE_COLUMN => {
                error.code
            }
            _ => State::SUCCESSFUL_COMPLETION,
        };
        let notice = SqlError::new(code, format!("{}, skipping", error.message));
        self.runtime.notice(notice);
        Ok(())
    }

    pub fn require_alone(&self, statement: &str) -> Result<()> {
        if self.runtime.stands_alone() {
            return Ok(());
        }
        Err(sql_error!(
            ACTIVE_SQL_TRANSACTION,
            "{statement} cannot run inside a transaction block"
        ))
    }

    /// Lets others work for a moment.
    pub fn pause(&mut self) -> Result<()> {
        wait(tokio::time::sleep(POLL_INTERVAL));
        self.runtime.check_interrupt()
    }

    /// The relation that a statement will change. `None` only if `missing_ok`.
    pub fn relation(&mut self, name: &ast::RangeVar, missing_ok: bool) -> Result<Option<Relation>> {
        let unplaced = ast::RangeVar {
            location: -1,
            ..name.clone()
        };
        match dsql_binder::find_relation(&unplaced, self.context()) {
            Ok(relation) => self
                .require_user_relation(&relation)
                .map(|()| Some(relation)),
            Err(error) if missing_ok && error.code != SqlState::FEATURE_NOT_SUPPORTED => {
                let name = &name.relname;
                let missing = sql_error!(UNDEFINED_TABLE, "relation \"{name}\" does not exist");
                self.skip_if(true, missing).map(|()| None)
            }
            Err(error) => Err(error),
        }
    }

    pub fn existing_relation(&mut self, name: &ast::RangeVar) -> Result<Relation> {
        let relation = self.relation(name, false)?;
        relation.ok_or_else(|| SqlError::internal("a missing relation was skipped"))
    }

    pub fn require_user_relation(&self, relation: &Relation) -> Result<()> {
        match self.catalog().schema(relation.schema()) {
            Some(schema) if schema.is_system() => Err(sql_error!(
                INSUFFICIENT_PRIVILEGE,
                "permission denied: \"{}\" is a system catalog",
                relation.name()
            )),
            _ => Ok(()),
        }
    }

    pub fn require_this_database(&self, name: &ast::RangeVar) -> Result<()> {
        let this = self.catalog().database(self.database());
        if name.catalogname.is_empty() || this.is_some_and(|this| this.name == name.catalogname) {
            return Ok(());
        }
        Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cross-database references are not implemented: \"{}.{}.{}\"",
            name.catalogname,
            name.schemaname,
            name.relname
        ))
    }

    /// Where a new table or sequence of this name goes.
    pub fn creation_schema(&mut self, name: &ast::RangeVar, kind: &str) -> Result<Arc<Schema>> {
        self.require_this_database(name)?;
        if let Some(schema) = self.temporary_schema_for(name)? {
            return Ok(schema);
        }
        if name.relpersistence == "u" && !matches!(kind, "table" | "sequence") {
            return Err(SqlError::unsupported(format_args!("an unlogged {kind}")));
        }
        let written = Some(name.schemaname.as_str()).filter(|schema| !schema.is_empty());
        let schema = self.context().namespace.creation_schema(written);
        let schema = schema.map_err(|error| error.at(name.location))?;
        if schema.is_system() {
            let full_name = format!("{}.{}", schema.name, name.relname);
            let error = sql_error!(
                INSUFFICIENT_PRIVILEGE,
                "permission denied to create \"{full_name}\""
            );
            return Err(error.with_detail("System catalog modifications are currently disallowed."));
        }
        Ok(schema.clone())
    }

    pub fn schema_name(&self, oid: Oid) -> &str {
        self.catalog().schema(oid).map_or("", |schema| &schema.name)
    }

    /// Fills in an error's schema and table fields.
    pub fn about(&self, table: &Table, error: SqlError) -> SqlError {
        error.with_table(self.schema_name(table.schema), &table.name)
    }

    /// `table orders`, with the schema where the search path would not find it.
    pub fn describe(&self, relation: &Relation) -> String {
        let (kind, name) = (relation.kind(), quote_identifier(relation.name()));
        let found = self.context().namespace.relation(None, relation.name());
        if found.is_some_and(|found| found.oid() == relation.oid()) {
            return format!("{kind} {name}");
        }
        let schema = quote_identifier(self.schema_name(relation.schema()));
        format!("{kind} {schema}.{name}")
    }
}

pub(crate) fn relation_exists(name: &str) -> SqlError {
    sql_error!(DUPLICATE_TABLE, "relation \"{name}\" already exists")
}

/// `"t" is not an index`.
pub(crate) fn wrong_kind(relation: &Relation, wanted: &str) -> SqlError {
    let (name, article) = (relation.name(), article(wanted));
    sql_error!(WRONG_OBJECT_TYPE, "\"{name}\" is not {article} {wanted}")
}

/// The word for the kind of relation that a statement is about.
pub(crate) fn kind_word(kind: ast::ObjectType) -> &'static str {
    match kind {
        ast::ObjectType::ObjectIndex => "index",
        ast::ObjectType::ObjectSequence => "sequence",
        ast::ObjectType::ObjectView => "view",
        ast::ObjectType::ObjectMatview => "materialized view",
        _ => "table",
    }
}

/// `ALTER TABLE` takes any relation, and the other forms only their own kind.
pub(crate) fn require_kind(relation: &Relation, kind: ast::ObjectType) -> Result<()> {
    match kind_word(kind) {
        wanted if wanted == "table" || wanted == relation.kind() => Ok(()),
        wanted => Err(wrong_kind(relation, wanted)),
    }
}

pub(crate) fn article(kind: &str) -> &'static str {
    if kind == "index" { "an" } else { "a" }
}

/// The detail of an error about doing to another kind of relation what only a table allows.
pub(crate) fn only_for_tables(relation: &Relation) -> &'static str {
    match relation {
        Relation::Index(..) => "This operation is not supported for indexes.",
        Relation::Sequence(_) => "This operation is not supported for sequences.",
        Relation::Table(table) if table.primary.is_none() => {
            "This operation is not supported for views."
        }
        Relation::Table(_) => "This operation is not supported for materialized views.",
    }
}
