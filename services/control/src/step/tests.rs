//! Recording steps, on a map alone.

use dsql_core::{Role, Service, Standing};

use super::*;

fn site(address: &str) -> Site {
    Site {
        address: address.into(),
        zone: address[..1].into(),
    }
}

/// One shard on `a1` and `b1`, and an empty process beside each.
fn first_map() -> PartitionMap {
    let mut map = PartitionMap::undivided();
    let hosts = ["a1", "a2", "b1", "b2"].map(site);
    map.services = (hosts.map(|site| Service::registered(Role::Storage, site))).into();
    let shard = Shard {
        replicas: vec![site("a1"), site("b1")],
        ..Shard::default()
    };
    map.shards.set(&KeyRange::all(), shard);
    map
}

fn split(key: &str) -> ShardStep {
    let (key, replicas) = (key.to_owned().into(), Vec::new());
    ShardStep::Split { key, replicas }
}

fn merge(key: &str) -> ShardStep {
    let (key, replicas) = (key.to_owned().into(), Vec::new());
    ShardStep::Merge { key, replicas }
}

fn carry_out(step: &ShardStep, map: &mut PartitionMap, readable_from: u64) {
    let Ok(Progress::UnderWay(number)) = step.record(map) else {
        panic!("{step:?} was not recorded");
    };
    assert_eq!(step.record(map), Ok(Progress::UnderWay(number)));
    map.finish_reshape(number, Timestamp(readable_from));
    let finished = map.clone();
    map.finish_reshape(number, Timestamp::MAX);
    assert_eq!(step.record(map), Ok(Progress::Done));
    assert_eq!(*map, finished);
}

#[test]
fn each_time_is_read_from_those_who_held_the_key_then() {
    let mut map = first_map();
    carry_out(&split("m"), &mut map, 10);
    carry_out(&merge("m"), &mut map, 20);
    let (shard, from, to) = (map.shards.get(b"").id, site("a1"), site("a2"));
    carry_out(&ShardStep::MoveReplica { shard, from, to }, &mut map, 30);

    let shard = map.shards.undivided().unwrap();
    let holders = |key: &[u8], at| {
        let predecessor = shard.predecessor(key, Timestamp(at));
        let sites = predecessor.map_or(&shard.replicas, |it| &it.replicas);
        Vec::from_iter(sites.iter().map(|it| it.address.to_string())).join(" ")
    };
    let history = |key| [9, 10, 20, 30].map(|at| holders(key, at));
    assert_eq!(history(b"a"), ["a1 b1", "a1 b1", "a1 b1", "b1 a2"]);
    assert_eq!(history(b"z"), ["a1 b1", "a2 b2", "a1 b1", "b1 a2"]);
    let front = |at, reverse| shard.front_part(KeyRange::new("c", "x"), Timestamp(at), reverse);
    assert_eq!(front(19, false), KeyRange::new("c", "m"));
    assert_eq!(front(19, true), KeyRange::new("m", "x"));
    assert_eq!(front(20, true), KeyRange::new("c", "x"));
}

#[test]
fn steps_run_together_only_in_different_shards_and_up_to_the_limit() {
    let mut map = first_map();
    let names: Vec<_> = ('a'..='z').take(MAX_RESHAPES + 1).collect();
    for name in &names {
        carry_out(&split(&name.to_string()), &mut map, 0);
    }
    for (count, name) in names.iter().enumerate() {
        let progress = split(&format!("{name}5")).record(&mut map).unwrap();
        assert_eq!(progress == Progress::Busy, count == MAX_RESHAPES);
        assert_eq!(split("a7").record(&mut map), Ok(Progress::Busy));
    }
    let numbers: BTreeSet<_> = map.reshapes.iter().map(|it| it.number).collect();
    assert_eq!(numbers.len(), MAX_RESHAPES);
}

#[test]
fn a_step_is_not_done_while_another_is_undoing_it() {
    let mut map = first_map();
    carry_out(&split("m"), &mut map, 0);
    merge("m").record(&mut map).unwrap();
    assert_eq!(split("m").record(&mut map), Ok(Progress::Busy));
}

#[test]
fn steps_that_would_do_harm_are_refused() {
    let mut map = first_map();
    carry_out(&split("m"), &mut map, 0);
    map.pinned.insert((Kind::Storage, "m".into()));
    map.services[1].standing = Standing::Draining;
    let add = |shard, to| ShardStep::AddReplica {
        shard,
        to: site(to),
    };
    let drop = |from| ShardStep::DropReplica {
        shard: 0,
        from: site(from),
    };
    carry_out(&drop("b1"), &mut map, 0);
    for step in [
        merge("m"),
        add(0, "a2"),
        add(0, "c1"),
        add(99, "b2"),
        drop("a1"),
    ] {
        assert!(
            matches!(step.record(&mut map), Err(Error::Limit(_))),
            "{step:?}"
        );
    }
    assert!(map.reshapes.is_empty());
}

#[test]
fn a_new_shard_avoids_draining_and_silent_processes() {
    let mut map = first_map();
    map.services[1].standing = Standing::Draining;
    let silent = BTreeSet::from(["b2".into()]);
    split("m").record_avoiding(&mut map, &silent).unwrap();
    assert_eq!(map.reshapes[0].target[1].replicas, ["a1", "b1"].map(site));
}
