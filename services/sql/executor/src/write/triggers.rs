//! Decides which triggers a write fires, and when. The session runs their functions.
//!
//! `BEFORE` triggers fire as the write goes. `AFTER` triggers become events of the statement.

use std::sync::Arc;

use dsql_catalog::{Operation, ROW_ID, RowVersion, Table, Timing, Trigger};
use dsql_expr::ExprKind;
use dsql_logical::Action;
use dsql_planner::physical::Write;
use dsql_types::{Io, Modifier, Result, Value};

use super::changes::Change;
use super::{Event, EventKind};
use crate::context::Context;
use crate::{Caller, Runtime};

/// PostgreSQL enforces keys with triggers whose names start so, and fires all in the order of names.
const KEY_TRIGGERS: &str = "RI_ConstraintTrigger";

/// One call of a trigger's function. Rows have a value for every position.
#[derive(Clone, Copy)]
pub struct Firing<'a> {
    pub table: &'a Table,
    pub trigger: &'a Trigger,
    pub operation: Operation,
    pub old: Option<&'a [Value]>,
    pub new: Option<&'a [Value]>,
    /// The old and the new transition table, each as an array.
    pub tables: Option<&'a [Value; 2]>,
}

/// What a statement does to a table, as far as the choice of triggers goes.
#[derive(Clone)]
pub struct Occasion {
    pub table: Arc<Table>,
    pub operation: Operation,
    /// The columns that an update lists.
    pub assigned: Vec<usize>,
}

impl Occasion {
    /// Those of a write, in the order of their `BEFORE` triggers.
    pub(super) fn of(write: &Write) -> Vec<Self> {
        let occasion = |operation, values: &[(usize, _)]| Self {
            table: Arc::clone(&write.target.table),
            operation,
            assigned: values.iter().map(|(position, _)| *position).collect(),
        };
        match &write.action {
            _ if write.target.table.triggers.is_empty() => Vec::new(),
            Action::Insert { on_conflict, .. } => {
                let update = on_conflict.iter().flat_map(|clause| &clause.update);
                let update = update.map(|update| occasion(Operation::Update, &update.values));
                [occasion(Operation::Insert, &[])]
                    .into_iter()
                    .chain(update)
                    .collect()
            }
            Action::Update { values, .. } => vec![occasion(Operation::Update, values)],
            Action::Delete { .. } => vec![occasion(Operation::Delete, &[])],
        }
    }

    /// Fires the `BEFORE` triggers of the statement, unless another of its writes has.
    pub(super) fn begin(&self, context: &mut Context) -> Result<()> {
        if !context.state.writes.effects.begin(self) {
            return Ok(());
        }
        let caller = Caller {
            step: context.state.step,
            tables: &context.plan.tables,
        };
        self.fire_for_statement(Timing::Before, None, Some(caller), context.runtime)
    }

    pub(super) fn end(&self, context: &mut Context) -> Result<()> {
        context.state.writes.effects.push(Event {
            table: self.table.oid,
            rule: 0,
            kind: EventKind::Ends(self.operation),
        })
    }

    pub fn fire_for_statement(
        &self,
        timing: Timing,
        tables: Option<&[Value; 2]>,
        caller: Option<Caller>,
        runtime: &mut dyn Runtime,
    ) -> Result<()> {
        for trigger in self.triggers(timing, false, runtime) {
            let firing = Firing {
                tables,
                ..self.firing(trigger, None, None)
            };
            if holds(firing, runtime)? {
                runtime.fire(firing, caller)?;
            }
        }
        Ok(())
    }

    /// Lets each `BEFORE` or `INSTEAD OF` trigger change the new row. Gives false if one skips it.
    pub(super) fn fire_for_row(
        &self,
        timing: Timing,
        old: Option<&[Value]>,
        mut new: Option<&mut Vec<Value>>,
        context: &mut Context,
    ) -> Result<bool> {
        for trigger in self.triggers(timing, true, context.runtime) {
            let firing = self.firing(trigger, old, new.as_deref().map(Vec::as_slice));
            if holds(firing, context.runtime)? {
                let caller = Caller {
                    step: context.state.step,
                    tables: &context.plan.tables,
                };
                match (context.runtime.fire(firing, Some(caller))?, &mut new) {
                    (None, _) => return Ok(false),
                    (Some(row), Some(new)) => **new = row,
                    (Some(_), None) => {}
                }
            }
        }
        Ok(true)
    }

    /// Lists the `AFTER` triggers of a change that fire before its keys are enforced, or the others.
    pub(super) fn note_after(
        &self,
        change: &Change,
        before_keys: bool,
        context: &mut Context,
    ) -> Result<()> {
        let (old, new) = (change.old.as_deref(), change.new.as_deref());
        for trigger in self.triggers(Timing::After, true, context.runtime) {
            if (*trigger.name < *KEY_TRIGGERS) == before_keys
                && holds(self.firing(trigger, old, new), context.runtime)?
            {
                let kind = EventKind::Fires(
                    self.operation,
                    Box::new([change.old.clone(), change.new.clone()]),
                );
                context.state.writes.effects.push(Event {
                    table: self.table.oid,
                    rule: trigger.oid,
                    kind,
                })?;
            }
        }
        Ok(())
    }

    /// Adds a change to the transition tables, if any trigger reads them.
    pub(super) fn note_transition(&self, change: &Change, context: &mut Context) -> Result<()> {
        let reads = |trigger: &Trigger| {
            (trigger.old_table.is_some() || trigger.new_table.is_some())
                && trigger.operations.contains(&self.operation)
        };
        if self.table.triggers.iter().any(reads) {
            for (version, row) in [&change.old, &change.new].into_iter().enumerate() {
                if let Some(row) = row {
                    let record = row_record(&self.table, row, context.runtime.io())?;
                    context
                        .state
                        .writes
                        .effects
                        .add_transition(self, version, record)?;
                }
            }
        }
        Ok(())
    }

    fn triggers(
        &self,
        timing: Timing,
        for_each_row: bool,
        runtime: &dyn Runtime,
    ) -> impl Iterator<Item = &Trigger> + use<'_> {
        let on_replica = runtime.is_replica();
        self.table.triggers.iter().filter(move |trigger| {
            let is_listed = trigger.columns.is_empty()
                || trigger.columns.iter().any(|it| self.assigned.contains(it));
            (trigger.timing, trigger.for_each_row) == (timing, for_each_row)
                && trigger.operations.contains(&self.operation)
                && trigger.enabled.applies(on_replica)
                && (is_listed || self.operation != Operation::Update)
        })
    }

    fn firing<'a>(
        &'a self,
        trigger: &'a Trigger,
        old: Option<&'a [Value]>,
        new: Option<&'a [Value]>,
    ) -> Firing<'a> {
        Firing {
            table: &self.table,
            trigger,
            operation: self.operation,
            old,
            new,
            tables: None,
        }
    }
}

/// Whether the trigger's `WHEN` is true.
fn holds(firing: Firing, runtime: &mut dyn Runtime) -> Result<bool> {
    let Some(condition) = &firing.trigger.condition else {
        return Ok(true);
    };
    let mut columns = vec![Value::Null; 2 * firing.table.columns.len()];
    for (version, row) in [(RowVersion::Old, firing.old), (RowVersion::New, firing.new)] {
        for (position, value) in row.unwrap_or_default().iter().enumerate() {
            columns[version.column(position).0 as usize] = value.clone();
        }
        let whole = version.column(ROW_ID);
        if let Some(row) = row
            && condition.any(|part| part.kind == ExprKind::Column(whole))
        {
            columns[whole.0 as usize] = row_record(firing.table, row, runtime.io())?;
        }
    }
    Ok(condition.eval_on_row(&columns, runtime)?.is_true())
}

/// A stored row as a value of its table's type.
pub fn row_record(table: &Table, row: &[Value], io: Io) -> Result<Value> {
    let mut fields = Vec::with_capacity(row.len());
    for (position, column) in table.visible_columns() {
        let (ty, _) = io.names.without_domains(column.ty, Modifier::NONE)?;
        fields.push((ty, row.get(position).unwrap_or(&column.missing).clone()));
    }
    Value::record(fields)
}
