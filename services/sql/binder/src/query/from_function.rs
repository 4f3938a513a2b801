//! Functions in `FROM`, which may always use the items before them.
//!
//! A call gives one value for each row. If that is a record, its fields become the columns.

use dsql_expr::casts::Coercion;
use dsql_expr::{ColumnId, Expr, ExprKind, Form, functions};
use dsql_logical::Rel;
use dsql_parser::{Node, ast};
use dsql_types::{Attribute, Modifier, Result, Type, sql_error};

use super::select::check_width;
use crate::bind_type;
use crate::binder::Binder;
use crate::clause::Clause;
use crate::expression::{field_of, is_set_call};
use crate::scope::{Item, Source};
use crate::syntax::{Child, child, location, malformed, names};
use crate::term::{Named, Term, internal_call, null};

/// The calls of one item, and the columns that they give.
#[derive(Default)]
struct Calls {
    calls: Vec<(ColumnId, Expr)>,
    /// Computed from the calls' values: records whose shape is checked, and then all fields.
    records: Vec<(ColumnId, Expr)>,
    fields: Vec<(ColumnId, Expr)>,
    columns: Vec<Named>,
}

impl Binder<'_> {
    pub(super) fn table_function(&mut self, written: &ast::RangeFunction) -> Result<Rel> {
        let mut results = Vec::new();
        for entry in &written.functions {
            let [call, definitions] = &child!(entry, List)?.items[..] else {
                return Err(malformed());
            };
            let call = call.required()?;
            let own = child!(definitions, List).map_or(&[][..], |list| &list.items);
            let terms = self.in_clause(Clause::FromFunction, |binder| binder.calls_of(call))?;
            let name = self.output_name(call);
            results.extend(terms.into_iter().map(|term| (Named::new(&name, term), own)));
        }
        if let Some(first) = written.coldeflist.first() {
            match &mut results[..] {
                [(_, own @ [])] if !written.ordinality => *own = &written.coldeflist,
                _ => {
                    return Err(misplaced_list(
                        "is ambiguous here; put one inside ROWS FROM()",
                        first,
                    ));
                }
            }
        }
        let (name, is_single) = (results[0].0.name.clone(), results.len() == 1);
        if let (Some(alias), true) = (&written.alias, is_single) {
            results[0].0.name.clone_from(&alias.aliasname);
        }
        let mut item = Calls::default();
        for (result, definitions) in results {
            self.add_call(result, definitions, &mut item)?;
            check_width(item.columns.len())?;
        }
        let ordinality = written
            .ordinality
            .then(|| self.new_column("ordinality", Type::INT8));
        item.columns.extend(ordinality.map(|id| {
            let number = Expr::column(id, Type::INT8, Modifier::NONE);
            Named::new("ordinality", Term::new(number, -1))
        }));
        let source = match item.columns.len() {
            1 if item.fields.is_empty() => Source::ScalarFunction,
            _ => Source::Functions,
        };
        self.add_item(
            Item::new(&name, item.columns, source),
            written.alias.as_ref(),
        )?;
        let calls = Rel::Functions {
            calls: item.calls,
            ordinality,
            per_row: false,
        };
        Ok(calls.compute(item.records).compute(item.fields))
    }

    fn add_call(
        &mut self,
        result: Named,
        definitions: &[ast::Node],
        item: &mut Calls,
    ) -> Result<()> {
        let Named { name, mut term } = result;
        let id = self.new_column(&name, term.ty());
        let value = term.held_in(id);
        let fields = match (&value.fields, definitions.first()) {
            (None, Some(_)) if term.ty() == Type::RECORD => {
                self.defined_fields(&mut term.expr, value, definitions, item)?
            }
            (None, None) if term.ty() == Type::RECORD => {
                let message =
                    "a column definition list is required for functions returning \"record\"";
                return Err(sql_error!(SYNTAX_ERROR, "{message}").at(term.location));
            }
            (None, None) => {
                let name = self.result_name(&term.expr).unwrap_or(name);
                item.columns.push(Named::new(name, value));
                Vec::new()
            }
            (Some(fields), None) => {
                let fields = fields.iter().enumerate().map(|(index, field)| {
                    Named::new(
                        &field.name,
                        self.resolved(field_of(value.clone(), index, field)),
                    )
                });
                fields.collect()
            }
            (fields, Some(first)) => {
                let fault = match fields {
                    None => "is only allowed for functions returning \"record\"",
                    Some(_) if term.ty() == Type::RECORD => {
                        "is redundant for a function with OUT parameters"
                    }
                    Some(_) => "is redundant for a function returning a named composite type",
                };
                return Err(misplaced_list(fault, first));
            }
        };
        let (ids, columns) = self.columns_like(&fields);
        item.fields.extend(
            ids.into_iter()
                .zip(fields.into_iter().map(|field| field.term.expr)),
        );
        item.columns.extend(columns);
        item.calls.push((id, term.expr));
        Ok(())
    }

    /// The name of the function's one `OUT` parameter.
    fn result_name(&self, call: &Expr) -> Option<String> {
        match &call.kind {
            ExprKind::Routine { routine, .. } => {
                let output = self
                    .context
                    .namespace
                    .catalog
                    .routine(routine.oid)?
                    .outputs()
                    .next()?;
                Some(output.name.clone()).filter(|name| !name.is_empty())
            }
            ExprKind::Call { function, .. } => Some(function.columns.first()?.0.to_owned()),
            _ => None,
        }
    }

    /// The columns that a definition list makes of `value`, which holds what `call` returns.
    fn defined_fields(
        &mut self,
        call: &mut Expr,
        value: Term,
        definitions: &[ast::Node],
        item: &mut Calls,
    ) -> Result<Vec<Named>> {
        let attributes = self.definition_list(definitions)?;
        let mut nulls = Vec::new();
        for attribute in &attributes {
            let ty = self
                .context
                .io
                .names
                .without_domains(attribute.ty, Modifier::NONE)?
                .0;
            nulls.push(Named::new(&*attribute.name, Term::new(null(ty), -1)));
        }
        let mut shape = Term::record(nulls, -1);
        tell_shape(call, &shape.expr);
        let checked = self.new_column("record", Type::RECORD);
        let arguments = vec![value.expr, shape.expr];
        item.records.push((
            checked,
            internal_call("require_shape", arguments, Type::RECORD)?,
        ));
        shape.expr = Expr::column(checked, Type::RECORD, Modifier::NONE);
        let described = shape.fields.clone().ok_or_else(malformed)?;
        let mut fields = Vec::new();
        for (index, (field, wanted)) in described.iter().zip(attributes).enumerate() {
            let term = field_of(shape.clone(), index, field);
            let term = self.coerce(term, wanted.ty, wanted.modifier, Coercion::Assignment)?;
            fields.push(Named::new(&field.name, term.ok_or_else(malformed)?));
        }
        Ok(fields)
    }

    fn definition_list(&mut self, definitions: &[ast::Node]) -> Result<Vec<Attribute>> {
        check_width(definitions.len())?;
        let mut attributes: Vec<Attribute> = Vec::new();
        for definition in definitions {
            let definition = child!(definition, ColumnDef)?;
            let name = definition.colname.as_str();
            if attributes.iter().any(|earlier| earlier.name == name) {
                let message = format!("column name \"{name}\" specified more than once");
                return Err(sql_error!(DUPLICATE_COLUMN, "{message}"));
            }
            if let Some(clause) = &definition.coll_clause {
                self.check_collation(&names(&clause.collname))?;
            }
            let written = definition.type_name.as_ref().ok_or_else(malformed)?;
            let (ty, modifier) = bind_type(written, self.context)?;
            self.note_type(written, ty);
            attributes.push(Attribute {
                name: name.into(),
                ty,
                modifier,
            });
        }
        Ok(attributes)
    }

    /// One call, except that `unnest(a, b)` is short for `ROWS FROM (unnest(a), unnest(b))`.
    fn calls_of(&mut self, node: &Node) -> Result<Vec<Term>> {
        match node {
            Node::FuncCall(call) if call.args.len() > 1 && names(&call.funcname) == ["unnest"] => {
                let bare = ast::FuncCall {
                    args: Vec::new(),
                    ..(**call).clone()
                };
                let unnest = |array: &ast::Node| {
                    let mut single = Box::new(bare.clone());
                    single.args.push(array.clone());
                    self.top_level_call(&Node::FuncCall(single))
                };
                call.args.iter().map(unnest).collect()
            }
            _ => Ok(vec![self.top_level_call(node)?]),
        }
    }

    fn top_level_call(&mut self, node: &Node) -> Result<Term> {
        let before = self.level().set_calls.len();
        let mut term = self.expression(node)?;
        self.default_to_text(&mut term)?;
        let mut calls = self.level_mut().set_calls.split_off(before);
        if is_set_call(&term.expr) {
            calls.pop();
        }
        match calls.last() {
            None => Ok(term),
            Some(&nested) => Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "set-returning functions must appear at top level of FROM"
            )
            .at(nested)),
        }
    }
}

/// Lets a function that builds its records to order know the row of NULLs that describes them.
fn tell_shape(call: &mut Expr, shape: &Expr) {
    match &mut call.kind {
        ExprKind::Routine { fields, .. } => {
            shape.for_each_child(&mut |field| fields.push(field.ty))
        }
        ExprKind::Call { function, args } if function.name.starts_with("json") => {
            let Some(&document) = function.args.first().filter(|ty| **ty != Type::ANYELEMENT)
            else {
                let base = ExprKind::Coalesce(vec![args[0].clone(), shape.clone()]);
                args[0] = Expr::new(base, Type::RECORD);
                return;
            };
            let name = function.name.replace("_to_", "_populate_");
            if let Some(populate) =
                functions::exact(Form::Function, &name, &[Type::ANYELEMENT, document])
            {
                *function = populate;
                args.insert(0, shape.clone());
            }
        }
        _ => {}
    }
}

fn misplaced_list(fault: &str, first: &ast::Node) -> dsql_types::SqlError {
    let error = sql_error!(SYNTAX_ERROR, "a column definition list {fault}");
    error.at(first.optional().map_or(-1, location))
}
