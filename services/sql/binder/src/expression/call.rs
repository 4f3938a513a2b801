//! Calls of functions, and what is written like one: `int4(x)` is a cast, `name(row)` a field.

use std::rc::Rc;

use dsql_expr::casts::Coercion;
use dsql_expr::{Body, Expr, ExprKind, Form, Function, FunctionRef, functions};
use dsql_parser::ast::{self, SqlValueFunctionOp};
use dsql_types::{Category, Modifier, Result, SqlError, Type, TypeKind, Value, sql_error};

use super::aggregate::Marks;
use super::named_arguments::Arguments;
use super::record::named_field;
use crate::binder::{Binder, FREE_LEVELS};
use crate::missing;
use crate::relation::split_name;
use crate::syntax::{Child, child, names};
use crate::term::{RecordField, Term};
use crate::typing::{Choice, Signature, can_coerce, choose, exact, result_domain};

/// PostgreSQL's limit.
const MAX_ARGUMENTS: usize = 100;

enum Callee {
    Function(FunctionRef),
    Cast(Type),
}

impl Binder<'_> {
    /// `start` is where the text begins, which for `a AT TIME ZONE b` is before the call's own.
    pub(super) fn function_call(&mut self, call: &ast::FuncCall, start: i32) -> Result<Term> {
        let located = |error: SqlError| error.at(call.location);
        if let Some(expr) = self.ordered_set_call(call)? {
            return Ok(Term::new(expr, start));
        }
        let marks = self.marks();
        let args = self.arguments(&call.args)?;
        if args.terms.len() > MAX_ARGUMENTS {
            let message = format!("cannot pass more than {MAX_ARGUMENTS} arguments to a function");
            return Err(located(sql_error!(TOO_MANY_ARGUMENTS, "{message}")));
        }
        if let Some(term) = self.routine_call(call, &args, start).map_err(located)? {
            return Ok(term);
        }
        let path = names(&call.funcname);
        let mut args = self.in_order(&path, args).map_err(located)?;
        if call.agg_within_group {
            for key in &call.agg_order {
                args.push(self.expression(child!(key, SortBy)?.node.required()?)?);
            }
        }
        if call.func_variadic {
            self.spread_last(&path, &mut args).map_err(located)?;
        }
        let callee = match (self.find_callee(&path, &args), &path[..], &args[..]) {
            (Ok(callee), ..) => callee,
            (Err(error), [name], [record]) if aggregate_syntax(call).is_none() => {
                return named_field(record, name).ok_or_else(|| located(error));
            }
            (Err(error), ..) => return Err(located(blame_order_by(error, call))),
        };
        match &callee {
            Callee::Function(function) if function.form == Form::Extension => {
                self.note_extension_function(call, function.name);
            }
            Callee::Cast(ty) => self.note_cast_call(call, *ty),
            _ => {}
        }
        let declared = match &callee {
            Callee::Function(function) => result_domain(function, &args),
            Callee::Cast(ty) => Some(*ty).filter(|ty| ty.kind() == Some(TypeKind::Domain)),
        };
        let expr = match callee {
            Callee::Function(function) if call.over.is_some() => {
                self.window_call(function, args, call, marks)?
            }
            Callee::Function(function) if matches!(function.body, Body::Aggregate(_)) => {
                self.aggregate(function, args, call, marks)?
            }
            callee => {
                require_plain_call(call).map_err(located)?;
                self.call(callee, args, call.location)?
            }
        };
        let fields = out_fields(&expr);
        Ok(Term {
            fields,
            declared,
            ..Term::new(expr, start)
        })
    }

    /// `value.name` means `name(value)` where there is no such field.
    pub fn call_as_field(&mut self, name: &str, value: Term) -> Result<Option<Term>> {
        let (marks, location) = (self.marks(), value.location);
        let funcname = vec![ast::Node {
            node: Some(dsql_parser::Node::String(ast::String { sval: name.into() })),
        }];
        let call = ast::FuncCall {
            funcname,
            location,
            ..Default::default()
        };
        let args = Arguments {
            terms: vec![value],
            names: Vec::new(),
        };
        if let Some(term) = self.routine_call(&call, &args, location)? {
            return Ok(Some(term));
        }
        let args = args.terms;
        let expr = match self.find_callee(&[name], &args) {
            Ok(Callee::Function(function)) if matches!(function.body, Body::Aggregate(_)) => {
                let marks = marks.including_last_reference();
                self.aggregate(function, args, &call, marks)?
            }
            Ok(callee) => self.call(callee, args, location)?,
            Err(_) => return Ok(None),
        };
        Ok(Some(Term::new(expr, location)))
    }

    /// Puts named arguments in the order of the first overload that has their names.
    fn in_order(&self, path: &[&str], args: Arguments) -> Result<Vec<Term>> {
        if args.names.is_empty() {
            return Ok(args.terms);
        }
        let (schema, name) = split_name(path, self.context)?;
        let overloads = overloads(schema, name);
        if let Some(ordered) = overloads
            .iter()
            .find_map(|function| args.ordered_for(function))
        {
            return Ok(ordered);
        }
        let written = format!("function {}({})", path.join("."), args.describe());
        let knows_names = overloads
            .iter()
            .any(|function| !function.parameters.is_empty());
        if schema.is_none() && !knows_names && missing::is_function(name) {
            return Err(SqlError::unsupported(written));
        }
        Err(undefined(&written))
    }

    fn find_callee(&self, path: &[&str], args: &[Term]) -> Result<Callee> {
        let (schema, name) = split_name(path, self.context)?;
        let types: Vec<_> = args.iter().map(Term::ty).collect();
        let namespace = self.context.namespace;
        let written_schema = path.len().checked_sub(2).map(|at| path[at]);
        let overloads = overloads(schema, name);
        let is_extension = namespace.sees_extension_function(written_schema, name);
        let (overloads, added) = match functions::named(Form::Extension, name) {
            _ if !is_extension => (overloads, &[][..]),
            added if overloads.is_empty() => (added, &[][..]),
            added => (overloads, added),
        };
        if let Some(function) = exact(overloads, &types).or_else(|| exact(added, &types)) {
            return Ok(Callee::Function(function));
        }
        let named_type = Type::named(name).filter(|_| schema.is_none());
        if let (Some(to), &[from]) = (named_type, &types[..]) {
            // Otherwise `text(row)` and `name(row)` would hide the fields of those names.
            let writes_record = from.is_record() && to.category() == Category::String;
            if can_coerce(from, to, Coercion::Explicit) && !writes_record {
                return Ok(Callee::Cast(to));
            }
        }
        // A table's name is no such cast, and only a literal or a string is read this way.
        if let ([], &[from]) = (overloads, &types[..])
            && let Some(to) = namespace
                .user_type(written_schema, name)
                .filter(|to| !to.is_record())
        {
            let base = self.context.io.names.base_type(to)?;
            if from == base || matches!(from.category(), Category::String | Category::Unknown) {
                return Ok(Callee::Cast(to));
            }
        }
        let written = || {
            let types: Vec<_> = types.iter().map(Type::to_string).collect();
            format!("function {}({})", path.join("."), types.join(", "))
        };
        let lacks = |name| missing::is_function(name) || missing::is_type(name);
        let is_plain_cast = named_type.is_some_and(|ty| !ty.is_shape()) && types.len() == 1;
        let candidates = overloads.iter().chain(missing::overloads(name, overloads));
        let candidates = candidates.chain(added);
        Err(match choose(candidates, &types) {
            Choice::Found(function) if missing::is_overload(function) => {
                SqlError::unsupported(written())
            }
            _ if is_extension && overloads.is_empty() => SqlError::unsupported(written()),
            Choice::Found(function) => return Ok(Callee::Function(FunctionRef(function))),
            Choice::Ambiguous => sql_error!(AMBIGUOUS_FUNCTION, "{} is not unique", written())
                .with_hint(
                    "Could not choose a best candidate function. You might need to add explicit \
                     type casts.",
                ),
            _ if overloads.is_empty() && schema.is_none() && !is_plain_cast && lacks(name) => {
                SqlError::unsupported(written())
            }
            _ => undefined(&written()),
        })
    }

    fn call(&mut self, callee: Callee, mut args: Vec<Term>, location: i32) -> Result<Expr> {
        let function = match callee {
            Callee::Function(function) => function,
            Callee::Cast(ty) => {
                return Ok(self
                    .cast(args.remove(0), ty, Modifier::NONE, location)?
                    .expr);
            }
        };
        if matches!(function.body, Body::Window(_)) {
            let name = function.name;
            let error = sql_error!(
                WRONG_OBJECT_TYPE,
                "window function {name} requires an OVER clause"
            );
            return Err(error.at(location));
        }
        // These two must know the domain that their first argument's type stands for.
        match args.first().and_then(|first| first.declared) {
            Some(domain) if function.name == "pg_typeof" => {
                let name = Expr::constant(Value::Int(domain.0.into()), Type::REGTYPE);
                // The call is still made, if the argument decides how many rows there are.
                if !args[0].expr.any(is_set_call) {
                    return Ok(name);
                }
                let (args, returns) = self.arguments_for(function, args)?;
                let call = Expr::new(ExprKind::Call { function, args }, returns);
                return Ok(Expr::new(ExprKind::Coalesce(vec![name, call]), returns));
            }
            Some(domain) if function.name.contains("_populate_record") => {
                args[0].expr = self.verified(args[0].expr.clone(), domain, false);
            }
            _ => {}
        }
        let (args, returns) = self.arguments_for(function, args)?;
        if matches!(function.body, Body::Set(_)) {
            self.note_set_call(location)?;
        }
        Ok(Expr::new(ExprKind::Call { function, args }, returns))
    }

    pub(super) fn note_set_call(&mut self, location: i32) -> Result<()> {
        let allowed = self.level().clause.check_set_function();
        allowed.map_err(|error| error.at(location))?;
        self.level_mut().set_calls.push(location);
        // Each call may become one more join.
        self.deepen(self.level().set_calls.len().min(FREE_LEVELS + 1))
    }

    /// Converts the arguments for the function that they chose, and gives the result's type.
    pub(super) fn arguments_for(
        &mut self,
        function: FunctionRef,
        args: Vec<Term>,
    ) -> Result<(Vec<Expr>, Type)> {
        let types: Vec<_> = args.iter().map(Term::ty).collect();
        let signature = Signature::of(&function, &types)?;
        let convert = |(arg, ty)| Ok(self.coerce_to_common(arg, ty, function.name)?.expr);
        let args = args.into_iter().zip(signature.args).map(convert);
        Ok((args.collect::<Result<_>>()?, signature.returns))
    }

    /// `CURRENT_TIMESTAMP` and the other functions that are written with no brackets.
    pub(super) fn value_function(&mut self, written: &ast::SqlValueFunction) -> Result<Expr> {
        let (keyword, name) = value_function(written.op());
        let function = functions::exact(Form::Function, name, &[])
            .ok_or_else(|| SqlError::unsupported(keyword.to_uppercase()))?;
        let (args, ty) = (Vec::new(), function.returns);
        let call = Expr::new(ExprKind::Call { function, args }, ty);
        if written.typmod < 0 {
            return Ok(call);
        }
        let precision = ty.modifier(&[written.typmod])?;
        Ok(self.cast(Term::new(call, -1), ty, precision, -1)?.expr)
    }

    pub(super) fn marks(&self) -> Marks {
        Marks {
            references: self.references.len(),
            set_calls: self.level().set_calls.len(),
            window_calls: self.level().window_calls.len(),
        }
    }
}

/// The fields of the record that a function with several `OUT` parameters returns.
fn out_fields(call: &Expr) -> Option<Rc<[RecordField]>> {
    let ExprKind::Call { function, args } = &call.kind else {
        return None;
    };
    let describe = |&(name, ty): &(&str, Type)| RecordField {
        name: name.into(),
        ty: match ty {
            Type::ANYELEMENT => args[0].ty.element().unwrap_or(ty),
            ty => ty,
        },
        modifier: Modifier::NONE,
        fields: None,
    };
    (function.columns.len() > 1).then(|| function.columns.iter().map(describe).collect())
}

/// The functions of another schema, such as `sys`, are listed under their full names.
fn overloads(schema: Option<&str>, name: &str) -> &'static [Function] {
    match schema {
        Some(schema) => functions::named(Form::Function, &format!("{schema}.{name}")),
        None => functions::named(Form::Function, name),
    }
}

pub(super) fn undefined(call: &str) -> SqlError {
    sql_error!(UNDEFINED_FUNCTION, "{call} does not exist").with_hint(
        "No function matches the given name and argument types. You might need to add explicit \
         type casts.",
    )
}

/// The keyword, and the function that it calls.
pub fn value_function(op: SqlValueFunctionOp) -> (&'static str, &'static str) {
    use SqlValueFunctionOp::*;
    let keyword = match op {
        SvfopCurrentRole => return ("current_role", "current_user"),
        SvfopUser => return ("user", "current_user"),
        SvfopCurrentCatalog => return ("current_catalog", "current_database"),
        SvfopCurrentDate => "current_date",
        SvfopCurrentTime | SvfopCurrentTimeN => "current_time",
        SvfopCurrentTimestamp | SvfopCurrentTimestampN => "current_timestamp",
        SvfopLocaltime | SvfopLocaltimeN => "localtime",
        SvfopLocaltimestamp | SvfopLocaltimestampN => "localtimestamp",
        SvfopCurrentUser => "current_user",
        SvfopSessionUser => "session_user",
        SvfopCurrentSchema => "current_schema",
        SqlvalueFunctionOpUndefined => "?column?",
    };
    (keyword, keyword)
}

pub fn is_set_call(expr: &Expr) -> bool {
    match &expr.kind {
        ExprKind::Call { function, .. } => matches!(function.body, Body::Set(_)),
        ExprKind::Routine { routine, .. } => routine.returns_set,
        _ => false,
    }
}

/// Fails if the call has a part that only an aggregate may have.
pub(super) fn require_plain_call(call: &ast::FuncCall) -> Result<()> {
    let Some(syntax) = aggregate_syntax(call) else {
        return Ok(());
    };
    let name = names(&call.funcname).join(".");
    let syntax = syntax.replace('%', &name);
    Err(sql_error!(
        WRONG_OBJECT_TYPE,
        "{syntax} specified, but {name} is not an aggregate function"
    ))
}

/// The part of a call that only an aggregate may have. `%` stands for the function's name.
fn aggregate_syntax(call: &ast::FuncCall) -> Option<&'static str> {
    let parts = [
        (call.agg_star, "%(*)"),
        (call.agg_distinct, "DISTINCT"),
        (call.agg_within_group, "WITHIN GROUP"),
        (!call.agg_order.is_empty(), "ORDER BY"),
        (call.agg_filter.optional().is_some(), "FILTER"),
        (call.over.is_some(), "OVER"),
    ];
    Some(parts.into_iter().find(|(present, _)| *present)?.1)
}

/// In `f(a ORDER BY b, c)`, the `c` may have been meant as an argument.
fn blame_order_by(error: SqlError, call: &ast::FuncCall) -> SqlError {
    let undefined = error.code == dsql_types::SqlState::UNDEFINED_FUNCTION;
    if !undefined || call.agg_order.len() < 2 || call.agg_within_group {
        return error;
    }
    error.with_hint(
        "No aggregate function matches the given name and argument types. Perhaps you misplaced \
         ORDER BY; ORDER BY must appear after all regular arguments of the aggregate.",
    )
}
