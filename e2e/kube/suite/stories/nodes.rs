//! Nodes that die or are drained, and pods that all restart at once.

use std::process::Command;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use dsql_e2e::run;

use super::STALL_LIMIT;
use crate::harness::{Condition, Database, Operator, Pod, World, api, eventually};

const WORKERS: [&str; 3] = ["n1", "n2", "n3"];

const RESTART_LIMIT: Duration = Duration::from_secs(60);

pub fn a_node_loses_its_power_or_its_cable_while_the_operator_is_down(world: &World) {
    let (shop, load) = world.shop();
    Operator::scale(0);
    for (loss, fault, repair, role) in [
        ("power", "stop", "start", "journal"),
        ("cable", "cut", "mend", "adjudicator"),
    ] {
        let node = in_charge(shop, role).node;
        let stall = load.longest_stall(|| {
            run(Command::new("kube-node").args([fault, &node]));
        });
        let report = api::get(&format!("/api/v1/nodes/{node}")).unwrap();
        let has_noticed = !Condition::of(&report, "Ready").unwrap().holds();
        assert!(!has_noticed, "writes waited for Kubernetes to notice");
        let what = format!("longest stall when the {role} in charge loses its {loss}");
        world.measure(&what, stall, STALL_LIMIT);

        run(Command::new("kube-node").args([repair, &node]));
        eventually("the node's pods are back", || shop.is_whole());
        load.audit();
    }
    Operator::scale(1);
    shop.wait_until_settled();
}

fn in_charge(database: Database, role: &str) -> Pod {
    let leads = |pod: &Pod| pod.metric("dsql_in_charge").is_ok_and(|it| it > 0.0);
    eventually("a process is in charge", || {
        let leader = database.pods_of(role).into_iter().find(leads);
        leader.context("none is")
    })
}

pub fn each_node_is_drained_in_turn(world: &World) {
    let (shop, load) = world.shop();
    let stall = load.longest_stall(|| {
        for node in WORKERS {
            let mut drain = api::kubectl(&["drain", node, "--delete-emptydir-data"]);
            run(drain.arg("--timeout=7m"));
            assert!(shop.pods().iter().all(|pod| pod.node != node));
            load.goes_on(&format!("while {node} is empty"));
            assert_no_second_journal_may_go(shop);
            run(&mut api::kubectl(&["uncordon", node]));
            shop.wait_until_settled();
        }
    });
    world.measure("longest stall in three drains", stall, STALL_LIMIT);
    load.audit();
}

fn assert_no_second_journal_may_go(database: Database) {
    let journals = database.pods_of("journal");
    let survivor = journals.iter().find(|pod| pod.is_ready).unwrap();
    let path = database.path("api/v1", "pods", &survivor.name) + "/eviction?dryRun=All";
    let eviction = serde_json::json!({
        "apiVersion": "policy/v1",
        "kind": "Eviction",
        "metadata": {"name": survivor.name},
    });
    let mut evict = api::kubectl(&["create", "--raw", &path, "--filename", "-"]);
    let refusal = api::refusal(evict.stdin(api::input(&eviction.to_string())));
    assert!(refusal.contains("disruption budget"), "{refusal}");
}

pub fn every_pod_restarts_on_a_new_address(world: &World) {
    let (shop, load) = world.shop();
    let (before, started) = (shop.pods(), Instant::now());
    run(&mut shop.kubectl(&[
        "delete",
        "pods",
        "--all",
        "--grace-period=1",
        "--wait=false",
    ]));
    eventually("every pod has been replaced", || {
        let is_old = |pod: &&Pod| before.iter().any(|old| old.uid == pod.uid);
        let left = shop.pods().iter().filter(is_old).count();
        ensure!(left == 0, "{left} are left");
        Ok(())
    });
    load.goes_on("after the restart");
    let took = started.elapsed();
    world.measure("time until commits after a restart", took, RESTART_LIMIT);
    shop.wait_until_settled();
    for pod in shop.pods() {
        assert!(before.iter().all(|old| old.ip != pod.ip), "{pod:?}");
    }
    load.audit();
}
