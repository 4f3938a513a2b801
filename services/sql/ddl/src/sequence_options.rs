//! The options of `CREATE SEQUENCE`, `ALTER SEQUENCE` and identity columns.

use dsql_binder::Context;
use dsql_catalog::SequenceOptions;
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError, Type, sql_error};

use crate::syntax;

/// What a statement asks for. An inner `None` is `NO MINVALUE`, or `RESTART` with no value.
#[derive(Default)]
pub(crate) struct Request<'a> {
    pub ty: Option<Type>,
    increment: Option<i64>,
    min: Option<Option<i64>>,
    max: Option<Option<i64>>,
    start: Option<i64>,
    restart: Option<Option<i64>>,
    cache: Option<i64>,
    cycle: Option<bool>,
    pub owned_by: Option<Vec<&'a str>>,
    /// These three are for identity columns alone.
    pub name: Option<ast::RangeVar>,
    pub always: Option<bool>,
    pub unlogged: Option<bool>,
}

impl<'a> Request<'a> {
    pub fn parse(list: &'a [ast::Node], context: Context) -> Result<Self> {
        let mut request = Self::default();
        for option in syntax::distinct_options(list)? {
            let integer = || syntax::option_integer(option, context.io);
            match (option.defname.as_str(), syntax::inner(&option.arg)) {
                ("as", Some(Node::TypeName(name))) => {
                    request.ty = Some(dsql_binder::bind_type(name, context)?.0);
                }
                ("increment", _) => request.increment = integer()?,
                ("minvalue", _) => request.min = Some(integer()?),
                ("maxvalue", _) => request.max = Some(integer()?),
                ("start", _) => request.start = integer()?,
                ("restart", _) => request.restart = Some(integer()?),
                ("cache", _) => request.cache = integer()?,
                ("cycle", _) => request.cycle = Some(syntax::option_boolean(option)?),
                ("owned_by", Some(name)) => request.owned_by = Some(syntax::name_parts(name)),
                ("sequence_name", Some(name)) => {
                    request.name = Some(syntax::relation_name(&syntax::name_parts(name))?);
                }
                (word @ ("logged" | "unlogged"), _) => request.unlogged = Some(word == "unlogged"),
                ("generated", _) => request.always = Some(integer()? == Some(b'a'.into())),
                (other, _) => {
                    return Err(SqlError::unsupported(format_args!(
                        "sequence option {other}"
                    )));
                }
            }
        }
        Ok(request)
    }

    /// The options that result, for a new sequence or for one that has `old`.
    pub fn apply(&self, old: Option<SequenceOptions>) -> Result<SequenceOptions> {
        let ty = self.ty.or(old.map(|old| old.ty)).unwrap_or(Type::INT8);
        let (lowest, highest) = type_bounds(ty)
            .ok_or_else(|| invalid("sequence type must be smallint, integer, or bigint"))?;
        let increment = self.increment.or(old.map(|old| old.increment)).unwrap_or(1);
        if increment == 0 {
            return Err(invalid("INCREMENT must not be zero"));
        }
        let (usual_min, usual_max) = if increment > 0 {
            (1, highest)
        } else {
            (lowest, -1)
        };
        let (kept_min, kept_max) = match old {
            // A bound that was the old type's own follows the type.
            Some(old) => {
                let (old_lowest, old_highest) = type_bounds(old.ty).unwrap_or((lowest, highest));
                let min = if old.min == old_lowest {
                    lowest
                } else {
                    old.min
                };
                let max = if old.max == old_highest {
                    highest
                } else {
                    old.max
                };
                (min, max)
            }
            None => (usual_min, usual_max),
        };
        let min = self.min.map_or(kept_min, |min| min.unwrap_or(usual_min));
        let max = self.max.map_or(kept_max, |max| max.unwrap_or(usual_max));
        for (name, bound) in [("MAXVALUE", max), ("MINVALUE", min)] {
            if !(lowest..=highest).contains(&bound) {
                let problem =
                    format!("{name} ({bound}) is out of range for sequence data type {ty}");
                return Err(invalid(&problem));
            }
        }
        if min >= max {
            return Err(invalid(&format!(
                "MINVALUE ({min}) must be less than MAXVALUE ({max})"
            )));
        }
        let usual_start = if increment > 0 { min } else { max };
        let options = SequenceOptions {
            ty,
            start: self
                .start
                .or(old.map(|old| old.start))
                .unwrap_or(usual_start),
            increment,
            min,
            max,
            cache: self.cache.or(old.map(|old| old.cache)).unwrap_or(1),
            cycle: self.cycle.or(old.map(|old| old.cycle)).unwrap_or(false),
        };
        check_within("START", options.start, &options)?;
        if let Some(value) = self.restart_value(&options) {
            check_within("RESTART", value, &options)?;
        }
        if options.cache <= 0 {
            return Err(invalid(&format!(
                "CACHE ({}) must be greater than zero",
                options.cache
            )));
        }
        Ok(options)
    }

    pub fn restart_value(&self, options: &SequenceOptions) -> Option<i64> {
        Some(self.restart?.unwrap_or(options.start))
    }
}

pub(crate) fn type_bounds(ty: Type) -> Option<(i64, i64)> {
    match ty {
        Type::INT2 => Some((i16::MIN.into(), i16::MAX.into())),
        Type::INT4 => Some((i32::MIN.into(), i32::MAX.into())),
        Type::INT8 => Some((i64::MIN, i64::MAX)),
        _ => None,
    }
}

pub(crate) fn check_within(what: &str, value: i64, options: &SequenceOptions) -> Result<()> {
    let bound = match value {
        _ if value < options.min => format!("less than MINVALUE ({})", options.min),
        _ if value > options.max => format!("greater than MAXVALUE ({})", options.max),
        _ => return Ok(()),
    };
    Err(invalid(&format!(
        "{what} value ({value}) cannot be {bound}"
    )))
}

fn invalid(problem: &str) -> SqlError {
    sql_error!(INVALID_PARAMETER_VALUE, "{problem}")
}
