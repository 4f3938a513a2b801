//! `CREATE [OR REPLACE] FUNCTION` and `PROCEDURE`.

use dsql_binder::is_placeholder;
use dsql_catalog::{Language, PlannerAdvice, Routine, StandardBody};
use dsql_expr::Volatility;
use dsql_parser::{Parsed, ast};
use dsql_types::{Category, Result, SqlError, Type, sql_error};

use super::{dependencies, options, parameters};
use crate::editor::Editor;
use crate::syntax;

pub(crate) fn create(
    editor: &mut Editor,
    statement: &ast::CreateFunctionStmt,
    parsed: &Parsed,
) -> Result<()> {
    let name = syntax::relation_name(&syntax::strings(&statement.funcname))?;
    let schema = editor.creation_schema(&name, "function")?.oid;
    let (language, source) = body(editor, statement, parsed)?;
    let parameters = parameters::read(editor, statement)?;
    let returns_set = statement
        .return_type
        .as_ref()
        .is_some_and(|name| name.setof);
    let mut routine = Routine {
        oid: 0,
        schema,
        name: name.relname,
        is_procedure: statement.is_procedure,
        returns: parameters::result_type(editor, statement, &parameters)?,
        parameters,
        returns_set,
        language,
        source,
        standard_body: statement.sql_body.as_ref().map(|_| StandardBody {
            search_path: editor.context().namespace.search_path.to_vec(),
            depends_on: Vec::new(),
        }),
        volatility: Volatility::Volatile,
        strict: false,
        security_definer: false,
        settings: Vec::new(),
        advice: PlannerAdvice::usual(returns_set),
    };
    options::apply(editor, &mut routine, &statement.options)?;
    check_types(&routine)?;
    let overloads = editor.catalog().overloads(schema, &routine.name);
    routine.oid = match overloads
        .into_iter()
        .find(|old| old.input_types() == routine.input_types())
    {
        Some(old) if statement.replace => {
            check_replacement(editor, old, &routine).map(|()| old.oid)?
        }
        Some(_) => {
            return Err(sql_error!(
                DUPLICATE_FUNCTION,
                "function \"{}\" already exists with same argument types",
                routine.name
            ));
        }
        None => editor.new_oid()?,
    };
    // It is saved first, so that its body can call it.
    editor.save(routine.clone())?;
    let named = editor.runtime.check_routine(&routine)?;
    if let Some(body) = &mut routine.standard_body {
        body.depends_on = named;
        editor.save(routine.clone())?;
    }
    dependencies(&routine)
        .into_iter()
        .try_for_each(|oid| dsql_catalog::guard_dependency(oid, editor.txn()))
}

fn body(
    editor: &Editor,
    statement: &ast::CreateFunctionStmt,
    parsed: &Parsed,
) -> Result<(Language, String)> {
    let invalid = |problem: &str| Err(sql_error!(INVALID_FUNCTION_DEFINITION, "{problem}"));
    let option = |name| syntax::options(&statement.options).find(|option| option.defname == name);
    let is_standard = statement.sql_body.is_some();
    let language = match option("language").and_then(syntax::option_text).as_deref() {
        None if !is_standard => return invalid("no language specified"),
        None | Some("sql") => Language::Sql,
        Some("plpgsql") => Language::PlPgSql,
        Some(name @ ("c" | "internal")) => {
            return Err(SqlError::unsupported(format_args!("language \"{name}\"")));
        }
        Some(name) => {
            return Err(sql_error!(
                UNDEFINED_OBJECT,
                "language \"{name}\" does not exist"
            ));
        }
    };
    let strings = option("as")
        .and_then(|option| syntax::inner(&option.arg))
        .map(syntax::name_parts);
    match (strings.as_deref(), is_standard) {
        (None, false) => invalid("no function body specified"),
        (Some(_), true) => invalid("duplicate function body specified"),
        (Some([source]), false) => Ok((language, (*source).into())),
        (Some(_), false) => invalid(&format!(
            "only one AS item needed for language \"{}\"",
            language.name()
        )),
        (None, true) if language != Language::Sql => {
            invalid("inline SQL function body only valid for language SQL")
        }
        (None, true) => {
            let text = syntax::required(editor.runtime.statement_text().get(parsed.span.clone()))?;
            let source = text[dsql_plpgsql::standard_body_start(text)?..].trim_end();
            match dsql_plpgsql::utility_in_standard_body(source)? {
                true => Err(SqlError::unsupported(
                    "a utility statement in an unquoted SQL function body",
                )),
                false => Ok((language, source.into())),
            }
        }
    }
}

fn check_types(routine: &Routine) -> Result<()> {
    let is_open = |ty: Type| is_placeholder(ty) && ty != Type::ANY;
    let is_named = |ty: Type, part| ty.info().is_some_and(|info| info.name.contains(part));
    let is_compatible = |ty| is_named(ty, "compatible");
    for ty in routine
        .outputs()
        .map(|it| it.ty)
        .chain([routine.returns])
        .filter(|ty| is_open(*ty))
    {
        let tells = |input: Type| {
            is_open(input)
                && is_compatible(input) == is_compatible(ty)
                && (!is_named(ty, "range") || is_named(input, "range"))
        };
        if !routine.inputs().any(|input| tells(input.ty)) {
            let error = sql_error!(
                INVALID_FUNCTION_DEFINITION,
                "cannot determine result data type"
            );
            return Err(error.with_detail(format!(
                "A result of type {ty} requires at least one polymorphic input of its family."
            )));
        }
    }
    let is_sql = routine.language == Language::Sql;
    let is_foreign = |ty: Type| ty.category() == Category::Pseudo && !is_open(ty);
    let invalid = |problem: String| Err(sql_error!(INVALID_FUNCTION_DEFINITION, "{problem}"));
    let returns = routine.returns;
    let is_trigger = returns == Type::TRIGGER && !is_sql;
    if is_trigger && !routine.parameters.is_empty() {
        return invalid("trigger functions cannot have declared arguments".into());
    }
    if routine.standard_body.is_some() && routine.inputs().any(|it| is_open(it.ty)) {
        return invalid(
            "SQL function with unquoted function body cannot have polymorphic arguments".into(),
        );
    }
    let argument = routine
        .inputs()
        .map(|it| it.ty)
        .find(|ty| is_foreign(*ty) && (is_sql || *ty != Type::RECORD));
    let problem = match argument {
        _ if is_foreign(returns)
            && !is_trigger
            && !matches!(returns, Type::RECORD | Type::VOID) =>
        {
            format!("return type {returns}")
        }
        Some(ty) if is_sql => format!("have arguments of type {ty}"),
        Some(ty) => format!("accept type {ty}"),
        None => return Ok(()),
    };
    match is_sql {
        true => invalid(format!("SQL functions cannot {problem}")),
        false => Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "PL/pgSQL functions cannot {problem}"
        )),
    }
}

/// What already calls the routine must go on making sense.
fn check_replacement(editor: &Editor, old: &Routine, new: &Routine) -> Result<()> {
    if old.is_procedure != new.is_procedure {
        let error = sql_error!(WRONG_OBJECT_TYPE, "cannot change routine kind");
        return Err(error.with_detail(format!("\"{}\" is a {}.", old.name, old.kind())));
    }
    let result = |routine: &Routine| {
        let types = routine
            .outputs()
            .map(|it| it.ty)
            .zip(routine.output_names());
        (
            routine.returns,
            routine.returns_set,
            Vec::from_iter(types.filter(|_| routine.returns_outputs())),
        )
    };
    let pairs = || old.inputs().zip(new.inputs());
    let problem = if result(old) != result(new) {
        "cannot change return type of existing function".into()
    } else if let Some((renamed, _)) =
        pairs().find(|(old, new)| !old.name.is_empty() && old.name != new.name)
    {
        format!("cannot change name of input parameter \"{}\"", renamed.name)
    } else if pairs().any(|(old, new)| old.default.is_some() && new.default.is_none()) {
        "cannot remove parameter defaults from existing function".into()
    } else {
        return Ok(());
    };
    let context = editor.context();
    let hint = format!(
        "Use DROP {} {} first.",
        old.kind().to_uppercase(),
        context.namespace.signature(old, context.io)
    );
    Err(sql_error!(INVALID_FUNCTION_DEFINITION, "{problem}").with_hint(hint))
}
