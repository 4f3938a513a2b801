//! A DsqlCluster, in a namespace of its own that has the same name.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::process::Command;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use dsql_e2e::{Client, Endpoint, run};
use serde_json::{Value, json};

use super::{Condition, Pod, api, eventually, items, state_directory, text};

/// A Service may lead to a pod that has just gone, which answers nothing.
const ATTEMPT_PATIENCE: Duration = Duration::from_secs(20);

#[derive(Clone, Copy)]
pub struct Database {
    pub name: &'static str,
}

impl Database {
    pub fn create(name: &'static str, spec: &Value) -> Self {
        api::create_namespace(name);
        let database = Self { name };
        api::apply(&database.manifest(spec));
        database
    }

    pub fn manifest(&self, spec: &Value) -> String {
        let manifest = json!({
            "apiVersion": "dsql.dev/v1alpha1",
            "kind": "DsqlCluster",
            "metadata": {"name": self.name, "namespace": self.name},
            "spec": spec,
        });
        manifest.to_string()
    }

    pub fn kubectl(&self, arguments: &[&str]) -> Command {
        let mut command = api::kubectl(&["--namespace", self.name]);
        command.args(arguments);
        command
    }

    /// Merges `spec` into the resource's, where null removes a field.
    #[track_caller]
    pub fn change(&self, spec: &Value) {
        let patch = json!({"spec": spec}).to_string();
        let arguments = ["patch", "dsqlcluster", self.name, "--type=merge", "--patch"];
        run(self.kubectl(&arguments).arg(patch));
    }

    pub fn resource(&self) -> Result<Value> {
        api::get(&self.path("apis/dsql.dev/v1alpha1", "dsqlclusters", self.name))
    }

    /// `group` is as in `api/v1`. An empty name gives the path of the list.
    pub fn path(&self, group: &str, plural: &str, name: &str) -> String {
        let path = format!("/{group}/namespaces/{}/{plural}/{name}", self.name);
        path.trim_end_matches('/').into()
    }

    pub fn list(&self, group: &str, plural: &str) -> Vec<Value> {
        items(&self.path(group, plural, ""))
    }

    pub fn pods(&self) -> Vec<Pod> {
        Pod::list(self.name)
    }

    pub fn pods_of(&self, role: &str) -> Vec<Pod> {
        let pods = self.pods().into_iter();
        pods.filter(|pod| pod.role == role).collect()
    }

    /// It stays the same for as long as no process starts or ends.
    pub fn incarnations(&self) -> BTreeMap<String, (String, u64)> {
        let pods = self.pods().into_iter();
        pods.map(|pod| (pod.name, (pod.uid, pod.restarts)))
            .collect()
    }

    /// Succeeds if the operator has seen the current spec and gives this reason for a condition.
    pub fn says(&self, kind: &str, reason: &str) -> Result<Condition> {
        let resource = self.resource()?;
        let condition = Condition::of(&resource, kind).with_context(|| format!("no {kind}"))?;
        let generation = resource["metadata"]["generation"].as_u64();
        let is_current = condition.observed_generation == generation;
        ensure!(is_current, "{kind} is about an older spec");
        ensure!(condition.reason == reason, "{kind} is {condition:?}");
        Ok(condition)
    }

    #[track_caller]
    pub fn wait_for(&self, kind: &str, reason: &str) -> Condition {
        let what = format!("{kind} of {} is {reason}", self.name);
        eventually(&what, || self.says(kind, reason))
    }

    /// Succeeds if every pod is ready, by Kubernetes' word and by its own.
    pub fn is_whole(&self) -> Result<()> {
        let pods = self.pods();
        if let Some(pod) = pods.iter().find(|pod| !pod.is_ready || pod.is_terminating) {
            anyhow::bail!("pod {} is not ready", pod.name);
        }
        pods.iter().try_for_each(|pod| pod.get("/readyz").map(drop))
    }

    /// Succeeds if the database is whole and the operator has nothing left to do.
    pub fn is_settled(&self) -> Result<()> {
        self.says("Reconciled", "Applied")?;
        self.says("Progressing", "Settled")?;
        self.says("Healthy", "AllPodsReady")?;
        self.says("Ready", "Serving")?;
        // The status may be from just before some pods were deleted.
        let resource = self.resource()?;
        let tiers = resource["status"]["processes"].as_object();
        let tiers = tiers.context("no processes")?.values();
        let wanted: u64 = tiers.filter_map(|tier| tier["wanted"].as_u64()).sum();
        let present = self.pods().len() as u64;
        ensure!(present == wanted, "{present} pods of {wanted}");
        self.is_whole()
    }

    #[track_caller]
    pub fn wait_until_settled(&self) {
        eventually(&format!("{} has settled", self.name), || self.is_settled());
    }

    /// Gives the reason and message of the Events with any of these reasons, once there is one.
    #[track_caller]
    pub fn wait_for_events(&self, reasons: &[&str]) -> Vec<(String, String)> {
        eventually(&format!("there is an Event of {reasons:?}"), || {
            let events = self.list("api/v1", "events").into_iter();
            let events = events.map(|it| (text(&it["reason"]), text(&it["message"])));
            let found = Vec::from_iter(events.filter(|it| reasons.contains(&&*it.0)));
            ensure!(!found.is_empty(), "there is none");
            Ok(found)
        })
    }

    /// A field of the Secret that clients are given.
    pub fn credential(&self, field: &str) -> String {
        let secret = format!("{}-admin", self.name);
        let template = format!("--output=go-template={{{{index .data {field:?} | base64decode}}}}");
        run(&mut self.kubectl(&["get", "secret", &secret, &template]))
    }

    /// The Service, by its name.
    pub fn endpoint(&self) -> Endpoint {
        let address = format!("{}:{}", self.credential("host"), self.credential("port"));
        let url = format!("postgresql://admin@{address}/postgres");
        let mut endpoint = Endpoint::parse(&url).expect("it is a URL");
        endpoint.password = Some(self.credential("password"));
        endpoint
    }

    /// Writes the CA's certificate to a file, and gives its path.
    pub fn save_authority(&self) -> PathBuf {
        let path = state_directory().join(format!("{}-ca.crt", self.name));
        std::fs::write(&path, self.credential("ca.crt")).unwrap();
        path
    }

    /// Where the volume of a claim is on its node's disk.
    pub fn volume_directory(&self, claim: &str) -> Result<PathBuf> {
        let claim = api::get(&self.path("api/v1", "persistentvolumeclaims", claim))?;
        let name = claim["spec"]["volumeName"].as_str();
        let name = name.context("the claim is not bound")?;
        let volume = api::get(&format!("/api/v1/persistentvolumes/{name}"))?;
        Ok(text(&volume["spec"]["local"]["path"]).into())
    }
}

/// Runs SQL that is safe to repeat, on as many connections as it takes.
#[track_caller]
pub fn persist(endpoint: &Endpoint, sql: &str) -> dsql_e2e::Reply {
    let endpoint = Endpoint {
        patience: ATTEMPT_PATIENCE,
        ..endpoint.clone()
    };
    eventually(sql, || Ok(Client::connect(&endpoint)?.query(sql)?))
}
