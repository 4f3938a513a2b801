//! Where replicas go: one in each zone, more for reads that no split can divide, and evenly.

use bytes::Bytes;
use dsql_core::Site;

use super::storage::{Shard, StoragePlanner};
use super::{COOL, SETTLE, percent};
use crate::ShardStep;

/// Processes are evened out when they differ by this share of what one should carry, and by
/// this share of the fuller one. Moves cost a restore, and less would be chasing noise.
const UNEVEN: f64 = 0.25;

/// A replica that weighs more than this share of a gap would only turn the gap around.
const MAX_SHARE_OF_GAP: f64 = 0.75;

impl StoragePlanner<'_, '_> {
    /// Replaces a replica whose process is gone, or adds one to a zone that has none.
    pub fn repair(&mut self, shard: Shard) {
        if !self.may_change(shard) {
            return;
        }
        let figures = shard.figures;
        let replacement = figures.sites().find_map(|it| self.replacement(shard, it));
        let addition = || {
            let mut lacking = self.zones.iter().filter(|it| figures.copies_in(it) == 0);
            let to = lacking.find_map(|zone| self.hosts.emptiest(zone))?.site;
            let reason = format!("it has no replica in zone {}", to.zone);
            let (shard, to) = (figures.id, to.clone());
            Some((ShardStep::AddReplica { shard, to }, reason))
        };
        if let Some((step, reason)) = replacement.or_else(addition) {
            self.take(shard, step, reason);
        }
    }

    fn replacement(&self, shard: Shard, site: &Site) -> Option<(ShardStep, String)> {
        let silent_since = self.situation.history.silent_since.get(&site.address)?;
        let silence = self.situation.since(*silent_since);
        if silence < self.situation.policy.replace_after {
            return None;
        }
        let why = format!(
            "{} has been silent for {} s",
            site.address,
            silence.as_secs()
        );
        let (figures, from) = (shard.figures, site.clone());
        let shard = figures.id;
        if let Some(to) = self.hosts.emptiest_without(figures, &site.zone) {
            let (reason, to) = (format!("{why}, so {} takes over", to.address), to.clone());
            return Some((ShardStep::MoveReplica { shard, from, to }, reason));
        }
        let mut in_zone = figures.sites().filter(|it| it.zone == site.zone);
        in_zone.any(|it| self.hosts.is_usable(it)).then(|| {
            let reason = format!("{why}, and its zone has another replica");
            (ShardStep::DropReplica { shard, from }, reason)
        })
    }

    /// Adds a replica to the zone whose replicas are read the most.
    pub fn share_reads(&mut self, shard: Shard, key: &Bytes, why: String) {
        let figures = shard.figures;
        let reads = |it: &&crate::ReplicaFigures| it.reads_per_s.unwrap_or(0.0);
        let busiest = (figures.replicas.iter()).max_by(|a, b| reads(a).total_cmp(&reads(b)));
        let Some(zone) = busiest.map(|replica| &replica.site.zone) else {
            return;
        };
        let copies = figures.copies_in(zone) as u32 + 1;
        self.need.raise(copies, || {
            format!(
                "{} needs {copies} replicas in a zone: {why}",
                shard.subject()
            )
        });
        let most = self.situation.policy.storage.max;
        match self.hosts.emptiest_without(figures, zone) {
            Some(to) if self.may_change(shard) => {
                let reason = format!("{why}, so {} is to share the reads", to.address);
                let step = ShardStep::AddReplica {
                    shard: figures.id,
                    to: to.clone(),
                };
                self.take(shard, step, reason);
            }
            None if copies > most => {
                let reason = format!(
                    "{why}, so only another replica would help, but a zone may have no more \
                     storage processes than {most}"
                );
                self.advise(shard, key, reason);
            }
            _ => {}
        }
    }

    pub fn drop_spare_replica(&mut self, shard: Shard) {
        let (figures, policy) = (shard.figures, self.situation.policy);
        let spare = (figures.sites()).filter(|site| figures.copies_in(&site.zone) > 1);
        // The newest replica of the fullest zone goes first.
        let Some(from) = spare.max_by_key(|site| figures.copies_in(&site.zone)) else {
            return;
        };
        let copies = figures.copies_in(&from.zone) as u32;
        self.need.raise(copies, || {
            format!("{} has {copies} replicas in a zone", shard.subject())
        });
        let Some(peak) = shard.track.proven_peak(self.situation.seen.now, policy) else {
            return;
        };
        let copies_left = (figures.replicas.len() - 1) as f64 / self.zones.len().max(1) as f64;
        let writes = figures.writes_per_s.unwrap_or(0.0);
        let load_left = (peak - writes) / copies_left.max(1.0) + writes;
        if load_left < policy.split_requests_per_s * COOL
            && figures.replicas.iter().all(|it| it.fault.is_none())
            && self.may_change(shard)
        {
            let reason = format!(
                "it has had at most {peak:.0} requests/s for {} s, which do not need the replica \
                 on {}",
                shard.track.wait(policy).as_secs_f64(),
                from.address
            );
            let step = ShardStep::DropReplica {
                shard: figures.id,
                from: from.clone(),
            };
            self.take(shard, step, reason);
        }
    }

    /// In each zone, moves one replica from the fullest process that can spare one to the
    /// emptiest. Other steps change the fills too, so it waits until there are none.
    pub fn even_out(&mut self, shards: &[Shard]) {
        if !self.is_quiet() {
            return;
        }
        for zone in self.zones.clone() {
            if let Some((shard, step, reason)) = self.evening_move(shards, zone) {
                self.take(shard, step, reason);
            }
        }
    }

    fn evening_move<'s>(
        &self,
        shards: &[Shard<'s>],
        zone: &str,
    ) -> Option<(Shard<'s>, ShardStep, String)> {
        let to = self.hosts.emptiest(zone)?;
        let mut fullest_first: Vec<_> = self.hosts.in_zone(zone).collect();
        fullest_first.sort_by(|a, b| b.fill.total_cmp(&a.fill));
        // A replica that has just been placed stays for a while, so that none is passed around.
        let rest = self.situation.policy.hold.max(SETTLE) * 2;
        fullest_first.into_iter().find_map(|from| {
            let gap = from.fill - to.fill;
            if gap < UNEVEN * from.fill.max(1.0) {
                return None;
            }
            let movable = shards.iter().filter(|shard| {
                let holds = |site| shard.figures.sites().any(|it| it == site);
                holds(from.site)
                    && !holds(to.site)
                    && self.situation.since(shard.track.placed) >= rest
                    && self.may_change(**shard)
            });
            let (shard, _) = (movable.map(|shard| (*shard, self.weight(*shard) / gap)))
                .filter(|(_, share)| *share > 0.0 && *share <= MAX_SHARE_OF_GAP)
                .min_by(|a, b| (a.1 - 0.5).abs().total_cmp(&(b.1 - 0.5).abs()))?;
            let reason = format!(
                "{} carries {} of what a process should, and {} only {}",
                from.site.address,
                percent(from.fill),
                to.site.address,
                percent(to.fill)
            );
            let step = ShardStep::MoveReplica {
                shard: shard.figures.id,
                from: from.site.clone(),
                to: to.site.clone(),
            };
            Some((shard, step, reason))
        })
    }
}
