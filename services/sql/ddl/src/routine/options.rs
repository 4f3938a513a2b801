//! The properties that `CREATE FUNCTION` and `ALTER FUNCTION` both set.

use dsql_catalog::Routine;
use dsql_expr::Volatility;
use dsql_parser::Node;
use dsql_parser::ast::{self, VariableSetKind};
use dsql_types::{Result, SqlError, sql_error};

use crate::editor::Editor;
use crate::syntax;

/// The others describe a function's result or its use in queries.
const OF_PROCEDURES: [&str; 5] = ["as", "language", "security", "set", "transform"];

pub(super) fn apply(editor: &mut Editor, routine: &mut Routine, list: &[ast::Node]) -> Result<()> {
    let mut seen = Vec::new();
    for option in syntax::options(list) {
        let name = option.defname.as_str();
        if routine.is_procedure && !OF_PROCEDURES.contains(&name) {
            let error = sql_error!(
                INVALID_FUNCTION_DEFINITION,
                "invalid attribute in procedure definition"
            );
            return Err(error.at(option.location));
        }
        if name != "set" && seen.contains(&name) {
            return Err(syntax::redundant(option));
        }
        seen.push(name);
        apply_one(editor, routine, option)?;
    }
    Ok(())
}

fn apply_one(editor: &mut Editor, routine: &mut Routine, option: &ast::DefElem) -> Result<()> {
    let text = syntax::option_text(option).unwrap_or_default();
    let positive = |what: &str| {
        let number = text
            .parse::<f32>()
            .ok()
            .filter(|number| *number > 0.0 && number.is_finite());
        number.ok_or_else(|| sql_error!(INVALID_PARAMETER_VALUE, "{what} must be positive"))
    };
    match (option.defname.as_str(), text.as_str()) {
        ("as" | "language", _) => {}
        ("volatility", "immutable") => routine.volatility = Volatility::Immutable,
        ("volatility", "stable") => routine.volatility = Volatility::Stable,
        ("volatility", _) => routine.volatility = Volatility::Volatile,
        ("strict", _) => routine.strict = syntax::option_boolean(option)?,
        ("security", _) => routine.security_definer = syntax::option_boolean(option)?,
        ("leakproof", _) => routine.advice.leakproof = syntax::option_boolean(option)?,
        ("parallel", "safe") => routine.advice.parallel = 's',
        ("parallel", "restricted") => routine.advice.parallel = 'r',
        ("parallel", "unsafe") => routine.advice.parallel = 'u',
        ("parallel", _) => {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "parameter \"parallel\" must be SAFE, RESTRICTED, or UNSAFE"
            ));
        }
        ("cost", _) => routine.advice.cost = positive("COST")?,
        ("rows", _) if routine.returns_set => routine.advice.rows = positive("ROWS")?,
        ("rows", _) => {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "ROWS is not applicable when function does not return a set"
            ));
        }
        ("set", _) if let Some(Node::VariableSetStmt(set)) = syntax::inner(&option.arg) => {
            set_setting(editor, routine, set)?
        }
        (other, _) => {
            return Err(SqlError::unsupported(format_args!(
                "{} of a function",
                other.to_uppercase()
            )));
        }
    }
    Ok(())
}

fn set_setting(
    editor: &mut Editor,
    routine: &mut Routine,
    set: &ast::VariableSetStmt,
) -> Result<()> {
    let place = routine
        .settings
        .iter()
        .position(|(name, _)| name.eq_ignore_ascii_case(&set.name));
    match (set.kind(), place) {
        (VariableSetKind::VarResetAll, _) => routine.settings.clear(),
        (VariableSetKind::VarReset | VariableSetKind::VarSetDefault, _) => {
            routine
                .settings
                .retain(|(name, _)| !name.eq_ignore_ascii_case(&set.name));
        }
        (_, Some(place)) => routine.settings[place] = editor.runtime.check_setting(set)?,
        (_, None) => routine.settings.push(editor.runtime.check_setting(set)?),
    }
    Ok(())
}
