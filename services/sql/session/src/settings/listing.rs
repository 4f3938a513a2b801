//! A setting as `pg_settings` lists it.

use dsql_system::Setting;

use super::{Behaviour, Definition, Kind, Settings};

impl Settings {
    pub fn describe(&self, definition: &Definition, value: String) -> Setting {
        let is_fixed = matches!(definition.behaviour, Behaviour::ReadOnly);
        let (kind, bounds) = match &definition.kind {
            Kind::Boolean => ("bool", None),
            Kind::Integer(least, greatest, _) => {
                ("integer", Some([least.to_string(), greatest.to_string()]))
            }
            Kind::Real(least, greatest) => ("real", Some([*least, *greatest].map(real_bound))),
            Kind::Choice(_) => ("enum", None),
            Kind::Text | Kind::Words | Kind::Identifiers => ("string", None),
        };
        let at_login = if is_fixed {
            value.as_str()
        } else {
            self.initial.get(definition)
        };
        Setting {
            name: definition.name,
            description: definition.description(),
            unit: match &definition.kind {
                Kind::Integer(_, _, unit) => Some(unit.name()).filter(|name| !name.is_empty()),
                _ => None,
            },
            context: if is_fixed { "internal" } else { "user" },
            kind,
            source: match self.initial.changed.contains_key(definition.name) {
                _ if value != at_login => "session",
                true => "client",
                false => "default",
            },
            bounds,
            choices: match definition.kind {
                Kind::Choice(choices) => Some(choices),
                _ => None,
            },
            default: definition.default,
            at_login: at_login.to_owned(),
            value,
        }
    }
}

fn real_bound(bound: f64) -> String {
    match bound == f64::MAX {
        true => "1.79769e+308".into(),
        false => bound.to_string(),
    }
}
