//! Statements of SQL, `PERFORM`, `EXECUTE` and `CALL`.

use dsql_parser::{Node, ast};
use dsql_plpgsql::{Destination, Query, Sql, Target};
use dsql_types::{Result, sql_error};

use super::Interpreter;
use crate::convert::Typed;
use crate::frame::Rows;

impl Interpreter<'_> {
    pub(super) fn start(&mut self, query: &Query) -> Result<Rows> {
        match query {
            Query::Static(sql) => self.frame.run(sql),
            Query::Dynamic { text, using } => {
                let (text, arguments) = self.dynamic(text, using)?;
                self.frame.run_text(&text, arguments)
            }
        }
    }

    pub(super) fn dynamic(&mut self, text: &Sql, using: &[Sql]) -> Result<(String, Vec<Typed>)> {
        let text = self.evaluate_text(text)?;
        let text = text.ok_or_else(|| {
            sql_error!(
                NULL_VALUE_NOT_ALLOWED,
                "query string argument of EXECUTE is null"
            )
        })?;
        let arguments = using.iter().map(|argument| self.evaluate(argument));
        Ok((text, arguments.collect::<Result<_>>()?))
    }

    pub(super) fn perform(&mut self, sql: &Sql) -> Result<()> {
        let mut rows = self.frame.run(sql)?;
        while rows.next(self.frame.runtime)?.is_some() {}
        self.row_count = rows.count();
        self.set_found(self.row_count > 0);
        Ok(())
    }

    pub(super) fn run_query(&mut self, query: &Query, into: Option<&Destination>) -> Result<()> {
        let node = match query {
            Query::Static(sql) => Some(sql.node()),
            Query::Dynamic { .. } => None,
        };
        if let (Query::Static(sql), Some(Node::CallStmt(call)), None) = (query, node, into) {
            return self.call(sql, call);
        }
        let writes = matches!(
            node,
            Some(
                Node::InsertStmt(_)
                    | Node::UpdateStmt(_)
                    | Node::DeleteStmt(_)
                    | Node::MergeStmt(_)
            )
        );
        let mut rows = self.start(query)?;
        let first = rows.next(self.frame.runtime)?;
        let wants_one = into.is_some_and(|into| into.strict || writes);
        let has_more = wants_one && rows.next(self.frame.runtime)?.is_some();
        // A static query stops at the row that it needs.
        while (node.is_none() || into.is_none()) && rows.next(self.frame.runtime)?.is_some() {}
        self.frame.stop_waiting();
        self.row_count = rows.count();
        if writes || matches!(node, Some(Node::SelectStmt(_))) {
            self.set_found(self.row_count > 0);
        }
        match (into, rows.fields()) {
            (None, Some(_)) if node.is_some() => {
                let error = sql_error!(SYNTAX_ERROR, "query has no destination for result data");
                Err(match node {
                    Some(Node::SelectStmt(_)) => error.with_hint(
                        "If you want to discard the results of a SELECT, use PERFORM instead.",
                    ),
                    _ => error,
                })
            }
            (None, _) => Ok(()),
            (Some(_), None) => Err(sql_error!(
                SYNTAX_ERROR,
                "INTO used with a command that cannot return data"
            )),
            (Some(_), _) if has_more => {
                let error = sql_error!(TOO_MANY_ROWS, "query returned more than one row");
                Err(error.with_hint("Make sure the query returns a single row, or use LIMIT 1."))
            }
            (Some(into), _) if into.strict && first.is_none() => {
                Err(sql_error!(NO_DATA_FOUND, "query returned no rows"))
            }
            (Some(into), _) => {
                let fields = first.map_or_else(|| rows.nulls(self.frame.runtime), Ok)?;
                self.assign_row(&into.targets, fields, rows.names())
            }
        }
    }

    /// The variables that are passed for output parameters get their values.
    fn call(&mut self, sql: &Sql, call: &ast::CallStmt) -> Result<()> {
        let planned = self.frame.plan(sql)?;
        let arguments = call.funccall.as_ref().map_or(&[][..], |call| &call.args);
        let mut targets = Vec::new();
        for (parameter, written) in planned
            .call()
            .into_iter()
            .flat_map(|call| call.procedure.parameters.iter().zip(&call.written))
        {
            if parameter.mode.is_output() {
                let target = written.and_then(|place| self.target_of(arguments.get(place)?, sql));
                targets.push(target.ok_or_else(|| {
                    sql_error!(SYNTAX_ERROR, "procedure parameter \"{}\" is an output parameter but corresponding argument is not writable", parameter.name)
                })?);
            }
        }
        if let Some(constant) = targets
            .iter()
            .map(|it| &self.program.variables[it.slot])
            .find(|it| it.constant)
        {
            return Err(sql_error!(
                ERROR_IN_ASSIGNMENT,
                "variable \"{}\" is declared CONSTANT",
                constant.name
            ));
        }
        let outputs = self.frame.run(sql)?.next(self.frame.runtime)?;
        self.frame.stop_waiting();
        let mut assignments = targets.iter().zip(outputs.unwrap_or_default());
        assignments.try_for_each(|(target, (ty, value))| self.assign(target, Typed::new(value, ty)))
    }

    fn target_of(&self, argument: &ast::Node, sql: &Sql) -> Option<Target> {
        let numbered;
        let path: Vec<&str> = match argument.node.as_ref()? {
            Node::NamedArgExpr(named) => return self.target_of(named.arg.as_ref()?, sql),
            Node::ParamRef(parameter) => {
                numbered = format!("${}", parameter.number);
                vec![&numbered]
            }
            Node::ColumnRef(column) => {
                let part = |node: &'_ ast::Node| matches!(node.node, Some(Node::String(_)));
                column
                    .fields
                    .iter()
                    .all(part)
                    .then(|| dsql_binder::names(&column.fields))?
            }
            _ => return None,
        };
        let (slot, rest) = sql.scope.matches(&path).find(|(_, rest)| rest.len() <= 1)?;
        Some(Target {
            slot,
            field: rest.first().map(|field| (*field).to_owned()),
        })
    }
}
