//! Which pods should run, and which of them the database relies on.

use dsql_control::Policy;

use super::fetch::Seen;
use super::pod::Pod;
use super::record::Record;
use crate::names::{Group, Role};
use crate::steering::{Counts, Outlook};

pub struct Fleet {
    pub zones: usize,
    pub counts: Counts,
    pub created: bool,
    /// `None` until the partition map has been read.
    pub outlook: Option<Outlook>,
}

impl Fleet {
    /// The fleet as it stands.
    pub fn existing(record: &Record, seen: &Seen) -> Self {
        let zones = record.zones.len();
        let sizes = |role: Role| (0..zones).map(move |zone| size_of(role.in_zone(zone), seen));
        let largest = |role| sizes(role).max().unwrap_or_default().max(1);
        Self {
            zones,
            counts: Counts {
                query_processors: sizes(Role::Qp).sum(),
                crossbars: sizes(Role::Crossbar).sum(),
                storage_per_zone: largest(Role::Storage),
                journals: largest(Role::Journal).max(largest(Role::Adjudicator)),
            },
            created: record.created,
            outlook: None,
        }
    }

    /// Only the outlook can lower the count of a stateful tier, since only the partition map tells
    /// that a pod has been drained. A lower bound in the spec is never enough.
    pub fn wanted(record: &Record, policy: &Policy, seen: &Seen, outlook: Option<Outlook>) -> Self {
        let existing = Self::existing(record, seen);
        let base = outlook.as_ref().map_or(existing.counts, |it| it.counts);
        let (qp, crossbars) = (&policy.query_processors, &policy.crossbars);
        Self {
            counts: Counts {
                query_processors: base.query_processors.clamp(qp.min, qp.max),
                crossbars: base.crossbars.clamp(crossbars.min, crossbars.max),
                storage_per_zone: base.storage_per_zone.max(policy.storage.min),
                journals: base.journals.max(policy.adjudicators.min),
            },
            outlook,
            ..existing
        }
    }

    pub fn groups(&self) -> impl Iterator<Item = Group> {
        Role::ALL.into_iter().flat_map(|role| self.groups_of(role))
    }

    pub fn groups_of(&self, role: Role) -> impl Iterator<Item = Group> + use<> {
        (0..self.zones).map(move |zone| role.in_zone(zone))
    }

    pub fn size(&self, group: Group) -> u32 {
        let zones = self.zones as u32;
        let share = |total: u32| total / zones + u32::from((group.zone as u32) < total % zones);
        match group.role {
            Role::Journal | Role::Adjudicator => self.counts.journals,
            Role::Archiver => 1,
            Role::Storage => self.counts.storage_per_zone,
            Role::Crossbar => share(self.counts.crossbars),
            Role::Qp if self.created => share(self.counts.query_processors),
            Role::Qp => 0,
        }
    }

    pub fn majority(&self) -> usize {
        self.zones / 2 + 1
    }

    /// The pods of a stateful group that hold something. A new pod that finds no room on any node
    /// is not among them, so it holds up no rollout and no drain.
    pub fn in_use(&self, group: Group, seen: &Seen) -> Vec<String> {
        let holder = match group.role {
            Role::Journal => Role::Adjudicator.in_zone(group.zone),
            _ => group,
        };
        let is_used = |ordinal: &u32| match &self.outlook {
            Some(outlook) if *ordinal > 0 => {
                outlook.holders.contains(&seen.names.pod(holder, *ordinal))
            }
            _ => true,
        };
        let ordinals = (0..self.size(group)).filter(is_used);
        ordinals
            .map(|ordinal| seen.names.pod(group, ordinal))
            .collect()
    }

    /// How many journals, from the first on, have their pods ready in a majority of the zones.
    pub fn ready_journals(&self, seen: &Seen) -> u32 {
        let is_ready = |ordinal: &u32| {
            let has_majority = |role| ready_peers(seen, role, *ordinal).count() >= self.majority();
            has_majority(Role::Journal) && has_majority(Role::Adjudicator)
        };
        (0..self.counts.journals).take_while(is_ready).count() as u32
    }
}

/// The ready pods with the same number in each zone, such as the replicas of one journal.
pub fn ready_peers(seen: &Seen, role: Role, ordinal: u32) -> impl Iterator<Item = &Pod> {
    seen.pods_of(role)
        .filter(move |pod| pod.ready && pod.ordinal == Some(ordinal))
}

/// A StatefulSet is briefly missing while its claim template is replaced, but its pods are not.
fn size_of(group: Group, seen: &Seen) -> u32 {
    let replicas = seen
        .workload(group)
        .and_then(|it| it.data["spec"]["replicas"].as_u64());

    let highest = seen.pods_in(group).filter_map(|pod| pod.ordinal).max();
    replicas
        .map(|count| count as u32)
        .or(highest.map(|it| it + 1))
        .unwrap_or(0)
}
