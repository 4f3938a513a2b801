//! Calls of the functions that users define. Only a session can run one.

use dsql_types::{Oid, Result, Type, Value};
use serde::{Deserialize, Serialize};

use crate::{Expr, Scope, Volatility};

/// What planning must know of the routine.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct RoutineRef {
    pub oid: Oid,
    pub volatility: Volatility,
    /// Whether its last argument is the array of a variadic parameter.
    pub variadic: bool,
    pub returns_set: bool,
}

pub struct RoutineCall<'a> {
    pub routine: Oid,
    /// For their types, which settle those of a polymorphic routine.
    pub args: &'a [Expr],
    pub values: Vec<Value>,
    pub returns: Type,
    /// The types of the fields that the caller will read from a `record`, if it knows them.
    pub fields: &'a [Type],
}

impl RoutineRef {
    /// The routine's rows, or its one value.
    pub(crate) fn call(
        self,
        args: &[Expr],
        returns: Type,
        fields: &[Type],
        scope: &mut impl Scope,
    ) -> Result<Vec<Value>> {
        let values = args.iter().map(|arg| arg.eval(scope));
        let values: Vec<Value> = values.collect::<Result<_>>()?;

        scope.call_routine(RoutineCall {
            routine: self.oid,
            args,
            values,
            returns,
            fields,
        })
    }
}
