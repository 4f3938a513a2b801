//! What a setting is. Each one takes effect, or cannot matter here, or is refused.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use dsql_types::{Result, SqlError, sql_error};

use super::effects::apply;
use super::table::DEFINITIONS;
use super::{Effects, Kind, Mode};

/// PostgreSQL leaves these out of `SHOW ALL` and `pg_settings`.
const UNLISTED: [&str; 4] = [
    "default_with_oids",
    "is_superuser",
    "role",
    "session_authorization",
];

static BY_NAME: LazyLock<BTreeMap<String, &Definition>> = LazyLock::new(|| {
    let entry =
        |definition: &'static Definition| (definition.name.to_ascii_lowercase(), definition);
    DEFINITIONS.iter().map(entry).collect()
});

pub(crate) struct Definition {
    pub name: &'static str,
    /// A number is in its base unit.
    pub default: &'static str,
    pub kind: Kind,
    pub behaviour: Behaviour,
}

pub(crate) enum Behaviour {
    /// It takes effect, as this describes.
    Applied(&'static str),
    /// A property of the running transaction.
    OfTransaction(Mode),
    /// It tunes something that this system does not have.
    NoEffect,
    /// Any value but the default is refused.
    DefaultOnly,
    ReadOnly,
}

pub(crate) fn find(name: &str) -> Option<&'static Definition> {
    BY_NAME.get(&name.to_ascii_lowercase()).copied()
}

pub(crate) fn listed() -> impl Iterator<Item = &'static Definition> {
    BY_NAME
        .values()
        .copied()
        .filter(|definition| !UNLISTED.contains(&definition.name))
}

impl Definition {
    pub fn description(&self) -> &'static str {
        match self.behaviour {
            Behaviour::Applied(description) => description,
            Behaviour::OfTransaction(_) => "A property of the current transaction.",
            Behaviour::NoEffect => "Accepted for compatibility. It has no effect.",
            Behaviour::DefaultOnly => "Only the default value is supported.",
            Behaviour::ReadOnly => "A fixed property of the server.",
        }
    }

    pub fn normalize(&self, value: &str) -> Result<String> {
        self.kind.normalize(self.name, value)
    }

    /// Makes `value` take effect, and gives it as it is stored.
    pub(super) fn assign(&self, value: &str, effects: &mut Effects) -> Result<String> {
        let name = self.name;
        if let Behaviour::ReadOnly = self.behaviour {
            return Err(sql_error!(
                CANT_CHANGE_RUNTIME_PARAM,
                "parameter \"{name}\" cannot be changed"
            ));
        }
        let value = self.normalize(value)?;
        match self.behaviour {
            Behaviour::Applied(_) => return apply(effects, name, value),
            Behaviour::DefaultOnly if !value.eq_ignore_ascii_case(self.default) => {
                return Err(SqlError::unsupported(format_args!(
                    "setting {name} to \"{value}\""
                )));
            }
            Behaviour::OfTransaction(_) => {
                let error = SqlError::unsupported(format_args!("setting {name} at login"));
                return Err(error.with_hint(format!("Set default_{name} instead.")));
            }
            _ => {}
        }
        Ok(value)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_are_unique_and_every_default_is_in_its_stored_form() {
        assert_eq!(BY_NAME.len(), DEFINITIONS.len());
        for definition in DEFINITIONS {
            let stored = match definition.behaviour {
                Behaviour::ReadOnly | Behaviour::OfTransaction(_) => {
                    definition.normalize(definition.default)
                }
                _ => definition.assign(definition.default, &mut Effects::default()),
            };
            assert_eq!(stored.unwrap(), definition.default, "{}", definition.name);
        }
    }
}
