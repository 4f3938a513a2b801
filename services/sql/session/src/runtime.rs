//! The session, as expressions, the executor and DDL see it.

use std::cell::RefCell;
use std::mem;
use std::sync::Arc;

use dsql_catalog::{Catalog, Counters, Job, LargeObject, Position, Schema, Sequence, Table};
use dsql_control::{Decision, KEPT_DECISIONS, ShardFigures, read_decisions};
use dsql_core::Environment;
use dsql_core::HotConflict;
use dsql_ddl::DdlRuntime;
use dsql_executor::{Caller, Effects, Firing, Runtime};
use dsql_expr::{CatalogFunction, Host, RoutineCall, SessionFunction};
use dsql_logical::Locking;
use dsql_parser::ast::VariableSetStmt;
use dsql_system::{Activity, OpenCursor, PreparedStatement, SessionFacts, Setting, View};
use dsql_txn::{Client, Transaction};
use dsql_types::{Io, Names, Oid, Result, SqlError, Structure, Type, Value};

use crate::{Session, Severity};

impl Session {
    pub(crate) fn view(&self) -> View<'_> {
        View {
            namespace: self.namespace(),
            formats: self.settings.formats(),
            user: self.current_user(),
        }
    }
}

impl Host for Session {
    fn io(&self) -> Io<'_> {
        Io {
            formats: self.settings.formats(),
            names: self,
        }
    }

    fn environment(&self) -> Result<&Environment> {
        let recorded = self.replay.environment();
        Ok(recorded.unwrap_or_else(|| self.engine.client.environment()))
    }

    #[inline]
    fn check_interrupt(&mut self) -> Result<()> {
        self.interrupts.check()
    }

    fn catalog_function(&mut self, function: CatalogFunction, args: &[Value]) -> Result<Value> {
        dsql_system::call(function, args, self.view())
    }

    fn call_routine(&mut self, call: RoutineCall) -> Result<Vec<Value>> {
        dsql_routines::call_function(call, None, self)
    }

    fn session_function(&mut self, function: SessionFunction, args: &[Value]) -> Result<Value> {
        self.call_once(function, args)
    }

    fn verify(&mut self, value: &Value, ty: Type) -> Result<()> {
        self.catalog.clone().verify(value, ty, self)
    }
}

impl Runtime for Session {
    fn transaction(&mut self) -> &mut Transaction {
        &mut self.transaction.data
    }

    fn next_row_id(&mut self) -> Result<i64> {
        dsql_fiber::wait(self.engine.counters.next_row_id())
    }

    fn system_rows(
        &mut self,
        table: &Table,
        positions: &[usize],
        key: Option<(usize, &Value)>,
    ) -> Result<Vec<Vec<Value>>> {
        // Listing jobs reads through the transaction while the rest of the session is borrowed.
        let data = mem::replace(&mut self.transaction.data, self.engine.client.begin());
        let facts = Facts {
            session: self,
            data: RefCell::new(data),
        };
        let rows = dsql_system::rows(table, positions, key, self.view(), &facts);
        self.transaction.data = facts.data.into_inner();
        rows
    }

    fn claim_row(&mut self, table: &Table, key: &[u8], how: Locking) -> Result<bool> {
        self.lock_row(table, key, how)
    }

    fn input_row(&mut self) -> Result<Option<Vec<Value>>> {
        let Some(mut batch) = self.copy_batch.take() else {
            return Err(SqlError::internal("a plan read input outside COPY"));
        };
        let row = batch.next_row(self.io());
        self.copy_batch = Some(batch);
        row
    }

    fn run_effects(&mut self, effects: Effects) -> Result<()> {
        dsql_routines::run_effects(effects, self)
    }

    fn call_routine_for(&mut self, call: RoutineCall, caller: Caller) -> Result<Vec<Value>> {
        dsql_routines::call_function(call, Some(caller), self)
    }

    fn fire(&mut self, firing: Firing, caller: Option<Caller>) -> Result<Option<Vec<Value>>> {
        dsql_routines::fire(firing, caller, self)
    }

    fn is_replica(&self) -> bool {
        self.settings.effects().is_replica
    }

    fn count_written(&mut self, table: Oid, rows: u64) -> Result<()> {
        self.changes.add(table, rows);
        self.transaction.rows_written += rows;
        self.check_write_limits()
    }
}

impl DdlRuntime for Session {
    fn binder_context(&self) -> dsql_binder::Context<'_> {
        dsql_binder::Context {
            namespace: self.namespace(),
            io: self.io(),
            variables: self.routines.statement_variables(),
            pushdown: self.settings.effects().pushdown,
        }
    }

    fn set_catalog(&mut self, catalog: Catalog) {
        self.catalog = catalog;
    }

    fn current_user(&self) -> &str {
        self.settings.effects().current_user()
    }

    fn session_user(&self) -> &str {
        &self.settings.effects().session_user
    }

    fn check_setting(&self, set: &VariableSetStmt) -> Result<(String, String)> {
        let value = self.assigned_value(set)?;
        Ok((self.settings.check(&set.name, &value)?, value))
    }

    fn client(&self) -> Client {
        self.engine.client.clone()
    }

    fn counters(&self) -> Arc<Counters> {
        Arc::clone(&self.engine.counters)
    }

    fn notice(&mut self, notice: SqlError) {
        let is_warning = notice.code.as_str().starts_with("01");
        let severity = if is_warning {
            Severity::Warning
        } else {
            Severity::Notice
        };
        self.queue_notice(severity, notice);
    }

    fn verify_foreign_key(&mut self, child: Oid, key: Oid, scans: bool) -> Result<()> {
        dsql_routines::verify_foreign_key(child, key, scans, self)
    }

    fn require_table_idle(&mut self, table: &Table, command: &str) -> Result<()> {
        self.require_no_cursor_on(table, command)?;
        dsql_routines::require_table_idle(table, command, self)
    }

    fn check_routine(&mut self, routine: &dsql_catalog::Routine) -> Result<Vec<Oid>> {
        dsql_routines::check_routine(routine, self)
    }

    fn statement_text(&self) -> &str {
        self.text.as_deref().unwrap_or_default()
    }

    fn reserve_temporary_schema(&mut self) -> Result<Schema> {
        self.reserve_temporary()
    }

    fn stands_alone(&self) -> bool {
        self.transaction.stands_alone() && !self.routines.is_nested()
    }

    fn other_sessions(&self, database: Oid) -> usize {
        self.engine.others_in(database, self.key).len()
    }

    fn end_sessions(&mut self, database: Oid) {
        for signals in self.engine.others_in(database, self.key) {
            signals.terminate();
        }
    }

    fn commit_and_begin(&mut self) -> Result<()> {
        self.commit_so_far()
    }

    fn rollback_and_begin(&mut self) -> Result<()> {
        self.discard_so_far()
    }
}

impl Names for Session {
    fn name_of(&self, ty: Type, oid: Oid) -> Option<String> {
        self.view().name_of(ty, oid)
    }

    fn extension_function_name(&self, name: &str) -> String {
        self.view().extension_function_name(name)
    }

    fn extension_operator_name(&self, extension: Oid, name: &str) -> String {
        self.view().extension_operator_name(extension, name)
    }

    fn structure(&self, ty: Type) -> Option<Structure<'_>> {
        self.catalog.structure(ty)
    }

    fn routine_name(&self, oid: Oid) -> String {
        self.view().routine_name(oid)
    }

    fn oid_of(&self, ty: Type, name: &str) -> Result<Oid> {
        self.view().oid_of(ty, name)
    }
}

struct Facts<'a> {
    session: &'a Session,
    data: RefCell<Transaction>,
}

impl SessionFacts for Facts<'_> {
    fn jobs(&self) -> Result<Vec<Job>> {
        dsql_fiber::wait(Job::list(&mut self.data.borrow_mut()))
    }

    fn large_objects(&self) -> Result<Vec<LargeObject>> {
        let data = &mut self.data.borrow_mut();
        dsql_fiber::wait(LargeObject::list(self.session.database, data))
    }

    fn shards(&self) -> Result<Vec<ShardFigures>> {
        self.session.shards()
    }

    fn decisions(&self) -> Result<Vec<(u64, Decision)>> {
        let data = &mut self.data.borrow_mut();
        Ok(dsql_fiber::wait(read_decisions(data, KEPT_DECISIONS))?)
    }

    fn conflicts(&self) -> Result<Vec<HotConflict>> {
        self.session.conflicts()
    }

    fn cursors(&self) -> Vec<OpenCursor> {
        self.session.open_cursors()
    }

    fn prepared_statements(&self) -> Vec<PreparedStatement> {
        self.session.prepared_statements()
    }

    fn settings(&self) -> Vec<Setting> {
        let all = self.session.all_settings();
        all.map(|(definition, value)| self.session.settings.describe(definition, value))
            .collect()
    }

    fn activities(&self) -> Vec<Activity> {
        self.session.engine.activities()
    }

    fn sequence_position(&self, sequence: &Sequence) -> Result<Position> {
        let session = self.session;
        dsql_fiber::wait(session.engine.counters.position(sequence, &session.catalog))
    }
}
