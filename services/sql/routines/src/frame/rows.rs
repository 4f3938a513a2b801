//! The result of a statement inside a routine.

use std::sync::Arc;

use dsql_core::ObjectUse;
use dsql_executor::{Execution, MAX_QUERY_BYTES};
use dsql_logical::Field;
use dsql_planner::Plan;
use dsql_types::{FieldNames, Oid, Result, Type, Value, sql_error};

use super::planned::names_of;
use crate::convert::base_type;
use crate::{RoutineRuntime, Stored};

pub(crate) struct Rows {
    source: Source,
    names: FieldNames,
}

enum Source {
    Running(Arc<Plan>, Box<Execution>),
    /// The rows are in reverse order.
    Stored(Stored),
}

impl Rows {
    pub(super) fn running(plan: Arc<Plan>, execution: Execution, names: FieldNames) -> Self {
        Self {
            source: Source::Running(plan, Box::new(execution)),
            names,
        }
    }

    pub fn stored(mut stored: Stored) -> Self {
        stored.rows.reverse();
        Self {
            names: names_of(stored.fields.as_deref()),
            source: Source::Stored(stored),
        }
    }

    /// `None` for a statement of a kind that gives no rows.
    pub fn fields(&self) -> Option<&[Field]> {
        match &self.source {
            Source::Running(plan, _) => plan.fields.as_deref(),
            Source::Stored(stored) => stored.fields.as_deref(),
        }
    }

    pub fn names(&self) -> &FieldNames {
        &self.names
    }

    pub fn tables(&self) -> &[(Oid, ObjectUse)] {
        match &self.source {
            Source::Running(plan, _) => &plan.tables,
            Source::Stored(_) => &[],
        }
    }

    pub fn next(&mut self, runtime: &mut dyn RoutineRuntime) -> Result<Option<Vec<(Type, Value)>>> {
        let row = match &mut self.source {
            Source::Running(_, execution) => execution.next(runtime)?.map(<[Value]>::to_vec),
            Source::Stored(stored) => stored.rows.pop(),
        };
        row.map(|row| self.typed(row, runtime)).transpose()
    }

    /// What a query that finds nothing assigns.
    pub fn nulls(&self, runtime: &dyn RoutineRuntime) -> Result<Vec<(Type, Value)>> {
        self.typed(std::iter::repeat(Value::Null), runtime)
    }

    fn typed(
        &self,
        row: impl IntoIterator<Item = Value>,
        runtime: &dyn RoutineRuntime,
    ) -> Result<Vec<(Type, Value)>> {
        let fields = self.fields().unwrap_or_default().iter().zip(row);
        fields
            .map(|(field, value)| Ok((base_type(field.ty, runtime)?, value)))
            .collect()
    }

    /// The rows that it has given, or for a write all that it has changed.
    pub fn count(&self) -> u64 {
        match &self.source {
            Source::Running(_, execution) => execution.row_count(),
            Source::Stored(stored) => stored.count,
        }
    }

    /// Reads all the rows now, so that they outlive the transaction.
    pub fn detach(self, runtime: &mut dyn RoutineRuntime) -> Result<Self> {
        match self.source {
            Source::Running(plan, execution) => {
                Stored::read(&plan, *execution, runtime).map(Self::stored)
            }
            Source::Stored(_) => Ok(self),
        }
    }
}

impl Stored {
    /// Runs a plan to its end.
    pub fn read(
        plan: &Plan,
        mut execution: Execution,
        runtime: &mut dyn RoutineRuntime,
    ) -> Result<Self> {
        let (mut rows, mut bytes) = (Vec::new(), 0);
        while let Some(row) = execution.next(runtime)? {
            bytes += size_of::<Vec<Value>>() + row.iter().map(Value::size_bytes).sum::<usize>();
            if bytes > MAX_QUERY_BYTES {
                let limit = MAX_QUERY_BYTES >> 20;
                return Err(sql_error!(
                    OUT_OF_MEMORY,
                    "limit of {limit} MiB for the rows that a routine holds exceeded"
                ));
            }
            rows.push(row.to_vec());
        }
        Ok(Self {
            fields: plan.fields.clone(),
            rows,
            count: execution.row_count(),
        })
    }
}
