//! The cluster with the operator installed, and the database that most stories share.

use std::path::Path;
use std::process::Command;
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use anyhow::{Context, ensure};
use dsql_e2e::{Process, dsql_binary, run};
use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;
use serde_json::json;

use super::{Database, Load, Pod, api, eventually};

/// Enough that some are connected to the nodes that survive a fault.
const SHOP_WRITERS: usize = 6;

const READY_LIMIT: Duration = Duration::from_secs(60);

pub struct World {
    pub is_benchmark: bool,
    shop: OnceLock<(Database, Load)>,
    _proxy: Process,
}

impl World {
    pub fn new(is_benchmark: bool) -> Self {
        let proxy = api::start_proxy();
        let dsql = dsql_binary();
        let programs = [dsql.clone(), dsql.with_file_name("dsql-operator")];
        for tag in ["local/dsql:1", "local/dsql:2"] {
            run(Command::new("kube-image").arg(tag).args(&programs));
        }
        install_monitoring_types();
        api::create_namespace(Operator::NAMESPACE);
        Operator::helm("install", &["image.repository=local/dsql", "image.tag=1"]);
        Self {
            is_benchmark,
            shop: OnceLock::new(),
            _proxy: proxy,
        }
    }

    /// The database of the five-line manifest, which is under load from its start to the end.
    pub fn shop(&self) -> (Database, &Load) {
        let (database, load) = self.shop.get_or_init(|| {
            let started = Instant::now();
            let shop = Database::create("shop", &json!({}));
            let wait = ["wait", "--for=condition=Ready", "--timeout=7m"];
            run(shop.kubectl(&wait).arg("dsqlcluster/shop"));
            self.measure("time until Ready", started.elapsed(), READY_LIMIT);
            shop.wait_until_settled();
            (shop, Load::start(shop, SHOP_WRITERS))
        });
        (*database, load)
    }

    /// Prints a figure. Only the benchmark holds it to its limit, since a test's machine is busy.
    #[track_caller]
    pub fn measure(&self, what: &str, took: Duration, limit: Duration) {
        println!("    {what}: {:.2} s", took.as_secs_f64());
        assert!(!self.is_benchmark || took < limit, "the limit is {limit:?}");
    }
}

/// Stand-ins for the Prometheus operator's CRDs, which accept any fields.
fn install_monitoring_types() {
    for kind in ["PodMonitor", "PrometheusRule"] {
        let plural = format!("{}s", kind.to_lowercase());
        let schema = json!({"type": "object", "x-kubernetes-preserve-unknown-fields": true});
        let schema = json!({"openAPIV3Schema": schema});
        let definition = json!({
            "apiVersion": "apiextensions.k8s.io/v1",
            "kind": "CustomResourceDefinition",
            "metadata": {"name": format!("{plural}.monitoring.coreos.com")},
            "spec": {
                "group": "monitoring.coreos.com",
                "scope": "Namespaced",
                "names": {"kind": kind, "plural": plural},
                "versions": [{"name": "v1", "served": true, "storage": true, "schema": schema}],
            },
        });
        api::apply(&definition.to_string());
        eventually("the type is served", || {
            let group = api::get("/apis/monitoring.coreos.com/v1")?;
            ensure!(group.to_string().contains(&plural));
            Ok(())
        });
    }
}

pub struct Operator;

impl Operator {
    pub const NAMESPACE: &str = "dsql-system";

    /// `action` is `install` or `upgrade`, which keeps the values that it does not name.
    pub fn helm(action: &str, values: &[&str]) {
        let mut helm = api::helm(&[action, "dsql", "charts/dsql-operator"]);
        helm.args(["--namespace", Self::NAMESPACE, "--wait", "--timeout=7m"]);
        helm.args((action == "upgrade").then_some("--reuse-values"));
        run(helm.args(["--set", &values.join(",")]));
    }

    pub fn pods() -> Vec<Pod> {
        Pod::list(Self::NAMESPACE)
    }

    pub fn scale(replicas: usize) {
        let mut scale = api::kubectl(&["scale", "deployment/dsql-operator"]);
        scale.args(["--namespace", Self::NAMESPACE]);
        run(scale.arg(format!("--replicas={replicas}")));
        eventually("the operator's pods have followed", || {
            let pods = Self::pods();
            ensure!(pods.len() == replicas, "there are {}", pods.len());
            ensure!(pods.iter().all(|pod| pod.is_ready), "one is not ready");
            Ok(())
        });
    }

    pub fn leader() -> anyhow::Result<Pod> {
        let leads = |pod: &Pod| pod.metric("dsql_operator_leader").is_ok_and(|it| it == 1.0);
        Self::pods().into_iter().find(leads).context("none leads")
    }

    /// Ends the leader's process with no warning. The cluster has its own PID namespace, so only
    /// its own processes are in sight.
    pub fn kill_leader() {
        eventually("the leader has been killed", || {
            let variable = format!("POD_NAME={}", Self::leader()?.name);
            let has_variable = |process: &Path| {
                let environment = std::fs::read(process.join("environ")).unwrap_or_default();
                let mut variables = environment.split(|byte| *byte == 0);
                variables.any(|it| it == variable.as_bytes())
            };
            let mut processes = std::fs::read_dir("/proc")?.flatten();
            let found = processes.find(|entry| has_variable(&entry.path()));
            let id = found.context("it has no process")?.file_name();
            let id = Pid::from_raw(id.to_string_lossy().parse()?);
            Ok(kill(id, Signal::SIGKILL)?)
        });
    }
}
