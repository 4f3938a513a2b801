//! A routine's parameters and the type of its result.

use dsql_binder::{Place, is_placeholder};
use dsql_catalog::{Mode, Parameter};
use dsql_expr::casts::Coercion;
use dsql_parser::Node;
use dsql_parser::ast::{self, FunctionParameterMode as Written};
use dsql_types::{Modifier, Result, Type, sql_error};

use crate::editor::Editor;
use crate::syntax;

/// PostgreSQL's limit.
const MAX_INPUTS: usize = 100;

pub(super) fn read(
    editor: &mut Editor,
    statement: &ast::CreateFunctionStmt,
) -> Result<Vec<Parameter>> {
    let mut parameters: Vec<Parameter> = Vec::new();
    for node in syntax::nodes(&statement.parameters) {
        let Node::FunctionParameter(written) = node else {
            continue;
        };
        let parameter = read_one(editor, written)?;
        if let Some(problem) = problem(&parameter, &parameters, statement.is_procedure) {
            return Err(sql_error!(INVALID_FUNCTION_DEFINITION, "{problem}"));
        }
        parameters.push(parameter);
    }
    if parameters.iter().filter(|it| it.mode.is_input()).count() > MAX_INPUTS {
        return Err(sql_error!(
            TOO_MANY_ARGUMENTS,
            "functions cannot have more than {MAX_INPUTS} arguments"
        ));
    }
    Ok(parameters)
}

fn read_one(editor: &mut Editor, written: &ast::FunctionParameter) -> Result<Parameter> {
    let name = syntax::required(written.arg_type.as_ref())?;
    if name.setof {
        return Err(sql_error!(
            INVALID_FUNCTION_DEFINITION,
            "functions cannot accept set arguments"
        ));
    }
    let ty = declared_type(editor, name)?;
    let mode = match written.mode() {
        Written::FuncParamOut => Mode::Out,
        Written::FuncParamInout => Mode::InOut,
        Written::FuncParamVariadic => Mode::Variadic,
        Written::FuncParamTable => Mode::Table,
        _ => Mode::In,
    };
    let mut default = None;
    if let Some(node) = syntax::inner(&written.defexpr) {
        let context = editor.context();
        let bound = dsql_binder::bind_expression(node, None, Place::ParameterDefault, context)?;
        let found = bound.ty;
        let cast = dsql_binder::coerce(bound, ty, Modifier::NONE, Coercion::Assignment, context)?;
        default = Some(cast.ok_or_else(|| {
            sql_error!(
                DATATYPE_MISMATCH,
                "argument of DEFAULT must be type {ty}, not type {found}"
            )
        })?);
    }
    Ok(Parameter {
        name: written.name.clone(),
        ty,
        mode,
        default,
    })
}

/// How a parameter does not fit after those before it.
fn problem(parameter: &Parameter, earlier: &[Parameter], is_procedure: bool) -> Option<String> {
    let (mode, ty) = (parameter.mode, parameter.ty);
    let is_passed = mode.is_input() || is_procedure;
    // A parameter that only takes a value and one that only gives one may share a name.
    let clashes = |other: &Parameter| {
        let overlaps = (mode.is_input() && other.mode.is_input())
            || (mode.is_output() && other.mode.is_output());
        overlaps && !other.name.is_empty() && other.name == parameter.name
    };
    let lacks_default =
        parameter.default.is_none() && earlier.iter().any(|it| it.default.is_some());
    let is_array = ty.element().is_some()
        || (is_placeholder(ty) && dsql_binder::variadic_element(ty) != ty)
        || ty == Type::ANY;
    Some(match mode {
        _ if is_passed && earlier.iter().any(|it| it.mode == Mode::Variadic) => {
            "VARIADIC parameter must be the last input parameter".into()
        }
        Mode::Variadic if !is_array => "VARIADIC parameter must be an array".into(),
        _ if earlier.iter().any(clashes) => {
            format!("parameter name \"{}\" used more than once", parameter.name)
        }
        Mode::Out | Mode::Table if parameter.default.is_some() => {
            "only input parameters can have default values".into()
        }
        Mode::Out if is_procedure && lacks_default => {
            "procedure OUT parameters cannot appear after one with a default value".into()
        }
        _ if mode.is_input() && lacks_default => {
            "input parameters after one with a default value must also have defaults".into()
        }
        _ => return None,
    })
}

pub(super) fn result_type(
    editor: &mut Editor,
    statement: &ast::CreateFunctionStmt,
    parameters: &[Parameter],
) -> Result<Type> {
    let outputs: Vec<Type> = parameters
        .iter()
        .filter(|it| it.mode.is_output())
        .map(|it| it.ty)
        .collect();
    let implied = match outputs[..] {
        [] => statement.is_procedure.then_some(Type::VOID),
        [only] if !statement.is_procedure => Some(only),
        _ => Some(Type::RECORD),
    };
    let written = statement
        .return_type
        .as_ref()
        .map(|name| declared_type(editor, name));
    match (written.transpose()?, implied) {
        (Some(written), Some(implied)) if written != implied => Err(sql_error!(
            INVALID_FUNCTION_DEFINITION,
            "function result type must be {implied} because of OUT parameters"
        )),
        (Some(ty), _) | (_, Some(ty)) => Ok(ty),
        (None, None) => Err(sql_error!(
            INVALID_FUNCTION_DEFINITION,
            "function result type must be specified"
        )),
    }
}

fn declared_type(editor: &mut Editor, name: &ast::TypeName) -> Result<Type> {
    let ty = bind_type(editor, name)?;
    if name.pct_type {
        let path = syntax::strings(&name.names).join(".");
        editor.runtime.notice(sql_error!(
            SUCCESSFUL_COMPLETION,
            "type reference {path}%TYPE converted to {ty}"
        ));
    }
    Ok(ty)
}

/// A length or precision is checked and then dropped, as in PostgreSQL.
pub(super) fn bind_type(editor: &Editor, name: &ast::TypeName) -> Result<Type> {
    let found = match name.pct_type {
        true => dsql_binder::column_type(&syntax::strings(&name.names), editor.context()),
        false => dsql_binder::bind_type(name, editor.context()),
    };
    Ok(found?.0)
}
