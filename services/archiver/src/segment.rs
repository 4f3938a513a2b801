//! A log segment: a stretch of commits, with their writes sorted by key and then newest first.
//!
//! Sorting lets a restore or a merge stream it like any other run. Nothing is lost: each row
//! names its commit, and a table of commits ends the last part. An entry there is the time since
//! the previous commit, the 16-byte transaction id, whether it changed the catalog, and the
//! number of dropped ranges followed by their bounds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use bytes::Bytes;
use dsql_core::{
    Commit, KeyRange, Mutations, MutationsBuilder, Result, Timestamp, TransactionId, varint,
};

use crate::ObjectArchive;
use crate::manifest::{LOG, Manifest, Run, RunKind};
use crate::merge::MAX_WINDOW_BYTES;
use crate::reader::RunReader;
use crate::writer::RunWriter;

/// Writes all the commits that follow `manifest`, through `through`.
pub async fn write(
    archive: &ObjectArchive,
    manifest: &Manifest,
    commits: &[Commit],
    through: Timestamp,
    part_bytes: usize,
) -> Result<Run> {
    let mut writer = RunWriter::new(archive, LOG, manifest.through.0, part_bytes);
    let filling = fill(&mut writer, commits).await;
    let parts = writer.finish(filling).await?;
    let catalog_change = commits.iter().rfind(|commit| commit.changes_catalog);
    let dropped = commits.iter().flat_map(|commit| &commit.dropped);
    Ok(Run {
        kind: RunKind::Segment,
        after: manifest.through,
        through,
        catalog_version: catalog_change.map_or(manifest.catalog_version, |commit| commit.time),
        dropped: dropped.cloned().collect(),
        parts,
    })
}

async fn fill(writer: &mut RunWriter<'_>, commits: &[Commit]) -> Result<()> {
    let mut sources = Vec::with_capacity(commits.len());
    let mut heads = BinaryHeap::with_capacity(commits.len());
    for (index, commit) in commits.iter().enumerate() {
        let mut rows = commit.mutations.iter().peekable();
        heads.extend(rows.peek().map(|row| (Reverse(row.key), index)));
        sources.push(rows);
    }
    while let Some((_, index)) = heads.pop() {
        let rows = &mut sources[index];
        let row = rows.next().expect("a head is a row");
        heads.extend(rows.peek().map(|row| (Reverse(row.key), index)));
        writer.push(row, index).await?;
    }
    writer.push_commits(encode_table(commits));
    Ok(())
}

/// The commits of a segment, as they were given to [`write`].
pub async fn read(archive: &ObjectArchive, run: &Run) -> Result<Vec<Commit>> {
    let mut commits = read_table(archive, run).await?;
    let mut writes: Vec<MutationsBuilder> = Vec::new();
    writes.resize_with(commits.len(), MutationsBuilder::default);
    let mut reader = RunReader::new(archive, run.parts.clone().into(), MAX_WINDOW_BYTES);
    let mut previous = None;
    while reader.advance().await? {
        let place = Some((reader.key().to_vec(), Reverse(reader.commit())));
        match writes.get_mut(reader.commit() as usize) {
            Some(builder) if previous < place => builder.push(reader.key(), reader.row().value),
            _ => return Err(reader.unreadable("a row is out of place")),
        }
        previous = place;
    }
    for (commit, builder) in commits.iter_mut().zip(writes) {
        commit.mutations = builder.finish();
    }
    Ok(commits)
}

/// The commits of a segment, without their writes.
pub async fn read_table(archive: &ObjectArchive, run: &Run) -> Result<Vec<Commit>> {
    let Some(last) = run.parts.last() else {
        return Ok(Vec::new());
    };
    let mut reader = RunReader::new(archive, [last.clone()].into(), MAX_WINDOW_BYTES);
    while reader.advance().await? {}
    let commits = reader.commits.and_then(|table| decode_table(&table));
    let malformed = "its table of commits is malformed";
    commits.ok_or_else(|| archive.store.unreadable(&last.name, malformed))
}

fn encode_table(commits: &[Commit]) -> Vec<u8> {
    let mut table = Vec::new();
    let mut previous = Timestamp::ZERO;
    for commit in commits {
        assert!(previous <= commit.time, "commits must be in time order");
        varint::put(&mut table, commit.time.0 - previous.0);
        previous = commit.time;
        table.extend_from_slice(&commit.id.0.to_le_bytes());
        table.push(commit.changes_catalog.into());
        varint::put(&mut table, commit.dropped.len() as u64);
        for range in &commit.dropped {
            varint::put_bytes(&mut table, &range.start);
            varint::put_bytes(&mut table, &range.end);
        }
    }
    table
}

fn decode_table(mut table: &[u8]) -> Option<Vec<Commit>> {
    let mut commits = Vec::new();
    let mut time = 0u64;
    while !table.is_empty() {
        time = time.checked_add(varint::take(&mut table)?)?;
        let id = u128::from_le_bytes(table.split_off(..16)?.try_into().ok()?);
        let changes_catalog = *table.split_off_first()? != 0;
        let mut dropped = Vec::new();
        for _ in 0..varint::take(&mut table)? {
            let mut bound = || varint::take_bytes(&mut table).map(Bytes::copy_from_slice);
            dropped.push(KeyRange::new(bound()?, bound()?));
        }
        commits.push(Commit {
            time: Timestamp(time),
            id: TransactionId(id),
            mutations: Mutations::default(),
            dropped,
            changes_catalog,
        });
    }
    Some(commits)
}
