//! Creating, renaming, enabling and dropping triggers.

use std::sync::Arc;

use dsql_catalog::{Deferral, Enabled, Operation, Relation, RowVersion, Table, Timing, Trigger};
use dsql_expr::ExprKind;
use dsql_parser::Node;
use dsql_parser::ast::{self, AlterTableType as Action, ObjectType};
use dsql_types::{Oid, Result, SqlError, SqlState, Type, sql_error};

use crate::editor::{Editor, only_for_tables};
use crate::{dependents, routine, syntax, table};

pub(crate) fn create(editor: &mut Editor, statement: &ast::CreateTrigStmt) -> Result<()> {
    let old = find_table(editor, syntax::required(statement.relation.as_ref())?)?;
    syntax::refuse(&[(
        statement.constrrel.is_some(),
        "FROM in a constraint trigger",
    )])?;
    let timing = [Timing::Before, Timing::InsteadOf]
        .into_iter()
        .find(|timing| statement.timing & timing.bit() != 0);
    let mut trigger = Trigger {
        oid: 0,
        name: statement.trigname.clone(),
        timing: timing.unwrap_or(Timing::After),
        operations: Operation::ALL
            .into_iter()
            .filter(|operation| statement.events & operation.bit() != 0)
            .collect(),
        for_each_row: statement.row,
        columns: listed_columns(&old, &statement.columns)?,
        condition: None,
        function: 0,
        arguments: syntax::strings(&statement.args)
            .into_iter()
            .map(String::from)
            .collect(),
        old_table: None,
        new_table: None,
        constraint: statement
            .isconstraint
            .then(|| Deferral::new(statement.deferrable, statement.initdeferred)),
        enabled: Enabled::OnOrigin,
    };
    check_timing(&old, &trigger, statement.when_clause.is_some())?;
    for node in syntax::nodes(&statement.transition_rels) {
        if old.primary.is_none() {
            let error = sql_error!(WRONG_OBJECT_TYPE, "\"{}\" is a view", old.name);
            return Err(error.with_detail("Triggers on views cannot have transition tables."));
        }
        if let Node::TriggerTransition(transition) = node {
            add_transition(&mut trigger, transition)?;
        }
    }
    if let Some(node) = syntax::inner(&statement.when_clause) {
        trigger.condition = Some(dsql_binder::bind_trigger_condition(
            node,
            &old,
            editor.context(),
        )?);
        check_condition(&trigger)?;
    }
    trigger.function = find_function(editor, &statement.funcname)?;

    let mut table = Table::clone(&old);
    trigger.oid = match table.triggers.iter().position(|it| it.name == trigger.name) {
        Some(place) if statement.replace && table.triggers[place].constraint.is_none() => {
            table.triggers.remove(place).oid
        }
        Some(_) => return Err(exists(&trigger.name, &table)),
        None => editor.new_oid()?,
    };
    if trigger.constraint.is_some() {
        table::require_free_constraint_name(&table, &trigger.name)?;
    }
    for oid in dependencies(&trigger) {
        dsql_catalog::guard_dependency(oid, editor.txn())?;
    }
    table.triggers.push(trigger);
    save_sorted(editor, table)
}

fn find_table(editor: &mut Editor, name: &ast::RangeVar) -> Result<Arc<Table>> {
    match editor.existing_relation(name)? {
        Relation::Table(table) if table.kind() != "materialized view" => Ok(table),
        other => {
            let error = sql_error!(
                WRONG_OBJECT_TYPE,
                "relation \"{}\" cannot have triggers",
                other.name()
            );
            Err(error.with_detail(only_for_tables(&other)))
        }
    }
}

fn listed_columns(table: &Table, names: &[ast::Node]) -> Result<Vec<usize>> {
    let mut columns = Vec::new();
    for name in syntax::strings(names) {
        let position = table::find_column(table, name)?;
        if columns.contains(&position) {
            return Err(sql_error!(
                DUPLICATE_COLUMN,
                "column \"{name}\" specified more than once"
            ));
        }
        columns.push(position);
    }
    Ok(columns)
}

fn check_timing(table: &Table, trigger: &Trigger, has_condition: bool) -> Result<()> {
    let (is_view, is_instead) = (table.primary.is_none(), trigger.timing == Timing::InsteadOf);
    let truncates = trigger.operations.contains(&Operation::Truncate);
    let misplaced = |kind: &str, detail: &str| {
        Err(sql_error!(WRONG_OBJECT_TYPE, "\"{}\" is a {kind}", table.name).with_detail(detail))
    };
    let problem = match (is_view, is_instead) {
        (false, true) => return misplaced("table", "Tables cannot have INSTEAD OF triggers."),
        (true, false) if trigger.for_each_row => {
            return misplaced(
                "view",
                "Views cannot have row-level BEFORE or AFTER triggers.",
            );
        }
        (true, _) if truncates => return misplaced("view", "Views cannot have TRUNCATE triggers."),
        _ if truncates && trigger.for_each_row => {
            "TRUNCATE FOR EACH ROW triggers are not supported"
        }
        (_, true) if !trigger.for_each_row => "INSTEAD OF triggers must be FOR EACH ROW",
        (_, true) if has_condition => "INSTEAD OF triggers cannot have WHEN conditions",
        (_, true) if !trigger.columns.is_empty() => "INSTEAD OF triggers cannot have column lists",
        _ => return Ok(()),
    };
    Err(sql_error!(FEATURE_NOT_SUPPORTED, "{problem}"))
}

fn add_transition(trigger: &mut Trigger, transition: &ast::TriggerTransition) -> Result<()> {
    let invalid = |problem: &str| Err(sql_error!(INVALID_OBJECT_DEFINITION, "{problem}"));
    syntax::refuse(&[(
        !transition.is_table,
        "ROW variable naming in the REFERENCING clause",
    )])?;
    if trigger.timing != Timing::After {
        return invalid("transition table name can only be specified for an AFTER trigger");
    }
    syntax::refuse(&[
        (
            trigger.operations.contains(&Operation::Truncate),
            "a TRUNCATE trigger with transition tables",
        ),
        (
            trigger.operations.len() > 1,
            "a trigger with transition tables and more than one event",
        ),
        (
            !trigger.columns.is_empty(),
            "a trigger with transition tables and a column list",
        ),
    ])?;
    let (word, name, lacking) = match transition.is_new {
        true => ("NEW", &mut trigger.new_table, Operation::Delete),
        false => ("OLD", &mut trigger.old_table, Operation::Insert),
    };
    if trigger.operations.contains(&lacking) {
        let events = if transition.is_new {
            "an INSERT"
        } else {
            "a DELETE"
        };
        return invalid(&format!(
            "{word} TABLE can only be specified for {events} or UPDATE trigger"
        ));
    }
    if name.replace(transition.name.clone()).is_some() {
        return invalid(&format!("{word} TABLE cannot be specified multiple times"));
    }
    match trigger.old_table == trigger.new_table {
        true => invalid("OLD TABLE name and NEW TABLE name cannot be the same"),
        false => Ok(()),
    }
}

fn check_condition(trigger: &Trigger) -> Result<()> {
    let uses = |wanted| {
        used_columns(trigger)
            .iter()
            .any(|(version, _)| *version == wanted)
    };
    let problem = if !trigger.for_each_row && !used_columns(trigger).is_empty() {
        "statement trigger's WHEN condition cannot reference column values"
    } else if uses(RowVersion::Old) && trigger.operations.contains(&Operation::Insert) {
        "INSERT trigger's WHEN condition cannot reference OLD values"
    } else if uses(RowVersion::New) && trigger.operations.contains(&Operation::Delete) {
        "DELETE trigger's WHEN condition cannot reference NEW values"
    } else {
        return Ok(());
    };
    Err(sql_error!(INVALID_OBJECT_DEFINITION, "{problem}"))
}

fn used_columns(trigger: &Trigger) -> Vec<(RowVersion, usize)> {
    let mut columns = Vec::new();
    if let Some(condition) = &trigger.condition {
        condition.walk(&mut |part| {
            if let ExprKind::Column(id) = part.kind {
                columns.push(RowVersion::of(id));
            }
        });
    }
    columns
}

/// Whether `UPDATE OF` or `WHEN` names the column.
pub(crate) fn names_column(trigger: &Trigger, position: usize) -> bool {
    trigger.columns.contains(&position)
        || used_columns(trigger)
            .iter()
            .any(|(_, used)| *used == position)
}

pub(crate) fn dependencies(trigger: &Trigger) -> Vec<Oid> {
    let mut objects = dependents::relations_named(trigger.condition.iter());
    objects.push(trigger.function);
    objects
}

fn find_function(editor: &Editor, name: &[ast::Node]) -> Result<Oid> {
    let signature = ast::ObjectWithArgs {
        objname: name.to_vec(),
        ..Default::default()
    };
    let written = syntax::strings(name);
    let function = routine::find(editor, ObjectType::ObjectRoutine, &signature).map_err(
        |error| match written.last() {
            Some(
                &name @ ("suppress_redundant_updates_trigger"
                | "tsvector_update_trigger"
                | "tsvector_update_trigger_column"),
            ) => SqlError::unsupported(format_args!("function {name}()")),
            _ => error,
        },
    )?;
    match function.returns {
        Type::TRIGGER => Ok(function.oid),
        _ => Err(sql_error!(
            INVALID_OBJECT_DEFINITION,
            "function {} must return type trigger",
            written.join(".")
        )),
    }
}

pub(crate) fn rename(editor: &mut Editor, statement: &ast::RenameStmt) -> Result<()> {
    let mut table = Table::clone(&*find_table(
        editor,
        syntax::required(statement.relation.as_ref())?,
    )?);
    let place = find(&table, &statement.subname)?;
    if statement.newname != statement.subname && find(&table, &statement.newname).is_ok() {
        return Err(exists(&statement.newname, &table));
    }
    table.triggers[place].name.clone_from(&statement.newname);
    save_sorted(editor, table)
}

pub(crate) fn drop(editor: &mut Editor, statement: &ast::DropStmt) -> Result<()> {
    let parts = syntax::name_parts(syntax::required(syntax::nodes(&statement.objects).next())?);
    let (name, relation) = syntax::required(parts.split_last())?;
    let found = find_table(editor, &syntax::relation_name(relation)?)
        .and_then(|table| Ok((find(&table, name)?, table)));
    match found {
        Ok((place, table)) => {
            let mut table = Table::clone(&table);
            table.triggers.remove(place);
            editor.save(table)
        }
        Err(error) if error.code == SqlState::UNDEFINED_OBJECT && statement.missing_ok => editor
            .skip_if(
                true,
                sql_error!(
                    UNDEFINED_OBJECT,
                    "trigger \"{name}\" for relation \"{}\" does not exist",
                    relation.join(".")
                ),
            ),
        Err(error) => editor.skip_if(
            statement.missing_ok && error.code == SqlState::UNDEFINED_TABLE,
            error,
        ),
    }
}

/// Carries out `ENABLE` or `DISABLE TRIGGER`, and says whether the command is one of these.
pub(crate) fn enable(table: &mut Table, command: &ast::AlterTableCmd) -> Result<bool> {
    let action = command.subtype();
    let enabled = match action {
        Action::AtEnableTrig | Action::AtEnableTrigAll | Action::AtEnableTrigUser => {
            Enabled::OnOrigin
        }
        Action::AtDisableTrig | Action::AtDisableTrigAll | Action::AtDisableTrigUser => {
            Enabled::Never
        }
        Action::AtEnableAlwaysTrig => Enabled::Always,
        Action::AtEnableReplicaTrig => Enabled::OnReplica,
        _ => return Ok(false),
    };
    if !command.name.is_empty() {
        let place = find(table, &command.name)?;
        table.triggers[place].enabled = enabled;
        return Ok(true);
    }
    table
        .triggers
        .iter_mut()
        .for_each(|trigger| trigger.enabled = enabled);
    // PostgreSQL enforces foreign keys with triggers, so `ALL` takes in the table's half of each.
    if matches!(action, Action::AtEnableTrigAll | Action::AtDisableTrigAll) {
        let own = table.foreign_keys.iter_mut().map(|key| &mut key.enabled);
        let referring = table.referenced_by.iter_mut().map(|it| &mut it.enabled);
        own.chain(referring)
            .for_each(|it| *it = enabled != Enabled::Never);
    }
    Ok(true)
}

fn find(table: &Table, name: &str) -> Result<usize> {
    let place = table
        .triggers
        .iter()
        .position(|trigger| trigger.name == name);
    place.ok_or_else(|| {
        sql_error!(
            UNDEFINED_OBJECT,
            "trigger \"{name}\" for table \"{}\" does not exist",
            table.name
        )
    })
}

fn exists(name: &str, table: &Table) -> SqlError {
    sql_error!(
        DUPLICATE_OBJECT,
        "trigger \"{name}\" for relation \"{}\" already exists",
        table.name
    )
}

fn save_sorted(editor: &mut Editor, mut table: Table) -> Result<()> {
    table
        .triggers
        .sort_by(|left, right| left.name.cmp(&right.name));
    editor.save(table)
}
