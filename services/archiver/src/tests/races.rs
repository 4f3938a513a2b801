//! Writers that meet on one archive.

use std::time::Duration;

use dsql_core::KeyRange;

use super::world::{World, config, pass_seconds, reach, sweep, table};
use crate::compaction::Compaction;

#[tokio::test(start_paused = true)]
async fn a_paused_archiver_does_not_trust_a_manifest_number_that_was_reused() {
    let world = World::new();
    let (paused, rival) = (world.start().await, world.start().await);
    let gate = paused.store.manifest_gate.write().await;
    // The rival archives the first commit and, through merges and sweeps, uses up many numbers.
    let first = world.commit(&table('a', 0..1, 0), None);
    reach(&rival.archiver, first).await;
    for _ in 0..10 {
        let archive = &rival.archive;
        let sequence = archive.refresh().await.unwrap().sequence;
        let next = archive.publish(|now| (now.sequence == sequence).then(|| now.clone()));
        next.await.unwrap();
    }
    pass_seconds(20).await;
    drop(rival);

    drop(gate);
    reach(&paused.archiver, world.commit(&table('a', 1..2, 0), None)).await;
    world.trim(&paused.archiver).await;
}

#[tokio::test(start_paused = true)]
async fn a_sweep_spares_a_segment_that_is_about_to_be_published() {
    let world = World::new();
    let slow = world.start().await;
    let gate = slow.store.manifest_gate.write().await;
    let time = world.commit(&table('a', 0..5, 0), None);
    pass_seconds(1000).await;
    sweep(&world.open().await.unwrap()).await.unwrap();
    drop(gate);
    reach(&slow.archiver, time).await;
    assert_eq!(world.check_restore(&KeyRange::all()).await, time);
}

#[tokio::test(start_paused = true)]
async fn of_two_merges_the_first_published_wins_and_later_segments_stay() {
    let world = World::new();
    let process = world.start().await;
    let archive = &process.archive;
    for rows in [0..3, 2..5] {
        reach(&process.archiver, world.commit(&table('a', rows, 0), None)).await;
    }
    let manifest = archive.refresh().await.unwrap();
    let winner = Compaction::write(archive, &manifest, 0, &config())
        .await
        .unwrap();
    let loser = Compaction::write(archive, &manifest, 0, &config())
        .await
        .unwrap();
    let time = world.commit(&table('a', 4..7, 1), None);
    reach(&process.archiver, time).await;

    for compaction in [winner, loser] {
        sweep(archive).await.unwrap();
        compaction.publish(archive, Duration::ZERO).await.unwrap();
        assert_eq!(world.check_restore(&KeyRange::all()).await, time);
    }
    assert_eq!(archive.refresh().await.unwrap().generation, 1);
}
