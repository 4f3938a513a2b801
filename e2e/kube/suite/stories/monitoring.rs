//! The monitors, alert rules and dashboards, as installed, on a real Prometheus.
//!
//! The Prometheus operator is not in the test cluster, so this does its part: it turns each
//! PodMonitor into a scrape job and the PrometheusRule into a file. Debian's Prometheus is built
//! without discovery for Kubernetes, so the jobs list their pods, which must not change meanwhile.

use std::net::SocketAddr;
use std::process::{Command, Stdio};

use anyhow::{Result, ensure};
use dsql_e2e::Process;
use serde_json::{Value, json};

use crate::harness::{Operator, World, api, eventually, items, state_directory, text};

/// The loopback is the test cluster's own, so the port is free.
const ADDRESS: &str = "127.0.0.1:9090";

pub fn every_dashboard_query_has_data(world: &World) {
    let (shop, _) = world.shop();
    shop.wait_until_settled();
    let _prometheus = start_prometheus(shop.name);
    let dashboards = items("/api/v1/configmaps?labelSelector=grafana_dashboard=1");
    assert_eq!(dashboards.len(), 4);
    for dashboard in dashboards {
        let (_, file) = dashboard["data"]
            .as_object()
            .unwrap()
            .iter()
            .next()
            .unwrap();
        let queries = queries_in(&serde_json::from_str(&text(file)).unwrap());
        assert!(!queries.is_empty());
        for query in queries {
            let query = (query.replace("$namespace", shop.name))
                .replace("$cluster", shop.name)
                .replace("$__rate_interval", "1m");
            eventually(&format!("there is data for {query}"), || has_data(&query));
        }
    }
    eventually("every alert rule has been evaluated", || {
        let rules = ask("rules")?;
        let groups = rules["groups"].as_array().into_iter().flatten();
        let rules = groups.flat_map(|it| it["rules"].as_array().into_iter().flatten());
        let health: Vec<_> = rules.map(|rule| text(&rule["health"])).collect();
        ensure!(
            !health.is_empty() && health.iter().all(|it| it == "ok"),
            "{health:?}"
        );
        Ok(())
    });
}

fn start_prometheus(database: &str) -> Process {
    let directory = tempfile::tempdir_in(state_directory()).unwrap().keep();
    let rules = items("/apis/monitoring.coreos.com/v1/prometheusrules");
    std::fs::write(directory.join("rules.yaml"), rules[0]["spec"].to_string()).unwrap();
    let mut monitors = items("/apis/monitoring.coreos.com/v1/podmonitors");
    let namespaces = [database, Operator::NAMESPACE];
    monitors.retain(|it| namespaces.contains(&&*text(&it["metadata"]["namespace"])));
    assert_eq!(monitors.len(), 2);
    let config = json!({
        "global": {"scrape_interval": "2s", "evaluation_interval": "2s"},
        "rule_files": ["rules.yaml"],
        "scrape_configs": Vec::from_iter(monitors.iter().map(scrape_job)),
    });
    std::fs::write(directory.join("prometheus.yml"), config.to_string()).unwrap();
    let mut command = Command::new("prometheus");
    command.current_dir(&directory).stdout(Stdio::null());
    command.args(["--config.file=prometheus.yml", "--storage.tsdb.path=data"]);
    Process::spawn(command.args(["--log.level=error", "--web.listen-address", ADDRESS]))
}

fn scrape_job(monitor: &Value) -> Value {
    let (spec, metadata) = (&monitor["spec"], &monitor["metadata"]);
    let labels = spec["selector"]["matchLabels"].as_object().unwrap().iter();
    let selector = Vec::from_iter(labels.map(|(key, value)| format!("{key}={}", text(value))));
    let endpoint = &spec["podMetricsEndpoints"][0];
    let port = "__meta_kubernetes_pod_container_port_name";
    let mut relabelings = vec![
        json!({"action": "keep", "source_labels": [port], "regex": endpoint["port"]}),
        json!({"source_labels": ["__meta_kubernetes_namespace"], "target_label": "namespace"}),
        json!({"source_labels": ["__meta_kubernetes_pod_name"], "target_label": "pod"}),
    ];
    for own in endpoint["relabelings"].as_array().into_iter().flatten() {
        let own = (own.to_string().replace("sourceLabels", "source_labels"))
            .replace("targetLabel", "target_label");
        relabelings.push(serde_json::from_str(&own).unwrap());
    }
    json!({
        "job_name": metadata["name"],
        "honor_labels": endpoint["honorLabels"] == true,
        "relabel_configs": relabelings,
        "static_configs": discover(&text(&metadata["namespace"]), &selector.join(",")),
    })
}

/// A target for each port of the selected pods, with the labels that discovery would give it.
fn discover(namespace: &str, selector: &str) -> Vec<Value> {
    let path = format!("/api/v1/namespaces/{namespace}/pods?labelSelector={selector}");
    let mut targets = Vec::new();
    for pod in items(&path) {
        let mut labels = json!({
            "__meta_kubernetes_namespace": namespace,
            "__meta_kubernetes_pod_name": pod["metadata"]["name"],
        });
        for (name, value) in pod["metadata"]["labels"].as_object().unwrap() {
            let name = name.replace(|it: char| !it.is_ascii_alphanumeric(), "_");
            labels[format!("__meta_kubernetes_pod_label_{name}")] = value.clone();
        }
        for port in pod["spec"]["containers"][0]["ports"].as_array().unwrap() {
            labels["__meta_kubernetes_pod_container_port_name"] = port["name"].clone();
            let address = format!(
                "{}:{}",
                text(&pod["status"]["podIP"]),
                port["containerPort"]
            );
            targets.push(json!({"targets": [address], "labels": labels}));
        }
    }
    targets
}

fn queries_in(dashboard: &Value) -> Vec<String> {
    let panels = dashboard["panels"].as_array().into_iter().flatten();
    let targets = panels.flat_map(|panel| panel["targets"].as_array().into_iter().flatten());
    targets.map(|target| text(&target["expr"])).collect()
}

fn has_data(query: &str) -> Result<()> {
    let encoded: String = query.bytes().map(|byte| format!("%{byte:02X}")).collect();
    let answer = ask(&format!("query?query={encoded}"))?;
    let series = answer["result"].as_array().into_iter().flatten();
    let mut values = series.map(|it| text(&it["value"][1]));
    ensure!(values.any(|value| value != "NaN"), "there is none");
    Ok(())
}

fn ask(path: &str) -> Result<Value> {
    let answer = api::get_from(ADDRESS.parse::<SocketAddr>()?, &format!("/api/v1/{path}"))?;
    Ok(serde_json::from_str::<Value>(&answer)?["data"].take())
}
