//! `LOCK TABLE`.
//!
//! Writers take no lock, so a mode that would keep them out makes the holder's commit fail instead
//! if one of them has written to the table.

use dsql_catalog::Relation;
use dsql_core::LockMode;
use dsql_parser::Node;
use dsql_parser::ast::{LockStmt, RangeVar};
use dsql_types::{Oid, Result, SqlError, sql_error};

use super::{Lifetime, Subject};
use crate::{Session, Tag, syntax};

/// The modes that each excludes, in the parser's order. The lowest bit is the first mode.
const EXCLUDED: [u8; 8] = [
    0b1000_0000, // ACCESS SHARE
    0b1100_0000, // ROW SHARE
    0b1111_0000, // ROW EXCLUSIVE
    0b1111_1000, // SHARE UPDATE EXCLUSIVE
    0b1110_1100, // SHARE
    0b1111_1100, // SHARE ROW EXCLUSIVE
    0b1111_1110, // EXCLUSIVE
    0b1111_1111, // ACCESS EXCLUSIVE
];

/// The mode in which PostgreSQL's writers hold a table.
const ROW_EXCLUSIVE: LockMode = mode(2);

const fn mode(index: usize) -> LockMode {
    LockMode {
        bit: 1 << index,
        excludes: EXCLUDED[index],
    }
}

impl Session {
    pub(crate) fn run_lock(&mut self, statement: &LockStmt) -> Result<Tag> {
        if !self.transaction.in_block() && !self.routines.is_nested() {
            return Err(sql_error!(
                NO_ACTIVE_SQL_TRANSACTION,
                "LOCK TABLE can only be used in transaction blocks"
            ));
        }
        let had_snapshot = self.transaction.has_snapshot;
        self.lock_tables(statement)?;
        if !had_snapshot {
            // As in PostgreSQL, the snapshot is that of the first query after the locks.
            self.drop_snapshot();
        }
        Ok(Tag::new("LOCK TABLE"))
    }

    /// Makes the commit fail if a table was written to that its lock should have protected.
    #[inline]
    pub(crate) fn guard_locked_tables(&mut self) {
        for (subject, mode) in self.locks.held.keys() {
            if let Subject::Table(oid) = subject
                && mode.excludes(ROW_EXCLUSIVE)
                && let Some(Relation::Table(table)) = self.catalog.relation(*oid)
                && let Some(primary) = &table.primary
            {
                self.transaction.data.guard_range(primary.store.range());
            }
        }
    }

    fn lock_tables(&mut self, statement: &LockStmt) -> Result<()> {
        let index = usize::try_from(statement.mode - 1).ok();
        let index = index.filter(|index| *index < EXCLUDED.len());
        let mode = mode(index.ok_or_else(|| SqlError::internal("an unknown lock mode"))?);
        self.ensure_snapshot()?;
        for node in &statement.relations {
            let Node::RangeVar(name) = syntax::child(Some(node))? else {
                return Err(SqlError::internal("a table to be locked has no name"));
            };
            let lock = (Subject::Table(self.find_lockable(name)?), mode);
            if !self.take_lock(lock, Lifetime::Transaction, !statement.nowait)? {
                self.replay.note_refusal();
                let name = &name.relname;
                return Err(sql_error!(
                    LOCK_NOT_AVAILABLE,
                    "could not obtain lock on relation \"{name}\""
                ));
            }
        }
        Ok(())
    }

    fn find_lockable(&self, name: &RangeVar) -> Result<Oid> {
        let kind = match self.find_utility_relation(name)? {
            Relation::Table(table) => return Ok(table.oid),
            Relation::Index(..) => "indexes",
            Relation::Sequence(_) => "sequences",
        };
        let name = &name.relname;
        Err(
            sql_error!(WRONG_OBJECT_TYPE, "cannot lock relation \"{name}\"")
                .with_detail(format!("This operation is not supported for {kind}.")),
        )
    }
}
