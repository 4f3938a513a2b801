//! Transfers between accounts while processes fail and ranges move.
//!
//! Every snapshot must add up to zero and include each commit acknowledged before it began, and no
//! commit that was reported as failed may ever show.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicI64, Ordering::SeqCst};
use std::time::Duration;

use dsql_core::{Environment, Error, JournalId, KeyRange, Result};
use dsql_txn::{Client, Scan, Snapshots, Step};
use futures::future::join_all;
use tokio::time::sleep;

use super::cluster::{Cluster, ZONES};
use super::network::Loss;
use super::{add, number, read};

const ADJUDICATORS: u32 = 3;

/// How many transfers one client has had acknowledged, and how many more may have committed.
#[derive(Default)]
struct Tally {
    acknowledged: AtomicI64,
    unsure: AtomicI64,
}

#[derive(Default)]
struct Bank {
    tallies: [Tally; 3],
    closing: AtomicBool,
}

fn below(environment: &Environment, bound: usize) -> usize {
    (environment.random.next_u64() % bound as u64) as usize
}

async fn transfer(client: &Client, index: usize) -> Result<()> {
    let mut txn = client.begin();
    for amount in [-5, 2, 3] {
        add(
            &mut txn,
            &format!("k{}", below(client.environment(), 10)),
            amount,
        )
        .await?;
    }
    add(&mut txn, &format!("tally{index}"), 1).await?;
    txn.commit().await.map(drop)
}

async fn audit(client: &Client, bank: &Bank) -> Result<()> {
    let before = bank
        .tallies
        .each_ref()
        .map(|tally| tally.acknowledged.load(SeqCst));
    let mut txn = client.begin();
    let mut scan = Scan {
        range: KeyRange::with_prefix(b"k"),
        reverse: below(client.environment(), 2) == 0,
        batch_rows: 3,
        program: None,
        as_of: Step::LATEST,
    };
    let mut entries = Vec::new();
    while let Some(batch) = txn.scan(&mut scan).await? {
        entries.extend(batch);
    }
    assert_eq!(
        entries
            .iter()
            .map(|entry| number(&entry.value))
            .sum::<i64>(),
        0
    );
    let (keys, values): (Vec<_>, Vec<_>) = entries
        .into_iter()
        .map(|it| (it.key, Some(it.value)))
        .unzip();
    assert_eq!(txn.get_many(&keys, Step::LATEST).await?, values);

    for (index, tally) in bank.tallies.iter().enumerate() {
        let seen = read(&mut txn, &format!("tally{index}")).await?;
        let at_most = tally.acknowledged.load(SeqCst) + tally.unsure.load(SeqCst);
        assert!(
            (before[index]..=at_most).contains(&seen),
            "{seen} of {before:?} to {at_most}"
        );
    }
    Ok(())
}

async fn work(client: Client, index: usize, bank: Arc<Bank>) {
    let tally = &bank.tallies[index];
    while !bank.closing.load(SeqCst) {
        tally.unsure.fetch_add(1, SeqCst);
        let outcome = transfer(&client, index).await;
        tally.acknowledged.fetch_add(outcome.is_ok().into(), SeqCst);
        match outcome {
            Err(Error::OutcomeUnknown(_)) => {}
            Ok(()) | Err(Error::Conflict { .. } | Error::Unavailable(_)) => {
                tally.unsure.fetch_sub(1, SeqCst);
            }
            Err(error) => panic!("{error}"),
        }
        // Only one process fails at a time, so a read may wait but never fails.
        audit(&client, &bank).await.unwrap();
        sleep(client.environment().jitter(Duration::from_millis(20))).await;
    }
}

async fn inject_fault(cluster: &mut Cluster) {
    let environment = cluster.environment.clone();
    let id = JournalId(1 + below(&environment, ADJUDICATORS as usize) as u32);
    let processes = cluster.processes();
    let victim = match below(&environment, 3) {
        0 => cluster.in_charge(&format!("journal{id}")).await,
        1 => cluster.in_charge(&format!("adjudicator{id}")).await,
        _ => processes[below(&environment, processes.len())].clone(),
    };
    let outage = Duration::from_millis(below(&environment, 2500) as u64);
    match below(&environment, 5) {
        0 => {
            let start = below(&environment, 10);
            let range = KeyRange::new(
                format!("k{start}"),
                format!("k{}~", start + below(&environment, 3)),
            );
            cluster.router.move_range(range, id).await.unwrap();
        }
        1 => {
            let losses = [Loss::Reply, Loss::DelayedRequest(outage / 3)];
            *cluster.wires.next_commit.lock() = Some(losses[below(&environment, 2)]);
        }
        2 => {
            cluster.cut_off(&victim);
            sleep(outage).await;
            cluster.reconnect(&victim);
        }
        fault => {
            cluster.crash(&victim);
            sleep(outage).await;
            if fault == 4 {
                cluster.lose_disk(&victim);
            }
            cluster.restart(&victim);
        }
    }
    // A group survives the loss of one disk only if it was whole before.
    sleep(Duration::from_secs(2)).await;
}

/// Returns how many transfers each client made, which a seed fixes.
fn run(seed: u64, snapshots: Snapshots) -> [i64; 3] {
    println!("seed {seed}");
    let mut runtime = tokio::runtime::Builder::new_current_thread();
    runtime
        .enable_time()
        .start_paused(true)
        .build()
        .unwrap()
        .block_on(async {
            let mut cluster = Cluster::start(seed).await;
            let bank = Arc::new(Bank::default());
            let mut workers = Vec::new();
            for (index, zone) in ZONES.iter().enumerate() {
                let client = cluster.client(zone, snapshots.clone()).await;
                workers.push(tokio::spawn(work(client, index, bank.clone())));
            }
            for (id, start) in [(2, "k3"), (3, "k7")] {
                cluster.add_adjudicator(JournalId(id)).await;
                cluster
                    .router
                    .move_range(KeyRange::new(start, "l"), JournalId(id))
                    .await
                    .unwrap();
            }
            for _ in 0..5 {
                inject_fault(&mut cluster).await;
            }
            let counts = || {
                bank.tallies
                    .each_ref()
                    .map(|tally| tally.acknowledged.load(SeqCst))
            };
            let healed = counts();
            sleep(Duration::from_secs(2)).await;
            bank.closing.store(true, SeqCst);
            join_all(workers)
                .await
                .into_iter()
                .for_each(|ended| ended.unwrap());
            assert!(
                counts().iter().zip(healed).all(|(now, then)| *now > then),
                "no progress"
            );
            counts()
        })
}

/// `DSQL_TEST_SEEDS=200` tries more.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("DSQL_TEST_SEEDS").map_or(2, |count| count.parse().unwrap())
}

#[test]
fn asked_snapshots_stay_whole_through_faults() {
    for seed in seeds() {
        run(seed, Snapshots::Ask);
    }
}

#[test]
fn clock_snapshots_stay_whole_through_faults() {
    let error = Duration::from_millis(1);
    for seed in seeds() {
        run(1000 + seed, Snapshots::Clock { error });
    }
}

#[test]
fn a_seed_repeats() {
    assert_eq!(run(7, Snapshots::Ask), run(7, Snapshots::Ask));
}
