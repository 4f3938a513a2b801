//! What follows a column's type in its definition.

use dsql_parser::Node;
use dsql_parser::ast::{self, ConstrType};
use dsql_types::{Result, sql_error};

use super::attributes::{self, Attributes};
use crate::syntax;

#[derive(Default)]
pub(super) struct Clauses<'a> {
    pub not_null: Option<bool>,
    pub default: Option<&'a Node>,
    pub identity: Option<&'a ast::Constraint>,
    pub constraints: Vec<ast::Constraint>,
    /// Set while the last clause is one that may be deferred.
    attributes: Option<Attributes>,
}

impl<'a> Clauses<'a> {
    pub fn read(definition: &'a ast::ColumnDef, serial: bool, table: &str) -> Result<Self> {
        let mut clauses = Self {
            not_null: serial.then_some(true),
            ..Self::default()
        };
        for node in syntax::nodes(&definition.constraints) {
            let Node::Constraint(clause) = node else {
                continue;
            };
            if let Some(problem) = clauses.add(clause, &definition.colname, serial)? {
                let name = &definition.colname;
                let error = sql_error!(
                    SYNTAX_ERROR,
                    "{problem} for column \"{name}\" of table \"{table}\""
                );
                return Err(error.at(clause.location));
            }
        }
        Ok(clauses)
    }

    fn set_deferral(&mut self, kind: ConstrType) -> Result<()> {
        match (&mut self.attributes, self.constraints.last_mut()) {
            (Some(attributes), Some(constraint)) => attributes.add(kind, constraint),
            _ => Err(attributes::misplaced(kind)),
        }
    }

    /// Returns how the clause contradicts those before it, if it does.
    fn add(
        &mut self,
        clause: &'a ast::Constraint,
        column: &str,
        serial: bool,
    ) -> Result<Option<&'static str>> {
        let kind = clause.contype();
        match kind {
            ConstrType::ConstrNull | ConstrType::ConstrNotnull => {
                syntax::refuse(&[(clause.is_no_inherit, "NO INHERIT")])?;
            }
            ConstrType::ConstrDefault if serial || self.default.is_some() => {
                return Ok(Some("multiple default values specified"));
            }
            ConstrType::ConstrDefault => self.default = syntax::inner(&clause.raw_expr),
            ConstrType::ConstrIdentity if self.identity.is_some() => {
                return Ok(Some("multiple identity specifications"));
            }
            ConstrType::ConstrIdentity => self.identity = Some(clause),
            ConstrType::ConstrAttrDeferrable
            | ConstrType::ConstrAttrNotDeferrable
            | ConstrType::ConstrAttrDeferred
            | ConstrType::ConstrAttrImmediate => {
                return self
                    .set_deferral(kind)
                    .map(|()| None)
                    .map_err(|error| error.at(clause.location));
            }
            _ => {
                let sval = column.to_owned();
                let node = Some(Node::String(ast::String { sval }));
                self.constraints.push(ast::Constraint {
                    keys: vec![ast::Node { node }],
                    ..clause.clone()
                });
            }
        }
        self.attributes = matches!(
            kind,
            ConstrType::ConstrPrimary | ConstrType::ConstrUnique | ConstrType::ConstrForeign
        )
        .then(Default::default);
        let not_null = match kind {
            ConstrType::ConstrNull => Some(false),
            ConstrType::ConstrNotnull | ConstrType::ConstrIdentity => Some(true),
            _ => None,
        };
        if not_null.is_some_and(|not_null| self.not_null.replace(not_null) == Some(!not_null)) {
            return Ok(Some("conflicting NULL/NOT NULL declarations"));
        }
        let generating = self
            .constraints
            .iter()
            .filter(|it| it.contype() == ConstrType::ConstrGenerated);
        match generating.count() {
            0 => {}
            1 if self.identity.is_some() => {
                return Ok(Some("both identity and generation expression specified"));
            }
            1 if serial || self.default.is_some() => {
                return Ok(Some("both default and generation expression specified"));
            }
            1 => {}
            _ => return Ok(Some("multiple generation clauses specified")),
        }
        let both = self.identity.is_some() && (serial || self.default.is_some());
        Ok(both.then_some("both default and identity specified"))
    }
}
