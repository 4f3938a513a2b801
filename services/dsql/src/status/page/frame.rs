//! The heat of the key space at one moment, in bounded memory.

use dsql_control::{Kind, ShardFigures};
use dsql_core::Timestamp;

/// The keys that stand for all of a moment's load: several for each row of the heat map.
const MAX_KEYS: usize = 384;

/// More lines than this cannot be told apart, so then only some of the boundaries are kept.
const MAX_BOUNDARIES: usize = 64;

pub(super) struct Frame {
    pub time: Timestamp,
    /// Rising keys, each with the requests a second that it stands for.
    pub keys: Vec<(Box<[u8]>, f64)>,
    pub storage_boundaries: Vec<Box<[u8]>>,
    pub adjudicator_boundaries: Vec<Box<[u8]>>,
}

impl Frame {
    pub fn new(time: Timestamp, shards: &[ShardFigures]) -> Self {
        let of_kind = |kind| shards.iter().filter(move |shard| shard.kind == kind);
        let boundaries = |kind| {
            let stride = of_kind(kind).count().div_ceil(MAX_BOUNDARIES).max(1);
            let upper = of_kind(kind).skip(1).step_by(stride);
            upper.map(|shard| shard.range.start[..].into()).collect()
        };
        let sampled = of_kind(Kind::Storage).flat_map(|shard| {
            let load = shard.reads_per_s.unwrap_or(0.0) + shard.writes_per_s.unwrap_or(0.0);
            let shares = shard.sample.shares();
            shares.map(move |(key, share)| (&key[..], share * load))
        });
        Self {
            time,
            keys: thin_out(&Vec::from_iter(sampled)),
            storage_boundaries: boundaries(Kind::Storage),
            adjudicator_boundaries: boundaries(Kind::Adjudicator),
        }
    }
}

/// Passes the load of light keys on to the next, until it is worth an entry.
fn thin_out(keys: &[(&[u8], f64)]) -> Vec<(Box<[u8]>, f64)> {
    let least = match keys.len() <= MAX_KEYS {
        true => 0.0,
        false => keys.iter().map(|(_, rate)| rate).sum::<f64>() / MAX_KEYS as f64,
    };
    let (mut kept, mut carried) = (Vec::new(), 0.0);
    for &(key, rate) in keys {
        carried += rate;
        if carried > least {
            kept.push((key.into(), std::mem::take(&mut carried)));
        }
    }
    kept
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn thinning_bounds_the_keys_and_keeps_a_hot_one() {
        let names: Vec<_> = (0..10_000_u32).map(u32::to_be_bytes).collect();
        let mut keys: Vec<_> = names.iter().map(|name| (&name[..], 1.0)).collect();
        keys[5000].1 = 10_000.0;
        let kept = thin_out(&keys);
        assert!(kept.len() <= MAX_KEYS);
        let hottest = kept.iter().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap();
        assert_eq!(*hottest.0, names[5000]);
        assert!(kept.iter().map(|(_, rate)| rate).sum::<f64>() > 19_900.0);
    }
}
