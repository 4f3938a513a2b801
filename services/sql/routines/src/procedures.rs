//! `CALL` and `DO`, which alone may commit.

use std::sync::Arc;

use dsql_binder::{Context, Parameters};
use dsql_catalog::Routine;
use dsql_logical::Field;
use dsql_parser::{Node, ast};
use dsql_planner::Plan;
use dsql_types::{Modifier, Result, Type, Value, sql_error};

use crate::calls::{Invocation, parameter_cells};
use crate::compiled::{Body, Compiled};
use crate::convert::Typed;
use crate::frame::Frame;
use crate::output::Output;
use crate::{RoutineRuntime, Stored, interpreter, stack};

pub struct PlannedCall {
    /// Gives one row, of the arguments.
    pub plan: Arc<Plan>,
    pub(crate) procedure: Arc<Routine>,
    /// For each parameter, the place of its argument as the call was written.
    pub(crate) written: Vec<Option<usize>>,
}

impl PlannedCall {
    pub fn new(call: &ast::CallStmt, parameters: Parameters, context: Context) -> Result<Self> {
        let bound = dsql_binder::bind_call(call, parameters, context)?;
        Ok(Self {
            plan: Arc::new(dsql_planner::plan(bound.arguments)?),
            procedure: bound.procedure,
            written: bound.written,
        })
    }

    /// The output parameters, if there are any.
    pub fn fields(&self) -> Option<Vec<Field>> {
        let arguments = self
            .procedure
            .parameters
            .iter()
            .zip(self.plan.fields.iter().flatten());
        let outputs = arguments.filter(|(parameter, _)| parameter.mode.is_output());
        let field = |((_, argument), name): ((_, &Field), String)| Field {
            name,
            ty: argument.ty,
            modifier: Modifier::NONE,
            origin: None,
        };
        let fields: Vec<Field> = outputs
            .zip(self.procedure.output_names())
            .map(field)
            .collect();
        (!fields.is_empty()).then_some(fields)
    }

    /// Unless it `is_atomic`, the procedure may end the transaction.
    pub fn run(
        &self,
        parameters: Vec<Value>,
        is_atomic: bool,
        runtime: &mut dyn RoutineRuntime,
    ) -> Result<Stored> {
        let mut execution = runtime.start(&self.plan, parameters)?;
        let values = execution.next(runtime)?.unwrap_or_default().iter();
        let arguments = values
            .zip(self.plan.fields.iter().flatten())
            .map(|(value, field)| Typed::new(value.clone(), field.ty));
        let (routine, fields) = (&self.procedure, self.fields());
        let types: Vec<Type> = fields.iter().flatten().map(|field| field.ty).collect();
        let output = Output::new(routine, routine.returns, &types, runtime)?;
        let cells = parameter_cells(routine, arguments.collect(), &output);
        let compiled = &Compiled::find(routine, None, runtime)?;
        let result = Invocation {
            routine,
            compiled,
            cells,
            output,
            step: None,
            is_atomic,
        }
        .run(runtime)?
        .pop();
        let rows = match result {
            _ if fields.is_none() => Vec::new(),
            Some(Value::Record(record)) => vec![record.values().cloned().collect()],
            _ => return Err(sql_error!(INTERNAL_ERROR, "procedure returned null record")),
        };
        Ok(Stored {
            fields,
            rows,
            count: 0,
        })
    }
}

pub fn run_do(
    statement: &ast::DoStmt,
    is_atomic: bool,
    runtime: &mut dyn RoutineRuntime,
) -> Result<()> {
    let (mut source, mut language) = (None, None);
    for node in &statement.args {
        let Some(Node::DefElem(option)) = &node.node else {
            continue;
        };
        let Some(Node::String(text)) = option.arg.as_ref().and_then(|arg| arg.node.as_ref()) else {
            continue;
        };
        let given = if option.defname == "as" {
            &mut source
        } else {
            &mut language
        };
        if given.replace(text.sval.as_str()).is_some() {
            return Err(
                sql_error!(SYNTAX_ERROR, "conflicting or redundant options").at(option.location)
            );
        }
    }
    let source = source.ok_or_else(|| sql_error!(SYNTAX_ERROR, "no inline code specified"))?;
    match language.unwrap_or("plpgsql") {
        "plpgsql" => {}
        name @ ("sql" | "c" | "internal") => {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "language \"{name}\" does not support inline code execution"
            ));
        }
        name => {
            return Err(sql_error!(
                UNDEFINED_OBJECT,
                "language \"{name}\" does not exist"
            ));
        }
    }
    let compiled = &Compiled::of_block(source)?;
    let output = Output::of_type(Type::VOID, runtime)?;
    stack::within(&compiled.title, runtime, |runtime| {
        let frame = Frame {
            runtime,
            compiled,
            cells: Vec::new(),
            step: None,
            is_atomic,
        };
        match &compiled.body {
            Body::PlPgSql(program) => interpreter::run(frame, program, None, output).map(drop),
            Body::Sql(_) => Ok(()),
        }
    })
}
