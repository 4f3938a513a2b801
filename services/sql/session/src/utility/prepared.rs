//! `PREPARE`, `EXECUTE`, `DEALLOCATE` and `DISCARD`.

use std::rc::Rc;
use std::sync::Arc;

use dsql_binder::Place;
use dsql_ddl::DdlRuntime;
use dsql_expr::Expr;
use dsql_expr::casts::Coercion;
use dsql_parser::ast::{DeallocateStmt, DiscardMode, DiscardStmt, ExecuteStmt, PrepareStmt};
use dsql_parser::{Node, Parsed};
use dsql_planner::Plan;
use dsql_system::PreparedStatement;
use dsql_types::{Modifier, Result, SqlError, Type, Value, sql_error};

use crate::cursor::Cursor;
use crate::statement::{Statement, is_query};
use crate::{Session, Tag, syntax};

impl Session {
    pub(super) fn run_prepare(&mut self, prepare: &PrepareStmt, parent: &Statement) -> Result<Tag> {
        self.ensure_snapshot()?;
        let mut types = Vec::new();
        for node in &prepare.argtypes {
            if let Node::TypeName(name) = syntax::child(Some(node))? {
                types.push(dsql_binder::bind_type(name, self.binder_context())?.0);
            }
        }
        let node = syntax::child(prepare.query.as_deref())?.clone();
        if !is_query(&node) {
            return Err(super::refuse(&node));
        }
        let parsed = Parsed {
            node,
            asynchronous: false,
            view_query: None,
            span: parent.parsed.span.clone(),
        };
        let mut statement = Statement::new(Rc::clone(&parent.text), parsed);
        statement.is_nested = true;
        let prepared = self.prepare_statement(Some(Rc::new(statement)), &types)?;
        self.store_prepared(&prepare.name, prepared)?;
        Ok(Tag::new("PREPARE"))
    }

    pub(super) fn run_execute(&mut self, execute: &ExecuteStmt) -> Result<Cursor> {
        let (plan, arguments) = self.resolve_execute(execute)?;
        self.start_plan(plan, arguments)
    }

    pub(super) fn resolve_execute(
        &mut self,
        execute: &ExecuteStmt,
    ) -> Result<(Arc<Plan>, Vec<Value>)> {
        self.ensure_snapshot()?;
        let name = &execute.name;
        let prepared = self.find_prepared(name)?;
        let (expected, given) = (prepared.parameters.len(), execute.params.len());
        // PostgreSQL does not look at the arguments of a statement that has no parameters.
        if expected != 0 && expected != given {
            let error = sql_error!(
                SYNTAX_ERROR,
                "wrong number of parameters for prepared statement \"{name}\""
            );
            return Err(
                error.with_detail(format!("Expected {expected} parameters but got {given}."))
            );
        }
        let mut expressions = Vec::with_capacity(expected);
        for (position, (node, ty)) in execute.params.iter().zip(&prepared.parameters).enumerate() {
            expressions.push(self.bind_argument(syntax::child(Some(node))?, *ty, position + 1)?);
        }
        let evaluate = |expression: &Expr| expression.eval_on_row(&[], self);
        let arguments = expressions.iter().map(evaluate).collect::<Result<_>>()?;
        let plan = self.plan_prepared(&prepared)?;
        let plan = plan.ok_or_else(|| SqlError::unsupported("EXECUTE of a utility statement"))?;
        Ok((plan, arguments))
    }

    fn bind_argument(&self, node: &Node, ty: Type, number: usize) -> Result<Expr> {
        let context = self.binder_context();
        let argument = dsql_binder::bind_expression(node, None, Place::Argument, context)?;
        let found = argument.ty;
        let coerced =
            dsql_binder::coerce(argument, ty, Modifier::NONE, Coercion::Assignment, context)?;
        coerced.ok_or_else(|| {
            let error = sql_error!(
                DATATYPE_MISMATCH,
                "parameter ${number} of type {found} cannot be coerced to the expected type {ty}"
            );
            error.with_hint("You will need to rewrite or cast the expression.")
        })
    }

    pub(super) fn run_deallocate(&mut self, deallocate: &DeallocateStmt) -> Result<Tag> {
        if deallocate.isall {
            self.lasting_mut().named_statements.clear();
            return Ok(Tag::new("DEALLOCATE ALL"));
        }
        self.find_prepared(&deallocate.name)?;
        self.close_statement(&deallocate.name);
        Ok(Tag::new("DEALLOCATE"))
    }

    pub(super) fn run_discard(&mut self, discard: &DiscardStmt) -> Result<Tag> {
        Ok(Tag::new(match discard.target() {
            DiscardMode::DiscardAll => {
                self.require_standing_alone("DISCARD ALL")?;
                self.run_close("")?;
                self.settings.reset_all();
                self.lasting_mut().named_statements.clear();
                self.forget_sequences();
                self.unlisten("")?;
                self.unlock_all();
                self.discard_temporary()?;
                "DISCARD ALL"
            }
            DiscardMode::DiscardSequences => {
                self.forget_sequences();
                "DISCARD SEQUENCES"
            }
            // A plan is checked on every use.
            DiscardMode::DiscardPlans => "DISCARD PLANS",
            DiscardMode::DiscardTemp | DiscardMode::Undefined => {
                self.discard_temporary()?;
                "DISCARD TEMP"
            }
        }))
    }

    pub(crate) fn prepared_statements(&self) -> Vec<PreparedStatement> {
        let named = self.lasting.named_statements.iter();
        let described = named.map(|(name, prepared)| {
            let statement = prepared.statement.as_deref();
            PreparedStatement {
                name: name.to_string(),
                statement: statement.map_or("", |it| &it.text).into(),
                parameters: prepared.parameters.clone(),
                from_sql: statement.is_some_and(|it| it.is_nested),
                created: prepared.created,
            }
        });
        described.collect()
    }

    fn forget_sequences(&mut self) {
        let lasting = self.lasting_mut();
        lasting.current_values.clear();
        lasting.last_sequence = None;
    }
}
