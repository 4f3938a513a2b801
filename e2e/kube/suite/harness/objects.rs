//! The parts of Kubernetes objects that stories look at.

use std::net::{IpAddr, SocketAddr};

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::Value;

use super::api;

const HTTP_PORT: u16 = 8080;

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, rename_all = "camelCase")]
pub struct Condition {
    pub status: String,
    pub reason: String,
    pub message: String,
    pub observed_generation: Option<u64>,
}

impl Condition {
    pub fn of(object: &Value, kind: &str) -> Option<Self> {
        let conditions = object["status"]["conditions"].as_array()?;
        let found = conditions.iter().find(|it| it["type"] == kind)?;
        Self::deserialize(found).ok()
    }

    pub fn holds(&self) -> bool {
        self.status == "True"
    }
}

#[derive(Clone, Debug)]
pub struct Pod {
    pub name: String,
    pub uid: String,
    pub role: String,
    /// The letter that the operator has given its zone.
    pub zone: String,
    /// Empty until it is scheduled.
    pub node: String,
    pub ip: Option<IpAddr>,
    pub image: String,
    pub restarts: u64,
    pub is_ready: bool,
    pub is_terminating: bool,
}

impl Pod {
    pub fn list(namespace: &str) -> Vec<Self> {
        let pods = items(&format!("/api/v1/namespaces/{namespace}/pods"));
        pods.iter().map(Self::new).collect()
    }

    fn new(pod: &Value) -> Self {
        let (metadata, status) = (&pod["metadata"], &pod["status"]);
        let restarts = &status["containerStatuses"][0]["restartCount"];
        Self {
            name: text(&metadata["name"]),
            uid: text(&metadata["uid"]),
            role: text(&metadata["labels"]["app.kubernetes.io/component"]),
            zone: text(&metadata["labels"]["dsql.dev/zone"]),
            node: text(&pod["spec"]["nodeName"]),
            ip: text(&status["podIP"]).parse().ok(),
            image: text(&pod["spec"]["containers"][0]["image"]),
            restarts: restarts.as_u64().unwrap_or(0),
            is_ready: Condition::of(pod, "Ready").is_some_and(|it| it.holds()),
            is_terminating: !metadata["deletionTimestamp"].is_null(),
        }
    }

    /// Asks the process itself, which is never out of date as Kubernetes may be.
    pub fn get(&self, path: &str) -> Result<String> {
        let ask = || {
            let ip = self.ip.context("it has no address")?;
            api::get_from(SocketAddr::new(ip, HTTP_PORT), path)
        };
        ask().with_context(|| format!("pod {}", self.name))
    }

    /// The sum of a metric's series.
    pub fn metric(&self, name: &str) -> Result<f64> {
        let metrics = self.get("/metrics")?;
        let is_named = |line: &&str| line.split(['{', ' ']).next() == Some(name);
        let value = |line: &str| line.rsplit(' ').next()?.parse::<f64>().ok();
        Ok(metrics.lines().filter(is_named).filter_map(value).sum())
    }
}

/// The members of a list in the API.
#[track_caller]
pub fn items(path: &str) -> Vec<Value> {
    let mut list = super::eventually("the API answers", || api::get(path));
    serde_json::from_value(list["items"].take()).expect("it is a list")
}

/// Empty if the field is absent.
pub fn text(field: &Value) -> String {
    field.as_str().unwrap_or_default().into()
}
