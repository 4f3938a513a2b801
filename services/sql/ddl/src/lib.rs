//! Carries out CREATE, ALTER and DROP inside a transaction.
//!
//! A statement edits the transaction's own copy of the catalog and writes the changed
//! descriptors, so it commits or rolls back with the rest of the transaction. Nothing waits for a
//! lock: the marks that it leaves make one of two racing transactions fail at commit. Only an
//! index build can outlive its transaction, as a job.

mod access;
mod analyze;
mod database;
mod dependents;
mod drop;
mod editor;
mod extension;
mod job;
mod names;
mod parameters;
mod references;
mod rename;
mod routine;
mod schema;
mod sequence;
mod sequence_options;
mod syntax;
mod table;
mod temporary;
mod trigger;
mod truncate;
mod types;
mod view;

use std::sync::Arc;

use dsql_catalog::{Catalog, Counters, Routine, Schema, Table};
use dsql_executor::Runtime;
use dsql_parser::ast::{ObjectType, VariableSetStmt};
use dsql_parser::{Node, Parsed};
use dsql_txn::Client;
use dsql_types::{Oid, Result, SqlError, Value};

pub use crate::analyze::analyze;
use crate::editor::Editor;
pub use crate::job::{resume_jobs, wait_for_job};
pub use crate::temporary::{apply_on_commit, drop_temporary};

/// What DDL needs from the session.
pub trait DdlRuntime: Runtime {
    fn binder_context(&self) -> dsql_binder::Context<'_>;
    /// Replaces the transaction's own catalog. The session restores it on a rollback.
    fn set_catalog(&mut self, catalog: Catalog);
    fn current_user(&self) -> &str;
    fn session_user(&self) -> &str;
    /// Gives the name and the value that a `SET` would assign, without assigning it.
    fn check_setting(&self, set: &VariableSetStmt) -> Result<(String, String)>;
    fn client(&self) -> Client;
    fn counters(&self) -> Arc<Counters>;
    fn notice(&mut self, notice: SqlError);
    /// Checks the types of a saved foreign key, and with `scans` the child's rows too.
    fn verify_foreign_key(&mut self, child: Oid, key: Oid, scans: bool) -> Result<()>;

    /// Fails if a running statement or a deferred check relies on the table's definition.
    fn require_table_idle(&mut self, table: &Table, command: &str) -> Result<()>;

    /// Finds the faults of a saved routine's body. Gives the objects that a SQL body names.
    fn check_routine(&mut self, routine: &Routine) -> Result<Vec<Oid>>;

    /// The text that the statement's span points into.
    fn statement_text(&self) -> &str;

    /// The session's temporary schema, for the caller to create.
    fn reserve_temporary_schema(&mut self) -> Result<Schema>;
    /// Whether the statement is a transaction by itself, and so may commit in several steps.
    fn stands_alone(&self) -> bool;
    /// Commits, and goes on in a new transaction with that one's catalog, also after a conflict.
    fn commit_and_begin(&mut self) -> Result<()>;
    /// Rolls back, and goes on in a new transaction with that one's catalog.
    fn rollback_and_begin(&mut self) -> Result<()>;
    /// This query processor's sessions in the database, not counting the caller.
    fn other_sessions(&self, database: Oid) -> usize;
    /// Tells those sessions to end.
    fn end_sessions(&mut self, database: Oid);
}

pub struct Outcome {
    pub tag: String,
    /// The one `text` column `job_id` of `CREATE INDEX ASYNC`.
    pub job_id: Option<Value>,
}

/// The statement's name, such as `CREATE TABLE`, if it is one for [`execute`].
pub fn command_name(node: &Node) -> Option<&'static str> {
    match node {
        _ if let Some(name) = types::command_name(node) => Some(name),
        Node::CreateExtensionStmt(_) => Some("CREATE EXTENSION"),
        Node::AlterExtensionStmt(_) => Some("ALTER EXTENSION"),
        Node::ReindexStmt(_) => Some("REINDEX"),
        Node::CreatedbStmt(_) => Some("CREATE DATABASE"),
        Node::AlterDatabaseStmt(_) => Some("ALTER DATABASE"),
        Node::DropdbStmt(_) => Some("DROP DATABASE"),
        Node::CreateSchemaStmt(_) => Some("CREATE SCHEMA"),
        Node::CreateStmt(_) => Some("CREATE TABLE"),
        Node::CreateTableAsStmt(create) if create.objtype() == ObjectType::ObjectTable => {
            Some("CREATE TABLE AS")
        }
        Node::SelectStmt(select) if select.into_clause.is_some() => Some("SELECT INTO"),
        Node::CreateTableAsStmt(_) => Some("CREATE MATERIALIZED VIEW"),
        Node::RefreshMatViewStmt(_) => Some("REFRESH MATERIALIZED VIEW"),
        Node::ViewStmt(_) => Some("CREATE VIEW"),
        Node::IndexStmt(_) => Some("CREATE INDEX"),
        Node::CreateFunctionStmt(create) if create.is_procedure => Some("CREATE PROCEDURE"),
        Node::CreateFunctionStmt(_) => Some("CREATE FUNCTION"),
        Node::AlterFunctionStmt(alter) => alter_name(alter.objtype()),
        Node::CreateTrigStmt(_) => Some("CREATE TRIGGER"),
        Node::CreateSeqStmt(_) => Some("CREATE SEQUENCE"),
        Node::AlterSeqStmt(_) => Some("ALTER SEQUENCE"),
        Node::TruncateStmt(_) => Some("TRUNCATE TABLE"),
        Node::AlterTableStmt(alter) => alter_name(alter.objtype()),
        Node::AlterObjectSchemaStmt(alter) => alter_name(alter.object_type()),
        Node::AlterOwnerStmt(alter) => alter_name(alter.object_type()),
        Node::RenameStmt(rename) => match rename.rename_type() {
            ObjectType::ObjectColumn => alter_name(rename.relation_type()),
            ObjectType::ObjectTabconstraint => Some("ALTER TABLE"),
            other => alter_name(other),
        },
        Node::DropStmt(drop) => match drop.remove_type() {
            ObjectType::ObjectSchema => Some("DROP SCHEMA"),
            ObjectType::ObjectExtension => Some("DROP EXTENSION"),
            ObjectType::ObjectTable => Some("DROP TABLE"),
            ObjectType::ObjectView => Some("DROP VIEW"),
            ObjectType::ObjectMatview => Some("DROP MATERIALIZED VIEW"),
            ObjectType::ObjectIndex => Some("DROP INDEX"),
            ObjectType::ObjectFunction => Some("DROP FUNCTION"),
            ObjectType::ObjectProcedure => Some("DROP PROCEDURE"),
            ObjectType::ObjectRoutine => Some("DROP ROUTINE"),
            ObjectType::ObjectTrigger => Some("DROP TRIGGER"),
            ObjectType::ObjectSequence => Some("DROP SEQUENCE"),
            _ => None,
        },
        other => access::command_name(other),
    }
}

fn alter_name(kind: ObjectType) -> Option<&'static str> {
    match kind {
        ObjectType::ObjectDatabase => Some("ALTER DATABASE"),
        ObjectType::ObjectRole => Some("ALTER ROLE"),
        ObjectType::ObjectLargeobject => Some("ALTER LARGE OBJECT"),
        ObjectType::ObjectSchema => Some("ALTER SCHEMA"),
        ObjectType::ObjectTable => Some("ALTER TABLE"),
        ObjectType::ObjectView => Some("ALTER VIEW"),
        ObjectType::ObjectMatview => Some("ALTER MATERIALIZED VIEW"),
        ObjectType::ObjectIndex => Some("ALTER INDEX"),
        ObjectType::ObjectFunction => Some("ALTER FUNCTION"),
        ObjectType::ObjectProcedure => Some("ALTER PROCEDURE"),
        ObjectType::ObjectRoutine => Some("ALTER ROUTINE"),
        ObjectType::ObjectTrigger => Some("ALTER TRIGGER"),
        ObjectType::ObjectSequence => Some("ALTER SEQUENCE"),
        ObjectType::ObjectType => Some("ALTER TYPE"),
        ObjectType::ObjectDomain => Some("ALTER DOMAIN"),
        _ => None,
    }
}

/// After an error the caller must roll the statement back, and its catalog too.
pub fn execute(statement: &Parsed, runtime: &mut dyn DdlRuntime) -> Result<Outcome> {
    let unknown = || SqlError::unsupported("this statement");
    let mut outcome = Outcome {
        tag: command_name(&statement.node).ok_or_else(unknown)?.into(),
        job_id: None,
    };
    let editor = &mut Editor::new(runtime);
    let mut copied_rows = None;
    match &statement.node {
        node if types::command_name(node).is_some() => types::execute(editor, node)?,
        Node::CreateExtensionStmt(create) => extension::create(editor, create)?,
        Node::DropStmt(drop) if drop.remove_type() == ObjectType::ObjectExtension => {
            extension::drop(editor, drop)?;
        }
        Node::AlterExtensionStmt(alter) => extension::update(editor, alter)?,
        Node::ReindexStmt(reindex) => table::reindex(editor, reindex)?,
        Node::CreatedbStmt(create) => database::create(editor, create)?,
        Node::AlterDatabaseStmt(alter) => database::alter(editor, alter)?,
        Node::DropdbStmt(drop) => database::drop(editor, drop)?,
        Node::CreateSchemaStmt(create) => schema::create(editor, create)?,
        Node::CreateStmt(create) => table::create(editor, create)?,
        Node::ViewStmt(create) => view::create(editor, create, statement)?,
        Node::RefreshMatViewStmt(refresh) => view::refresh(editor, refresh)?,
        Node::CreateTableAsStmt(create) if create.objtype() == ObjectType::ObjectMatview => {
            copied_rows = view::create_materialized(editor, create, statement)?;
        }
        Node::CreateTableAsStmt(create) => copied_rows = table::create_as(editor, create)?,
        Node::SelectStmt(select) => copied_rows = table::select_into(editor, select)?,
        Node::IndexStmt(create) if statement.asynchronous => {
            outcome.job_id = Some(table::create_index_async(editor, create)?);
        }
        Node::IndexStmt(create) => table::create_index(editor, create)?,
        Node::CreateFunctionStmt(create) => routine::create(editor, create, statement)?,
        Node::AlterFunctionStmt(alter) => routine::alter(editor, alter)?,
        Node::RenameStmt(rename) if routine::is_routine(rename.rename_type()) => {
            routine::rename(editor, rename)?
        }
        Node::AlterObjectSchemaStmt(alter) if routine::is_routine(alter.object_type()) => {
            routine::set_schema(editor, alter)?
        }
        Node::DropStmt(drop) if routine::is_routine(drop.remove_type()) => {
            routine::drop(editor, drop)?
        }
        Node::CreateTrigStmt(create) => trigger::create(editor, create)?,
        Node::RenameStmt(rename) if rename.rename_type() == ObjectType::ObjectTrigger => {
            trigger::rename(editor, rename)?
        }
        Node::DropStmt(drop) if drop.remove_type() == ObjectType::ObjectTrigger => {
            trigger::drop(editor, drop)?
        }
        Node::CreateSeqStmt(create) => sequence::create(editor, create)?,
        Node::AlterSeqStmt(alter) => sequence::alter(editor, alter)?,
        Node::TruncateStmt(truncate) => truncate::truncate(editor, truncate)?,
        Node::AlterTableStmt(alter) => table::alter(editor, alter)?,
        Node::AlterObjectSchemaStmt(alter) => rename::set_schema(editor, alter)?,
        Node::RenameStmt(rename) => rename::rename(editor, rename)?,
        Node::DropStmt(drop) if drop.remove_type() == ObjectType::ObjectSchema => {
            schema::drop(editor, drop)?;
        }
        Node::DropStmt(drop) => drop::relations(editor, drop)?,
        other => access::execute(editor, other).ok_or_else(unknown)??,
    }
    if let Some(rows) = copied_rows {
        outcome.tag = format!("SELECT {rows}");
    }
    Ok(outcome)
}
