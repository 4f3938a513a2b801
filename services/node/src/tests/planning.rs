//! The planner against real services.

use std::time::Duration;

use dsql_control::{Action, Bounds, KEPT_DECISIONS, Loads, Pilot, Policy, read_decisions};
use dsql_txn::Client;
use tokio::time::sleep;

use super::cluster::Cluster;
use super::{eventually, increment, read};

const KEYS: [&str; 8] = ["a", "b", "c", "d", "e", "f", "g", "h"];

async fn stored_actions(client: &Client) -> Vec<Action> {
    let decisions = read_decisions(&mut client.begin(), KEPT_DECISIONS).await;
    let decisions = decisions.unwrap().into_iter();
    decisions.map(|(_, decision)| decision.action).collect()
}

#[tokio::test(start_paused = true)]
async fn load_divides_storage_and_adjudicators_and_rest_unites_them() {
    let cluster = Cluster::start(2, 1).await;
    let (processor, context) = (cluster.connect().await, cluster.context("control1.a"));
    let policy = Policy {
        split_requests_per_s: 14.0,
        split_commits_per_s: 7.0,
        hold: Duration::from_secs(2),
        merge_after: Duration::from_secs(8),
        ..Policy::default()
    };
    let pilot = Pilot::new(context.control().await.unwrap(), context.environment);
    tokio::spawn(pilot.take_turns(context.site.address, policy));
    let ranges = || {
        let map = processor.control.map();
        (map.shards.count(), map.owners.count())
    };

    let mut commits = 0;
    eventually("both kinds have been split", async || {
        increment(&processor.client, &[KEYS[commits % KEYS.len()]]).await;
        commits += 1;
        ranges().0 > 1 && ranges().1 > 1
    })
    .await;
    eventually("both have been merged", async || ranges() == (1, 1)).await;

    let mut sum = 0;
    for key in KEYS {
        sum += read(&mut processor.client.begin(), key).await.unwrap();
    }
    assert_eq!(sum, commits as i64);
    eventually("the decisions have been stored", async || {
        let actions = stored_actions(&processor.client).await;
        let count = |action| actions.iter().filter(|it| **it == action).count();
        count(Action::Split) >= 2 && count(Action::Split) == count(Action::Merge)
    })
    .await;
}

#[tokio::test(start_paused = true)]
async fn only_the_latest_decisions_are_kept() {
    let cluster = Cluster::start(1, 1).await;
    let (processor, context) = (cluster.connect().await, cluster.context("operator.a"));
    let mut pilot = Pilot::new(context.control().await.unwrap(), context.environment);
    let mut made = 0;
    for count in 1..=KEPT_DECISIONS as u32 / 2 + 10 {
        let policy = Policy {
            query_processors: Bounds::exactly(count),
            crossbars: Bounds::exactly(count),
            ..Policy::default()
        };
        made += pilot.tick(&policy, &Loads::default()).await.decisions.len() as u64;
        sleep(Duration::from_millis(1)).await;
    }
    assert!(made > KEPT_DECISIONS as u64);
    eventually("the newest are stored, and no others", async || {
        let stored = read_decisions(&mut processor.client.begin(), 2 * KEPT_DECISIONS).await;
        let numbers = stored.unwrap().into_iter().map(|(number, _)| number);
        numbers.eq((1..=made).rev().take(KEPT_DECISIONS))
    })
    .await;
}
