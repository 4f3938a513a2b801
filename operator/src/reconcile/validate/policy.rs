//! Turns the spec's bounds and thresholds into the planner's policy.

use std::time::Duration;

use dsql_control::{Bounds, Policy};

use crate::reconcile::Refusal;
use crate::resource::{Interval, Quantity, Resources, Spec};

/// The least row memory that storage accepts.
const MIN_STORAGE_MEMORY: f64 = (1 << 20) as f64;

pub fn of(spec: &Spec) -> Result<Policy, Refusal> {
    check_sizes(spec)?;
    let (heat, storage, qp, crossbar) = (&spec.heat, &spec.storage, &spec.qp, &spec.crossbar);
    let zones = spec.zones.count;
    let policy = Policy {
        enabled: heat.enabled,
        split_requests_per_s: heat.split_requests_per_second.into(),
        split_bytes: positive("heat.splitSize", &heat.split_size)? as u64,
        split_commits_per_s: spec.adjudicator.target_commits_per_second.into(),
        hold: interval("heat.hold", &heat.hold)?,
        horizon: interval("heat.horizon", &heat.horizon)?,
        merge_after: interval("heat.mergeAfter", &heat.merge_after)?,
        replace_after: interval("heat.replaceAfter", &heat.replace_after)?,
        shrink_after: interval("heat.shrinkAfter", &heat.shrink_after)?,
        max_shards: heat.max_shards as usize,
        storage: Bounds {
            min: storage.min_per_zone,
            max: storage.max_per_zone,
        },
        storage_requests_per_s: storage.target_requests_per_second.into(),
        storage_bytes: positive("storage.targetSize", &storage.target_size)? as u64,
        query_processors: in_every_zone("qp", qp.min.unwrap_or(zones), qp.max, zones)?,
        query_processor_cpu: positive("qp.targetCpu", &qp.target_cpu)?,
        query_processor_connections: qp.target_connections,
        crossbars: in_every_zone(
            "crossbar",
            crossbar.min.unwrap_or(zones),
            crossbar.max,
            zones,
        )?,
        crossbar_cpu: positive("crossbar.targetCpu", &crossbar.target_cpu)?,
        adjudicators: Bounds {
            min: spec.adjudicator.min,
            max: spec.adjudicator.max,
        },
    };
    policy.validate().map_err(Refusal::invalid)?;
    Ok(policy)
}

pub fn interval(field: &str, interval: &Interval) -> Result<Duration, Refusal> {
    let refusal = || Refusal::invalid(format!("spec.{field} must be a duration under ten years"));
    interval.value().ok_or_else(refusal)
}

fn positive(field: &str, quantity: &Quantity) -> Result<f64, Refusal> {
    let refusal = || Refusal::invalid(format!("spec.{field} must be a quantity above zero"));
    quantity
        .value()
        .filter(|value| *value > 0.0)
        .ok_or_else(refusal)
}

fn in_every_zone(tier: &str, min: u32, max: u32, zones: u32) -> Result<Bounds, Refusal> {
    if min < zones || max < min {
        return Err(Refusal::invalid(format!(
            "spec.{tier}.min and max count the pods of all zones, so each must be at least {zones}"
        )));
    }
    Ok(Bounds { min, max })
}

fn check_sizes(spec: &Spec) -> Result<(), Refusal> {
    positive("journal.volume.size", &spec.journal.volume.size)?;
    positive("archiver.volume.size", &spec.archiver.volume.size)?;
    check_resources("qp", &spec.qp.resources)?;
    check_resources("crossbar", &spec.crossbar.resources)?;
    check_resources("storage", &spec.storage.resources)?;
    check_resources("adjudicator", &spec.adjudicator.resources)?;
    check_resources("journal", &spec.journal.resources)?;
    check_resources("archiver", &spec.archiver.resources)?;
    if let Some(memory) = &spec.storage.memory {
        let limit = spec
            .storage
            .resources
            .limits
            .get("memory")
            .and_then(Quantity::value);
        let allowed = MIN_STORAGE_MEMORY..limit.unwrap_or(f64::INFINITY);
        if !allowed.contains(&positive("storage.memory", memory)?) {
            let message = "spec.storage.memory must be at least 1Mi, and below the memory limit";
            return Err(Refusal::invalid(message));
        }
    }
    Ok(())
}

/// Otherwise a zone would be taken down for a pod that the API server then refuses.
fn check_resources(tier: &str, resources: &Resources) -> Result<(), Refusal> {
    for (name, limit) in &resources.limits {
        let limit = positive(&format!("{tier}.resources.limits.{name}"), limit)?;
        if resources.requests.get(name).and_then(Quantity::value) > Some(limit) {
            let message = format!("spec.{tier}.resources requests more {name} than its limit");
            return Err(Refusal::invalid(message));
        }
    }
    Ok(())
}
