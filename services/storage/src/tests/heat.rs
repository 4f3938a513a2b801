//! What a replica says of its load and its size.

use dsql_core::{KeyRange, Storage};

use super::world::{SHARD, World, config, get, request, scan, settle, table};

#[tokio::test(start_paused = true)]
async fn reads_and_writes_are_counted_and_sampled_but_catching_up_is_not() {
    let world = World::default();
    let caught_up = world.commit(&table('a', 0..1000), None);
    let host = world.host(config(usize::MAX)).await;
    host.get(caught_up, &[]).await.unwrap();
    assert_eq!(host.stats()[0].counts, Default::default());

    let at = world.put("hot", "12345");
    for _ in 0..100 {
        get(&*host, at, "hot").await.unwrap();
    }
    let counts = host.stats()[0].counts;
    assert_eq!((counts.reads, counts.read_bytes), (100, 500));
    assert_eq!((counts.writes, counts.written_bytes), (1, 8));
    assert_eq!(counts.cpu_nanos, 93_000);
    let [read, written] = host.replica(SHARD).unwrap().sampled_keys();
    assert!(read.len() > 10 && read.iter().all(|key| key == "hot"));
    assert_eq!(written, ["hot"]);

    scan(&*host, request(at)).await.unwrap();
    assert_eq!(host.stats()[0].counts.read_bytes, 500 + 100_005);
}

#[tokio::test(start_paused = true)]
async fn size_is_that_of_the_live_rows_and_its_keys_cut_them_evenly() {
    let world = World::default();
    let host = world.host(config(usize::MAX)).await;
    let replica = host.replica(SHARD).unwrap();
    assert!(replica.size().keys.is_empty());
    for name in ['a', 'b', 'c', 'd'] {
        world.commit(&table(name, 0..50_000), None);
    }
    settle().await;
    let whole = replica.size();
    let is_about = |quarters: u64| {
        let bytes = replica.size().bytes;
        bytes.abs_diff(whole.bytes * quarters / 4) < whole.bytes / 50
    };
    assert_eq!(whole.keys.len(), 7);
    let rows = world.rows(world.now(), &KeyRange::all());
    for (eighths, key) in (1..).zip(&whole.keys) {
        let below = rows.binary_search_by(|row| row.0[..].cmp(key)).unwrap();
        assert!(below.abs_diff(eighths * 25_000) < 2000, "{below}");
    }

    world.commit(&table('a', 0..50_000), None);
    settle().await;
    assert!(is_about(4), "old versions were counted");
    world.commit(&Default::default(), Some(KeyRange::new("b", "c")));
    settle().await;
    assert!(is_about(3), "a dropped table was counted");
    host.narrow(SHARD, KeyRange::new("", "d")).unwrap();
    assert!(is_about(2), "keys that were given up were counted");
    assert!(replica.size().keys.iter().all(|key| key[0] < b'd'));
}
