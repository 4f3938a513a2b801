//! Writes constants so that each reads back as the same value of the same type.

use dsql_types::{Modifier, Result, Type, Value, text};

use super::Printer;
use crate::Expr;

impl Printer<'_> {
    /// Without `labelled`, the caller writes the type.
    pub(super) fn constant(&mut self, value: &Value, expr: &Expr, labelled: bool) -> Result<()> {
        let (literal, implies_type) = match value {
            Value::Null => ("NULL".into(), expr.ty == Type::UNKNOWN),
            Value::Bool(truth) => (truth.to_string(), true),
            _ => {
                let text = text::to_string(value, expr.ty, self.io)?;
                let unsigned = text.starts_with(|c: char| c.is_ascii_digit());
                match expr.ty {
                    Type::INT4 if unsigned => (text, true),
                    Type::NUMERIC if unsigned && text.contains('.') => {
                        (text, expr.modifier == Modifier::NONE)
                    }
                    ty => (
                        format!("'{}'", text.replace('\'', "''")),
                        ty == Type::UNKNOWN,
                    ),
                }
            }
        };
        self.out += &literal;
        if labelled && !implies_type {
            self.label(expr.ty, expr.modifier);
        }
        Ok(())
    }

    pub(super) fn label(&mut self, ty: Type, modifier: Modifier) {
        self.out.extend(["::", &self.io.type_name(ty, modifier)]);
    }
}
