//! `TRUNCATE`, which moves a table to new, empty stores.

use std::sync::Arc;

use dsql_catalog::{Operation, Relation, Sequence, Table, Timing};
use dsql_core::ObjectUse;
use dsql_executor::{Caller, Occasion};
use dsql_parser::ast::DropBehavior;
use dsql_parser::{Node, ast};
use dsql_types::{Result, sql_error};

use crate::editor::{Editor, wrong_kind};
use crate::{job, syntax};

pub(crate) fn truncate(editor: &mut Editor, statement: &ast::TruncateStmt) -> Result<()> {
    let mut tables: Vec<Arc<Table>> = Vec::new();
    for node in syntax::nodes(&statement.relations) {
        let Node::RangeVar(name) = node else { continue };
        match editor.existing_relation(name)? {
            Relation::Table(table) if tables.iter().any(|it| it.oid == table.oid) => {}
            Relation::Table(table) if table.kind() == "table" => tables.push(table),
            other => return Err(wrong_kind(&other, "table")),
        }
    }
    add_children(editor, &mut tables, statement.behavior())?;
    for table in &tables {
        editor.runtime.require_table_idle(table, "TRUNCATE")?;
    }
    fire_triggers(editor, &tables, Timing::Before)?;
    for table in &tables {
        let current = syntax::required(editor.catalog().table(table.oid))?;
        empty(editor, Table::clone(current), statement.restart_seqs)?;
    }
    fire_triggers(editor, &tables, Timing::After)
}

fn fire_triggers(editor: &mut Editor, tables: &[Arc<Table>], timing: Timing) -> Result<()> {
    let in_use = Vec::from_iter(tables.iter().map(|table| (table.oid, ObjectUse::Write)));
    tables.iter().try_for_each(|table| {
        let occasion = Occasion {
            table: Arc::clone(table),
            operation: Operation::Truncate,
            assigned: Vec::new(),
        };
        let caller = Caller {
            step: editor.txn().step(),
            tables: &in_use,
        };
        occasion.fire_for_statement(timing, None, Some(caller), editor.runtime)
    })
}

/// Every table that refers to one of these must be emptied with them.
fn add_children(
    editor: &mut Editor,
    tables: &mut Vec<Arc<Table>>,
    behavior: DropBehavior,
) -> Result<()> {
    let mut done = 0;
    while let Some(parent) = tables.get(done).cloned() {
        for reference in &parent.referenced_by {
            if tables.iter().any(|table| table.oid == reference.child) {
                continue;
            }
            let child = syntax::required(editor.catalog().table(reference.child))?.clone();
            let name = &child.name;
            if behavior != DropBehavior::DropCascade {
                let error = sql_error!(
                    FEATURE_NOT_SUPPORTED,
                    "cannot truncate a table referenced in a foreign key constraint"
                );
                return Err(error
                    .with_detail(format!("Table \"{name}\" references \"{}\".", parent.name))
                    .with_hint(format!(
                        "Truncate table \"{name}\" at the same time, or use TRUNCATE ... CASCADE."
                    )));
            }
            editor.runtime.notice(sql_error!(
                SUCCESSFUL_COMPLETION,
                "truncate cascades to table \"{name}\""
            ));
            tables.push(child);
        }
        done += 1;
    }
    Ok(())
}

fn empty(editor: &mut Editor, mut table: Table, restarts_sequences: bool) -> Result<()> {
    job::require_no_rewrite(&table)?;
    for index in table.all_indexes_mut() {
        index.store = editor.new_store()?;
        editor.txn().own_range(index.store.range());
    }
    if restarts_sequences {
        let catalog = editor.catalog().clone();
        for sequence in catalog.owned_sequences(table.oid) {
            let restarted = Sequence {
                store: editor.new_store()?,
                first: sequence.options.start,
                ..Sequence::clone(sequence)
            };
            editor.save(restarted)?;
        }
    }
    editor.save(table)
}
