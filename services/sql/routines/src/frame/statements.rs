//! Runs the expressions and statements of a routine.

use std::rc::Rc;
use std::sync::Arc;

use dsql_executor::{Caller, Execution};
use dsql_expr::{Expr, Host, RoutineCall, Scope, SubqueryKind};
use dsql_logical::Command;
use dsql_parser::{Node, ast};
use dsql_planner::Plan;
use dsql_plpgsql::Sql;
use dsql_txn::Step;
use dsql_types::{Result, SqlError, Value, sql_error};

use super::binding::{Binding, Names};
use super::planned::Form;
use super::{Cell, Frame, Planned, Rows, is_planned};
use crate::compiled::Body;
use crate::convert::{Typed, base_type, convert};
use crate::{RoutineRuntime, Stored, call_function, run_do};

impl Frame<'_> {
    /// Starts a statement. Until [`Self::stop_waiting`], errors have it in their context.
    pub fn run(&mut self, sql: &Sql) -> Result<Rows> {
        if !is_planned(sql.node()) {
            let names = Names::Scope(sql.scope.clone());
            return self.run_utility(
                sql.node(),
                &sql.text,
                names,
                self.cells.clone(),
                self.is_atomic,
            );
        }
        let planned = self.plan(sql)?;
        self.wait_for("SQL statement", &sql.text);
        self.start(
            &planned,
            planned.inputs.values(&self.cells, Vec::new()),
            self.is_atomic,
        )
    }

    /// Runs the statements of `EXECUTE`, and gives the result of the last.
    pub fn run_text(&mut self, text: &str, arguments: Vec<Typed>) -> Result<Rows> {
        let mut rows = Rows::stored(Stored::default());
        for parsed in dsql_parser::parse(text)? {
            while rows.next(self.runtime)?.is_some() {}
            let (names, cells) = self.dynamic_variables(&arguments);
            let own_text: Rc<str> = text.get(parsed.span.clone()).unwrap_or(text).into();
            rows = match &parsed.node {
                Node::SelectStmt(select) if select.into_clause.is_some() => {
                    return Err(sql_error!(
                        FEATURE_NOT_SUPPORTED,
                        "EXECUTE of SELECT ... INTO is not implemented"
                    ));
                }
                node if is_planned(node) => {
                    let planned = self.plan_anew(node, names, cells.clone(), false)?;
                    self.wait_for("SQL statement", &own_text);
                    self.start(&planned, planned.inputs.values(&cells, Vec::new()), true)?
                }
                node => self.run_utility(node, &own_text, names, cells, true)?,
            };
        }
        Ok(rows)
    }

    /// Dynamic SQL sees its own arguments and the transition tables.
    fn dynamic_variables(&self, arguments: &[Typed]) -> (Names, Vec<Cell>) {
        let mut names: Vec<String> = (1..=arguments.len())
            .map(|number| format!("${number}"))
            .collect();
        let mut cells: Vec<Cell> = arguments
            .iter()
            .map(|it| Cell::new(it.value.clone(), it.ty))
            .collect();
        if let Body::PlPgSql(program) = &self.compiled.body {
            let tables = &self.compiled.tables;
            names.extend_from_slice(tables);
            cells.extend_from_slice(&self.cells[program.found - tables.len()..program.found]);
        }
        (Names::List(names), cells)
    }

    /// Starts a query for a cursor, from a piece of the body or else from `text` and `arguments`.
    pub fn open(
        &mut self,
        sql: Option<&Sql>,
        text: &str,
        arguments: &[Typed],
    ) -> Result<(Arc<Plan>, Execution)> {
        let (statements, (names, cells)) = match sql {
            Some(sql) => (
                vec![(*sql.parsed).clone()],
                (Names::Scope(sql.scope.clone()), self.cells.clone()),
            ),
            None => (dsql_parser::parse(text)?, self.dynamic_variables(arguments)),
        };
        if let [only] = &statements[..]
            && is_planned(&only.node)
            && let Planned {
                form: Form::Query(plan),
                inputs,
                ..
            } = self.plan_anew(&only.node, names, cells.clone(), false)?
            && plan.fields.is_some()
        {
            let execution = self.start_plan(&plan, inputs.values(&cells, Vec::new()))?;
            return Ok((plan, execution));
        }
        Err(sql_error!(
            INVALID_CURSOR_DEFINITION,
            "cannot open anything but one query as a cursor"
        ))
    }

    /// `kind` is what the context of an error calls the expression.
    pub fn evaluate(&mut self, sql: &Sql, kind: &'static str) -> Result<Typed> {
        let planned = self.plan(sql)?;
        self.value_of(&planned, Vec::new(), sql, kind)
    }

    /// The value of `container`, with `value` in the part that `path` leads to.
    pub fn store(
        &mut self,
        sql: &Sql,
        name: &str,
        container: Cell,
        path: &[ast::Node],
        value: Typed,
    ) -> Result<Typed> {
        let plan = |frame: &Self| frame.plan_store(sql, name, &container, path);
        let mut planned = self.kept_plan(2 * sql.number + 1, plan)?;
        if planned.inputs.types[0] != container.ty {
            planned = Rc::new(plan(self)?);
        }
        let (ty, modifier) = planned
            .part
            .ok_or_else(|| SqlError::internal("a plan stores nothing"))?;
        let value = convert(value, ty, modifier, self.runtime)?;
        self.value_of(
            &planned,
            vec![container.value, value],
            sql,
            "PL/pgSQL assignment",
        )
    }

    fn value_of(
        &mut self,
        planned: &Planned,
        reserved: Vec<Value>,
        sql: &Sql,
        kind: &'static str,
    ) -> Result<Typed> {
        let parameters = planned.inputs.values(&self.cells, reserved);
        if let Form::Expression(expr, _) = &planned.form {
            return Ok(Typed::new(self.compute(expr, parameters)?, expr.ty));
        }
        let ty = match planned.fields().unwrap_or_default() {
            [only] => base_type(only.ty, self.runtime)?,
            fields => {
                return Err(sql_error!(
                    SYNTAX_ERROR,
                    "query returned {} columns",
                    fields.len()
                ));
            }
        };
        self.wait_for(kind, &sql.text);
        let mut rows = self.start(planned, parameters, true)?;
        let first = rows.next(self.runtime)?.and_then(|mut fields| fields.pop());
        let has_more = rows.next(self.runtime)?.is_some();
        self.stop_waiting();
        if has_more {
            return Err(sql_error!(
                CARDINALITY_VIOLATION,
                "query returned more than one row"
            ));
        }
        Ok(Typed::new(
            first.map(|(_, value)| value).unwrap_or_default(),
            ty,
        ))
    }

    fn compute(&mut self, expr: &Expr, parameters: Vec<Value>) -> Result<Value> {
        let frame = dsql_expr::Frame {
            parameters,
            ..Default::default()
        };
        expr.eval(&mut Evaluation {
            runtime: self.runtime,
            frame,
            step: self.step,
        })
    }

    fn start(
        &mut self,
        planned: &Planned,
        parameters: Vec<Value>,
        is_atomic: bool,
    ) -> Result<Rows> {
        Ok(match &planned.form {
            Form::Expression(expr, fields) => {
                let rows = vec![vec![self.compute(expr, parameters)?]];
                Rows::stored(Stored {
                    fields: Some(fields.clone()),
                    rows,
                    count: 1,
                })
            }
            Form::Query(plan) => Rows::running(
                Arc::clone(plan),
                self.start_plan(plan, parameters)?,
                planned.field_names.clone(),
            ),
            Form::Call(call) => {
                self.require_volatile("CALL")?;
                Rows::stored(call.run(parameters, is_atomic || self.is_sql(), self.runtime)?)
            }
        })
    }

    fn start_plan(&mut self, plan: &Arc<Plan>, parameters: Vec<Value>) -> Result<Execution> {
        if plan.writes {
            self.require_volatile(match plan.command {
                Command::Select => "SELECT that locks or changes rows",
                Command::Insert => "INSERT",
                Command::Update => "UPDATE",
                Command::Delete => "DELETE",
                Command::Merge => "MERGE",
            })?;
        }
        let mut execution = self.runtime.start(plan, parameters)?;
        if let Some(step) = self.step {
            execution.read_as_of(step);
        }
        Ok(execution)
    }

    fn run_utility(
        &mut self,
        node: &Node,
        text: &Rc<str>,
        names: Names,
        cells: Vec<Cell>,
        is_atomic: bool,
    ) -> Result<Rows> {
        let refusal = match node {
            Node::TransactionStmt(_) => "transaction control in SQL inside a routine",
            Node::CopyStmt(_) => "COPY inside a routine",
            _ => "",
        };
        if !refusal.is_empty() {
            return Err(SqlError::unsupported(refusal));
        }
        self.wait_for("SQL statement", text);
        let command = text.split_whitespace().next().unwrap_or_default();
        self.require_volatile(&command.to_uppercase())?;
        if let Node::DoStmt(block) = node {
            run_do(block, is_atomic || self.is_sql(), self.runtime)?;
            return Ok(Rows::stored(Stored::default()));
        }
        if matches!(
            node,
            Node::CreateTableAsStmt(_) | Node::SelectStmt(_) | Node::ExplainStmt(_)
        ) {
            let binding = Binding::of_constants(names, cells, self.precedence());
            self.runtime.routines().statement_variables = Some(Rc::new(binding));
        }
        let stored = self.runtime.run_utility_text(text);
        self.runtime.routines().statement_variables = None;
        stored.map(Rows::stored)
    }

    fn is_sql(&self) -> bool {
        matches!(self.compiled.body, Body::Sql(_))
    }

    fn require_volatile(&self, command: &str) -> Result<()> {
        match self.step {
            Some(_) => Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "{command} is not allowed in a non-volatile function"
            )),
            None => Ok(()),
        }
    }

    pub fn wait_for(&mut self, kind: &'static str, text: &Rc<str>) {
        self.runtime
            .routines()
            .stack
            .wait_for(Some((kind, Rc::clone(text))));
    }

    pub fn stop_waiting(&mut self) {
        self.runtime.routines().stack.wait_for(None);
    }
}

/// Where a lone expression is evaluated.
struct Evaluation<'a> {
    runtime: &'a mut dyn RoutineRuntime,
    frame: dsql_expr::Frame,
    step: Option<Step>,
}

impl Scope for Evaluation<'_> {
    fn frame(&mut self) -> &mut dsql_expr::Frame {
        &mut self.frame
    }

    fn host(&mut self) -> &mut dyn Host {
        self.runtime
    }

    fn subquery(&mut self, _: usize, _: &SubqueryKind) -> Result<Value> {
        Err(SqlError::internal("a subquery outside a plan"))
    }

    fn call_routine(&mut self, call: RoutineCall) -> Result<Vec<Value>> {
        let caller = self.step.map(|step| Caller { step, tables: &[] });
        call_function(call, caller, self.runtime)
    }
}
