//! `RENAME`, `SET SCHEMA` and `OWNER TO`.

use dsql_catalog::{OWN_TEMPORARY_SCHEMA, Relation, Sequence, Table};
use dsql_parser::ast::{self, ObjectType};
use dsql_types::{Oid, Result, SqlError, sql_error};

use crate::editor::{Editor, only_for_tables, relation_exists, require_kind};
use crate::{database, schema, syntax, table};

pub(crate) fn rename(editor: &mut Editor, statement: &ast::RenameStmt) -> Result<()> {
    let (old_name, new_name) = (&statement.subname, &statement.newname);
    let kind = statement.rename_type();
    let Some(name) = &statement.relation else {
        return match kind {
            ObjectType::ObjectDatabase => database::rename(editor, old_name, new_name),
            ObjectType::ObjectRole => crate::access::rename_role(editor, old_name, new_name),
            _ => schema::rename(editor, old_name, new_name),
        };
    };
    let Some(relation) = editor.relation(name, statement.missing_ok)? else {
        return Ok(());
    };
    match (kind, &relation) {
        (ObjectType::ObjectColumn, Relation::Table(table)) => {
            rename_column(editor, table, old_name, new_name)
        }
        (ObjectType::ObjectTabconstraint, Relation::Table(table)) => {
            rename_constraint(editor, table, old_name, new_name)
        }
        (ObjectType::ObjectColumn | ObjectType::ObjectTabconstraint, _) => {
            let error = sql_error!(
                WRONG_OBJECT_TYPE,
                "cannot rename columns of relation \"{}\"",
                relation.name()
            );
            Err(error.with_detail(only_for_tables(&relation)))
        }
        (ObjectType::ObjectIndex, _) => rename_relation(editor, &relation, new_name),
        _ => {
            require_kind(&relation, kind)?;
            rename_relation(editor, &relation, new_name)
        }
    }
}

fn rename_relation(editor: &mut Editor, relation: &Relation, name: &str) -> Result<()> {
    if editor
        .catalog()
        .relation_named(relation.schema(), name)
        .is_some()
    {
        return Err(relation_exists(name));
    }
    match relation {
        Relation::Table(table) => editor.save(Table {
            name: name.into(),
            ..Table::clone(table)
        }),
        Relation::Sequence(sequence) => editor.save(Sequence {
            name: name.into(),
            ..Sequence::clone(sequence)
        }),
        Relation::Index(old, oid) => {
            let mut table = Table::clone(old);
            for index in table.all_indexes_mut().filter(|index| index.oid == *oid) {
                if index.constraint.is_some() {
                    table::require_free_constraint_name(old, name)?;
                }
                index.name = name.into();
            }
            editor.save(table)
        }
    }
}

fn rename_column(editor: &mut Editor, table: &Table, old_name: &str, new_name: &str) -> Result<()> {
    let position = table
        .column_named(old_name)
        .ok_or_else(|| sql_error!(UNDEFINED_COLUMN, "column \"{old_name}\" does not exist"))?;
    table::require_free_column_name(table, new_name)?;
    let mut table = table.clone();
    table.columns[position].name = new_name.into();
    editor.save(table)
}

fn rename_constraint(
    editor: &mut Editor,
    table: &Table,
    old_name: &str,
    new_name: &str,
) -> Result<()> {
    if let Some(index) = table::constraint_index(table, old_name) {
        let index = syntax::required(editor.catalog().relation(index.oid))?;
        return rename_relation(editor, &index, new_name);
    }
    if !table.has_constraint(old_name) {
        return Err(sql_error!(
            UNDEFINED_OBJECT,
            "constraint \"{old_name}\" for table \"{}\" does not exist",
            table.name
        ));
    }
    table::require_free_constraint_name(table, new_name)?;
    let mut table = table.clone();
    let checks = table.checks.iter_mut().map(|check| &mut check.name);
    let keys = table.foreign_keys.iter_mut().map(|key| &mut key.name);
    let name = checks.chain(keys).find(|name| *name == old_name);
    *name.ok_or_else(|| SqlError::unsupported("renaming the constraint of a trigger"))? =
        new_name.into();
    editor.save(table)
}

pub(crate) fn set_schema(
    editor: &mut Editor,
    statement: &ast::AlterObjectSchemaStmt,
) -> Result<()> {
    let name = syntax::required(statement.relation.as_ref())?;
    let Some(relation) = editor.relation(name, statement.missing_ok)? else {
        return Ok(());
    };
    require_kind(&relation, statement.object_type())?;
    if statement.newschema.starts_with(OWN_TEMPORARY_SCHEMA)
        || editor.catalog().is_temporary(relation.schema())
    {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cannot move objects into or out of temporary schemas"
        ));
    }
    let target = schema::find(editor, &statement.newschema)?;
    syntax::refuse(&[(target.is_system(), "moving a relation to a system schema")])?;
    match &relation {
        Relation::Index(..) => {
            let error = sql_error!(
                WRONG_OBJECT_TYPE,
                "cannot change schema of index \"{}\"",
                relation.name()
            );
            Err(error.with_hint("Change the schema of the table instead."))
        }
        Relation::Sequence(sequence) if sequence.owner.is_some() => Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cannot move an owned sequence into another schema"
        )),
        _ if relation.schema() == target.oid => Ok(()),
        Relation::Sequence(sequence) => move_sequence(editor, sequence, target.oid),
        Relation::Table(table) => move_table(editor, table, target.oid),
    }
}

fn move_table(editor: &mut Editor, table: &Table, schema: Oid) -> Result<()> {
    require_free_in(editor, schema, &table.name)?;
    for index in table.named_indexes() {
        require_free_in(editor, schema, &index.name)?;
    }
    let catalog = editor.catalog().clone();
    for sequence in catalog.owned_sequences(table.oid) {
        move_sequence(editor, sequence, schema)?;
    }
    editor.save(Table {
        schema,
        ..table.clone()
    })
}

fn move_sequence(editor: &mut Editor, sequence: &Sequence, schema: Oid) -> Result<()> {
    require_free_in(editor, schema, &sequence.name)?;
    editor.save(Sequence {
        schema,
        ..sequence.clone()
    })
}

fn require_free_in(editor: &Editor, schema: Oid, name: &str) -> Result<()> {
    match editor.catalog().relation_named(schema, name) {
        None => Ok(()),
        Some(_) => Err(sql_error!(
            DUPLICATE_TABLE,
            "relation \"{name}\" already exists in schema \"{}\"",
            editor.schema_name(schema)
        )),
    }
}
