//! The commands of `ALTER TABLE` that change only what is [recorded](dsql_catalog::TableTuning).

use dsql_catalog::{Column, Index, ReplicaIdentity, Table};
use dsql_parser::Node;
use dsql_parser::ast::{self, AlterTableType as Action};
use dsql_types::{Io, Result, Type, sql_error};

use super::{find_column, key_columns};
use crate::{parameters, syntax};

/// PostgreSQL lowers a higher target to this.
const MAX_STATISTICS_TARGET: i32 = 10_000;

/// Carries out the command, and says whether it is one of these.
pub(super) fn apply(table: &mut Table, command: &ast::AlterTableCmd, io: Io) -> Result<bool> {
    let name = &command.name;
    match (command.subtype(), syntax::inner(&command.def)) {
        (Action::AtSetRelOptions | Action::AtResetRelOptions, _) => {
            let options = &mut table.tuning.options;
            parameters::alter(options, command, parameters::OF_TABLES, io)?;
        }
        (Action::AtReplicaIdentity, Some(Node::ReplicaIdentityStmt(identity))) => {
            table.tuning.replica_identity = replica_identity(table, identity)?;
        }
        (Action::AtClusterOn, _) => table.tuning.clustered_on = Some(clustered(table, name)?.oid),
        (Action::AtDropCluster, _) => table.tuning.clustered_on = None,
        (
            Action::AtSetStatistics
            | Action::AtSetStorage
            | Action::AtSetCompression
            | Action::AtSetOptions
            | Action::AtResetOptions,
            _,
        ) => {
            let position = find_column(table, name)?;
            tune_column(&mut table.columns[position], command, io)?;
        }
        _ => return Ok(false),
    }
    Ok(true)
}

fn tune_column(column: &mut Column, command: &ast::AlterTableCmd, io: Io) -> Result<()> {
    let ty = io.names.base_type(column.ty)?;
    let tuning = &mut column.tuning;
    match (command.subtype(), syntax::inner(&command.def)) {
        (Action::AtSetStatistics, Some(Node::Integer(target))) => {
            tuning.statistics_target = statistics_target(target.ival)?;
        }
        (Action::AtSetStatistics, _) => tuning.statistics_target = None,
        (Action::AtSetStorage, Some(Node::String(name))) => {
            tuning.storage = Some(storage(&name.sval, ty)?);
        }
        (Action::AtSetCompression, Some(Node::String(name))) => {
            tuning.compression = compression(&name.sval, ty)?;
        }
        _ => parameters::alter(&mut tuning.options, command, parameters::OF_COLUMNS, io)?,
    }
    Ok(())
}

fn statistics_target(target: i32) -> Result<Option<i32>> {
    match target {
        -1 => Ok(None),
        0.. => Ok(Some(target.min(MAX_STATISTICS_TARGET))),
        _ => Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "statistics target {target} is too low"
        )),
    }
}

fn storage(name: &str, ty: Type) -> Result<char> {
    let letter = match name.to_ascii_lowercase().as_str() {
        "plain" => return Ok('p'),
        "external" => 'e',
        "extended" => 'x',
        "main" => 'm',
        _ => {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "invalid storage type \"{name}\""
            ));
        }
    };
    require_varying(ty, "can only have storage PLAIN").map(|()| letter)
}

pub(super) fn compression(name: &str, ty: Type) -> Result<Option<char>> {
    if matches!(name, "" | "default") {
        return Ok(None);
    }
    require_varying(ty, "does not support compression")?;
    match name {
        "pglz" => Ok(Some('p')),
        "lz4" => Ok(Some('l')),
        _ => Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "invalid compression method \"{name}\""
        )),
    }
}

fn require_varying(ty: Type, otherwise: &str) -> Result<()> {
    match ty.info() {
        Some(info) if info.length < 0 => Ok(()),
        None if ty.is_array() || ty.is_record() => Ok(()),
        _ => Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "column data type {ty} {otherwise}"
        )),
    }
}

fn replica_identity(table: &Table, written: &ast::ReplicaIdentityStmt) -> Result<ReplicaIdentity> {
    let index = match written.identity_type.as_str() {
        "d" => return Ok(ReplicaIdentity::Default),
        "f" => return Ok(ReplicaIdentity::Full),
        "n" => return Ok(ReplicaIdentity::Nothing),
        _ => find_index(table, &written.name)?,
    };
    let (name, columns) = (&index.name, key_columns(index));
    if index.is_deferrable() || index.predicate.is_some() || columns.len() < index.keys.len() {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cannot use deferrable, partial or expression index \"{name}\" as replica identity"
        ));
    }
    if !index.unique || columns.iter().any(|&at| !table.columns[at].not_null) {
        return Err(sql_error!(
            WRONG_OBJECT_TYPE,
            "index \"{name}\" cannot be used as replica identity unless it is unique and its \
             columns are NOT NULL"
        ));
    }
    Ok(ReplicaIdentity::Index(index.oid))
}

fn clustered<'a>(table: &'a Table, name: &str) -> Result<&'a Index> {
    let index = find_index(table, name)?;
    if index.predicate.is_some() || !matches!(index.method_name(), "btree" | "gist") {
        return Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "cannot cluster on index \"{name}\", which is partial or has no order"
        ));
    }
    Ok(index)
}

fn find_index<'a>(table: &'a Table, name: &str) -> Result<&'a Index> {
    let found = table.named_indexes().find(|index| index.name == name);
    found.ok_or_else(|| {
        sql_error!(
            UNDEFINED_OBJECT,
            "index \"{name}\" for table \"{}\" does not exist",
            table.name
        )
    })
}
