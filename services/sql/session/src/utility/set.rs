//! `SET`, `RESET` and `SHOW`, and the settings that are properties of the transaction.

use dsql_logical::Field;
use dsql_parser::ast::a_const::Val;
use dsql_parser::ast::{VariableSetKind, VariableSetStmt};
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError, Value, sql_error, text};

use crate::cursor::{Cursor, text_fields};
use crate::settings::{self, Behaviour, Definition, Kind, Mode, Scope};
use crate::{Session, Tag, roles, syntax};

impl Session {
    pub(super) fn run_set(&mut self, set: &VariableSetStmt) -> Result<Tag> {
        let name = set.name.as_str();
        let scope = if set.is_local {
            Scope::Transaction
        } else {
            Scope::Session
        };
        if set.is_local && set.kind() != VariableSetKind::VarSetMulti {
            self.warn_outside_block("SET LOCAL");
        }
        match set.kind() {
            VariableSetKind::VarSetValue | VariableSetKind::VarSetCurrent => {
                self.set(name, Some(&self.assigned_value(set)?), scope)?
            }
            VariableSetKind::VarSetDefault | VariableSetKind::VarReset => {
                self.set(name, None, scope)?
            }
            VariableSetKind::VarResetAll => self.settings.reset_all_but_identity()?,
            VariableSetKind::VarSetMulti if name == "TRANSACTION" => {
                self.warn_outside_block("SET TRANSACTION");
                self.set_modes(&set.args, "", scope)?;
            }
            VariableSetKind::VarSetMulti if name == "SESSION CHARACTERISTICS" => {
                self.set_modes(&set.args, "default_", scope)?;
            }
            _ => return Err(SqlError::unsupported(format_args!("SET {name}"))),
        }
        let resets = matches!(
            set.kind(),
            VariableSetKind::VarReset | VariableSetKind::VarResetAll
        );
        Ok(Tag::new(if resets { "RESET" } else { "SET" }))
    }

    pub(crate) fn assigned_value(&self, set: &VariableSetStmt) -> Result<String> {
        match set.kind() {
            VariableSetKind::VarSetCurrent => self.show(&set.name),
            _ => flatten(&set.name, &set.args),
        }
    }

    /// Applies a list such as `ISOLATION LEVEL REPEATABLE READ, READ ONLY`. The parser names each
    /// entry after its setting, and `prefix` turns that into the name of the session's default.
    pub(crate) fn set_modes(
        &mut self,
        modes: &[ast::Node],
        prefix: &str,
        scope: Scope,
    ) -> Result<()> {
        for mode in syntax::options(modes) {
            let value = constant_text(syntax::child(mode.arg.as_deref())?, false)?;
            self.set(&format!("{prefix}{}", mode.defname), Some(&value), scope)?;
        }
        Ok(())
    }

    /// With no value, it resets the setting.
    pub(crate) fn set(&mut self, name: &str, value: Option<&str>, scope: Scope) -> Result<()> {
        match settings::find(name) {
            Some(
                definition @ Definition {
                    behaviour: Behaviour::OfTransaction(mode),
                    ..
                },
            ) => {
                let default = self.settings.effects().default_modes.get(*mode);
                let value = definition.normalize(value.unwrap_or(default))?;
                self.set_mode(*mode, &value)
            }
            _ if roles::is_identity(name) => self.set_identity(name, value, scope),
            _ => self.settings.set(name, value, scope),
        }
    }

    fn set_mode(&mut self, mode: Mode, value: &str) -> Result<()> {
        let state = &mut self.transaction;
        let changes = state.modes.get(mode) != value;
        let nested = !state.savepoints.is_empty();
        let refusal = match mode {
            Mode::Isolation if changes && state.has_snapshot => {
                "SET TRANSACTION ISOLATION LEVEL must be called before any query"
            }
            Mode::Isolation if changes && nested => {
                "SET TRANSACTION ISOLATION LEVEL must not be called in a subtransaction"
            }
            Mode::ReadOnly if changes && value == "off" && nested => {
                "cannot set transaction read-write mode inside a read-only transaction"
            }
            Mode::ReadOnly if changes && value == "off" && state.has_snapshot => {
                "transaction read-write mode must be set before any query"
            }
            Mode::Deferrable if nested => {
                "SET TRANSACTION [NOT] DEFERRABLE cannot be called within a subtransaction"
            }
            Mode::Deferrable if state.has_snapshot => {
                "SET TRANSACTION [NOT] DEFERRABLE must be called before any query"
            }
            _ => return state.modes.set(mode, value),
        };
        Err(sql_error!(ACTIVE_SQL_TRANSACTION, "{refusal}"))
    }

    pub(crate) fn warn_outside_block(&mut self, command: &str) {
        if !self.transaction.in_block() && !self.routines.is_nested() {
            self.warn(sql_error!(
                NO_ACTIVE_SQL_TRANSACTION,
                "{command} can only be used in transaction blocks"
            ));
        }
    }

    pub(crate) fn show(&self, name: &str) -> Result<String> {
        match settings::find(name) {
            Some(definition) => Ok(definition.kind.display(&self.setting_value(definition))),
            None => self.settings.custom_value(name).map(String::from),
        }
    }

    /// The listed settings by name, each with its value in its base unit.
    pub(crate) fn all_settings(&self) -> impl Iterator<Item = (&'static Definition, String)> {
        settings::listed().map(|definition| (definition, self.setting_value(definition)))
    }

    fn setting_value(&self, definition: &Definition) -> String {
        match definition.behaviour {
            Behaviour::OfTransaction(mode) => self.transaction.modes.get(mode).into(),
            _ if definition.name == "max_connections" => self.engine.max_connections.to_string(),
            _ => self.settings.value(definition).into(),
        }
    }

    pub(super) fn show_fields(&self, name: &str) -> Result<Vec<Field>> {
        if name.eq_ignore_ascii_case("all") {
            return Ok(text_fields(&["name", "setting", "description"]));
        }
        self.show(name)?;
        Ok(text_fields(&[
            settings::find(name).map_or(name, |definition| definition.name)
        ]))
    }

    pub(super) fn run_show(&self, name: &str) -> Result<Cursor> {
        let describe = |(definition, value): (&Definition, String)| {
            let shown = definition.kind.display(&value);
            [definition.name, &shown, definition.description()]
                .map(Value::text)
                .to_vec()
        };
        let rows = match name.eq_ignore_ascii_case("all") {
            true => self.all_settings().map(describe).collect(),
            false => vec![vec![Value::text(self.show(name)?)]],
        };
        Ok(Cursor::stored(
            self.show_fields(name)?,
            rows,
            Tag::new("SHOW"),
        ))
    }
}

/// Turns the arguments of `SET` into the one text that `set_config` would be given.
fn flatten(name: &str, arguments: &[ast::Node]) -> Result<String> {
    let kind = settings::find(name).map(|definition| &definition.kind);
    let quoted = matches!(kind, Some(Kind::Identifiers));
    if arguments.len() > 1 && !quoted && !matches!(kind, Some(Kind::Words)) {
        return Err(sql_error!(
            INVALID_PARAMETER_VALUE,
            "SET {name} takes only one argument"
        ));
    }
    let part = |node| constant_text(syntax::child(Some(node))?, quoted);
    Ok(arguments
        .iter()
        .map(part)
        .collect::<Result<Vec<_>>>()?
        .join(", "))
}

fn constant_text(node: &Node, quoted: bool) -> Result<String> {
    match node {
        Node::AConst(ast::AConst {
            val: Some(value), ..
        }) => match value {
            Val::Ival(number) => return Ok(number.ival.to_string()),
            Val::Fval(number) => return Ok(number.fval.clone()),
            Val::Sval(word) if quoted => return Ok(text::quote_identifier(&word.sval).into()),
            Val::Sval(word) => return Ok(word.sval.clone()),
            _ => {}
        },
        // The grammar allows a cast only in `SET TIME ZONE INTERVAL '...'`.
        Node::TypeCast(cast) => {
            let interval = constant_text(syntax::child(cast.arg.as_deref())?, false)?;
            return Ok(format!("INTERVAL '{interval}'"));
        }
        _ => {}
    }
    Err(sql_error!(
        SYNTAX_ERROR,
        "the value of a setting must be a constant or a name"
    ))
}
