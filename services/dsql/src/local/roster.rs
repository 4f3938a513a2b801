//! What is known of a cluster's processes: `processes.json`, and the status of them all.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use anyhow::Result;
use async_trait::async_trait;
use futures::future::join_all;
use parking_lot::Mutex;
use serde::Serialize;
use tokio::time::timeout;

use super::plan::Member;
use crate::data_dir::replace;
use crate::http::{self, Status};
use crate::role::Role;
use crate::status::{Health, Overview, Replica, Service, Watcher};

/// All the zones are in one region.
const REGION: &str = "local";

/// A process that takes longer to give its status is shown as silent.
const STATUS_PATIENCE: Duration = Duration::from_secs(1);

pub struct Roster {
    pub members: Vec<Member>,
    /// Whether clients are welcome: set once all have started, and cleared on stopping.
    pub is_open: AtomicBool,
    pub watcher: Watcher,
    lives: Mutex<Vec<Life>>,
    file: PathBuf,
}

#[derive(Clone, Copy, Default)]
pub struct Life {
    /// That of its last run, if it is down.
    pub pid: u32,
    pub running: bool,
    pub restarts: u64,
}

#[derive(Serialize)]
struct Entry<'a> {
    name: &'a str,
    role: &'a str,
    region: &'a str,
    zone: &'a str,
    pid: u32,
    running: bool,
    address: SocketAddr,
    http_address: SocketAddr,
    data_dir: Option<&'a Path>,
}

impl Roster {
    pub fn new(members: Vec<Member>, file: PathBuf) -> Self {
        Self {
            lives: Mutex::new(vec![Life::default(); members.len()]),
            is_open: AtomicBool::new(false),
            watcher: Watcher::default(),
            members,
            file,
        }
    }

    pub fn update(&self, index: usize, change: impl FnOnce(&mut Life)) {
        change(&mut self.lives.lock()[index]);
    }

    /// Leaves out all but the first `count` members from now on.
    pub fn truncate(&self, count: usize) -> Result<()> {
        self.lives.lock().truncate(count);
        self.publish()
    }

    pub fn publish(&self) -> Result<()> {
        let lives = self.lives.lock();
        let entries = self
            .members
            .iter()
            .zip(&*lives)
            .map(|(member, life)| Entry {
                name: &member.name,
                role: member.role.name(),
                region: REGION,
                zone: &member.zone,
                pid: life.pid,
                running: life.running,
                address: member.address,
                http_address: member.http_address,
                data_dir: member.data_dir.as_deref(),
            });
        replace(
            &self.file,
            &serde_json::to_vec_pretty(&Vec::from_iter(entries))?,
        )
    }

    /// Why the cluster cannot take transactions, as far as the health of its processes shows.
    pub fn obstacle(&self, services: &[Service]) -> Option<String> {
        let needed = |role| match role {
            Role::Journal => {
                services
                    .iter()
                    .filter(|it| it.role == Role::Qp.name())
                    .count()
                    / 2
                    + 1
            }
            Role::Control | Role::Archiver => 0,
            _ => 1,
        };
        let ready_of_kind = |kind| {
            let of_kind = self
                .members
                .iter()
                .zip(services)
                .filter(|(it, _)| it.kind() == kind);
            of_kind.filter(|(_, it)| it.health == Health::Ready).count()
        };
        let mut members = self.members.iter().take(services.len());
        let short = members.find(|it| ready_of_kind(it.kind()) < needed(it.role))?;
        Some(format!("too few {} processes are ready", short.kind()))
    }
}

#[async_trait]
impl Status for Roster {
    fn watcher(&self) -> Option<&Watcher> {
        Some(&self.watcher)
    }

    async fn overview(&self) -> Overview {
        let lives = self.lives.lock().clone();
        let asking = self.members.iter().zip(lives);
        let answers = join_all(asking.map(|(member, life)| ask(member, life))).await;
        let (services, shards): (Vec<_>, Vec<_>) = answers.into_iter().unzip();
        let unready = match self.is_open.load(Ordering::Relaxed) {
            true => self.obstacle(&services),
            false => Some("starting or stopping".into()),
        };
        Overview::new(unready, services, shards.into_iter().flatten().collect())
    }
}

async fn ask(member: &Member, life: Life) -> (Service, Vec<Replica>) {
    let (mut service, mut replicas) = (Service::default(), Vec::new());
    if life.running {
        service.health = Health::Silent;
        let address = member.http_address.to_string();
        if let Ok(Ok(mut answer)) = timeout(STATUS_PATIENCE, http::fetch(&address)).await {
            service = answer.services.pop().unwrap_or(service);
            replicas = answer.shards;
        }
    }
    for replica in &mut replicas {
        replica.service.clone_from(&member.name);
    }
    let service = Service {
        name: member.name.clone(),
        role: member.role.name().into(),
        zone: member.zone.clone(),
        address: member.address.to_string(),
        pid: life.pid,
        restarts: Some(life.restarts),
        ..service
    };
    (service, replicas)
}
