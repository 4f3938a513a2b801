//! Writes users' functions, procedures and triggers back as SQL.

use std::sync::Arc;

use dsql_catalog::{
    Deferral, Mode, Operation, Parameter, PlannerAdvice, ROW_ID, Relation, Routine, RowVersion,
    Table, Trigger,
};
use dsql_expr::{ColumnId, Volatility, display};
use dsql_types::text::quote_identifier;
use dsql_types::{Modifier, Result};

use crate::{View, deparse_keys};

pub(crate) fn arguments(routine: &Routine, with_defaults: bool, view: View) -> Result<String> {
    let mut written = Vec::new();
    for parameter in routine
        .parameters
        .iter()
        .filter(|it| it.mode != Mode::Table)
    {
        let mode = match parameter.mode {
            Mode::In if routine.is_procedure => "IN ",
            Mode::In | Mode::Table => "",
            Mode::Out => "OUT ",
            Mode::InOut => "INOUT ",
            Mode::Variadic => "VARIADIC ",
        };
        let mut text = format!("{mode}{}", name_and_type(parameter, view));
        if let Some(default) = default(parameter, view)?.filter(|_| with_defaults) {
            text += &format!(" DEFAULT {default}");
        }
        written.push(text);
    }
    Ok(written.join(", "))
}

pub(crate) fn default(parameter: &Parameter, view: View) -> Result<Option<String>> {
    let write = |default| display::to_definition(default, &|_| String::new(), false, view.io());
    parameter.default.as_ref().map(write).transpose()
}

/// `None` for a procedure.
pub(crate) fn result(routine: &Routine, view: View) -> Option<String> {
    let columns = routine
        .parameters
        .iter()
        .filter(|it| it.mode == Mode::Table);
    let columns: Vec<String> = columns.map(|column| name_and_type(column, view)).collect();
    let set = if routine.returns_set { "SETOF " } else { "" };
    (!routine.is_procedure).then(|| match columns.is_empty() {
        true => format!(
            "{set}{}",
            view.io().type_name(routine.returns, Modifier::NONE)
        ),
        false => format!("TABLE({})", columns.join(", ")),
    })
}

pub(crate) fn definition(routine: &Routine, view: View) -> Result<String> {
    let (kind, name) = (
        routine.kind(),
        view.qualified(routine.schema, &routine.name),
    );
    let mut text = format!(
        "CREATE OR REPLACE {} {name}({})\n",
        kind.to_uppercase(),
        arguments(routine, true, view)?
    );
    if let Some(result) = result(routine, view) {
        text += &format!(" RETURNS {result}\n");
    }
    text += &format!(" LANGUAGE {}\n", routine.language.name());
    let properties = properties(routine);
    if !properties.is_empty() {
        text += &format!(" {}\n", properties.join(" "));
    }
    for (name, value) in &routine.settings {
        text += &format!(
            " SET {} TO {}\n",
            quote_identifier(name),
            setting(name, value)
        );
    }
    if let Some(body) = standard_body(routine, view) {
        return Ok(format!("{text}{body}\n"));
    }
    let mut tag = format!("${kind}");
    while routine.source.contains(&tag) {
        tag.push('x');
    }
    Ok(format!("{text}AS {tag}${}{tag}$\n", routine.source))
}

/// `None` if the body is written as a string. One that no longer binds is given as it was written.
pub(crate) fn standard_body(routine: &Routine, view: View) -> Option<String> {
    let at_creation = as_at_creation(routine, view)?;
    let written =
        dsql_binder::standard_body(routine, at_creation.binder_context(), view.binder_context());
    Some(written.unwrap_or_else(|_| routine.source.clone()))
}

/// The view by which the names in a standard body were found.
pub(crate) fn as_at_creation<'a>(routine: &'a Routine, mut view: View<'a>) -> Option<View<'a>> {
    view.namespace.search_path = &routine.standard_body.as_ref()?.search_path;
    Some(view)
}

fn properties(routine: &Routine) -> Vec<String> {
    let (advice, usual) = (routine.advice, PlannerAdvice::usual(routine.returns_set));
    let (cost, rows) = (
        format!("COST {}", advice.cost),
        format!("ROWS {}", advice.rows),
    );
    let all = [
        (routine.volatility == Volatility::Immutable, "IMMUTABLE"),
        (routine.volatility == Volatility::Stable, "STABLE"),
        (advice.parallel == 's', "PARALLEL SAFE"),
        (advice.parallel == 'r', "PARALLEL RESTRICTED"),
        (routine.strict, "STRICT"),
        (routine.security_definer, "SECURITY DEFINER"),
        (advice.leakproof, "LEAKPROOF"),
        (advice.cost != usual.cost, cost.as_str()),
        (advice.rows != usual.rows, rows.as_str()),
    ];
    all.into_iter()
        .filter(|(holds, _)| *holds)
        .map(|(_, words)| words.into())
        .collect()
}

/// A search path is written as a list of strings, so that it is read back as several names.
fn setting(name: &str, value: &str) -> String {
    if name != "search_path" {
        return literal(value);
    }
    let mut is_quoted = false;
    let schemas = value.split(|character| {
        is_quoted ^= character == '"';
        character == ',' && !is_quoted
    });
    let unquote = |schema: &str| match schema
        .strip_prefix('"')
        .and_then(|rest| rest.strip_suffix('"'))
    {
        Some(quoted) => quoted.replace("\"\"", "\""),
        None => schema.into(),
    };
    Vec::from_iter(schemas.map(|schema| literal(&unquote(schema.trim())))).join(", ")
}

pub(crate) fn trigger(
    table: &Arc<Table>,
    trigger: &Trigger,
    pretty: bool,
    view: View,
) -> Result<String> {
    let event = |operation: &Operation| match operation {
        Operation::Update if !trigger.columns.is_empty() => format!(
            "UPDATE OF {}",
            deparse_keys::columns(table, &trigger.columns)
        ),
        other => other.keyword().into(),
    };
    let mut text = format!(
        "CREATE {}TRIGGER {} {} {} ON {}",
        if trigger.constraint.is_some() {
            "CONSTRAINT "
        } else {
            ""
        },
        quote_identifier(&trigger.name),
        trigger.timing.keyword(),
        Vec::from_iter(trigger.operations.iter().map(event)).join(" OR "),
        match pretty {
            true => view.relation_name(&Relation::Table(table.clone())),
            false => view.qualified(table.schema, &table.name),
        }
    );
    text += match trigger.constraint {
        None => "",
        Some(Deferral::NotDeferrable) => " NOT DEFERRABLE INITIALLY IMMEDIATE",
        Some(Deferral::InitiallyImmediate) => " DEFERRABLE INITIALLY IMMEDIATE",
        Some(Deferral::InitiallyDeferred) => " DEFERRABLE INITIALLY DEFERRED",
    };
    let mut lead = " REFERENCING";
    for (version, name) in [("OLD", &trigger.old_table), ("NEW", &trigger.new_table)] {
        if let Some(name) = name {
            text += &format!(
                "{} {version} TABLE AS {}",
                std::mem::take(&mut lead),
                quote_identifier(name)
            );
        }
    }
    text += if trigger.for_each_row {
        " FOR EACH ROW"
    } else {
        " FOR EACH STATEMENT"
    };
    if let Some(condition) = trigger_condition(table, trigger, pretty, view)? {
        text += &format!(" WHEN ({condition})");
    }
    Ok(format!("{text} {}", trigger_action(trigger, view)))
}

pub(crate) fn trigger_condition(
    table: &Table,
    trigger: &Trigger,
    pretty: bool,
    view: View,
) -> Result<Option<String>> {
    let name = |id| condition_column(table, id);
    let write = |condition| display::to_definition(condition, &name, pretty, view.io());
    trigger.condition.as_ref().map(write).transpose()
}

pub(crate) fn trigger_action(trigger: &Trigger, view: View) -> String {
    let arguments = Vec::from_iter(trigger.arguments.iter().map(|argument| literal(argument)));
    let function = view.io().names.routine_name(trigger.function);
    format!("EXECUTE FUNCTION {function}({})", arguments.join(", "))
}

fn condition_column(table: &Table, id: ColumnId) -> String {
    let (version, position) = RowVersion::of(id);
    let row = if version == RowVersion::Old {
        "old"
    } else {
        "new"
    };
    match table.columns.get(position).filter(|_| position != ROW_ID) {
        Some(column) => format!("{row}.{}", quote_identifier(&column.name)),
        None => format!("{row}.*"),
    }
}

fn name_and_type(parameter: &Parameter, view: View) -> String {
    let ty = view.io().type_name(parameter.ty, Modifier::NONE);
    match parameter.name.as_str() {
        "" => ty,
        name => format!("{} {ty}", quote_identifier(name)),
    }
}

fn literal(text: &str) -> String {
    format!("'{}'", text.replace('\'', "''"))
}
