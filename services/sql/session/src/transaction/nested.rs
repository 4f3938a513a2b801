//! What a routine does to the transaction: exception blocks, `COMMIT` and `ROLLBACK`.

use dsql_types::Result;

use crate::Session;

impl Session {
    /// No name that a client gives is empty.
    pub(crate) fn begin_hidden_savepoint(&mut self) -> Result<()> {
        self.push_savepoint("")
    }

    pub(crate) fn end_hidden_savepoint(&mut self, keeps_changes: bool) {
        let Some(position) = self.transaction.savepoints.len().checked_sub(1) else {
            return;
        };
        if !keeps_changes {
            self.undo_since(position);
        }
        self.transaction.savepoints.truncate(position);
    }

    /// Ends the implicit transaction of a `CALL` or `DO`, which goes on in another.
    pub(crate) fn restart_implicit(&mut self, commits: bool, chain: bool) -> Result<()> {
        let (modes, statements) = (self.transaction.modes, self.transaction.statements);
        match commits {
            true => self.commit()?,
            false => self.rollback(),
        }
        self.ensure_transaction();
        self.settings.set_transaction_time(self.engine.now());
        self.transaction.statements = statements;
        if chain {
            self.transaction.modes = modes;
        }
        self.ensure_snapshot()
    }
}
