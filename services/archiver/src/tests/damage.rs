//! Archives that are damaged, incomplete or somebody else's.

use bytes::Bytes;
use dsql_core::{Archive, Error, KeyRange, Result};
use object_store::ObjectStoreExt;

use super::world::{DATABASE, Rows, World, pass_seconds, reach, read_rows, table};
use crate::manifest::{MANIFESTS, Manifest};
use crate::{Age, ObjectArchive};

async fn restore(world: &World) -> Result<Rows> {
    read_rows(world.open().await?.restore(KeyRange::all()).await?).await
}

pub fn assert_names<T>(outcome: Result<T>, name: &str) {
    match outcome.err() {
        Some(Error::Corrupt(message)) => assert!(message.contains(name), "{message}"),
        other => panic!("expected damage to {name}, got {other:?}"),
    }
}

#[tokio::test(start_paused = true)]
async fn every_damaged_or_missing_object_is_named() {
    let world = World::new();
    let process = world.start().await;
    for rows in [0..30, 10..60, 5..8] {
        world.commit(&table('a', rows, 0), None);
        pass_seconds(2).await;
    }
    let manifest = process.archive.refresh().await.unwrap();
    drop(process);
    assert_eq!(manifest.runs.len(), 2);
    let parts = manifest.runs.iter().flat_map(|run| &run.parts);
    let mut names: Vec<_> = parts.map(|part| part.name.clone()).collect();
    let newest = Manifest::name(manifest.sequence);
    names.push(newest.clone());

    let mut another_object = Bytes::from("not an object of the archive");
    for name in &names {
        let path = name.as_str().into();
        let intact = world.objects.get(&path).await.unwrap();
        let intact = intact.bytes().await.unwrap();
        let mut damaged = vec![Vec::new(), intact[1..].to_vec(), another_object.into()];
        for position in [0, 4, 6, 9, 10, 14, intact.len() / 2, intact.len() - 1] {
            let mut bytes = intact.to_vec();
            bytes[position] ^= 0x10;
            damaged.push(bytes);
        }
        for bytes in damaged {
            world.objects.put(&path, bytes.into()).await.unwrap();
            assert_names(restore(&world).await, name);
        }
        if *name != newest {
            world.objects.delete(&path).await.unwrap();
            assert_names(restore(&world).await, name);
        }
        another_object = intact.clone();
        world.objects.put(&path, intact.into()).await.unwrap();
    }
    world.check_restore(&KeyRange::all()).await;
}

#[tokio::test(start_paused = true)]
async fn a_merge_stops_at_damage_while_the_log_goes_on() {
    let world = World::new();
    let process = world.start().await;
    reach(&process.archiver, world.commit(&table('a', 0..50, 0), None)).await;
    let manifest = process.archive.refresh().await.unwrap();
    let name = &manifest.runs[0].parts[2].name;
    world.objects.delete(&name.as_str().into()).await.unwrap();
    for version in 1..3 {
        let time = world.commit(&table('a', 0..50, version), None);
        reach(&process.archiver, time).await;
        pass_seconds(100).await;
        assert_names(process.archiver.fault().map_or(Ok(()), Err), name);
    }
}

#[tokio::test(start_paused = true)]
async fn lost_manifests_are_noticed() {
    let world = World::new();
    let process = world.start().await;
    reach(&process.archiver, world.commit(&table('a', 0..5, 0), None)).await;
    world.trim(&process.archiver).await;
    let store = &process.archive.store;
    let names = store.list(MANIFESTS).await.unwrap();
    store.delete(&names[1]).await.unwrap();
    assert_names(process.archive.refresh().await, &names[1]);
    drop(process.archiver);

    // A new process cannot know of the lost one, but it finds the gap that it leaves.
    let next = world.start().await;
    pass_seconds(1).await;
    assert_names(
        next.archiver.fault().map_or(Ok(()), Err),
        "has been trimmed",
    );

    store.delete(&names[0]).await.unwrap();
    assert_names(world.open().await, "every manifest is missing");
}

#[tokio::test]
async fn the_archive_of_another_database_is_refused() {
    let world = World::new();
    world.open().await.unwrap();
    let other = ObjectArchive::with_store(world.objects.clone(), DATABASE + 1, &world.environment);
    assert_names(other.await, "belongs to database");
}

#[tokio::test]
async fn a_bad_location_is_refused_without_repeating_secrets() {
    let world = World::new();
    for location in [
        "ftp://place",
        "file://key:secret@localhost/x",
        "file://relative/x",
    ] {
        let outcome = ObjectArchive::open(location, DATABASE, Age::New, &world.environment).await;
        let message = outcome.err().unwrap().to_string();
        assert!(message.contains("URL is invalid"), "{message}");
        assert!(!message.contains("secret"), "{message}");
    }
}
