//! `CREATE SEQUENCE` and `ALTER SEQUENCE`.

use dsql_catalog::{Relation, Sequence, SequenceOwner};
use dsql_core::ObjectUse;
use dsql_fiber::wait;
use dsql_parser::ast;
use dsql_types::{Oid, Result, sql_error};

use crate::editor::{Editor, only_for_tables, relation_exists, wrong_kind};
use crate::sequence_options::{Request, check_within};
use crate::{syntax, table};

pub(crate) fn create(editor: &mut Editor, statement: &ast::CreateSeqStmt) -> Result<()> {
    let name = syntax::required(statement.sequence.as_ref())?;
    let schema = editor.creation_schema(name, "sequence")?.oid;
    if editor
        .catalog()
        .relation_named(schema, &name.relname)
        .is_some()
    {
        return editor.skip_if(statement.if_not_exists, relation_exists(&name.relname));
    }
    let request = parse(editor, &statement.options)?;
    let mut sequence = new(editor, schema, &name.relname, &request)?;
    sequence.unlogged = name.relpersistence == "u";
    set_owner(editor, &mut sequence, &request)?;
    editor.save(sequence)
}

pub(crate) fn alter(editor: &mut Editor, statement: &ast::AlterSeqStmt) -> Result<()> {
    let name = syntax::required(statement.sequence.as_ref())?;
    let mut sequence = match editor.relation(name, statement.missing_ok)? {
        Some(Relation::Sequence(sequence)) => Sequence::clone(&sequence),
        Some(other) => return Err(wrong_kind(&other, "sequence")),
        None => return Ok(()),
    };
    let request = parse(editor, &statement.options)?;
    change(editor, &mut sequence, &request)?;
    set_owner(editor, &mut sequence, &request)?;
    editor.save(sequence)
}

fn parse<'a>(editor: &Editor, options: &'a [ast::Node]) -> Result<Request<'a>> {
    let request = Request::parse(options, editor.context())?;
    if request.name.is_some() || request.unlogged.is_some() {
        return Err(sql_error!(
            SYNTAX_ERROR,
            "the sequence options SEQUENCE NAME and [UN]LOGGED are only for identity columns"
        ));
    }
    Ok(request)
}

pub(crate) fn set_unlogged(editor: &mut Editor, sequence: &Sequence, unlogged: bool) -> Result<()> {
    editor.save(Sequence {
        unlogged,
        ..sequence.clone()
    })
}

pub(crate) fn new(
    editor: &mut Editor,
    schema: Oid,
    name: &str,
    request: &Request,
) -> Result<Sequence> {
    let options = request.apply(None)?;
    Ok(Sequence {
        oid: editor.new_oid()?,
        schema,
        name: name.into(),
        options,
        owner: None,
        store: editor.new_store()?,
        first: request.restart_value(&options).unwrap_or(options.start),
        unlogged: false,
    })
}

/// Only a restart moves to a new counter. Any other change keeps the one that concurrent
/// transactions are drawing from, since a copy of it would repeat their values.
pub(crate) fn change(
    editor: &mut Editor,
    sequence: &mut Sequence,
    request: &Request,
) -> Result<()> {
    let options = request.apply(Some(sequence.options))?;
    if let Some(first) = request.restart_value(&options) {
        sequence.store = editor.new_store()?;
        sequence.first = first;
    } else if options != sequence.options {
        let position = wait(
            editor
                .runtime
                .counters()
                .position(sequence, editor.catalog()),
        )?;
        check_within("RESTART", position.value, &options)?;
    }
    sequence.options = options;
    Ok(())
}

fn set_owner(editor: &mut Editor, sequence: &mut Sequence, request: &Request) -> Result<()> {
    let owner = match request.owned_by.as_deref() {
        None => return Ok(()),
        Some(["none"]) => None,
        Some([] | [_]) => {
            let error = sql_error!(SYNTAX_ERROR, "invalid OWNED BY option");
            return Err(error.with_hint("Specify OWNED BY table.column or OWNED BY NONE."));
        }
        Some([table @ .., column]) => Some(find_owner(editor, sequence, table, column)?),
    };
    if sequence.owner.is_some_and(|owner| owner.identity) {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cannot change ownership of identity sequence"
        ));
    }
    // Dropping or moving a table acts on the sequences that it sees the table own.
    for owner in sequence.owner.iter().chain(&owner) {
        editor.mark(owner.table, ObjectUse::Alter);
    }
    sequence.owner = owner;
    Ok(())
}

fn find_owner(
    editor: &Editor,
    sequence: &Sequence,
    table: &[&str],
    column: &str,
) -> Result<SequenceOwner> {
    let table = match dsql_binder::find_relation(&syntax::relation_name(table)?, editor.context())?
    {
        Relation::Table(table) => table,
        other => {
            let error = sql_error!(
                WRONG_OBJECT_TYPE,
                "sequence cannot be owned by relation \"{}\"",
                other.name()
            );
            return Err(error.with_detail(only_for_tables(&other)));
        }
    };
    if table.schema != sequence.schema {
        return Err(sql_error!(
            OBJECT_NOT_IN_PREREQUISITE_STATE,
            "sequence must be in same schema as table it is linked to"
        ));
    }
    Ok(SequenceOwner {
        table: table.oid,
        column: table::find_column(&table, column)?,
        identity: false,
    })
}
