//! Writes operators, functions and casts.
//!
//! An expression does not record how a function was spelled, so those that SQL has a syntax for
//! are written in their usual form, whichever was typed.

use dsql_types::text::quote_identifier;
use dsql_types::{Modifier, Result, Value};

use super::{Casts, Printer};
use crate::{CastMethod, Expr, ExprKind, Form, Function};

impl Printer<'_> {
    pub(super) fn call(&mut self, function: &Function, args: &[Expr], call: &Expr) -> Result<()> {
        match (function.form, function.name, args) {
            (Form::Operator, _, [left, right]) => {
                let name = self.operator_name(function);
                self.infix(left, &name, right, call)
            }
            (Form::Operator, name, [operand]) => {
                self.out.extend([name, " "]);
                self.operand(operand, Casts::Shown, call)
            }
            (Form::Extension, name, _) => {
                let name = self.io.names.extension_function_name(name);
                self.list(&format!("{name}("), args, ")")
            }
            (_, name, []) if is_keyword(name) => {
                self.out += &name.to_ascii_uppercase();
                Ok(())
            }
            (_, "extract", [field, source]) if let Some(field) = plain_word(field) => {
                self.out.extend(["EXTRACT(", field]);
                self.syntax(&[(" FROM ", source)], ")")
            }
            (_, "timezone", [zone, time]) => self.bracketed_if(true, |printer| {
                printer.operand(time, Casts::Hidden, call)?;
                printer.out += " AT TIME ZONE ";
                printer.operand(zone, Casts::Hidden, call)
            }),
            (_, "overlaps", [first, first_end, second, second_end]) => {
                let parts = [
                    ("((", first),
                    (", ", first_end),
                    (") OVERLAPS (", second),
                    (", ", second_end),
                ];
                self.syntax(&parts, "))")
            }
            (_, "position", [text, part]) => {
                self.syntax(&[("POSITION((", part), (") IN (", text)], "))")
            }
            (_, "btrim", [text]) => self.syntax(&[("TRIM(BOTH FROM ", text)], ")"),
            (_, "btrim", [text, set]) => self.syntax(&[("TRIM(BOTH ", set), (" FROM ", text)], ")"),
            (_, name, _) if name.contains('.') => self.list(&format!("{name}("), args, ")"),
            (_, name, _) => self.list(&format!("{}(", quote_identifier(name)), args, ")"),
        }
    }

    pub(super) fn operator_name(&self, operator: &Function) -> String {
        match operator.extension {
            Some(extension) => self
                .io
                .names
                .extension_operator_name(extension.key, operator.name),
            None => operator.name.to_owned(),
        }
    }

    pub(super) fn routine_call(&mut self, routine: crate::RoutineRef, args: &[Expr]) -> Result<()> {
        let opening = format!("{}(", self.io.names.routine_name(routine.oid));
        match args.split_last().filter(|_| routine.variadic) {
            Some((array, fixed)) => {
                self.list(&opening, fixed, if fixed.is_empty() { "" } else { ", " })?;
                self.list("VARIADIC ", std::slice::from_ref(array), ")")
            }
            None => self.list(&opening, args, ")"),
        }
    }

    fn syntax(&mut self, parts: &[(&str, &Expr)], end: &str) -> Result<()> {
        for (before, part) in parts {
            self.out += before;
            self.expr(part, Casts::Hidden)?;
        }
        self.out += end;
        Ok(())
    }

    pub(super) fn cast(&mut self, input: &Expr, shown: bool, cast: &Expr) -> Result<()> {
        let (ty, modifier) = match cast.kind {
            ExprKind::Cast {
                method: CastMethod::Verify(declared),
                ..
            } => (declared, Modifier::NONE),
            _ => (cast.ty, cast.modifier),
        };
        let only_sets_modifier = input.ty == ty && input.modifier == Modifier::NONE;
        match &input.kind {
            ExprKind::Call { function, .. }
                if only_sets_modifier && is_keyword(function.name) && is_precision(cast) =>
            {
                self.out += &format!(
                    "{}({})",
                    function.name.to_ascii_uppercase(),
                    cast.modifier.0
                );
                return Ok(());
            }
            _ if !shown => return self.operand(input, Casts::Hidden, cast),
            ExprKind::Constant(constant) if only_sets_modifier => {
                self.constant(&constant.0, input, false)?;
            }
            _ => self.bracketed_if(!self.pretty, |printer| {
                printer.operand(input, Casts::Hidden, cast)
            })?,
        }
        self.label(ty, modifier);
        Ok(())
    }
}

/// The precision of `CURRENT_TIMESTAMP(3)` is kept as an explicit cast.
fn is_precision(cast: &Expr) -> bool {
    matches!(cast.kind, ExprKind::Cast { explicit: true, .. }) && cast.modifier != Modifier::NONE
}

fn is_keyword(name: &str) -> bool {
    matches!(
        name,
        "current_date"
            | "current_time"
            | "current_timestamp"
            | "localtime"
            | "localtimestamp"
            | "current_user"
            | "session_user"
            | "current_schema"
    )
}

fn plain_word(expr: &Expr) -> Option<&str> {
    match &expr.kind {
        ExprKind::Constant(crate::Constant(Value::Text(word))) => {
            let is_plain = word
                .bytes()
                .all(|byte| byte.is_ascii_alphabetic() || byte == b'_');
            (is_plain && !word.is_empty()).then_some(word)
        }
        _ => None,
    }
}
