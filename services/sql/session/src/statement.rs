//! Parsed statements, and their plans for as long as those are valid.
//!
//! A plan depends on the catalog, the database, the parameters' types and some settings. It is
//! kept with all of these and compared on each use, so nothing ever has to invalidate it.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use dsql_binder::Parameters;
use dsql_ddl::DdlRuntime;
use dsql_logical::Field;
use dsql_parser::ast::TransactionStmtKind;
use dsql_parser::{Node, Parsed};
use dsql_planner::Plan;
use dsql_types::{Oid, Result, Type, sql_error};

use crate::Session;

pub(crate) const CHANGED_RESULT_TYPE: &str = "cached plan must not change result type";

/// Shared by the sessions of a thread, through the cache.
pub(crate) struct Statement {
    /// The whole text that it came in, which locations point into.
    pub text: Rc<str>,
    pub parsed: Parsed,
    /// Whether it goes through the planner, as opposed to a utility statement.
    pub is_query: bool,
    /// Whether it is the inner statement of a `PREPARE`.
    pub is_nested: bool,
    plan: RefCell<Option<Rc<KeptPlan>>>,
}

pub(crate) struct KeptPlan {
    pub plan: Arc<Plan>,
    basis: Basis,
    declared: Option<Vec<Type>>,
}

/// What a plan was made under.
pub(crate) struct Basis {
    generation: u64,
    database: Oid,
    temporary: Option<Oid>,
    settings: Rc<str>,
}

/// A statement whose parameter and result types have been promised to one client.
pub(crate) struct Prepared {
    /// `None` for an empty text.
    pub statement: Option<Rc<Statement>>,
    pub parameters: Vec<Type>,
    /// As a `timestamptz`.
    pub created: i64,
    plan: RefCell<Option<Rc<KeptPlan>>>,
}

impl Statement {
    pub fn new(text: Rc<str>, parsed: Parsed) -> Self {
        Self {
            is_query: is_query(&parsed.node),
            is_nested: false,
            plan: RefCell::default(),
            text,
            parsed,
        }
    }

    /// Whether a failed transaction block accepts it.
    pub fn ends_failure(&self) -> bool {
        use TransactionStmtKind::{TransStmtCommit, TransStmtRollback, TransStmtRollbackTo};
        matches!(&self.parsed.node, Node::TransactionStmt(control)
            if matches!(control.kind(), TransStmtCommit | TransStmtRollback | TransStmtRollbackTo))
    }
}

pub(crate) fn is_query(node: &Node) -> bool {
    use Node::{DeleteStmt, InsertStmt, MergeStmt, SelectStmt, UpdateStmt};
    matches!(
        node,
        SelectStmt(_) | InsertStmt(_) | UpdateStmt(_) | DeleteStmt(_) | MergeStmt(_)
    ) && dsql_ddl::command_name(node).is_none()
}

impl Session {
    /// `declared` is `None` where parameters are not allowed.
    pub(crate) fn plan_statement(
        &mut self,
        statement: &Statement,
        declared: Option<&[Type]>,
    ) -> Result<Rc<KeptPlan>> {
        self.ensure_snapshot()?;
        if let Some(kept) = &*statement.plan.borrow()
            && self.is_current(&kept.basis)
            && kept.declared.as_deref() == declared
        {
            return Ok(Rc::clone(kept));
        }
        let (plan, shareable) = self.plan_node(&statement.parsed.node, declared)?;
        let kept = Rc::new(KeptPlan {
            plan,
            basis: self.basis(),
            declared: declared.map(<[Type]>::to_vec),
        });
        if shareable {
            statement.plan.replace(Some(Rc::clone(&kept)));
        }
        Ok(kept)
    }

    /// Also says whether other sessions may use the plan.
    pub(crate) fn plan_node(
        &mut self,
        node: &Node,
        declared: Option<&[Type]>,
    ) -> Result<(Arc<Plan>, bool)> {
        self.ensure_snapshot()?;
        if !is_query(node) {
            return Err(crate::utility::refuse(node));
        }
        let parameters = declared.map_or(Parameters::None, Parameters::Declared);
        let bound = dsql_binder::bind(node, parameters, self.binder_context())?;
        Ok((
            Arc::new(dsql_planner::plan(bound.statement)?),
            bound.cacheable,
        ))
    }

    pub(crate) fn prepare_statement(
        &mut self,
        statement: Option<Rc<Statement>>,
        declared: &[Type],
    ) -> Result<Rc<Prepared>> {
        let mut plan = None;
        let parameters = match statement.as_deref() {
            Some(statement) if statement.is_query => {
                let kept = plan.insert(self.plan_statement(statement, Some(declared))?);
                kept.plan.parameters.clone()
            }
            Some(statement) => self.utility_parameters(&statement.parsed.node, declared)?,
            None => declared.to_vec(),
        };
        if let Some(position) = parameters.iter().position(|ty| *ty == Type::UNKNOWN) {
            return Err(sql_error!(
                INDETERMINATE_DATATYPE,
                "could not determine data type of parameter ${}",
                position + 1
            ));
        }
        let plan = RefCell::new(plan);
        Ok(Rc::new(Prepared {
            statement,
            parameters,
            created: self.statement_started,
            plan,
        }))
    }

    /// `None` unless it is a query.
    pub(crate) fn plan_prepared(&mut self, prepared: &Prepared) -> Result<Option<Arc<Plan>>> {
        let (Some(statement), Some(old)) = (&prepared.statement, prepared.plan.borrow().clone())
        else {
            return Ok(None);
        };
        self.ensure_snapshot()?;
        if self.is_current(&old.basis) {
            return Ok(Some(Arc::clone(&old.plan)));
        }
        let new = self.plan_statement(statement, Some(&prepared.parameters))?;
        if !same_result_type(old.plan.fields.as_deref(), new.plan.fields.as_deref()) {
            return Err(sql_error!(FEATURE_NOT_SUPPORTED, "{CHANGED_RESULT_TYPE}"));
        }
        prepared.plan.replace(Some(Rc::clone(&new)));
        Ok(Some(Arc::clone(&new.plan)))
    }

    pub(crate) fn basis(&self) -> Basis {
        Basis {
            generation: self.catalog.generation(),
            database: self.database,
            temporary: self.temporary.map(|it| it.schema),
            settings: Rc::clone(self.settings.plan_key()),
        }
    }

    pub(crate) fn is_current(&self, basis: &Basis) -> bool {
        basis.generation == self.catalog.generation()
            && basis.database == self.database
            && basis.temporary == self.temporary.map(|it| it.schema)
            && basis.settings == *self.settings.plan_key()
    }
}

fn same_result_type(old: Option<&[Field]>, new: Option<&[Field]>) -> bool {
    let (Some(old), Some(new)) = (old, new) else {
        return old.is_none() && new.is_none();
    };
    let same = |(old, new): (&Field, &Field)| {
        old.name == new.name && old.ty == new.ty && old.modifier == new.modifier
    };
    old.len() == new.len() && old.iter().zip(new).all(same)
}
