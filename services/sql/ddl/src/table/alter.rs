//! `ALTER TABLE`, and the forms of `ALTER INDEX` and `ALTER SEQUENCE` that share its grammar.

use dsql_catalog::{Relation, Table};
use dsql_parser::Node;
use dsql_parser::ast::{self, AlterTableType as Action, ConstrType};
use dsql_types::{Oid, Result, SqlError, SqlState, sql_error};

use super::{Draft, buckets, find_column, require_free_column_name, tuning};
use crate::editor::{Editor, only_for_tables, require_kind};
use crate::job::{self, Build};
use crate::{access, parameters, sequence, syntax, view};

pub(crate) fn alter(editor: &mut Editor, statement: &ast::AlterTableStmt) -> Result<()> {
    let commands = syntax::nodes(&statement.cmds).filter_map(|node| match node {
        Node::AlterTableCmd(command) => Some(&**command),
        _ => None,
    });
    let mut commands: Vec<_> = commands.collect();
    commands.sort_by_key(|command| Pass::of(command));
    let apply = |editor: &mut Editor, build| apply(editor, statement, &commands, build);
    match commands[..] {
        [only] if adds_key(only) => job::build_as_fits(editor, &apply),
        _ => apply(editor, Build::Inline).map(drop),
    }
}

/// PostgreSQL carries out a statement's commands by kind, in this order, not as they are written.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Pass {
    Drop,
    Retype,
    AddColumn,
    SetNotNull,
    AddConstraint,
    Rest,
}

impl Pass {
    fn of(command: &ast::AlterTableCmd) -> Self {
        match command.subtype() {
            Action::AtColumnDefault if command.def.is_none() => Self::Drop,
            Action::AtDropColumn
            | Action::AtDropConstraint
            | Action::AtDropNotNull
            | Action::AtDropExpression
            | Action::AtDropIdentity => Self::Drop,
            Action::AtAlterColumnType => Self::Retype,
            Action::AtAddColumn => Self::AddColumn,
            Action::AtSetNotNull => Self::SetNotNull,
            Action::AtAddConstraint => Self::AddConstraint,
            _ => Self::Rest,
        }
    }
}

fn adds_key(command: &ast::AlterTableCmd) -> bool {
    let Some(Node::Constraint(constraint)) = syntax::inner(&command.def) else {
        return false;
    };
    // A job finds duplicates by their keys, which in a deferrable index all differ.
    !constraint.deferrable
        && matches!(
            constraint.contype(),
            ConstrType::ConstrPrimary | ConstrType::ConstrUnique
        )
}

/// Returns the index that is left for a job to fill.
fn apply(
    editor: &mut Editor,
    statement: &ast::AlterTableStmt,
    commands: &[&ast::AlterTableCmd],
    build: Build,
) -> Result<Option<Oid>> {
    let name = syntax::required(statement.relation.as_ref())?;
    let table = match (
        editor.relation(name, statement.missing_ok)?,
        statement.objtype(),
    ) {
        (None, _) => return Ok(None),
        (Some(relation), kind) => {
            require_kind(&relation, kind)?;
            match relation {
                Relation::Table(table) if table.view.is_none() => table,
                Relation::Table(table) if table.primary.is_none() => {
                    return view::alter(editor, &table, commands).map(|()| None);
                }
                other => return alter_other(editor, &other, commands).map(|()| None),
            }
        }
    };

    let mut draft = Draft::open(editor, &table, build)?;
    let (early, late) =
        commands.split_at(commands.partition_point(|command| Pass::of(command) <= Pass::AddColumn));
    let mut column_constraints = Vec::new();
    let mut foreign_keys = Vec::new();
    for command in early {
        column_constraints.push(draft.apply(command)?);
    }
    for constraints in column_constraints {
        foreign_keys.extend(draft.add_constraints(constraints)?);
    }
    for command in late {
        if Pass::of(command) == Pass::Rest {
            draft.add_foreign_keys(&mut foreign_keys)?;
        }
        let constraints = draft.apply(command)?;
        foreign_keys.extend(draft.add_constraints(constraints)?);
    }
    draft.add_foreign_keys(&mut foreign_keys)?;
    let unfilled = draft.table.indexes.last().filter(|index| !index.readable);
    let unfilled = unfilled
        .map(|index| index.oid)
        .filter(|_| build == Build::Job);
    draft.finish()?;
    Ok(unfilled)
}

impl Draft<'_, '_> {
    /// Returns the constraints that the command adds.
    fn apply(&mut self, command: &ast::AlterTableCmd) -> Result<Vec<ast::Constraint>> {
        let name = &command.name;
        let column = find_column(&self.table, name);
        match (command.subtype(), syntax::inner(&command.def)) {
            (Action::AtAddConstraint, Some(Node::Constraint(constraint))) => {
                return Ok(vec![ast::Constraint::clone(constraint)]);
            }
            (Action::AtAddColumn, Some(Node::ColumnDef(definition))) => {
                match require_free_column_name(&self.table, &definition.colname) {
                    Ok(()) => return self.add_column(definition),
                    Err(exists) => self.editor.skip_if(command.missing_ok, exists)?,
                }
            }
            (Action::AtDropColumn, _) => match column {
                Ok(position) => self.drop_column(position, command.behavior())?,
                Err(error) => {
                    let missing = error.code == SqlState::UNDEFINED_COLUMN;
                    self.editor.skip_if(command.missing_ok && missing, error)?;
                }
            },
            (Action::AtColumnDefault, default) => {
                let position = column?;
                self.require_no_identity(position)?;
                self.require_not_generated(position)?;
                self.set_default(position, default)?;
            }
            (Action::AtSetNotNull, _) => self.table.columns[column?].not_null = true,
            (Action::AtDropNotNull, _) => self.drop_not_null(column?)?,
            (Action::AtAlterColumnType, Some(Node::ColumnDef(definition))) => {
                self.retype_column(column?, definition)?;
            }
            (Action::AtAddIdentity, Some(Node::Constraint(clause))) => {
                self.add_identity(column?, clause)?
            }
            (Action::AtSetIdentity, Some(Node::List(options))) => {
                self.set_identity(column?, &options.items)?
            }
            (Action::AtDropExpression, _) => self.drop_expression(column?, command.missing_ok)?,
            (Action::AtSetLogged | Action::AtSetUnLogged, _) => {
                self.set_unlogged(command.subtype() == Action::AtSetUnLogged)?;
            }
            (Action::AtDropIdentity, _) => self.drop_identity(column?, command.missing_ok)?,
            (Action::AtDropConstraint, _) => self.drop_constraint(command)?,
            (Action::AtAlterConstraint, Some(Node::AtalterConstraint(change))) => {
                self.alter_constraint(change)?
            }
            (Action::AtChangeOwner, _) => change_owner(self.editor, self.table.oid, command)?,
            (Action::AtValidateConstraint, _) => self.validate_constraint(name)?,
            _ if crate::trigger::enable(&mut self.table, command)? => {}
            _ if tuning::apply(&mut self.table, command, self.editor.context().io)? => {
                self.buckets = buckets::requested(command).unwrap_or(self.buckets);
            }
            _ => check_without_effect(command)?,
        }
        Ok(Vec::new())
    }

    fn set_unlogged(&mut self, unlogged: bool) -> Result<()> {
        if self.editor.catalog().is_temporary(self.table.schema) {
            return Err(sql_error!(
                INVALID_TABLE_DEFINITION,
                "cannot change logged status of table \"{}\" because it is temporary",
                self.table.name
            ));
        }
        self.table.unlogged = unlogged;
        let catalog = self.editor.catalog().clone();
        let mut owned = catalog.owned_sequences(self.table.oid);
        owned.try_for_each(|found| sequence::set_unlogged(self.editor, found, unlogged))
    }
}

fn alter_other(
    editor: &mut Editor,
    relation: &Relation,
    commands: &[&ast::AlterTableCmd],
) -> Result<()> {
    for command in commands {
        match (command.subtype(), relation) {
            (action, _) if Pass::of(command) != Pass::Rest || action == Action::AtColumnDefault => {
                return Err(unfit_action(action, relation));
            }
            (Action::AtChangeOwner, _) => change_owner(editor, relation.oid(), command)?,
            (_, Relation::Table(table) | Relation::Index(table, _)) => {
                tune_other(editor, table.oid, relation.oid(), command)?;
            }
            (action @ (Action::AtSetLogged | Action::AtSetUnLogged), Relation::Sequence(found)) => {
                sequence::set_unlogged(editor, found, action == Action::AtSetUnLogged)?;
            }
            (_, Relation::Sequence(_)) => check_without_effect(command)?,
        }
    }
    Ok(())
}

/// `subject` is a materialized view, or an index of any table.
fn tune_other(
    editor: &mut Editor,
    table: Oid,
    subject: Oid,
    command: &ast::AlterTableCmd,
) -> Result<()> {
    let mut table = Table::clone(syntax::required(editor.catalog().table(table))?);
    let io = editor.context().io;
    let index = table.all_indexes_mut().find(|index| index.oid == subject);
    let is_tuned = match (index, command.subtype()) {
        (None, _) => tuning::apply(&mut table, command, io)?,
        (Some(index), Action::AtSetRelOptions | Action::AtResetRelOptions) => {
            let known = parameters::of_index(index.method_name());
            parameters::alter(&mut index.options, command, known, io).map(|()| true)?
        }
        (Some(_), _) => false,
    };
    if !is_tuned {
        return check_without_effect(command);
    }
    job::require_no_rewrite(&table)?;
    let oid = table.oid;
    editor.save(table)?;
    let Some(count) = buckets::requested(command) else {
        return Ok(());
    };
    let table = syntax::required(editor.catalog().table(oid))?.clone();
    buckets::set_for_index(editor, &table, subject, count)
}

pub(crate) fn change_owner(
    editor: &mut Editor,
    relation: Oid,
    command: &ast::AlterTableCmd,
) -> Result<()> {
    let owner = editor
        .role(syntax::required(command.newowner.as_ref())?)?
        .oid;
    access::set_owner(editor, relation, owner)
}

/// Accepts the commands that ask for what holds already.
fn check_without_effect(command: &ast::AlterTableCmd) -> Result<()> {
    match command.subtype() {
        Action::AtSetTableSpace => syntax::check_tablespace(&command.name),
        Action::AtSetAccessMethod => syntax::check_table_method(&command.name),
        Action::AtSetLogged
        | Action::AtDropOids
        | Action::AtDisableRowSecurity
        | Action::AtNoForceRowSecurity => Ok(()),
        other => Err(SqlError::unsupported(format_args!(
            "ALTER action {}",
            action_name(other)
        ))),
    }
}

pub(crate) fn unfit_action(action: Action, relation: &Relation) -> SqlError {
    let error = sql_error!(
        WRONG_OBJECT_TYPE,
        "ALTER action {} cannot be performed on relation \"{}\"",
        action_name(action),
        relation.name()
    );
    error.with_detail(only_for_tables(relation))
}

fn action_name(action: Action) -> &'static str {
    use Action::*;
    match action {
        AtAddColumn => "ADD COLUMN",
        AtDropColumn => "DROP COLUMN",
        AtAddConstraint => "ADD CONSTRAINT",
        AtDropConstraint => "DROP CONSTRAINT",
        AtAlterConstraint => "ALTER CONSTRAINT",
        AtValidateConstraint => "VALIDATE CONSTRAINT",
        AtColumnDefault => "ALTER COLUMN ... SET DEFAULT",
        AtSetNotNull => "ALTER COLUMN ... SET NOT NULL",
        AtDropNotNull => "ALTER COLUMN ... DROP NOT NULL",
        AtAlterColumnType => "ALTER COLUMN ... SET DATA TYPE",
        AtAddIdentity | AtSetIdentity | AtDropIdentity => "ALTER COLUMN ... IDENTITY",
        AtSetExpression | AtDropExpression => "ALTER COLUMN ... EXPRESSION",
        AtSetStatistics => "ALTER COLUMN ... SET STATISTICS",
        AtSetOptions | AtResetOptions => "ALTER COLUMN ... SET or RESET of options",
        AtSetStorage => "ALTER COLUMN ... SET STORAGE",
        AtSetCompression => "ALTER COLUMN ... SET COMPRESSION",
        AtClusterOn | AtDropCluster => "CLUSTER ON",
        AtSetRelOptions | AtResetRelOptions => "SET or RESET of parameters",
        AtSetUnLogged => "SET UNLOGGED",
        AtSetAccessMethod => "SET ACCESS METHOD",
        AtAddInherit | AtDropInherit => "[NO] INHERIT",
        AtAddOf | AtDropOf => "[NOT] OF",
        AtReplicaIdentity => "REPLICA IDENTITY",
        AtEnableRowSecurity | AtDisableRowSecurity | AtForceRowSecurity | AtNoForceRowSecurity => {
            "ROW LEVEL SECURITY"
        }
        AtAttachPartition | AtDetachPartition | AtDetachPartitionFinalize => {
            "ATTACH or DETACH PARTITION"
        }
        AtGenericOptions | AtAlterColumnGenericOptions => "OPTIONS",
        _ => "ENABLE or DISABLE of a rule",
    }
}
