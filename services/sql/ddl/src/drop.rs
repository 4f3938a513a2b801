//! `DROP` of tables, views, indexes and sequences.

use dsql_catalog::Relation;
use dsql_parser::ast::{self, DropBehavior};
use dsql_types::{Result, SqlError, SqlState, sql_error};

use crate::dependents::Removal;
use crate::editor::{Editor, article, kind_word, wrong_kind};
use crate::{job, schema, syntax};

pub(crate) fn relations(editor: &mut Editor, statement: &ast::DropStmt) -> Result<()> {
    let kind = kind_word(statement.remove_type());
    if statement.concurrent {
        editor.require_alone("DROP INDEX CONCURRENTLY")?;
        let cascade = statement.behavior() == DropBehavior::DropCascade;
        syntax::refuse(&[
            (
                statement.objects.len() > 1,
                "DROP INDEX CONCURRENTLY of several indexes",
            ),
            (cascade, "DROP INDEX CONCURRENTLY with CASCADE"),
        ])?;
    }
    let mut removal = Removal::new(statement.behavior());
    let mut relations = Vec::new();
    for node in syntax::nodes(&statement.objects) {
        let name = syntax::relation_name(&syntax::name_parts(node))?;
        editor.require_this_database(&name)?;
        match find(editor, &name, kind) {
            Ok(relation) => {
                check_droppable(editor, &relation, kind)?;
                removal.note_subject(editor.describe(&relation));
                relations.push(relation);
            }
            Err(missing) => editor.skip_if(statement.missing_ok, missing)?,
        }
    }
    for relation in &relations {
        removal.remove(editor, relation)?;
    }
    removal.finish(editor)
}

fn find(editor: &Editor, name: &ast::RangeVar, kind: &str) -> Result<Relation> {
    let schema = Some(name.schemaname.as_str()).filter(|schema| !schema.is_empty());
    if let Some(schema) = schema {
        schema::find(editor, schema)?;
    }
    let found = editor.context().namespace.relation(schema, &name.relname);
    found.ok_or_else(|| {
        let code = match kind {
            "index" => SqlState::UNDEFINED_OBJECT,
            _ => SqlState::UNDEFINED_TABLE,
        };
        SqlError::new(code, format!("{kind} \"{}\" does not exist", name.relname))
    })
}

fn check_droppable(editor: &Editor, relation: &Relation, kind: &str) -> Result<()> {
    let actual = relation.kind();
    if actual != kind {
        let (command, article) = (actual.to_uppercase(), article(actual));
        let hint = format!("Use DROP {command} to remove {article} {actual}.");
        return Err(wrong_kind(relation, kind).with_hint(hint));
    }
    editor.require_user_relation(relation)?;
    let Some(owner) = required_by(editor, relation) else {
        return match relation {
            Relation::Index(table, _) => job::require_no_rewrite(table),
            _ => Ok(()),
        };
    };
    let error = sql_error!(
        DEPENDENT_OBJECTS_STILL_EXIST,
        "cannot drop {} because {owner} requires it",
        editor.describe(relation)
    );
    Err(error.with_hint(format!("You can drop {owner} instead.")))
}

/// The constraint or identity column that the relation is a part of.
fn required_by(editor: &Editor, relation: &Relation) -> Option<String> {
    match relation {
        Relation::Table(_) => None,
        Relation::Index(table, oid) => {
            table.index(*oid)?.constraint?;
            let table = editor.describe(&Relation::Table(table.clone()));
            Some(format!("constraint {} on {table}", relation.name()))
        }
        Relation::Sequence(sequence) => {
            let owner = sequence.owner.filter(|owner| owner.identity)?;
            let table = editor.catalog().table(owner.table)?;
            let column = &table.columns.get(owner.column)?.name;
            let table = editor.describe(&Relation::Table(table.clone()));
            Some(format!("column {column} of {table}"))
        }
    }
}
