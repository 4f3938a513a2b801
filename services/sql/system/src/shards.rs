//! `sys.shards`, `sys.decisions` and `sys.conflicts`.

use dsql_catalog::SYS;
use dsql_control::Kind;
use dsql_types::datetime::from_clock;
use dsql_types::{Result, Value, sql_error};

use crate::definition::{Builder, Definition};
use crate::keys::{describe_key, table_of_key};

pub(crate) fn definitions() -> [Definition; 3] {
    [shards(), decisions(), conflicts()]
}

fn shards() -> Definition {
    Builder::view(13_101, "shards", |_, session| session.shards())
        .in_schema(SYS)
        .text("kind", "text", |shard| shard.kind.name())
        .column("id", "int8", |shard| shard.id.cast_signed())
        .computed("start_key", "text", |shard, view| {
            Ok(describe_key(&shard.range.start, view))
        })
        .computed("end_key", "text", |shard, view| {
            Ok(describe_key(&shard.range.end, view))
        })
        .column("replicas", "int4", |shard| shard.replicas.len())
        .column("bytes", "int8", |shard| shard.bytes.map(u64::cast_signed))
        .column("reads_per_s", "float8", |shard| shard.reads_per_s.map(rate))
        .column("writes_per_s", "float8", |shard| {
            shard.writes_per_s.map(rate)
        })
        .column("commits_per_s", "float8", |shard| {
            shard.commits_per_s.map(rate)
        })
        .column("conflicts_per_s", "float8", |shard| {
            shard.conflicts_per_s.map(rate)
        })
        .column("cpu_percent", "float8", |shard| {
            shard.cpu.map(|cores| rate(cores * 100.0))
        })
        .column("by_hand", "bool", |shard| shard.by_hand)
        .finish()
}

fn decisions() -> Definition {
    Builder::view(13_102, "decisions", |_, session| session.decisions())
        .in_schema(SYS)
        .column("id", "int8", |(number, _)| number.cast_signed())
        .column("decided_at", "timestamptz", |(_, decision)| {
            Value::Timestamp(from_clock(decision.time))
        })
        .text("action", "text", |(_, decision)| decision.action.name())
        .text("subject", "text", |(_, decision)| &decision.subject)
        .computed("key", "text", |(_, decision), view| {
            Ok((decision.key.as_ref()).and_then(|key| describe_key(key, view)))
        })
        .text("reason", "text", |(_, decision)| &decision.reason)
        .finish()
}

fn conflicts() -> Definition {
    Builder::view(13_103, "conflicts", |_, session| session.conflicts())
        .in_schema(SYS)
        .computed("table_name", "text", |conflict, view| {
            Ok(table_of_key(&conflict.key, view))
        })
        .computed("key", "text", |conflict, view| {
            Ok(describe_key(&conflict.key, view))
        })
        .column("conflicts", "int8", |conflict| conflict.count.cast_signed())
        .column("last_conflict", "timestamptz", |conflict| {
            Value::Timestamp(from_clock(conflict.last))
        })
        .finish()
}

/// More than one decimal would be noise.
fn rate(per_second: f64) -> Value {
    Value::Float8((per_second * 10.0).round() / 10.0)
}

pub fn shard_kind(name: &str) -> Result<Kind> {
    let mut kinds = Kind::ALL.into_iter();
    kinds.find(|kind| kind.name() == name).ok_or_else(|| {
        sql_error!(INVALID_PARAMETER_VALUE, "unknown kind of shard: \"{name}\"")
            .with_hint("The kinds are \"storage\" and \"adjudicator\".")
    })
}
