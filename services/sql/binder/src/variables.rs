//! The variables of a routine, which its statements may use wherever a column could stand.

use dsql_expr::Expr;
use dsql_logical::Rel;
use dsql_parser::{Node, ast};
use dsql_types::{Attribute, Io, Result, SqlState, sql_error};

use crate::binder::Binder;
use crate::syntax::names;
use crate::term::{RecordField, Term};

pub trait Variables {
    /// What a dotted name stands for. A parameter's name is `$1` and so on.
    fn find(&self, path: &[&str], io: Io) -> Result<Option<Variable>>;

    fn precedence(&self) -> Precedence;
}

pub struct Variable {
    /// A constant, or a parameter whose number and type the routine keeps track of.
    pub expr: Expr,
    /// The fields, if it is a `record`.
    pub fields: Option<Vec<Attribute>>,
}

/// What a name means if both a variable and a column have it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precedence {
    Neither,
    Variable,
    Column,
}

/// The variable that holds the rows of a trigger's transition table, as an array.
pub fn table_variable(name: &str) -> String {
    format!("table {name}")
}

impl Binder<'_> {
    pub fn column_or_variable(&mut self, reference: &ast::ColumnRef) -> Result<Term> {
        let Some(variables) = self.context.variables else {
            return self.column_reference(reference);
        };
        let (path, location) = (names(&reference.fields), reference.location);
        if variables.precedence() == Precedence::Variable
            && let Some(term) = self.variable(&path, location)?
        {
            return Ok(term);
        }
        match self.column_reference(reference) {
            Ok(_)
                if variables.precedence() == Precedence::Neither
                    && matches!(self.variable(&path, location), Ok(Some(_))) =>
            {
                let error = sql_error!(
                    AMBIGUOUS_COLUMN,
                    "column reference \"{}\" is ambiguous",
                    path.join(".")
                );
                Err(error
                    .with_detail("It could refer to either a PL/pgSQL variable or a table column."))
            }
            Err(error)
                if matches!(
                    error.code,
                    SqlState::UNDEFINED_COLUMN | SqlState::UNDEFINED_TABLE
                ) =>
            {
                self.variable(&path, location)?.ok_or(error)
            }
            column => column,
        }
    }

    pub fn parameter_or_variable(&mut self, number: i32, location: i32) -> Result<Term> {
        if self.context.variables.is_some()
            && let Some(term) = self.variable(&[&format!("${number}")], location)?
        {
            return Ok(term);
        }
        Ok(Term::new(
            self.parameters.reference(number, location)?,
            location,
        ))
    }

    pub fn variable(&self, path: &[&str], location: i32) -> Result<Option<Term>> {
        let Some(variables) = self.context.variables else {
            return Ok(None);
        };
        let field = |attribute: Attribute| RecordField {
            name: attribute.name.into(),
            ty: attribute.ty,
            modifier: attribute.modifier,
            fields: None,
        };
        Ok(variables.find(path, self.context.io)?.map(|variable| {
            let mut term = Term::new(variable.expr, location);
            term.fields = variable
                .fields
                .map(|fields| fields.into_iter().map(field).collect());
            self.resolved(term)
        }))
    }

    /// Reads a transition table as `unnest` of its variable.
    pub fn transition_table(&mut self, name: &ast::RangeVar) -> Result<Option<Rel>> {
        if self.context.variables.is_none() || !name.schemaname.is_empty() {
            return Ok(None);
        }
        let variable = table_variable(&name.relname);
        if self.variable(&[&variable], name.location)?.is_none() {
            return Ok(None);
        }
        let wrap = |node| ast::Node { node: Some(node) };
        let word = |sval: &str| wrap(Node::String(ast::String { sval: sval.into() }));
        let rows = ast::ColumnRef {
            fields: vec![word(&variable)],
            location: name.location,
        };
        let call = ast::FuncCall {
            funcname: vec![word("pg_catalog"), word("unnest")],
            args: vec![wrap(Node::ColumnRef(rows))],
            ..Default::default()
        };
        let items = vec![wrap(Node::FuncCall(Box::new(call))), ast::Node::default()];
        let own_name = ast::Alias {
            aliasname: name.relname.clone(),
            colnames: Vec::new(),
        };
        let function = ast::RangeFunction {
            functions: vec![wrap(Node::List(ast::List { items }))],
            alias: Some(name.alias.clone().unwrap_or(own_name)),
            ..Default::default()
        };
        self.table_expression(&Node::RangeFunction(function))
            .map(Some)
    }
}
