//! `pg_sequence` and `pg_sequences`.

use std::sync::Arc;

use dsql_catalog::{Position, Sequence};

use super::relations::sequences;
use crate::definition::{Builder, Definition};

pub(super) fn definitions() -> Vec<Definition> {
    vec![pg_sequence(), pg_sequences()]
}

fn pg_sequence() -> Definition {
    Builder::table(2224, "pg_sequence", |view, _| Ok(sequences(view)))
        .column("seqrelid", "oid", |sequence| sequence.oid)
        .column("seqtypid", "oid", |sequence| sequence.options.ty)
        .column("seqstart", "int8", |sequence| sequence.options.start)
        .column("seqincrement", "int8", |sequence| {
            sequence.options.increment
        })
        .column("seqmax", "int8", |sequence| sequence.options.max)
        .column("seqmin", "int8", |sequence| sequence.options.min)
        .column("seqcache", "int8", |sequence| sequence.options.cache)
        .column("seqcycle", "bool", |sequence| sequence.options.cycle)
        .finish()
}

fn pg_sequences() -> Definition {
    Builder::<Arc<Sequence>>::view(12_048, "pg_sequences", |view, _| {
        let mut all = sequences(view);
        all.retain(|it| {
            !view.namespace.catalog.is_temporary(it.schema)
                || view.namespace.temporary == Some(it.schema)
        });
        Ok(all)
    })
    .computed("schemaname", "name", |it, view| {
        Ok(view.schema_name(it.schema).to_owned())
    })
    .text("sequencename", "name", |it| &it.name)
    .computed("sequenceowner", "name", |it, view| {
        Ok(view.role_name(view.owner(it.oid)))
    })
    .column("data_type", "regtype", |it| it.options.ty)
    .column("start_value", "int8", |it| it.options.start)
    .column("min_value", "int8", |it| it.options.min)
    .column("max_value", "int8", |it| it.options.max)
    .column("increment_by", "int8", |it| it.options.increment)
    .column("cycle", "bool", |it| it.options.cycle)
    .column("cache_size", "int8", |it| it.options.cache)
    .asked("last_value", "int8", |it, session| {
        let Position { value, called } = session.sequence_position(it)?;
        Ok(called.then_some(value))
    })
    .finish()
}
