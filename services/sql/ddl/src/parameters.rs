//! Storage parameters. All but `hash_buckets` tune machinery that we do not have, so they are
//! checked as PostgreSQL checks them and then only recorded.

use dsql_catalog::{MAX_HASH_BUCKETS, Options};
use dsql_parser::Node;
use dsql_parser::ast::{self, AlterTableType as Action};
use dsql_types::{Io, Modifier, Result, SqlError, Type, sql_error, text};

use self::Kind::{Boolean, Integer, Real};
use crate::syntax;

#[derive(Clone, Copy)]
pub(crate) enum Kind {
    Boolean,
    Integer(i32, i32),
    Real(f64, f64),
}

pub(crate) type Parameters = &'static [(&'static str, Kind)];

pub(crate) const HASH_BUCKETS: &str = "hash_buckets";

const FILL_FACTOR: (&str, Kind) = ("fillfactor", Integer(10, 100));

pub(crate) fn of_index(method: &str) -> Parameters {
    match method {
        "btree" => &[
            (HASH_BUCKETS, Integer(1, MAX_HASH_BUCKETS as i32)),
            FILL_FACTOR,
            ("deduplicate_items", Boolean),
        ],
        "brin" => &[
            ("pages_per_range", Integer(1, 131_072)),
            ("autosummarize", Boolean),
        ],
        "gin" => &[
            ("fastupdate", Boolean),
            ("gin_pending_list_limit", Integer(64, i32::MAX)),
        ],
        "gist" => &[FILL_FACTOR, ("buffering", Boolean)],
        _ => &[FILL_FACTOR],
    }
}

pub(crate) const OF_COLUMNS: Parameters = &[
    ("n_distinct", Real(-1.0, f64::MAX)),
    ("n_distinct_inherited", Real(-1.0, f64::MAX)),
];

#[rustfmt::skip]
pub(crate) const OF_TABLES: Parameters = &[
    (HASH_BUCKETS, Integer(1, MAX_HASH_BUCKETS as i32)),
    FILL_FACTOR,
    ("toast_tuple_target", Integer(128, 8160)),
    ("parallel_workers", Integer(0, 1024)),
    ("user_catalog_table", Boolean),
    ("vacuum_truncate", Boolean),
    ("vacuum_index_cleanup", Boolean),
    ("log_autovacuum_min_duration", Integer(-1, i32::MAX)),
    ("autovacuum_enabled", Boolean),
    ("autovacuum_vacuum_threshold", Integer(0, i32::MAX)),
    ("autovacuum_vacuum_insert_threshold", Integer(-1, i32::MAX)),
    ("autovacuum_analyze_threshold", Integer(0, i32::MAX)),
    ("autovacuum_vacuum_scale_factor", Real(0.0, 100.0)),
    ("autovacuum_vacuum_insert_scale_factor", Real(0.0, 100.0)),
    ("autovacuum_analyze_scale_factor", Real(0.0, 100.0)),
    ("autovacuum_vacuum_cost_delay", Real(0.0, 100.0)),
    ("autovacuum_vacuum_cost_limit", Integer(1, 10_000)),
    ("autovacuum_freeze_min_age", Integer(0, 1_000_000_000)),
    ("autovacuum_freeze_max_age", Integer(100_000, 2_000_000_000)),
    ("autovacuum_freeze_table_age", Integer(0, 2_000_000_000)),
    ("autovacuum_multixact_freeze_min_age", Integer(0, 1_000_000_000)),
    ("autovacuum_multixact_freeze_max_age", Integer(10_000, 2_000_000_000)),
    ("autovacuum_multixact_freeze_table_age", Integer(0, 2_000_000_000)),
];

/// Carries out `SET (...)` or `RESET (...)`.
pub(crate) fn alter(
    options: &mut Options,
    command: &ast::AlterTableCmd,
    known: Parameters,
    io: Io,
) -> Result<()> {
    let Some(Node::List(list)) = syntax::inner(&command.def) else {
        return Ok(());
    };
    let added = match command.subtype() {
        Action::AtSetRelOptions | Action::AtSetOptions => read(&list.items, known, io)?,
        _ => check_reset(&list.items).map(|()| Options::new())?,
    };
    for option in syntax::options(&list.items).filter(|it| it.defnamespace.is_empty()) {
        options.retain(|(name, _)| *name != option.defname);
    }
    options.extend(added);
    Ok(())
}

/// Checks a list, and gives those of its parameters that are only recorded.
pub(crate) fn read(list: &[ast::Node], known: Parameters, io: Io) -> Result<Options> {
    let (mut seen, mut recorded) = (Vec::new(), Options::new());
    for option in syntax::options(list) {
        let (namespace, name) = (option.defnamespace.as_str(), option.defname.as_str());
        if !matches!(namespace, "" | "toast") {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "unrecognized parameter namespace \"{namespace}\""
            ));
        }
        if seen.contains(&(namespace, name)) {
            return Err(sql_error!(
                INVALID_PARAMETER_VALUE,
                "parameter \"{name}\" specified more than once"
            ));
        }
        seen.push((namespace, name));
        let value = syntax::option_text(option).unwrap_or_else(|| "true".into());
        let found = known.iter().find(|(known, _)| *known == name);
        match (
            name,
            found.filter(|_| (namespace, name) != ("toast", HASH_BUCKETS)),
        ) {
            ("vacuum_index_cleanup" | "buffering", Some(_)) if value == "auto" => {}
            (_, Some((_, kind))) => check_value(name, &value, *kind, io)?,
            ("oids", None) if !syntax::option_boolean(option)? => {}
            ("oids", None) => return Err(SqlError::unsupported("a table declared WITH OIDS")),
            (_, None) => {
                return Err(sql_error!(
                    INVALID_PARAMETER_VALUE,
                    "unrecognized parameter \"{name}\""
                ));
            }
        }
        if found.is_some() && namespace.is_empty() && name != HASH_BUCKETS {
            recorded.push((name.to_owned(), value));
        }
    }
    Ok(recorded)
}

/// The number of buckets that a checked list asks for. Under `RESET` it has no value, and is one.
pub(crate) fn hash_buckets(list: &[ast::Node]) -> Option<u16> {
    let mut options = syntax::options(list).filter(|option| option.defnamespace.is_empty());
    let option = options.find(|option| option.defname == HASH_BUCKETS)?;
    let number = syntax::option_text(option).and_then(|text| text.trim().parse::<f64>().ok());
    Some(number.map_or(1, |number| number.round_ties_even() as u16))
}

pub(crate) fn check_reset(list: &[ast::Node]) -> Result<()> {
    if syntax::options(list).any(|option| option.arg.is_some()) {
        return Err(sql_error!(
            SYNTAX_ERROR,
            "RESET must not include values for parameters"
        ));
    }
    Ok(())
}

fn check_value(name: &str, value: &str, kind: Kind, io: Io) -> Result<()> {
    let invalid = |kind: &str| {
        sql_error!(
            INVALID_PARAMETER_VALUE,
            "invalid value for {kind} option \"{name}\": {value}"
        )
    };
    let number = value.trim().parse::<f64>();
    let (within, bounds) = match kind {
        Boolean => {
            let parsed = text::parse(value, Type::BOOL, Modifier::NONE, io);
            return parsed.map(drop).map_err(|_| invalid("boolean"));
        }
        Integer(min, max) => {
            let number = number.map_err(|_| invalid("integer"))?.round_ties_even();
            let within = (f64::from(min)..=f64::from(max)).contains(&number);
            (within, format!("\"{min}\" and \"{max}\""))
        }
        Real(min, max) => {
            let number = number.map_err(|_| invalid("floating point"))?;
            let within = (min..=max).contains(&number);
            (within, format!("\"{min:.6}\" and \"{max:.6}\""))
        }
    };
    if within {
        return Ok(());
    }
    let error = sql_error!(
        INVALID_PARAMETER_VALUE,
        "value {value} out of bounds for option \"{name}\""
    );
    Err(error.with_detail(format!("Valid values are between {bounds}.")))
}
