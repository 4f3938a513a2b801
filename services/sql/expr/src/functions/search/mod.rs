//! Text search: reading documents and queries, matching them, and ranking the matches.

mod addresses;
mod documents;
mod editing;
mod markup;
mod matching;
mod queries;
mod ranking;
mod tokens;

use dsql_types::search::{Configuration, Query, Vector};
use dsql_types::{Result, Type, Value};
use ranking::{Ranking, rank};

use super::Registry;
use super::types::*;
use crate::Body::{Pure, Scalar};
use crate::casts::Coercion::{Assignment, Implicit};
use crate::{Body, Call, SessionFunction};

const TSVECTOR: Type = Type::TSVECTOR;
const TSQUERY: Type = Type::TSQUERY;
const REGCONFIG: Type = Type::REGCONFIG;

pub(super) fn register(registry: &mut Registry) {
    registry.comparisons(TSVECTOR, TSVECTOR);
    registry.comparisons(TSQUERY, TSQUERY);
    registry.relabel(OID, REGCONFIG, Implicit);
    registry.relabel(REGCONFIG, OID, Implicit);
    registry.relabel(REGCONFIG, INT8, Assignment);
    registry.relabel(REGCONFIG, INT4, Assignment);
    let current = Scalar(|call, _| Ok(Value::Int(default_configuration(call)? as i64)));
    registry
        .function("get_current_ts_config", &[], REGCONFIG, current)
        .stable();
    editing::register(registry);
    register_readers(registry);
    register_matching(registry);
}

/// Each has a form with no configuration, which takes the session's.
fn register_readers(registry: &mut Registry) {
    let mut add = |name, args: &[Type], returns, body: Body| {
        registry.function(name, &[&[REGCONFIG][..], args].concat(), returns, body);
        registry.function(name, args, returns, body).stable();
    };
    let vector = Scalar(to_vector);
    for ty in [TEXT, Type::JSON, Type::JSONB] {
        add("to_tsvector", &[ty], TSVECTOR, vector);
    }
    add(
        "json_to_tsvector",
        &[Type::JSON, Type::JSONB],
        TSVECTOR,
        vector,
    );
    add("jsonb_to_tsvector", &[Type::JSONB; 2], TSVECTOR, vector);
    let mut query = |name, body| add(name, &[TEXT], TSQUERY, Scalar(body));
    query("to_tsquery", |call, args| {
        to_query(call, args, queries::with_operators)
    });
    query("plainto_tsquery", |call, args| {
        to_query(call, args, queries::all_words)
    });
    query("phraseto_tsquery", |call, args| {
        to_query(call, args, queries::phrase)
    });
    query("websearch_to_tsquery", |call, args| {
        to_query(call, args, queries::web_search)
    });
}

fn register_matching(registry: &mut Registry) {
    for name in ["@@", "@@@"] {
        let forward = Pure(|args| matches(&args[0], &args[1]));
        registry.operator(name, &[TSVECTOR, TSQUERY], BOOL, forward);
        let backward = Pure(|args| matches(&args[1], &args[0]));
        registry.operator(name, &[TSQUERY, TSVECTOR], BOOL, backward);
    }
    let with_query = Scalar(|call, args| matches(&to_vector(call, &args[..1])?, &args[1]));
    registry
        .operator("@@", &[TEXT, TSQUERY], BOOL, with_query)
        .stable();
    let with_text = Scalar(|call, args| {
        let query = to_query(call, &args[1..], queries::all_words)?;
        matches(&to_vector(call, &args[..1])?, &query)
    });
    registry
        .operator("@@", &[TEXT; 2], BOOL, with_text)
        .stable();

    let all = [
        FLOAT4.array().expect("it is built in"),
        TSVECTOR,
        TSQUERY,
        INT4,
    ];
    for args in [&all[..], &all[1..], &all[..3], &all[1..3]] {
        let by_frequency = Pure(|args| rank(args, Ranking::by_frequency));
        registry.function("ts_rank", args, FLOAT4, by_frequency);
        let by_density = Pure(|args| rank(args, Ranking::by_cover_density));
        registry.function("ts_rank_cd", args, FLOAT4, by_density);
    }
}

fn default_configuration(call: &mut Call) -> Result<Configuration> {
    let name = [Value::text("default_text_search_config")];
    let setting = call
        .host
        .session_function(SessionFunction::CurrentSetting, &name)?;
    Configuration::named(setting.as_str()?)
}

/// The configuration of a call, and the index of the argument that follows it.
fn configuration(call: &mut Call, args: &[Value]) -> Result<(Configuration, usize)> {
    Ok(match args[0] {
        Value::Int(oid) => (Configuration::with_oid(oid as u32)?, 1),
        _ => (default_configuration(call)?, 0),
    })
}

fn to_vector(call: &mut Call, args: &[Value]) -> Result<Value> {
    let (configuration, first) = configuration(call, args)?;
    documents::to_vector(configuration, &args[first..], call.args[first].ty)
}

fn to_query(call: &mut Call, args: &[Value], read: queries::Reader) -> Result<Value> {
    let (configuration, first) = configuration(call, args)?;
    Query::to_value(read(args[first].as_str()?, configuration)?.as_ref())
}

/// An empty query matches nothing.
fn matches(vector: &Value, query: &Value) -> Result<Value> {
    let (vector, query) = (Vector::of(vector)?, Query::of(query)?);
    Ok(Value::Bool(query.is_some_and(|query| {
        matching::vector_matches(&vector, &query)
    })))
}
