//! Restoring earlier times and reading old commits, within the retention window.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Duration;

use dsql_core::{Archive, Error, KeyRange, Timestamp};
use object_store::ObjectStoreExt;
use object_store::memory::InMemory;

use super::damage::assert_names;
use super::world::{World, Writes, pass_seconds, read_commits, read_rows, table};
use crate::manifest::{HISTORY, LOG, SNAPSHOTS};
use crate::store::Store;
use crate::{Age, Inventory, Moment, ObjectArchive};

const RETENTION: Duration = Duration::from_secs(1000);

/// Each round is one segment of three commits.
async fn work(world: &World, rounds: std::ops::Range<u8>, seconds_apart: u64) {
    for version in rounds {
        world.commit(&table('a', 0..usize::from(version % 20), version), None);
        world.commit(&[("a00003".into(), None)].into(), None);
        world.commit(&Writes::new(), Some(KeyRange::with_prefix(&[0, version])));
        pass_seconds(seconds_apart).await;
    }
}

async fn stored_names(archive: &ObjectArchive) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for directory in [LOG, SNAPSHOTS, HISTORY] {
        names.extend(archive.store.list(directory).await.unwrap());
    }
    names
}

#[tokio::test(start_paused = true)]
async fn the_window_moves_on_and_frees_what_it_leaves() {
    let world = World::retaining(RETENTION);
    let process = world.start().await;
    work(&world, 0..15, 50).await;
    assert_eq!(world.check_window().await, Timestamp::ZERO);

    work(&world, 15..60, 50).await;
    let from = world.check_window().await;
    assert!(world.now().since(from) < RETENTION * 3 / 2);
    let too_old = Timestamp(from.0 - 1);
    let outcome = read_commits(&process.archive, too_old).await;
    assert!(matches!(outcome, Err(Error::Limit(_))), "{outcome:?}");
    for outside in [too_old, world.now().next()] {
        let outcome = Moment::at(&process.archive, outside).await.err();
        assert!(matches!(outcome, Some(Error::Limit(_))), "{outcome:?}");
    }

    pass_seconds(2 * RETENTION.as_secs()).await;
    world.check_window().await;
    let manifest = process.archive.refresh().await.unwrap();
    let needed = manifest.objects().map(String::from).collect();
    assert_eq!(stored_names(&process.archive).await, needed);
}

#[tokio::test(start_paused = true)]
async fn a_table_is_whole_just_before_its_drop_in_the_same_segment() {
    let world = World::retaining(RETENTION);
    let process = world.start().await;
    let filled = world.commit(&table('a', 0..5, 0), None);
    world.commit(&Writes::new(), Some(KeyRange::with_prefix(b"a")));
    work(&world, 0..1, 2).await;
    let moment = Moment::at(&process.archive, filled).await.unwrap();
    let rows = read_rows(moment.restore(KeyRange::all()).await.unwrap()).await;
    assert_eq!(rows.unwrap().len(), 5);
}

#[tokio::test(start_paused = true)]
async fn every_lost_or_damaged_object_of_the_window_is_named() {
    let world = World::retaining(RETENTION);
    let process = world.start().await;
    work(&world, 5..15, 20).await;
    pass_seconds(100).await;
    drop(process.archiver);
    let archive = &process.archive;
    let names = stored_names(archive).await;
    assert!(names.iter().filter(|it| it.starts_with(HISTORY)).count() > 2);

    for name in &names {
        let path = name.as_str().into();
        let intact = archive.store.get(name).await.unwrap().unwrap();
        for replacement in [Some(intact.slice(1..)), None] {
            match replacement {
                Some(bytes) => drop(world.objects.put(&path, bytes.into()).await.unwrap()),
                None => world.objects.delete(&path).await.unwrap(),
            }
            let inventory = Inventory::of(archive).await.unwrap();
            let mut damage = inventory.verify().await.unwrap();
            assert_eq!(damage.len(), 1, "{name}: {damage:?}");
            assert_names::<()>(Err(damage.remove(0)), name);
            if !name.starts_with(SNAPSHOTS) {
                assert_names(read_commits(archive, Timestamp::ZERO).await, name);
            }
        }
        world.objects.put(&path, intact.into()).await.unwrap();
    }
}

#[tokio::test(start_paused = true)]
async fn a_restored_archive_belongs_to_the_first_new_database_that_opens_it() {
    let world = World::retaining(RETENTION);
    let process = world.start().await;
    let time = world.commit(&table('b', 0..30, 7), None);
    work(&world, 0..10, 2).await;
    let moment = Moment::at(&process.archive, time).await.unwrap();
    let objects = Arc::new(InMemory::new());
    let store = || Store::new(objects.clone(), "the copy".into());
    moment.save_in(store()).await.unwrap();
    let again = moment.save_in(store()).await.unwrap_err();
    assert!(again.to_string().contains("already"), "{again}");

    let open = |database, age| ObjectArchive::claim(store(), database, age, &world.environment);
    assert_names(open(3, Age::Established).await, "only a new database");
    let copy = open(1, Age::New).await.unwrap();
    assert_names(open(2, Age::New).await, "belongs to database");
    assert_eq!(copy.window().await.unwrap().restored_from, time);
    let rows = read_rows(copy.restore(KeyRange::all()).await.unwrap()).await;
    let written = table('b', 0..30, 7).into_iter();
    assert_eq!(
        rows,
        Ok(written.map(|(key, value)| (key, value.unwrap())).collect())
    );
}
