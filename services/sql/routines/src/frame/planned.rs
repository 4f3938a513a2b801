//! The plan of one statement of a routine, which is kept until something that it rests on changes.

use std::rc::Rc;
use std::sync::Arc;

use dsql_binder::{Context, Parameters, Precedence};
use dsql_expr::{Expr, ExprKind};
use dsql_logical::{Field, Rel, Statement};
use dsql_parser::{Node, ast};
use dsql_planner::Plan;
use dsql_plpgsql::{OnConflict, Sql};
use dsql_types::{FieldNames, Modifier, Oid, Result, Type};

use super::binding::{Binding, Inputs, Names};
use super::{Cell, Frame};
use crate::compiled::Body;
use crate::procedures::PlannedCall;

pub(crate) struct Planned {
    pub(super) form: Form,
    pub(super) inputs: Inputs,
    pub(super) field_names: FieldNames,
    /// The relations and routines that it names.
    pub names: Vec<Oid>,
    /// For an assignment to a part of a variable, the type of that part.
    pub(super) part: Option<(Type, Modifier)>,
}

pub(super) enum Form {
    /// Most of a routine's statements are one expression, which needs no executor.
    Expression(Expr, Vec<Field>),
    Query(Arc<Plan>),
    Call(PlannedCall),
}

pub(crate) fn is_planned(node: &Node) -> bool {
    match node {
        Node::SelectStmt(select) => select.into_clause.is_none(),
        Node::InsertStmt(_)
        | Node::UpdateStmt(_)
        | Node::DeleteStmt(_)
        | Node::MergeStmt(_)
        | Node::CallStmt(_) => true,
        _ => false,
    }
}

impl Frame<'_> {
    pub fn plan(&mut self, sql: &Sql) -> Result<Rc<Planned>> {
        self.kept_plan(2 * sql.number, |frame| {
            frame.plan_anew(
                sql.node(),
                Names::Scope(sql.scope.clone()),
                frame.cells.clone(),
                true,
            )
        })
    }

    pub(super) fn kept_plan(
        &self,
        place: usize,
        plan: impl FnOnce(&Self) -> Result<Planned>,
    ) -> Result<Rc<Planned>> {
        let kept = &self.compiled.plans[place];
        if let Some(planned) = kept.get(self.runtime)
            && planned.inputs.fit(&self.cells)
        {
            return Ok(planned);
        }
        let planned = Rc::new(plan(self)?);
        kept.set(Rc::clone(&planned), self.runtime);
        Ok(planned)
    }

    pub(super) fn plan_anew(
        &self,
        node: &Node,
        names: Names,
        cells: Vec<Cell>,
        may_simplify: bool,
    ) -> Result<Planned> {
        let binding = Binding::of_parameters(names, cells, self.precedence(), Vec::new());
        let context = Context {
            variables: Some(&binding),
            ..self.runtime.context()
        };
        if let Node::CallStmt(call) = node {
            let call = PlannedCall::new(call, Parameters::None, context)?;
            let names = vec![call.procedure.oid];
            return Ok(Planned {
                form: Form::Call(call),
                inputs: binding.into_inputs(),
                field_names: None,
                names,
                part: None,
            });
        }
        let statement = dsql_binder::bind(node, Parameters::None, context)?.statement;
        Planned::new(statement, binding.into_inputs(), may_simplify)
    }

    /// Plans putting the second parameter into the part of the first that `path` leads to.
    pub(super) fn plan_store(
        &self,
        sql: &Sql,
        name: &str,
        container: &Cell,
        path: &[ast::Node],
    ) -> Result<Planned> {
        let (names, reserved) = (
            Names::Scope(sql.scope.clone()),
            vec![container.ty, Type::UNKNOWN],
        );
        let binding =
            Binding::of_parameters(names, self.cells.clone(), self.precedence(), reserved);
        let context = Context {
            variables: Some(&binding),
            ..self.runtime.context()
        };
        let (statement, part) =
            dsql_binder::bind_store(name, container.ty, container.modifier, path, context)?;
        let mut inputs = binding.into_inputs();
        inputs.types[1] = part.0;
        Ok(Planned {
            part: Some(part),
            ..Planned::new(statement, inputs, true)?
        })
    }

    pub(super) fn precedence(&self) -> Precedence {
        match &self.compiled.body {
            Body::Sql(_) => Precedence::Column,
            Body::PlPgSql(program) => match program.on_conflict {
                OnConflict::Error => Precedence::Neither,
                OnConflict::UseVariable => Precedence::Variable,
                OnConflict::UseColumn => Precedence::Column,
            },
        }
    }
}

impl Planned {
    fn new(mut statement: Statement, inputs: Inputs, may_simplify: bool) -> Result<Self> {
        statement.parameters.clone_from(&inputs.types);
        let field_names = names_of(statement.fields.as_deref());
        let mut names = Vec::new();
        let form = match lone_expression(&statement).filter(|_| may_simplify) {
            Some(expr) => {
                expr.walk(&mut |part| {
                    if let ExprKind::Routine { routine, .. } = part.kind {
                        names.push(routine.oid);
                    }
                });
                Form::Expression(expr.clone(), statement.fields.clone().unwrap_or_default())
            }
            None => {
                let plan = dsql_planner::plan(statement)?;
                names.extend(plan.tables.iter().map(|(table, _)| *table));
                names.extend(plan.routines.iter().map(|routine| routine.oid));
                Form::Query(Arc::new(plan))
            }
        };
        Ok(Self {
            form,
            inputs,
            field_names,
            names,
            part: None,
        })
    }

    pub fn fields(&self) -> Option<&[Field]> {
        match &self.form {
            Form::Expression(_, fields) => Some(fields),
            Form::Query(plan) => plan.fields.as_deref(),
            Form::Call(_) => None,
        }
    }

    pub fn call(&self) -> Option<&PlannedCall> {
        match &self.form {
            Form::Call(call) => Some(call),
            _ => None,
        }
    }
}

pub(super) fn names_of(fields: Option<&[Field]>) -> FieldNames {
    Some(
        fields?
            .iter()
            .map(|field| field.name.as_str().into())
            .collect(),
    )
}

/// The expression of `SELECT expression`, if the statement is no more than that.
fn lone_expression(statement: &Statement) -> Option<&Expr> {
    let Rel::Compute { input, columns } = &statement.query.rel else {
        return None;
    };
    let is_one_row =
        matches!(&**input, Rel::Values { columns, rows } if columns.is_empty() && rows.len() == 1);
    let is_alone = is_one_row && statement.subqueries.is_empty() && statement.ctes.is_empty();
    match &columns[..] {
        [(id, expr)] if is_alone && statement.query.output == [*id] => Some(expr),
        _ => None,
    }
}
