//! `EXPLAIN`.

use std::sync::Arc;

use dsql_binder::Parameters;
use dsql_ddl::DdlRuntime;
use dsql_expr::Host;
use dsql_logical::Field;
use dsql_parser::Node;
use dsql_parser::ast::{DefElem, ExplainStmt};
use dsql_planner::{Explanation, Plan};
use dsql_types::{Result, SqlError, Type, Value, sql_error};
use tokio::time::Instant;

use super::{Arguments, refuse};
use crate::cursor::{Cursor, text_fields};
use crate::statement::is_query;
use crate::{Session, Tag, syntax};

struct Options {
    analyze: bool,
    summary: bool,
    shown: Explanation,
}

pub(super) fn fields(explain: &ExplainStmt) -> Result<Vec<Field>> {
    let mut fields = text_fields(&["QUERY PLAN"]);
    if Options::read(explain)?.shown.json {
        fields[0].ty = Type::JSON;
    }
    Ok(fields)
}

impl Session {
    pub(super) fn run_explain(
        &mut self,
        explain: &ExplainStmt,
        arguments: Option<Arguments>,
    ) -> Result<Cursor> {
        let began = Instant::now();
        let (plan, values) = self.plan_explained(explain, arguments)?;
        let Options {
            analyze,
            summary,
            mut shown,
        } = Options::read(explain)?;
        shown.times.push(("Planning Time", began.elapsed()));
        if analyze {
            let began = Instant::now();
            let mut execution = self.start_execution(&plan, values)?;
            while execution.next(self)?.is_some() {}
            shown.measurements = Some(execution.into_measurements());
            shown.times.push(("Execution Time", began.elapsed()));
        }
        shown.times.retain(|_| summary);
        let lines = dsql_planner::explain(&plan, &shown, self.io())?;
        let rows = lines.into_iter().map(|line| vec![Value::text(line)]);
        Ok(Cursor::stored(
            fields(explain)?,
            rows.collect(),
            Tag::new("EXPLAIN"),
        ))
    }

    fn plan_explained(
        &mut self,
        explain: &ExplainStmt,
        arguments: Option<Arguments>,
    ) -> Result<(Arc<Plan>, Vec<Value>)> {
        let query = syntax::child(explain.query.as_deref())?;
        let Node::ExecuteStmt(execute) = query else {
            let values = arguments.map_or(Vec::new(), |it| it.values.to_vec());
            let plan = self.plan_measured(query, arguments.map(|it| it.types), &values)?;
            return Ok((plan, values));
        };
        let (_, values) = self.resolve_execute(execute)?;
        let prepared = self.find_prepared(&execute.name)?;
        let statement = prepared.statement.as_ref();
        let statement = statement.ok_or_else(|| SqlError::internal("a plan has no statement"))?;
        let (node, types) = (&statement.parsed.node, &prepared.parameters);
        Ok((self.plan_measured(node, Some(types), &values)?, values))
    }

    fn plan_measured(
        &mut self,
        node: &Node,
        declared: Option<&[Type]>,
        values: &[Value],
    ) -> Result<Arc<Plan>> {
        self.ensure_snapshot()?;
        if !is_query(node) {
            return Err(refuse(node));
        }
        let parameters = declared.map_or(Parameters::None, Parameters::Declared);
        let bound = dsql_binder::bind(node, parameters, self.binder_context())?;
        Ok(Arc::new(dsql_planner::plan_measured(
            bound.statement,
            values,
        )?))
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

impl Options {
    fn read(explain: &ExplainStmt) -> Result<Self> {
        let mut shown = Explanation {
            costs: true,
            ..Explanation::default()
        };
        let (mut analyze, mut timing, mut summary, mut wal) = (false, None, None, false);
        for option in syntax::options(&explain.options) {
            let truth = || syntax::boolean_option(option);
            match option.defname.as_str() {
                "analyze" => analyze = truth()?,
                "verbose" => shown.verbose = truth()?,
                "costs" => shown.costs = truth()?,
                "timing" => timing = Some(truth()?),
                "summary" => summary = Some(truth()?),
                // There are no buffers, no log and no planner settings to report on.
                "wal" => wal = truth()?,
                "buffers" | "settings" => _ = truth()?,
                "format" => shown.json = is_json(option)?,
                name => {
                    let error = sql_error!(SYNTAX_ERROR, "unrecognized EXPLAIN option \"{name}\"");
                    return Err(error.at(option.location));
                }
            }
        }
        for (name, given) in [("WAL", wal), ("TIMING", timing == Some(true))] {
            if given && !analyze {
                return Err(sql_error!(
                    INVALID_PARAMETER_VALUE,
                    "EXPLAIN option {name} requires ANALYZE"
                ));
            }
        }
        shown.timing = timing.unwrap_or(analyze);
        let summary = summary.unwrap_or(analyze);
        Ok(Self {
            analyze,
            summary,
            shown,
        })
    }
}

fn is_json(option: &DefElem) -> Result<bool> {
    match syntax::text_option(option)?.as_str() {
        "text" => Ok(false),
        "json" => Ok(true),
        format @ ("xml" | "yaml") => Err(SqlError::unsupported(format_args!(
            "EXPLAIN format {format}"
        ))),
        format => {
            let error = sql_error!(
                INVALID_PARAMETER_VALUE,
                "unrecognized value for EXPLAIN option \"format\": \"{format}\""
            );
            Err(error.at(option.location))
        }
    }
}
