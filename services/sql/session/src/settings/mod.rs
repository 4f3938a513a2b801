//! A session's settings, which change with its transactions.
//!
//! The values are one shared, immutable structure that is copied when a setting changes. So a
//! transaction or a savepoint remembers them all with a pointer.

mod definition;
mod effects;
mod kind;
mod listing;
mod table;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

pub(crate) use definition::{Behaviour, Definition, find, listed};
use dsql_types::{Formats, Result, SqlError, sql_error};
pub(crate) use effects::{Effects, Mode, Modes};
pub(crate) use kind::Kind;
pub(crate) use table::SERVER_VERSION;

/// A custom name is never forgotten, and every change copies all values.
const MAX_CUSTOM_SETTINGS: usize = 1000;

pub(crate) const ROLE: &str = "role";
pub(crate) const SESSION_AUTHORIZATION: &str = "session_authorization";
const IS_SUPERUSER: &str = "is_superuser";

/// The settings whose changes PostgreSQL announces to the client.
const REPORTED: &str = "application_name client_encoding DateStyle default_transaction_read_only \
    in_hot_standby integer_datetimes IntervalStyle is_superuser server_encoding server_version \
    session_authorization standard_conforming_strings TimeZone";

/// The settings that binding and planning read.
const PLANNED_UNDER: &str = "role session_authorization search_path TimeZone DateStyle IntervalStyle extra_float_digits bytea_output dsql.pushdown";

/// The names of PostgreSQL's settings that the table lacks.
const UNSUPPORTED: &str = include_str!("unsupported.txt");

pub(crate) struct Settings {
    state: Snapshot,
    /// The values at login, which `RESET` returns to.
    initial: Rc<Values>,
    /// The values that the client last heard of.
    reported: Option<Rc<Values>>,
    /// A custom setting that was ever set stays known, with the empty value.
    custom_names: BTreeSet<String>,
    /// A copy of the current formats that holds the transaction's time as well.
    formats: Formats,
}

#[derive(Clone)]
pub(crate) struct Snapshot {
    current: Rc<Values>,
    /// What a commit leaves, if `SET LOCAL` has made that differ.
    after_commit: Option<Rc<Values>>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scope {
    Session,
    Transaction,
}

#[derive(Clone, Default)]
struct Values {
    /// The values that were set, by their definition's name or a custom name in lower case.
    changed: BTreeMap<String, String>,
    effects: Effects,
    plan_key: Rc<str>,
}

impl Settings {
    pub fn new(user: &str) -> Result<Self> {
        let mut defaults = Values::default();
        defaults.update_plan_key();
        let defaults = Rc::new(defaults);
        let mut settings = Self {
            state: Snapshot {
                current: Rc::clone(&defaults),
                after_commit: None,
            },
            initial: defaults,
            reported: None,
            custom_names: BTreeSet::new(),
            formats: Formats::default(),
        };
        settings.set(SESSION_AUTHORIZATION, Some(user), Scope::Session)?;
        Ok(settings)
    }

    /// Ends the login.
    pub fn keep_as_initial(&mut self) {
        self.initial = Rc::clone(&self.state.current);
    }

    pub fn login_user(&self) -> &str {
        &self.initial.effects.session_user
    }

    #[inline]
    pub fn effects(&self) -> &Effects {
        &self.state.current.effects
    }

    #[inline]
    pub fn formats(&self) -> &Formats {
        &self.formats
    }

    /// Equal for two sessions exactly when they may share plans.
    pub fn plan_key(&self) -> &Rc<str> {
        &self.state.current.plan_key
    }

    pub fn set_transaction_time(&mut self, now: i64) {
        self.formats.time.now = now;
    }

    pub fn value(&self, definition: &Definition) -> &str {
        self.state.current.get(definition)
    }

    pub fn custom_value(&self, name: &str) -> Result<&str> {
        let key = name.to_ascii_lowercase();
        match self.state.current.changed.get(&key) {
            Some(value) => Ok(value),
            None if self.custom_names.contains(&key) => Ok(""),
            None => Err(unrecognized(name)),
        }
    }

    /// With no value, it resets the setting.
    pub fn set(&mut self, name: &str, value: Option<&str>, scope: Scope) -> Result<()> {
        let definition = find(name);
        let key = match definition {
            Some(definition) => definition.name.into(),
            None => self.declare_custom(name)?,
        };
        let initial = self.initial.changed.get(&key).map(String::as_str);
        let default = definition.map_or("", |definition| definition.default);
        let value = value.or(initial).unwrap_or(default).to_owned();
        self.store(definition, &key, &value, scope)
    }

    /// Gives the name under which `value` would be stored, if it is one that the setting takes.
    pub fn check(&self, name: &str, value: &str) -> Result<String> {
        let mut scratch = Self::new(self.login_user())?;
        scratch.set(name, Some(value), Scope::Session)?;
        Ok(find(name).map_or(name, |it| it.name).into())
    }

    /// Clients cannot set this one.
    pub fn set_superuser(&mut self, is_superuser: bool, scope: Scope) -> Result<()> {
        self.store(
            None,
            IS_SUPERUSER,
            if is_superuser { "on" } else { "off" },
            scope,
        )
    }

    fn store(
        &mut self,
        definition: Option<&Definition>,
        key: &str,
        value: &str,
        scope: Scope,
    ) -> Result<()> {
        let current = self.state.current.with(definition, key, value)?;
        let after_commit = match (scope, &self.state.after_commit) {
            (Scope::Session, None) => None,
            (Scope::Session, Some(kept)) => {
                Some(kept.with(definition, key, &current.changed[key])?)
            }
            (Scope::Transaction, kept) => {
                Some(Rc::clone(kept.as_ref().unwrap_or(&self.state.current)))
            }
        };
        self.restore(Snapshot {
            current,
            after_commit,
        });
        Ok(())
    }

    pub fn reset_all_but_identity(&mut self) -> Result<()> {
        let before = Rc::clone(&self.state.current);
        self.reset_all();
        for definition in [SESSION_AUTHORIZATION, ROLE].into_iter().filter_map(find) {
            self.set(
                definition.name,
                Some(before.get(definition)),
                Scope::Session,
            )?;
        }
        let was_superuser = before.changed.get(IS_SUPERUSER).is_none_or(|it| it == "on");
        self.set_superuser(was_superuser, Scope::Session)
    }

    pub fn reset_all(&mut self) {
        self.restore(Snapshot {
            current: Rc::clone(&self.initial),
            after_commit: None,
        });
    }

    pub fn snapshot(&self) -> Snapshot {
        self.state.clone()
    }

    pub fn restore(&mut self, snapshot: Snapshot) {
        if !Rc::ptr_eq(&snapshot.current, &self.state.current) {
            let now = self.formats.time.now;
            self.formats = snapshot.current.effects.formats.clone();
            self.formats.time.now = now;
        }
        self.state = snapshot;
    }

    pub fn commit(&mut self) {
        if let Some(current) = self.state.after_commit.take() {
            self.restore(Snapshot {
                current,
                after_commit: None,
            });
        }
    }

    pub fn report_changes(&mut self, mut report: impl FnMut(&str, &str)) {
        let current = &self.state.current;
        if self
            .reported
            .as_ref()
            .is_some_and(|reported| Rc::ptr_eq(reported, current))
        {
            return;
        }
        let reported = self.reported.replace(Rc::clone(current));
        for definition in REPORTED.split(' ').filter_map(find) {
            let value = current.get(definition);
            if reported
                .as_ref()
                .is_none_or(|reported| reported.get(definition) != value)
            {
                report(definition.name, value);
            }
        }
    }

    /// Checks a name that the table lacks, and gives its key.
    fn declare_custom(&mut self, name: &str) -> Result<String> {
        if !name.contains('.') {
            return Err(unrecognized(name));
        }
        let key = name.to_ascii_lowercase();
        let invalid = || {
            sql_error!(
                INVALID_NAME,
                "invalid configuration parameter name \"{name}\""
            )
        };
        if !name.split('.').all(is_simple_identifier) {
            return Err(invalid().with_detail(
                "Custom parameter names must be two or more simple identifiers separated by dots.",
            ));
        }
        // A misspelt setting of ours must not pass for a custom one.
        if key.starts_with("dsql.") {
            return Err(invalid().with_detail("\"dsql\" is a reserved prefix."));
        }
        if self.custom_names.len() == MAX_CUSTOM_SETTINGS && !self.custom_names.contains(&key) {
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "a session can have at most {MAX_CUSTOM_SETTINGS} custom settings"
            ));
        }
        self.custom_names.insert(key.clone());
        Ok(key)
    }
}

impl Values {
    fn get(&self, definition: &Definition) -> &str {
        self.changed
            .get(definition.name)
            .map_or(definition.default, String::as_str)
    }

    fn with(&self, definition: Option<&Definition>, key: &str, value: &str) -> Result<Rc<Self>> {
        let mut values = self.clone();
        let value = match definition {
            Some(definition) => definition.assign(value, &mut values.effects)?,
            None => value.into(),
        };
        values.changed.insert(key.into(), value);
        if let (ROLE | SESSION_AUTHORIZATION, Some(path)) = (key, find("search_path")) {
            // `$user` now stands for another schema.
            path.assign(self.get(path), &mut values.effects)?;
        }
        if PLANNED_UNDER.split(' ').any(|name| name == key) {
            values.update_plan_key();
        }
        Ok(Rc::new(values))
    }

    fn update_plan_key(&mut self) {
        let definitions = PLANNED_UNDER.split(' ').filter_map(find);
        let values: Vec<_> = definitions.map(|definition| self.get(definition)).collect();
        self.plan_key = values.join("\0").into();
    }
}

fn is_simple_identifier(word: &str) -> bool {
    let is_letter = |each: char| each.is_ascii_alphabetic() || each == '_' || !each.is_ascii();
    word.starts_with(is_letter)
        && word
            .chars()
            .all(|each| is_letter(each) || each.is_ascii_digit() || each == '$')
}

fn unrecognized(name: &str) -> SqlError {
    if UNSUPPORTED
        .split_whitespace()
        .any(|known| known.eq_ignore_ascii_case(name))
    {
        return SqlError::unsupported(format_args!("configuration parameter \"{name}\""));
    }
    sql_error!(
        UNDEFINED_OBJECT,
        "unrecognized configuration parameter \"{name}\""
    )
}
