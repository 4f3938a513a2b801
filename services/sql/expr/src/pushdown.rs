//! Programs that storage runs next to the rows: a filter, then a projection or partial aggregates.
//!
//! A program travels as a version byte, the [`Program`] itself, and a row of the values of its
//! parameters. The planner encodes the first two once, and each scan appends the third.

use bytes::Bytes;
use dsql_core::{Pushdown, PushdownRun, Verdict};
use dsql_types::{Result, SqlError, Value, row};
use indexmap::IndexMap;
use serde::{Deserialize, Serialize};

use crate::{
    Accumulator, AggregateCall, BareHost, Body, Call, Expr, Frame, Host, Scope, SubqueryKind,
};

const VERSION: u8 = 1;

/// Storage decodes and evaluates programs on an ordinary stack, with no checks of depth.
pub const MAX_EXPRESSION_DEPTH: usize = 24;

/// Its expressions are portable, and their column numbers index `columns`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Program {
    /// Rising positions in the row, each with its value in rows written before it was added.
    pub columns: Vec<(usize, Value)>,
    pub filter: Option<Expr>,
    pub output: Output,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Output {
    /// The rows as they are stored.
    Rows,
    /// Rows of only these, which index [`Program::columns`].
    Columns(Vec<usize>),
    /// A row for each group: its values, then the partial state of each aggregate.
    Groups {
        group_by: Vec<Expr>,
        aggregates: Vec<AggregateCall>,
    },
}

impl Program {
    /// All of the message but the parameters, which [`row::encode`] appends.
    pub fn encode(&self) -> Result<Vec<u8>> {
        postcard::to_extend(self, vec![VERSION]).map_err(SqlError::internal)
    }

    fn decode(message: &[u8]) -> Result<(Self, Vec<Value>)> {
        let Some((&VERSION, message)) = message.split_first() else {
            return Err(SqlError::internal("unknown version of a pushed program"));
        };
        let (program, rest) = postcard::take_from_bytes(message).map_err(SqlError::internal)?;
        Ok((program, row::decode(rest)?))
    }
}

impl AggregateCall {
    pub fn accumulator(&self) -> Result<Box<dyn Accumulator>> {
        match self.function.body {
            Body::Aggregate(create) => Ok(create()),
            _ => Err(SqlError::internal("a plain function as an aggregate")),
        }
    }

    pub fn finish(&self, accumulator: &dyn Accumulator, host: &mut dyn Host) -> Result<Value> {
        let (args, returns) = (&self.args, self.ty);
        accumulator.finish_in(&mut Call {
            host,
            args,
            returns,
        })
    }

    /// Evaluates the arguments for the current row, and says whether the aggregate takes them.
    #[inline]
    pub fn eval_args(&self, values: &mut Vec<Value>, scope: &mut impl Scope) -> Result<bool> {
        if let Some(filter) = &self.filter
            && !filter.eval(scope)?.is_true()
        {
            return Ok(false);
        }
        values.clear();
        for arg in &self.args {
            values.push(arg.eval(scope)?);
        }
        Ok(!(self.function.strict && values.iter().any(Value::is_null)))
    }
}

/// What storage is given to run SQL's programs with.
pub struct SqlPushdown;

impl Pushdown for SqlPushdown {
    fn start(&self, message: &[u8]) -> dsql_core::Result<Box<dyn PushdownRun>> {
        let (program, parameters) = Program::decode(message).map_err(SqlError::into_pushdown)?;
        let frame = Frame {
            columns: vec![Value::Null; program.columns.len()],
            parameters,
            operands: Vec::new(),
        };
        let host = BareHost::default();
        Ok(Box::new(Run {
            program,
            scope: BareScope { frame, host },
            groups: IndexMap::default(),
            values: Vec::new(),
            encoded: Vec::new(),
        }))
    }
}

struct Run {
    program: Program,
    scope: BareScope,
    /// Bounded by the work that storage does for one reply.
    groups: IndexMap<Vec<Value>, Vec<Box<dyn Accumulator>>, foldhash::fast::RandomState>,
    values: Vec<Value>,
    encoded: Vec<u8>,
}

impl Run {
    fn judge(&mut self, stored: &[u8]) -> Result<Verdict> {
        let scope = &mut self.scope;
        let mut reader = row::Reader::new(stored);
        let slots = scope.frame.columns.iter_mut();
        for (slot, (position, missing)) in slots.zip(&self.program.columns) {
            *slot = reader.get(*position)?.unwrap_or_else(|| missing.clone());
        }
        if let Some(filter) = &self.program.filter
            && !filter.eval(scope)?.is_true()
        {
            return Ok(Verdict::Skip);
        }
        match &self.program.output {
            Output::Rows => Ok(Verdict::Keep),
            Output::Columns(slots) => {
                let values = slots.iter().flat_map(|&slot| scope.frame.columns.get(slot));
                self.encoded.clear();
                row::encode(values, &mut self.encoded);
                Ok(Verdict::Replace(Bytes::copy_from_slice(&self.encoded)))
            }
            Output::Groups {
                group_by,
                aggregates,
            } => {
                self.values.clear();
                for expr in group_by {
                    self.values.push(expr.eval(scope)?);
                }
                let group = match self.groups.get_index_of(&self.values) {
                    Some(group) => group,
                    None => {
                        let states = aggregates.iter().map(AggregateCall::accumulator);
                        let states = states.collect::<Result<_>>()?;
                        self.groups.insert_full(self.values.clone(), states).0
                    }
                };
                for (call, state) in aggregates.iter().zip(&mut self.groups[group]) {
                    if call.eval_args(&mut self.values, scope)? {
                        state.add(&self.values)?;
                    }
                }
                Ok(Verdict::Skip)
            }
        }
    }
}

impl PushdownRun for Run {
    fn push(&mut self, value: &[u8]) -> dsql_core::Result<Verdict> {
        self.judge(value).map_err(SqlError::into_pushdown)
    }

    fn finish(self: Box<Self>) -> dsql_core::Result<Vec<Bytes>> {
        let indivisible = || SqlError::internal("an aggregate has no partial state");
        let mut rows = Vec::with_capacity(self.groups.len());
        for (mut values, states) in self.groups {
            for state in states {
                let partial = state.partial().ok_or_else(indivisible);
                values.push(partial.map_err(SqlError::into_pushdown)?);
            }
            let mut encoded = Vec::new();
            row::encode(&values, &mut encoded);
            rows.push(encoded.into());
        }
        Ok(rows)
    }
}

struct BareScope {
    frame: Frame,
    host: BareHost,
}

impl Scope for BareScope {
    fn frame(&mut self) -> &mut Frame {
        &mut self.frame
    }

    fn host(&mut self) -> &mut dyn Host {
        &mut self.host
    }

    fn subquery(&mut self, _: usize, _: &SubqueryKind) -> Result<Value> {
        Err(SqlError::internal("a subquery in a pushed program"))
    }
}
