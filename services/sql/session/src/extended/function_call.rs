//! Calling a function by its identifier: the protocol through which drivers reach large objects.

use dsql_expr::{Body, Host, SessionFunction};
use dsql_logical::Field;
use dsql_types::{Modifier, Oid, Result, SqlError, Value, sql_error};

use crate::{Format, RowLayout, Session};

pub struct FunctionCall<'a> {
    pub function: Oid,
    /// For [`Format::at`].
    pub argument_formats: &'a [Format],
    pub arguments: &'a [Option<&'a [u8]>],
    pub result_format: Format,
}

impl Session {
    /// Outside a block, the call is a transaction of its own, which is committed before `send`.
    pub fn call_function(
        &mut self,
        call: &FunctionCall,
        send: impl FnOnce(&Value, &RowLayout) -> Result<()>,
    ) -> Result<()> {
        self.text = None;
        self.start_request()?;
        self.require_not_failed()?;
        self.catch_up(None)?;
        self.replay.abandon();
        self.transaction.statements += 1;
        self.ensure_snapshot()?;
        let found = dsql_system::built_in_function(call.function);
        let Some((function, Body::Session(SessionFunction::LargeObject(body)))) =
            found.map(|function| (function, function.body))
        else {
            return Err(SqlError::unsupported(
                "the function call protocol for anything but large objects",
            ));
        };
        check_counts(call, function.args.len())?;
        let mut arguments = Vec::new();
        for (position, (bytes, ty)) in call.arguments.iter().zip(&function.args).enumerate() {
            let format = Format::at(call.argument_formats, position);
            let read = |bytes| self.read_parameter(bytes, *ty, format);
            arguments.push(bytes.map_or(Ok(Value::Null), read)?);
        }
        let result = match arguments.iter().any(Value::is_null) {
            true => Value::Null,
            false => self.call_large_object(body, &arguments)?,
        };
        self.finish_implicit()?;
        let field = Field {
            name: function.name.into(),
            ty: function.returns,
            modifier: Modifier::NONE,
            origin: None,
        };
        let layout = RowLayout {
            fields: &[field],
            formats: &[call.result_format],
            io: self.io(),
            encoding: self.encoding(),
        };
        send(&result, &layout)
    }
}

fn check_counts(call: &FunctionCall, required: usize) -> Result<()> {
    let (formats, given) = (call.argument_formats.len(), call.arguments.len());
    if given != required {
        return Err(sql_error!(
            PROTOCOL_VIOLATION,
            "function call message contains {given} arguments but function requires {required}"
        ));
    }
    if formats > 1 && formats != given {
        return Err(sql_error!(
            PROTOCOL_VIOLATION,
            "function call message contains {formats} argument formats but {given} arguments"
        ));
    }
    Ok(())
}
