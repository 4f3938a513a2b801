//! What goes wrong, and how it is put right. A fault knows nothing of workloads.

mod schedule;

use std::time::Duration;

pub use schedule::{FAULTY_TIME, FIRST_FAULT, FaultKind, schedule};

use crate::cluster::{Cluster, HostId, MAX_LATENCY, SYNC_TIME, Tier};

/// Longer than any episode, so that nothing written during one reaches the disk.
const NEVER_SYNCED: Duration = Duration::from_secs(60);

/// Times count from the end of the set-up.
#[derive(Clone, Debug)]
pub struct Episode {
    pub start: Duration,
    pub end: Duration,
    pub fault: Fault,
    pub hosts: Vec<HostId>,
    /// Confines a fault of the network to the links with hosts of this tier.
    pub towards: Option<Tier>,
}

#[derive(Clone, Copy, Debug)]
pub enum Fault {
    /// The hosts are down throughout, and lose what they had not synced.
    Crash,
    /// As a crash, but the hosts come back with empty disks if their journals can bear that.
    LoseDisks,
    /// No sync finishes, and at the end the power fails for a moment.
    LoseWrites,
    /// The processes stand still while their clocks go on.
    Pause,
    /// What the hosts send to the others, or are sent by them, is lost.
    Partition {
        outbound: bool,
        inbound: bool,
    },
    /// Messages between the hosts and the others arrive only at the end.
    Hold,
    /// Messages between the hosts and the others take up to this long.
    Delay(Duration),
    /// The clocks jump by this many milliseconds, and back at the end.
    Skew(i64),
    SlowDisks(Duration),
    FullDisks,
}

impl Episode {
    pub fn begin(&self, cluster: &mut Cluster) {
        tracing::info!(towards = ?self.towards, "{:?} begins on {:?}", self.fault, self.hosts);
        for &id in &self.hosts {
            let host = cluster.host(id);
            match self.fault {
                Fault::Crash => cluster.crash(id),
                Fault::LoseDisks => {
                    cluster.crash(id);
                    cluster.lose_archive(id);
                    if cluster.journals_are_whole() {
                        host.lose_disks();
                    }
                }
                Fault::LoseWrites => host.set_sync_time(NEVER_SYNCED),
                Fault::Pause => host.pause(),
                Fault::Skew(millis) => host.set_clock_offset(millis),
                Fault::SlowDisks(sync_time) => host.set_sync_time(sync_time),
                Fault::FullDisks => host.set_disks_full(true),
                Fault::Partition { outbound, inbound } => self.on_links(id, |own, other| {
                    if outbound {
                        cluster.sim.partition_oneway(own, other);
                    }
                    if inbound {
                        cluster.sim.partition_oneway(other, own);
                    }
                }),
                Fault::Hold => self.on_links(id, |own, other| cluster.sim.hold(own, other)),
                Fault::Delay(latency) => self.on_links(id, |own, other| {
                    cluster
                        .sim
                        .set_link_max_message_latency(own, other, latency);
                }),
            }
        }
    }

    pub fn finish(&self, cluster: &mut Cluster) {
        tracing::info!("{:?} ends on {:?}", self.fault, self.hosts);
        for &id in &self.hosts {
            let host = cluster.host(id);
            match self.fault {
                Fault::Crash | Fault::LoseDisks => cluster.restart(id),
                Fault::LoseWrites => {
                    host.set_sync_time(SYNC_TIME);
                    cluster.crash(id);
                    cluster.restart(id);
                }
                Fault::Pause => host.resume(),
                Fault::Skew(_) => host.set_clock_offset(0),
                Fault::SlowDisks(_) => host.set_sync_time(SYNC_TIME),
                Fault::FullDisks => host.set_disks_full(false),
                Fault::Partition { .. } => {
                    self.on_links(id, |own, other| cluster.sim.repair(own, other));
                }
                Fault::Hold => self.on_links(id, |own, other| cluster.sim.release(own, other)),
                Fault::Delay(_) => self.on_links(id, |own, other| {
                    cluster
                        .sim
                        .set_link_max_message_latency(own, other, MAX_LATENCY);
                }),
            }
        }
    }

    /// Visits the links from one of the episode's hosts to those that it spares.
    fn on_links(&self, id: HostId, mut visit: impl FnMut(&str, &str)) {
        let spared = HostId::all().filter(|other| !self.hosts.contains(other));
        for other in spared.filter(|other| self.towards.is_none_or(|tier| other.tier == tier)) {
            visit(&id.to_string(), &other.to_string());
        }
    }
}
