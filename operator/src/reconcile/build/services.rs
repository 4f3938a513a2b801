//! The Services, the service account and the PodMonitor.

use serde_json::{Value, json};

use super::Step;
use crate::api::Kind;
use crate::names::{Group, POD_NAME_LABEL, POSTGRES_PORT, RPC_PORT, Role};
use crate::reconcile::fetch::Seen;
use crate::reconcile::fleet::Fleet;
use crate::reconcile::validate::Database;

pub fn for_clients(database: &Database) -> Step {
    let (names, wanted) = (&database.names, &database.spec.service);
    let ranges = Some(&wanted.load_balancer_source_ranges).filter(|ranges| !ranges.is_empty());
    let body = json!({
        "metadata": {"annotations": wanted.annotations},
        "spec": {
            "type": wanted.r#type,
            "selector": names.role_labels(Role::Qp),
            "ports": [port("postgres", POSTGRES_PORT)],
            "loadBalancerSourceRanges": ranges,
        },
    });
    Step::apply(
        database,
        Kind::Service,
        names.cluster.clone(),
        names.labels(),
        body,
    )
}

/// Each stateful pod has a Service of its own, whose address outlasts the pod's. The name of a
/// headless one would point at the old address for as long as DNS answers are cached.
pub fn of_pods(database: &Database, fleet: &Fleet, seen: &Seen) -> Vec<Step> {
    let mut steps = Vec::new();
    for group in fleet.groups().filter(|group| group.role.is_stateful()) {
        // A pod that is stopping may still have to answer its peers.
        let pods = seen.pods.iter().filter(|pod| pod.group == group);
        let highest = pods.filter_map(|pod| pod.ordinal).max();
        let count = fleet
            .size(group)
            .max(highest.map_or(0, |ordinal| ordinal + 1));
        steps.extend((0..count).map(|ordinal| of_pod(database, group, ordinal)));
    }
    steps
}

fn of_pod(database: &Database, group: Group, ordinal: u32) -> Step {
    let name = database.names.pod(group, ordinal);
    let body = json!({"spec": {
        "selector": {POD_NAME_LABEL: name},
        "ports": [port("rpc", RPC_PORT)],
        // A pod becomes ready by talking to its peers, and they judge its health themselves.
        "publishNotReadyAddresses": true,
    }});
    Step::apply(
        database,
        Kind::Service,
        name,
        database.names.group_labels(group),
        body,
    )
}

fn port(name: &str, number: u16) -> Value {
    json!({"name": name, "port": number, "targetPort": name, "protocol": "TCP"})
}

/// It has no rights in Kubernetes. It exists to carry a cloud's workload identity.
pub fn account(database: &Database) -> Step {
    let names = &database.names;
    let body = json!({
        "metadata": {"annotations": database.spec.service_account.annotations},
        "automountServiceAccountToken": false,
    });
    Step::apply(
        database,
        Kind::ServiceAccount,
        names.service_account(),
        names.labels(),
        body,
    )
}

pub fn monitor(database: &Database, seen: &Seen) -> Option<Step> {
    let (names, wanted) = (&database.names, &database.spec.monitoring);
    if !(wanted.enabled && seen.can_monitor) {
        return None;
    }
    let from_pod = |source: &str, target| {
        let source = format!("__meta_kubernetes_pod_label_app_kubernetes_io_{source}");
        json!({"action": "replace", "sourceLabels": [source], "targetLabel": target})
    };
    let body = json!({"spec": {
        "selector": {"matchLabels": names.labels()},
        "podMetricsEndpoints": [{
            "port": "http",
            "interval": wanted.interval,
            "relabelings": [from_pod("instance", "cluster"), from_pod("component", "role")],
        }],
    }});
    let mut labels = wanted.labels.clone();
    labels.extend(names.labels());
    Some(Step::apply(
        database,
        Kind::PodMonitor,
        names.monitor(),
        labels,
        body,
    ))
}
