//! `EXPLAIN`.

use dsql_expr::Host;
use dsql_logical::Field;
use dsql_parser::Node;
use dsql_parser::ast::ExplainStmt;
use dsql_types::{Result, SqlError, Type, Value, sql_error};

use crate::cursor::{Cursor, text_fields};
use crate::{Session, Tag, syntax};

pub(super) fn fields() -> Vec<Field> {
    text_fields(&["QUERY PLAN"])
}

impl Session {
    pub(super) fn run_explain(
        &mut self,
        explain: &ExplainStmt,
        declared: Option<&[Type]>,
    ) -> Result<Cursor> {
        let plan = match syntax::child(explain.query.as_deref())? {
            Node::ExecuteStmt(execute) => self.resolve_execute(execute)?.0,
            query => self.plan_node(query, declared)?.0,
        };
        let lines = dsql_planner::explain(&plan, read_verbose(explain)?, self.io())?;
        let rows = lines.into_iter().map(|line| vec![Value::text(line)]);
        Ok(Cursor::stored(
            fields(),
            rows.collect(),
            Tag::new("EXPLAIN"),
        ))
    }

    pub(super) fn explain_parameters(
        &mut self,
        explain: &ExplainStmt,
        declared: &[Type],
    ) -> Result<Vec<Type>> {
        Ok(match syntax::child(explain.query.as_deref())? {
            Node::ExecuteStmt(_) => declared.to_vec(),
            query => self.plan_node(query, Some(declared))?.0.parameters.clone(),
        })
    }
}

/// Checks all options, and gives the only one that changes the output.
fn read_verbose(explain: &ExplainStmt) -> Result<bool> {
    let mut verbose = false;
    for option in syntax::options(&explain.options) {
        match option.defname.as_str() {
            "verbose" => verbose = syntax::boolean_option(option)?,
            // The planner has no costs to show or to hide.
            "costs" => _ = syntax::boolean_option(option)?,
            name @ ("analyze" | "buffers" | "settings" | "summary" | "timing" | "wal") => {
                if syntax::boolean_option(option)? {
                    let name = name.to_ascii_uppercase();
                    return Err(SqlError::unsupported(format_args!("EXPLAIN option {name}")));
                }
            }
            "format" => match syntax::text_option(option)?.as_str() {
                "text" => {}
                format @ ("json" | "xml" | "yaml") => {
                    return Err(SqlError::unsupported(format_args!(
                        "EXPLAIN format {format}"
                    )));
                }
                format => {
                    let error = sql_error!(
                        INVALID_PARAMETER_VALUE,
                        "unrecognized value for EXPLAIN option \"format\": \"{format}\""
                    );
                    return Err(error.at(option.location));
                }
            },
            name => {
                let error = sql_error!(SYNTAX_ERROR, "unrecognized EXPLAIN option \"{name}\"");
                return Err(error.at(option.location));
            }
        }
    }
    Ok(verbose)
}
