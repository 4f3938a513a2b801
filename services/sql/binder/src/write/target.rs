//! What is assigned to: a column, or a part of one such as `a[1]`, `a[2:3]` or `a.field`.

use dsql_catalog::{Column, Table};
use dsql_expr::casts::Coercion;
use dsql_expr::{Expr, ExprKind, Volatility};
use dsql_logical::Assignments;
use dsql_parser::ast;
use dsql_types::{Attribute, Modifier, Result, SqlError, Type, sql_error};

use super::Given;
use crate::binder::Binder;
use crate::syntax::{as_name, child};
use crate::term::{Term, integer, internal_call, null, truth};

pub(super) struct Target<'t> {
    pub position: usize,
    pub column: &'t Column,
    /// The type of what is assigned.
    pub ty: Type,
    pub modifier: Modifier,
    /// The way to the part. Each step reads the next part of a NULL, which stands for its container.
    steps: Vec<Expr>,
    /// The name of the last field on the way, if it ends in one.
    field: Option<String>,
}

impl<'t> Target<'t> {
    pub fn whole(table: &'t Table, position: usize) -> Self {
        let column = &table.columns[position];
        Self {
            position,
            column,
            ty: column.ty,
            modifier: column.modifier,
            steps: Vec::new(),
            field: None,
        }
    }

    /// Several parts of one column may be assigned together, but not the whole and anything else.
    pub fn clashes_with(&self, other: &Self) -> bool {
        self.position == other.position && (self.steps.is_empty() || other.steps.is_empty())
    }
}

impl Binder<'_> {
    /// Binds what is named on the left of `SET`, or in the list of an `INSERT`.
    pub(super) fn target<'t>(
        &mut self,
        table: &'t Table,
        written: &ast::ResTarget,
    ) -> Result<Target<'t>> {
        let name = &written.name;
        let position = table.column_named(name).ok_or_else(|| {
            let message = format!(
                "column \"{name}\" of relation \"{}\" does not exist",
                table.name
            );
            sql_error!(UNDEFINED_COLUMN, "{message}").at(written.location)
        })?;
        let mut target = Target::whole(table, position);
        let is_bracket = |step: &ast::Node| child!(step, AIndices).is_ok();
        self.deepen(written.indirection.len())?;
        for run in written
            .indirection
            .chunk_by(|left, right| is_bracket(left) && is_bracket(right))
        {
            let (ty, modifier) = self
                .context
                .io
                .names
                .without_domains(target.ty, target.modifier)?;
            let container = Term::new(
                Expr {
                    modifier,
                    ..null(ty)
                },
                written.location,
            );
            let step = match as_name(&run[0]) {
                Some(field) => self.field_to_assign(container.expr, field, name),
                None if is_bracket(&run[0]) => {
                    let brackets = run.iter().map(|step| Ok(&**child!(step, AIndices)?));
                    Ok(self
                        .subscript(container, &brackets.collect::<Result<Vec<_>>>()?)?
                        .expr)
                }
                None => Err(SqlError::unsupported("row expansion via \"*\" here")),
            };
            let step = step.map_err(|error| error.at(written.location))?;
            (target.ty, target.modifier) = (step.ty, step.modifier);
            target.field = as_name(&run[0]).map(str::to_owned);
            target.steps.push(step);
        }
        Ok(target)
    }

    fn field_to_assign(&self, record: Expr, field: &str, column: &str) -> Result<Expr> {
        let (ty, refusal) = (
            record.ty,
            format!("cannot assign to field \"{field}\" of column \"{column}\""),
        );
        if !ty.is_record() {
            let reason = format!("its type {ty} is not a composite type");
            return Err(sql_error!(DATATYPE_MISMATCH, "{refusal} because {reason}"));
        }
        let attributes = self.context.io.names.attributes(ty)?;
        let Some(index) = attributes
            .iter()
            .position(|attribute| attribute.name == field)
        else {
            let reason = format!("there is no such column in data type {ty}");
            return Err(sql_error!(UNDEFINED_COLUMN, "{refusal} because {reason}"));
        };
        let Attribute { ty, modifier, .. } = attributes[index];
        let kind = ExprKind::Field {
            record: Box::new(record),
            index,
        };
        Ok(Expr { kind, ty, modifier })
    }

    /// Converts a value for storing in the target.
    pub(super) fn assign(&mut self, given: Given, target: &Target) -> Result<Expr> {
        let term = match given {
            Given::Value(term) => term,
            Given::Default(_) if target.steps.is_empty() => return self.default_of(target.column),
            Given::Default(location) => {
                let part = if target.field.is_some() {
                    "a subfield"
                } else {
                    "an array element"
                };
                return Err(
                    sql_error!(FEATURE_NOT_SUPPORTED, "cannot set {part} to DEFAULT").at(location),
                );
            }
        };
        let (from, location, ty) = (term.ty(), term.location, target.ty);
        if let Some(term) = self.coerce(term, ty, target.modifier, Coercion::Assignment)? {
            return Ok(term.expr);
        }
        let name = &target.column.name;
        let subject = match &target.field {
            Some(field) => format!("subfield \"{field}\" is of"),
            None if target.steps.is_empty() => format!("column \"{name}\" is of"),
            None => format!("subscripted assignment to \"{name}\" requires"),
        };
        Err(sql_error!(
            DATATYPE_MISMATCH,
            "{subject} type {ty} but expression is of type {from}"
        )
        .with_hint("You will need to rewrite or cast the expression.")
        .at(location))
    }

    /// The column's own default, or else its domain's, or else NULL.
    pub(super) fn default_of(&self, column: &Column) -> Result<Expr> {
        if let Some(default) = &column.default {
            return Ok(default.clone());
        }
        let domain = self.context.namespace.catalog.user_type(column.ty);
        let value = match domain.and_then(|found| found.domain()?.default.as_ref()) {
            Some(default) => default.clone(),
            None => self.null_of(column.ty)?,
        };
        Ok(self.verified(value, column.ty, false))
    }

    fn null_of(&self, declared: Type) -> Result<Expr> {
        Ok(null(
            self.context
                .io
                .names
                .without_domains(declared, Modifier::NONE)?
                .0,
        ))
    }

    /// The new value of each column. `old` is the row that the parts go into, or `None` for a
    /// new row.
    pub(super) fn combine(
        &mut self,
        targets: &[Target],
        values: Vec<Expr>,
        old: Option<&[dsql_expr::ColumnId]>,
    ) -> Result<Assignments> {
        let mut combined = Assignments::with_capacity(targets.len());
        for (target, value) in targets.iter().zip(values) {
            if target.steps.is_empty() {
                combined.push((target.position, value));
                continue;
            }
            let mut container = self.null_of(target.column.ty)?;
            match combined
                .iter()
                .position(|(position, _)| *position == target.position)
            {
                Some(earlier) => container = combined.remove(earlier).1,
                None if let Some(old) = old => {
                    container.kind = ExprKind::Column(old[target.position])
                }
                None => {}
            }
            self.deepen(crate::binder::FREE_LEVELS + 2 * target.steps.len())?;
            combined.push((
                target.position,
                self.store(container, &target.steps, value)?,
            ));
        }
        for (position, value) in &mut combined {
            let mut parts = targets.iter().filter(|target| !target.steps.is_empty());
            if let Some(target) = parts.find(|target| target.position == *position) {
                *value = self.verified(value.clone(), target.column.ty, false);
            }
        }
        Ok(combined)
    }

    /// For [`bind_store`](crate::bind_store). Also gives the type of the part.
    pub fn store_in_variable(
        &mut self,
        name: &str,
        ty: Type,
        modifier: Modifier,
        path: &[ast::Node],
    ) -> Result<(Expr, (Type, Modifier))> {
        let table = Table {
            columns: vec![Column::new(name, ty, modifier)],
            ..Table::new(0, 0, name)
        };
        let written = ast::ResTarget {
            name: name.into(),
            indirection: path.to_vec(),
            val: None,
            location: -1,
        };
        let target = self.target(&table, &written)?;
        let parameter = |index, declared| {
            Ok::<_, SqlError>(Expr::new(
                ExprKind::Parameter(index),
                self.null_of(declared)?.ty,
            ))
        };
        let (container, value) = (parameter(0, ty)?, parameter(1, target.ty)?);
        Ok((
            self.store(container, &target.steps, value)?,
            (target.ty, target.modifier),
        ))
    }

    /// The container, with the part at the end of `steps` replaced.
    fn store(&mut self, mut container: Expr, steps: &[Expr], value: Expr) -> Result<Expr> {
        dsql_types::check_depth()?;
        let Some((step, rest)) = steps.split_first() else {
            return Ok(value);
        };
        let ty = container.ty;
        let part = match rest {
            [] => value,
            _ => {
                let old_part = self.read_part(&container, step)?;
                self.store(old_part, rest, value)?
            }
        };
        let (function, place) = match step.kind.clone() {
            ExprKind::Element { subscripts, .. } if ty == Type::JSONB => {
                ("set_json_part", subscripts)
            }
            ExprKind::Element { subscripts, .. } if ty == Type::HSTORE => {
                ("set_hstore_value", subscripts)
            }
            ExprKind::Element { subscripts, .. } => ("set_element", subscripts),
            ExprKind::Slice { bounds, .. } => {
                let bounds = bounds.into_iter().flat_map(|(lower, upper)| [lower, upper]);
                (
                    "set_slice",
                    bounds
                        .map(|bound| bound.unwrap_or_else(|| truth(false)))
                        .collect(),
                )
            }
            ExprKind::Field { index, .. } => {
                let attributes = self.context.io.names.attributes(ty)?;
                let nulls = attributes
                    .iter()
                    .map(|attribute| self.null_of(attribute.ty));
                let empty = Expr::new(ExprKind::Row(nulls.collect::<Result<_>>()?, None), ty);
                container = Expr::new(ExprKind::Coalesce(vec![container, empty]), ty);
                ("set_field", vec![integer(index)])
            }
            _ => return Err(SqlError::internal("a step of an assignment reads no part")),
        };
        internal_call(
            function,
            [container, part].into_iter().chain(place).collect(),
            ty,
        )
    }

    /// The part that `step` names, on the way to one inside it.
    fn read_part(&mut self, container: &Expr, step: &Expr) -> Result<Expr> {
        if step.volatility() == Volatility::Volatile {
            return Err(SqlError::unsupported("a volatile subscript before a field"));
        }
        let mut copy = Some(self.copy(&Term::new(container.clone(), -1))?.expr);
        let mut part = step.clone();
        part.for_each_child_mut(&mut |child| {
            if let Some(container) = copy.take() {
                *child = container;
            }
        });
        Ok(self.resolved(Term::new(part, -1)).expr)
    }
}
