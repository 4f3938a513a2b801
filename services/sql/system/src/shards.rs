//! `sys.shards`, and the translation between boundaries and the values of keys.

use dsql_catalog::{Relation, SYS};
use dsql_control::Kind;
use dsql_core::KeyRange;
use dsql_types::{Modifier, Oid, Result, SqlError, Value, key, sql_error, text};

use crate::View;
use crate::definition::{Builder, Definition};

pub(crate) fn definition() -> Definition {
    Builder::view(13_101, "shards", |_, session| session.shards())
        .in_schema(SYS)
        .text("kind", "text", |shard| shard.kind.name())
        .column("id", "int8", |shard| shard.id.cast_signed())
        .computed("start_key", "text", |shard, view| {
            Ok(describe(&shard.range.start, view))
        })
        .computed("end_key", "text", |shard, view| {
            Ok(describe(&shard.range.end, view))
        })
        .column("replicas", "int4", |shard| shard.replicas.len())
        .column("bytes", "int8", |shard| shard.bytes.map(u64::cast_signed))
        .column("reads_per_s", "float8", |shard| shard.reads_per_s.map(rate))
        .column("writes_per_s", "float8", |shard| {
            shard.writes_per_s.map(rate)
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

/// The lowest key of a table or index whose first column has the value that `input` spells.
pub fn boundary(relation: Oid, input: &str, view: View) -> Result<Vec<u8>> {
    let Some(relation) = view.namespace.relation_with_oid(relation) else {
        return Err(sql_error!(
            UNDEFINED_TABLE,
            "relation with OID {relation} does not exist"
        ));
    };
    let index = match &relation {
        Relation::Table(table) => table.primary.as_ref(),
        Relation::Index(table, index) => table.index(*index),
        Relation::Sequence(_) => None,
    };
    let index = index.ok_or_else(|| {
        let name = relation.name();
        sql_error!(
            WRONG_OBJECT_TYPE,
            "\"{name}\" is not a stored table or an index"
        )
    })?;
    let first = index.keys.first();
    let first = first.ok_or_else(|| SqlError::internal("an index has no key"))?;
    let value = text::parse(input, first.expr.ty, Modifier::NONE, view.io())?;
    let mut boundary = index.store.prefix();
    key::encode(&value, first.order, &mut boundary);
    Ok(boundary)
}

/// `orders(1000)`, or the key's bytes if it lies in no table or index of this database.
fn describe(boundary: &[u8], view: View) -> Option<String> {
    if boundary.is_empty() || boundary == KeyRange::END {
        return None;
    }
    describe_values(boundary, view).or_else(|| Some(format!("\\x{}", hex::encode(boundary))))
}

fn describe_values(boundary: &[u8], view: View) -> Option<String> {
    let (table, index, mut encoded) = view.namespace.catalog.locate_key(boundary)?;
    let holds_rows = table.primary.as_ref()?.store == index.store;
    let named = if holds_rows { table.oid } else { index.oid };
    let name = view.relation_name(&view.namespace.relation_with_oid(named)?);
    let mut values = Vec::new();
    for part in &index.keys {
        if encoded.is_empty() {
            break;
        }
        values.push(match key::decode(&mut encoded, part.order).ok()? {
            Value::Null => "null".into(),
            value => text::to_string(&value, part.expr.ty, view.io()).ok()?,
        });
    }
    Some(format!("{name}({})", values.join(", ")))
}
