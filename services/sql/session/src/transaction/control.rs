//! `BEGIN`, `COMMIT`, `ROLLBACK` and savepoints.

use dsql_parser::ast::{TransactionStmt, TransactionStmtKind as Kind};
use dsql_types::{Result, SqlError, sql_error};

use super::{Phase, Savepoint};
use crate::settings::Scope;
use crate::{Session, Tag};

/// Each open savepoint holds a catalog and the settings, and a look-up by name scans them all.
const MAX_SAVEPOINTS: usize = 100_000;

impl Session {
    pub(crate) fn control_transaction(&mut self, statement: &TransactionStmt) -> Result<Tag> {
        let name = &statement.savepoint_name;
        let tag = match statement.kind() {
            Kind::TransStmtBegin => self.begin_block(statement).map(|()| "BEGIN"),
            Kind::TransStmtStart => self.begin_block(statement).map(|()| "START TRANSACTION"),
            Kind::TransStmtCommit => self.end_block("COMMIT", statement.chain),
            Kind::TransStmtRollback => self.end_block("ROLLBACK", statement.chain),
            Kind::TransStmtSavepoint => self.define_savepoint(name).map(|()| "SAVEPOINT"),
            Kind::TransStmtRelease => self.release_savepoint(name).map(|()| "RELEASE"),
            Kind::TransStmtRollbackTo => self.return_to_savepoint(name).map(|()| "ROLLBACK"),
            _ => Err(SqlError::unsupported("two-phase commit")),
        };
        tag.map(Tag::new)
    }

    fn begin_block(&mut self, statement: &TransactionStmt) -> Result<()> {
        if self.transaction.phase == Phase::Block {
            self.warn(sql_error!(
                ACTIVE_SQL_TRANSACTION,
                "there is already a transaction in progress"
            ));
        }
        self.set_modes(&statement.options, "", Scope::Transaction)?;
        if std::mem::replace(&mut self.transaction.phase, Phase::Block) != Phase::Block {
            self.begin_record();
        }
        // A conflict in a block is the client's to handle.
        self.retry.finish();
        Ok(())
    }

    fn end_block(&mut self, command: &'static str, chain: bool) -> Result<&'static str> {
        let phase = self.transaction.phase;
        if phase == Phase::Implicit {
            if chain {
                return Err(outside_block(&format!("{command} AND CHAIN")));
            }
            self.warn(sql_error!(
                NO_ACTIVE_SQL_TRANSACTION,
                "there is no transaction in progress"
            ));
        }
        let modes = self.transaction.modes;
        let commits = command == "COMMIT" && phase != Phase::FailedBlock;
        if commits {
            self.commit_block()?;
        } else {
            self.retry.finish();
            self.rollback();
        }
        if chain {
            self.ensure_transaction();
            self.transaction.phase = Phase::Block;
            self.transaction.modes = modes;
            self.begin_record();
        }
        Ok(if commits { "COMMIT" } else { "ROLLBACK" })
    }

    fn define_savepoint(&mut self, name: &str) -> Result<()> {
        if self.transaction.phase == Phase::Implicit {
            return Err(outside_block("SAVEPOINT"));
        }
        self.push_savepoint(name)
    }

    pub(super) fn push_savepoint(&mut self, name: &str) -> Result<()> {
        let state = &mut self.transaction;
        if state.savepoints.len() == MAX_SAVEPOINTS {
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "a transaction can have at most {MAX_SAVEPOINTS} open savepoints"
            ));
        }
        state.savepoints_made += 1;
        state.savepoints.push(Savepoint {
            name: name.into(),
            number: state.savepoints_made,
            step: state.data.step(),
            catalog: state.has_snapshot.then(|| self.catalog.clone()),
            settings: self.settings.snapshot(),
            deferred: self.routines.deferred.clone(),
            modes: state.modes,
            rows_written: state.rows_written,
            notifications: state.notifications.len(),
        });
        Ok(())
    }

    fn release_savepoint(&mut self, name: &str) -> Result<()> {
        let position = self.find_savepoint("RELEASE SAVEPOINT", name)?;
        let state = &mut self.transaction;
        state.modes = state.savepoints[position].modes;
        state.savepoints.truncate(position);
        Ok(())
    }

    fn return_to_savepoint(&mut self, name: &str) -> Result<()> {
        let position = self.find_savepoint("ROLLBACK TO SAVEPOINT", name)?;
        self.transaction.phase = Phase::Block;
        self.undo_since(position);
        Ok(())
    }

    /// Keeps the savepoint at `position`, and drops the later ones.
    pub(super) fn undo_since(&mut self, position: usize) {
        let state = &mut self.transaction;
        state.savepoints.truncate(position + 1);
        let savepoint = &state.savepoints[position];
        state.data.rollback_to(savepoint.step);
        state.modes = savepoint.modes;
        state.rows_written = savepoint.rows_written;
        state.notifications.truncate(savepoint.notifications);
        if let Some(catalog) = &savepoint.catalog {
            self.catalog = catalog.clone();
        }
        self.settings.restore(savepoint.settings.clone());
        self.routines.deferred = savepoint.deferred.clone();
        let number = savepoint.number;
        self.close_portals_since(number);
        self.release_locks_since(number);
    }

    fn find_savepoint(&self, command: &str, name: &str) -> Result<usize> {
        if self.transaction.phase == Phase::Implicit {
            return Err(outside_block(command));
        }
        let mut savepoints = self.transaction.savepoints.iter();
        let position = savepoints.rposition(|savepoint| savepoint.name == name);
        position.ok_or_else(|| {
            sql_error!(
                INVALID_SAVEPOINT_SPECIFICATION,
                "savepoint \"{name}\" does not exist"
            )
        })
    }
}

fn outside_block(command: &str) -> SqlError {
    sql_error!(
        NO_ACTIVE_SQL_TRANSACTION,
        "{command} can only be used in transaction blocks"
    )
}
