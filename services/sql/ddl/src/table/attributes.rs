//! `DEFERRABLE` and `INITIALLY` in a column's definition, where they are clauses of their own.

use dsql_parser::ast::{self, ConstrType};
use dsql_types::{Result, SqlError, sql_error};

/// What has been said of one constraint.
#[derive(Default)]
pub(super) struct Attributes {
    deferrable: Option<bool>,
    deferred: Option<bool>,
}

impl Attributes {
    pub fn add(&mut self, kind: ConstrType, constraint: &mut ast::Constraint) -> Result<()> {
        let holds = matches!(
            kind,
            ConstrType::ConstrAttrDeferrable | ConstrType::ConstrAttrDeferred
        );
        let (said, words) = match kind {
            ConstrType::ConstrAttrDeferrable | ConstrType::ConstrAttrNotDeferrable => {
                (&mut self.deferrable, "DEFERRABLE/NOT DEFERRABLE")
            }
            _ => (&mut self.deferred, "INITIALLY IMMEDIATE/DEFERRED"),
        };
        if said.replace(holds).is_some() {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "multiple {words} clauses not allowed"
            ));
        }
        if (self.deferrable, self.deferred) == (Some(false), Some(true)) {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "constraint declared INITIALLY DEFERRED must be DEFERRABLE"
            ));
        }
        constraint.initdeferred = self.deferred == Some(true);
        constraint.deferrable = self.deferrable.unwrap_or(constraint.initdeferred);
        Ok(())
    }
}

pub(super) fn misplaced(kind: ConstrType) -> SqlError {
    let words = match kind {
        ConstrType::ConstrAttrDeferrable => "DEFERRABLE",
        ConstrType::ConstrAttrNotDeferrable => "NOT DEFERRABLE",
        ConstrType::ConstrAttrDeferred => "INITIALLY DEFERRED",
        _ => "INITIALLY IMMEDIATE",
    };
    sql_error!(SYNTAX_ERROR, "misplaced {words} clause")
}
