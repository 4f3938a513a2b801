//! The functions and operators that apply a `jsonpath`.

mod conditions;
mod methods;
mod moments;
mod offsets;
mod search;

use dsql_types::json::path::{Node, Path};
use dsql_types::{Json, Result, SqlError, Type, Value, sql_error};
use search::Search;

use super::{JSONB, invalid};
use crate::Body::{self, Scalar, Set};
use crate::Call;
use crate::functions::Registry;
use crate::functions::types::*;

const PARAMETERS: &[(&str, Option<&str>)] = &[
    ("target", None),
    ("path", None),
    ("vars", Some("{}")),
    ("silent", Some("false")),
];

pub(super) fn register(registry: &mut Registry) {
    let args = [JSONB, Type::JSONPATH, JSONB, BOOL];
    // Only the second of each pair may compare a time that has a zone with one that has none.
    let names = [
        ["jsonb_path_query", "jsonb_path_query_tz"],
        ["jsonb_path_query_array", "jsonb_path_query_array_tz"],
        ["jsonb_path_query_first", "jsonb_path_query_first_tz"],
        ["jsonb_path_exists", "jsonb_path_exists_tz"],
        ["jsonb_path_match", "jsonb_path_match_tz"],
    ];
    let pairs = bodies::<false>().into_iter().zip(bodies::<true>());
    for ([name, zoned_name], ((returns, body), (_, zoned))) in names.into_iter().zip(pairs) {
        registry.with_defaults(name, &args, returns, body, PARAMETERS);
        for overload in registry.with_defaults(zoned_name, &args, returns, zoned, PARAMETERS) {
            overload.stable();
        }
    }
    let exists = Scalar(|call, args| Outcome::of_any(call, args, true, false)?.exists());
    registry.operator("@?", &args[..2], BOOL, exists);
    let matches = Scalar(|call, args| Outcome::of(call, args, true, false)?.truth());
    registry.operator("@@", &args[..2], BOOL, matches);
}

/// The result type and the body of each function.
fn bodies<const USES_ZONE: bool>() -> [(Type, Body); 5] {
    let query = Set(|call, args| {
        let items = Outcome::of(call, args, is_silent(args), USES_ZONE)?.items()?;
        Ok(Box::new(items.into_iter().map(|item| Ok(item.into()))))
    });
    let query_array = Scalar(|call, args| {
        let items = Outcome::of(call, args, is_silent(args), USES_ZONE)?.items()?;
        Json::Array(items.into()).checked()
    });
    let query_first = Scalar(|call, args| {
        let items = Outcome::of(call, args, is_silent(args), USES_ZONE)?.items()?;
        Ok(items.into_iter().next().map_or(Value::Null, Value::from))
    });
    let exists =
        Scalar(|call, args| Outcome::of_any(call, args, is_silent(args), USES_ZONE)?.exists());
    let matches = Scalar(|call, args| Outcome::of(call, args, is_silent(args), USES_ZONE)?.truth());
    [
        (JSONB, query),
        (JSONB, query_array),
        (JSONB, query_first),
        (BOOL, exists),
        (BOOL, matches),
    ]
}

fn is_silent(args: &[Value]) -> bool {
    args.get(3).is_some_and(Value::is_true)
}

/// What a path found, up to the fault in the data that stopped it, if one did.
struct Outcome {
    found: Vec<Json>,
    fault: Option<SqlError>,
    strict: bool,
    silent: bool,
}

impl Outcome {
    fn of(call: &mut Call, args: &[Value], silent: bool, uses_zone: bool) -> Result<Self> {
        Self::search(call, args, silent, uses_zone, |search, root, found| {
            search.node(root, found)
        })
    }

    fn of_any(call: &mut Call, args: &[Value], silent: bool, uses_zone: bool) -> Result<Self> {
        Self::search(call, args, silent, uses_zone, |search, root, found| {
            search.any_of(root, found)
        })
    }

    fn search(
        call: &mut Call,
        args: &[Value],
        silent: bool,
        uses_zone: bool,
        find: fn(&mut Search, &Node, &mut Vec<Json>) -> Result<()>,
    ) -> Result<Self> {
        let path = Path::parse(args[1].as_str()?)?;
        let variables = args.get(2).map(Value::as_json).transpose()?;
        if variables.is_some_and(|variables| !matches!(variables, Json::Object(_))) {
            return Err(invalid("\"vars\" argument is not an object").with_detail(
                "Jsonpath parameters should be encoded as key-value pairs of \"vars\" object.",
            ));
        }
        let mut search = Search::new(args[0].as_json()?, variables, path.strict, call.host);
        search.uses_zone = uses_zone;
        let mut found = Vec::new();
        let fault = data_fault(find(&mut search, &path.root, &mut found))?;
        Ok(Self {
            found,
            fault,
            strict: path.strict,
            silent,
        })
    }

    fn items(self) -> Result<Vec<Json>> {
        match self.fault {
            Some(fault) if !self.silent => Err(fault),
            _ => self.found.into_iter().map(moments::finish).collect(),
        }
    }

    fn exists(self) -> Result<Value> {
        match self.fault {
            // A lax path would have stopped at its first item.
            Some(_) if !self.strict && !self.found.is_empty() => Ok(Value::Bool(true)),
            Some(_) if self.silent => Ok(Value::Null),
            Some(fault) => Err(fault),
            None => Ok(Value::Bool(!self.found.is_empty())),
        }
    }

    fn truth(self) -> Result<Value> {
        let silent = self.silent;
        match self.items()?[..] {
            [Json::Bool(truth)] => Ok(Value::Bool(truth)),
            [Json::Null] => Ok(Value::Null),
            _ if silent => Ok(Value::Null),
            _ => Err(sql_error!(
                SINGLETON_SQL_JSON_ITEM_REQUIRED,
                "single boolean result is expected"
            )),
        }
    }
}

/// Sets apart an error that the data caused, which a condition or `silent` turns into unknown.
fn data_fault(result: Result<()>) -> Result<Option<SqlError>> {
    match result {
        Ok(()) => Ok(None),
        Err(error) if error.code == dsql_types::SqlState::INVALID_REGULAR_EXPRESSION => Err(error),
        Err(error) if error.code.as_str().starts_with("22") => Ok(Some(error)),
        Err(error) => Err(error),
    }
}
