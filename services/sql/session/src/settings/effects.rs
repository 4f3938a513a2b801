//! The settings that take effect, in the form in which they are used.

use std::time::Duration;

use dsql_types::{Formats, Result, SqlError};

use super::kind::invalid_value;
use crate::{ADMIN_NAME, Encoding, Severity};

/// PostgreSQL cuts identifiers to this length.
const MAX_NAME_BYTES: usize = 63;

pub(super) const ISOLATION_LEVELS: &[&str] = &[
    "serializable",
    "repeatable read",
    "read committed",
    "read uncommitted",
];

#[derive(Clone)]
pub(crate) struct Effects {
    pub formats: Formats,
    /// With `$user` replaced.
    pub search_path: Vec<String>,
    pub session_user: String,
    role: Option<String>,
    pub encoding: Encoding,
    pub least_severity: Severity,
    pub default_modes: Modes,
    pub lock_timeout: Option<Duration>,
    pub statement_timeout: Option<Duration>,
    pub idle_in_transaction_timeout: Option<Duration>,
    pub idle_session_timeout: Option<Duration>,
    pub copy_batch_rows: Option<u64>,
    pub aws_limits: bool,
    pub pushdown: bool,
    pub is_replica: bool,
}

/// The properties of a transaction. Every level reads one snapshot, and they differ at the commit.
#[derive(Clone, Copy)]
pub(crate) struct Modes {
    isolation: &'static str,
    pub read_only: bool,
    /// It has no effect, since every snapshot is safe for a transaction that only reads.
    deferrable: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Mode {
    Isolation,
    ReadOnly,
    Deferrable,
}

impl Default for Effects {
    fn default() -> Self {
        Self {
            formats: Formats::default(),
            search_path: vec![ADMIN_NAME.into(), "public".into()],
            session_user: ADMIN_NAME.into(),
            role: None,
            encoding: Encoding::UTF8,
            least_severity: Severity::Notice,
            default_modes: Modes::default(),
            lock_timeout: None,
            statement_timeout: None,
            idle_in_transaction_timeout: None,
            idle_session_timeout: None,
            copy_batch_rows: None,
            aws_limits: false,
            pushdown: true,
            is_replica: false,
        }
    }
}

impl Effects {
    pub fn current_user(&self) -> &str {
        self.role.as_ref().unwrap_or(&self.session_user)
    }
}

impl Default for Modes {
    fn default() -> Self {
        Self {
            isolation: "repeatable read",
            read_only: false,
            deferrable: false,
        }
    }
}

impl Modes {
    pub fn is_serializable(self) -> bool {
        self.isolation == "serializable"
    }

    /// Whether a block that conflicts is run again on a new snapshot.
    pub fn replays(self) -> bool {
        matches!(self.isolation, "read committed" | "read uncommitted")
    }

    pub fn get(self, mode: Mode) -> &'static str {
        let spell = |truth| if truth { "on" } else { "off" };
        match mode {
            Mode::Isolation => self.isolation,
            Mode::ReadOnly => spell(self.read_only),
            Mode::Deferrable => spell(self.deferrable),
        }
    }

    /// `value` is in its stored form.
    pub fn set(&mut self, mode: Mode, value: &str) -> Result<()> {
        match mode {
            Mode::Isolation => {
                let level = ISOLATION_LEVELS.iter().find(|level| **level == value);
                self.isolation =
                    level.ok_or_else(|| invalid_value("transaction_isolation", value))?;
            }
            Mode::ReadOnly => self.read_only = value == "on",
            Mode::Deferrable => self.deferrable = value == "on",
        }
        Ok(())
    }
}

/// What the setting with this name does with a value in its stored form.
pub(super) fn apply(effects: &mut Effects, name: &str, value: String) -> Result<String> {
    let number = || value.parse::<u64>().ok().filter(|number| *number > 0);
    let timeout = || number().map(Duration::from_millis);
    match name {
        "application_name" => return Ok(printable_name(&value)),
        "bytea_output" => effects.formats.escape_bytea = value == "escape",
        "check_function_bodies" => {}
        "client_encoding" => {
            effects.encoding =
                Encoding::named(&value)?.ok_or_else(|| invalid_value(name, &value))?;
            return Ok(effects.encoding.name().into());
        }
        "client_min_messages" => {
            effects.least_severity = match value.as_str() {
                "error" => Severity::Error,
                "warning" => Severity::Warning,
                "notice" => Severity::Notice,
                "log" => Severity::Log,
                _ => Severity::Debug,
            };
        }
        "DateStyle" => return effects.formats.time.set_date_style(&value),
        "default_transaction_deferrable" => effects.default_modes.set(Mode::Deferrable, &value)?,
        "default_transaction_isolation" => effects.default_modes.set(Mode::Isolation, &value)?,
        "default_transaction_read_only" => effects.default_modes.set(Mode::ReadOnly, &value)?,
        "dsql.copy_batch_rows" => effects.copy_batch_rows = number(),
        "dsql.limits" => effects.aws_limits = value == "aws",
        "dsql.pushdown" => effects.pushdown = value == "on",
        "extra_float_digits" => {
            effects.formats.extra_float_digits = value.parse().map_err(SqlError::internal)?;
        }
        "idle_in_transaction_session_timeout" => effects.idle_in_transaction_timeout = timeout(),
        "idle_session_timeout" => effects.idle_session_timeout = timeout(),
        "IntervalStyle" => return effects.formats.time.set_interval_style(&value),
        "role" => effects.role = Some(value.clone()).filter(|role| role != "none"),
        "session_authorization" => effects.session_user.clone_from(&value),
        "search_path" => {
            effects.search_path =
                parse_search_path(&value, effects.current_user()).ok_or_else(|| {
                    invalid_value(name, &value).with_detail("List syntax is invalid.")
                })?;
        }
        "session_replication_role" => effects.is_replica = value == "replica",
        "lock_timeout" => effects.lock_timeout = timeout(),
        "statement_timeout" => effects.statement_timeout = timeout(),
        "TimeZone" => return effects.formats.time.set_time_zone(&value),
        _ => {
            return Err(SqlError::internal(format_args!(
                "{name} has no effect defined"
            )));
        }
    }
    Ok(value)
}

fn printable_name(name: &str) -> String {
    let printable = |byte| {
        if (b' '..=b'~').contains(&byte) {
            char::from(byte)
        } else {
            '?'
        }
    };
    name[..name.floor_char_boundary(MAX_NAME_BYTES)]
        .bytes()
        .map(printable)
        .collect()
}

/// Reads identifiers that are separated by commas, and quoted or else folded to lower case.
fn parse_search_path(text: &str, user: &str) -> Option<Vec<String>> {
    let mut schemas = Vec::new();
    let mut rest = text.trim_ascii();
    while !rest.is_empty() {
        if !schemas.is_empty() {
            rest = rest.strip_prefix(',')?.trim_ascii_start();
        }
        let (mut schema, after) = match rest.strip_prefix('"') {
            Some(quoted) => take_quoted(quoted)?,
            None => {
                let end = rest.find(|each: char| each == ',' || each.is_ascii_whitespace());
                let (word, after) = rest.split_at(end.unwrap_or(rest.len()));
                (!word.is_empty()).then(|| (word.to_ascii_lowercase(), after))?
            }
        };
        schema.truncate(schema.floor_char_boundary(MAX_NAME_BYTES));
        schemas.push(if schema == "$user" {
            user.into()
        } else {
            schema
        });
        rest = after.trim_ascii_start();
    }
    Some(schemas)
}

/// Takes what follows an opening quote, and gives the name and what follows the closing one.
fn take_quoted(mut rest: &str) -> Option<(String, &str)> {
    let mut name = String::new();
    loop {
        let (part, after) = rest.split_once('"')?;
        name.push_str(part);
        match after.strip_prefix('"') {
            Some(more) => rest = more,
            None => return Some((name, after)),
        }
        name.push('"');
    }
}
