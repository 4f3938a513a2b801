//! Calls of the functions and procedures that users define.
//!
//! Each routine that could take the call is described as a built-in function would be, with its
//! parameters in the order of the arguments. The usual rules then choose among both kinds.

use std::sync::Arc;

use dsql_catalog::{Mode, Parameter, Routine};
use dsql_expr::{Expr, ExprKind, Form, Function, functions};
use dsql_parser::ast;
use dsql_types::{Modifier, Result, SqlError, Type, sql_error};

use super::named_arguments::Arguments;
use crate::binder::Binder;
use crate::relation::split_name;
use crate::syntax::names;
use crate::term::{RecordField, Term};
use crate::typing::{Choice, Signature, array_of, choose, is_placeholder};

/// A routine whose parameters fit a call by their number and names.
pub(crate) struct Candidate {
    pub routine: Arc<Routine>,
    /// For each parameter that is passed, the place of its argument. `None` takes the default.
    pub written: Vec<Option<usize>>,
    /// It is variadic if the last parameter takes all the arguments from its place on.
    signature: Function,
}

impl Binder<'_> {
    /// `None` if the call is not one of a user's function.
    pub(super) fn routine_call(
        &mut self,
        call: &ast::FuncCall,
        args: &Arguments,
        start: i32,
    ) -> Result<Option<Term>> {
        let Some(chosen) = self.choose_routine(call, args, false)? else {
            return Ok(None);
        };
        let (routine, name) = (&chosen.routine, names(&call.funcname).join("."));
        if routine.is_procedure {
            let error = sql_error!(
                WRONG_OBJECT_TYPE,
                "{name}({}) is a procedure",
                args.describe()
            );
            return Err(error.with_hint("To call a procedure, use CALL."));
        }
        if call.over.is_some() {
            return Err(sql_error!(
                WRONG_OBJECT_TYPE,
                "OVER specified, but {name} is not a window function nor an aggregate function"
            ));
        }
        super::call::require_plain_call(call)?;
        // A call written as a field, `value.function`, has no name at its location.
        match call.args.is_empty() && !args.terms.is_empty() {
            true => self.note_object(routine.oid),
            false => self.note_routine(call, routine.oid),
        }
        let (values, resolve) = self.routine_arguments(&chosen, &args.terms)?;
        let mut fields = Vec::new();
        if routine.returns_outputs() {
            for (parameter, name) in routine.outputs().zip(routine.output_names()) {
                fields.push(RecordField {
                    name,
                    ty: resolve(parameter.ty)?,
                    modifier: Modifier::NONE,
                    fields: None,
                });
            }
        }
        if routine.returns_set {
            self.note_set_call(call.location)?;
        }
        let kind = ExprKind::Routine {
            routine: routine.reference(),
            args: values,
            fields: fields.iter().map(|field| field.ty).collect(),
        };
        let mut term = Term::new(Expr::new(kind, resolve(routine.returns)?), start);
        term.fields = (!fields.is_empty()).then(|| fields.into());
        Ok(Some(term))
    }

    /// Gives the procedure, and an expression for each of its parameters.
    pub fn procedure_call(&mut self, call: &ast::FuncCall) -> Result<(Candidate, Vec<Expr>)> {
        let args = self.arguments(&call.args)?;
        let (path, described) = (names(&call.funcname), args.describe());
        let written = format!("{}({described})", path.join("."));
        match self.choose_routine(call, &args, true)? {
            Some(chosen) if chosen.routine.is_procedure => {
                super::call::require_plain_call(call)?;
                let values = self.routine_arguments(&chosen, &args.terms)?.0;
                Ok((chosen, values))
            }
            None if self.built_in_overloads(&path)?.is_empty() => Err(sql_error!(UNDEFINED_FUNCTION, "procedure {written} does not exist")
                .with_hint("No procedure matches the given name and argument types. You might need to add explicit type casts.")),
            _ => Err(sql_error!(WRONG_OBJECT_TYPE, "{written} is not a procedure").with_hint("To call a function, use SELECT.")),
        }
    }

    fn built_in_overloads(&self, path: &[&str]) -> Result<&'static [Function]> {
        Ok(match split_name(path, self.context)? {
            (None, name) => functions::named(Form::Function, name),
            (Some(_), _) => &[],
        })
    }

    fn choose_routine(
        &self,
        call: &ast::FuncCall,
        args: &Arguments,
        is_procedure: bool,
    ) -> Result<Option<Candidate>> {
        let path = names(&call.funcname);
        let (schema, name) = split_name(&path, self.context)?;
        let routines = match (schema, path.len()) {
            (None, 2..) => Vec::new(),
            _ => self.context.namespace.routines(schema, name),
        };
        let mut candidates = Vec::new();
        for routine in routines {
            candidates.extend(self.candidate(routine, args, call.func_variadic)?);
        }
        if candidates.is_empty() {
            return Ok(None);
        }
        let built_in = if args.names.is_empty() {
            self.built_in_overloads(&path)?
        } else {
            &[]
        };
        drop_hidden(&mut candidates, built_in);
        // Only here does a domain count as more than the type beneath it.
        let declared: Vec<Type> = args
            .terms
            .iter()
            .map(|term| term.declared.unwrap_or(term.ty()))
            .collect();
        if let Some(exact) = candidates.iter().position(|it| {
            declared.iter().any(|ty| ty.is_user_defined()) && it.routine.input_types() == declared
        }) {
            return Ok(Some(candidates.swap_remove(exact)));
        }
        let types: Vec<Type> = args.terms.iter().map(Term::ty).collect();
        let place = match choose(
            candidates.iter().map(|it| &it.signature).chain(built_in),
            &types,
        ) {
            Choice::Found(found) => candidates
                .iter()
                .position(|it| std::ptr::eq(&it.signature, found)),
            Choice::Missing => None,
            Choice::Ambiguous => return Err(ambiguous(&path, args, is_procedure)),
        };
        Ok(place.map(|place| candidates.swap_remove(place)))
    }

    fn candidate(
        &self,
        routine: &Arc<Routine>,
        args: &Arguments,
        passes_array: bool,
    ) -> Result<Option<Candidate>> {
        let parameters: Vec<&Parameter> = routine.passed().collect();
        let (count, positional) = (args.terms.len(), args.terms.len() - args.names.len());
        let is_variadic = parameters
            .last()
            .is_some_and(|last| last.mode == Mode::Variadic);
        let spreads =
            is_variadic && !passes_array && args.names.is_empty() && count >= parameters.len();
        let mut written: Vec<Option<usize>> = vec![None; parameters.len()];
        let mut types = Vec::new();
        for place in 0..if spreads { parameters.len() } else { count } {
            let number = match place.checked_sub(positional) {
                None => Some(place),
                Some(named) => parameters
                    .iter()
                    .position(|it| it.name == args.names[named]),
            };
            let Some(number) = number.filter(|&number| written.get(number) == Some(&None)) else {
                return Ok(None);
            };
            written[number] = Some(place);
            types.push(
                self.context
                    .io
                    .names
                    .without_domains(parameters[number].ty, Modifier::NONE)?
                    .0,
            );
        }
        if parameters
            .iter()
            .zip(&written)
            .any(|(parameter, place)| place.is_none() && parameter.default.is_none())
        {
            return Ok(None);
        }
        if let Some(last) = types.last_mut().filter(|_| spreads) {
            *last = variadic_element(*last);
        }
        Ok(Some(Candidate {
            routine: Arc::clone(routine),
            written,
            signature: Function::signature(types, spreads, routine.returns),
        }))
    }

    /// Gives an expression for each parameter, and what each declared type stands for.
    fn routine_arguments(
        &mut self,
        chosen: &Candidate,
        args: &[Term],
    ) -> Result<(Vec<Expr>, impl Fn(Type) -> Result<Type> + use<>)> {
        let parameters: Vec<&Parameter> = chosen.routine.passed().collect();
        let spread = chosen.signature.variadic.then(|| parameters.len() - 1);
        let (mut terms, mut declared) = (Vec::new(), Vec::new());
        for (number, (parameter, place)) in parameters.iter().zip(&chosen.written).enumerate() {
            match (*place, &parameter.default) {
                (Some(place), _) if spread == Some(number) => {
                    terms.extend_from_slice(&args[place..]);
                    declared.resize(terms.len(), variadic_element(parameter.ty));
                    continue;
                }
                (Some(place), _) => terms.push(args[place].clone()),
                (None, Some(default)) => terms.push(Term::new(default.clone(), -1)),
                (None, None) => return Err(SqlError::internal("a parameter has no argument")),
            }
            declared.push(parameter.ty);
        }
        let given: Vec<Type> = terms.iter().map(Term::ty).collect();
        let taken = declared.clone();
        let resolve = move |ty: Type| -> Result<Type> {
            match is_placeholder(ty) {
                true => Ok(
                    Signature::of(&Function::signature(taken.clone(), false, ty), &given)?.returns,
                ),
                false => Ok(ty),
            }
        };
        let mut values = Vec::new();
        for (term, ty) in terms.into_iter().zip(&declared) {
            values.push(
                self.coerce_to_common(term, resolve(*ty)?, &chosen.routine.name)?
                    .expr,
            );
        }
        if let Some(first) = spread {
            let items = values.split_off(first);
            let ty = array_of(items[0].ty)?;
            values.push(Expr::new(ExprKind::Array(items), ty));
        }
        Ok((values, resolve))
    }
}

/// A built-in function, or a routine of an earlier schema, hides one that takes the same types.
fn drop_hidden(candidates: &mut Vec<Candidate>, built_in: &[Function]) {
    let mut earlier: Vec<(Vec<Type>, u32)> = built_in
        .iter()
        .map(|function| (function.args.clone(), 0))
        .collect();
    candidates.retain(|candidate| {
        let own = (candidate.signature.args.clone(), candidate.routine.schema);
        let is_hidden = earlier
            .iter()
            .any(|(types, schema)| *types == own.0 && *schema != own.1);
        earlier.push(own);
        !is_hidden
    });
}

/// The type of each argument that a variadic parameter of this type takes.
pub fn variadic_element(array: Type) -> Type {
    match array {
        Type::ANYARRAY => Type::ANYELEMENT,
        Type::ANYCOMPATIBLEARRAY => Type::ANYCOMPATIBLE,
        _ => array.element().unwrap_or(array),
    }
}

fn ambiguous(path: &[&str], args: &Arguments, is_procedure: bool) -> SqlError {
    let kind = if is_procedure {
        "procedure"
    } else {
        "function"
    };
    let error = sql_error!(
        AMBIGUOUS_FUNCTION,
        "{kind} {}({}) is not unique",
        path.join("."),
        args.describe()
    );
    error.with_hint(format!(
        "Could not choose a best candidate {kind}. You might need to add explicit type casts."
    ))
}
