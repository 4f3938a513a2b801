//! `ANALYZE`, and `VACUUM`, which is checked and has nothing to do: storage drops old versions by
//! itself.

use std::sync::Arc;

use dsql_catalog::{Relation, Table};
use dsql_ddl::DdlRuntime;
use dsql_parser::Node;
use dsql_parser::ast::{VacuumRelation, VacuumStmt};
use dsql_types::{Result, sql_error};

use crate::{Session, Tag, syntax};

impl Session {
    pub(super) fn run_vacuum(&mut self, vacuum: &VacuumStmt) -> Result<Tag> {
        let command = if vacuum.is_vacuumcmd {
            "VACUUM"
        } else {
            "ANALYZE"
        };
        let mut analyzes = !vacuum.is_vacuumcmd;
        for option in syntax::options(&vacuum.options) {
            match (option.defname.as_str(), vacuum.is_vacuumcmd) {
                ("analyze", true) => analyzes = syntax::boolean_option(option)?,
                ("verbose" | "skip_locked", _)
                | (
                    "freeze" | "full" | "disable_page_skipping" | "process_toast" | "truncate",
                    true,
                ) => {
                    syntax::boolean_option(option)?;
                }
                ("index_cleanup" | "parallel", true) => {}
                (name, _) => {
                    let error =
                        sql_error!(SYNTAX_ERROR, "unrecognized {command} option \"{name}\"");
                    return Err(error.at(option.location));
                }
            }
        }
        if vacuum.is_vacuumcmd {
            self.require_standing_alone(command)?;
        }
        self.ensure_snapshot()?;
        let mut tables = Vec::new();
        for node in &vacuum.rels {
            if let Node::VacuumRelation(target) = syntax::child(Some(node))? {
                tables.extend(self.vacuum_target(target, command, analyzes)?);
            }
        }
        if vacuum.rels.is_empty() {
            let schemas = self.catalog.schemas(self.database);
            let own =
                schemas.filter(|it| it.lease.is_none() || Some(it.oid) == self.temporary_schema());
            tables.extend(
                own.flat_map(|schema| self.catalog.tables(schema.oid))
                    .cloned(),
            );
        }
        for table in tables
            .iter()
            .filter(|table| analyzes && table.primary.is_some())
        {
            dsql_ddl::analyze(table, false, self)?;
        }
        Ok(Tag::new(command))
    }

    fn vacuum_target(
        &mut self,
        target: &VacuumRelation,
        command: &str,
        analyzes: bool,
    ) -> Result<Option<Arc<Table>>> {
        if !analyzes && !target.va_cols.is_empty() {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "ANALYZE option must be specified when a column list is provided"
            ));
        }
        let Some(name) = &target.relation else {
            return Ok(None);
        };
        let Relation::Table(table) = self.find_utility_relation(name)? else {
            self.warn(sql_error!(
                WARNING,
                "skipping \"{}\" --- cannot {} non-tables or special system tables",
                name.relname,
                command.to_ascii_lowercase()
            ));
            return Ok(None);
        };
        let mut seen = Vec::new();
        for column in syntax::names(&target.va_cols) {
            let described = format!("column \"{column}\" of relation \"{}\"", table.name);
            if table.column_named(column).is_none() {
                return Err(sql_error!(UNDEFINED_COLUMN, "{described} does not exist"));
            }
            if seen.contains(&column) {
                return Err(sql_error!(
                    DUPLICATE_COLUMN,
                    "{described} appears more than once"
                ));
            }
            seen.push(column);
        }
        Ok(Some(table))
    }

    /// Unlike in a query, the error for a missing relation points nowhere.
    pub(crate) fn find_utility_relation(
        &self,
        name: &dsql_parser::ast::RangeVar,
    ) -> Result<Relation> {
        let context = self.binder_context();
        if !name.schemaname.is_empty() && context.namespace.schema(&name.schemaname).is_none() {
            return Err(sql_error!(
                INVALID_SCHEMA_NAME,
                "schema \"{}\" does not exist",
                name.schemaname
            ));
        }
        let name = dsql_parser::ast::RangeVar {
            location: -1,
            ..name.clone()
        };
        dsql_binder::find_relation(&name, context)
    }
}
