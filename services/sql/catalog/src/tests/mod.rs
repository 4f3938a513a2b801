//! Caches and counters of several query processors on one database.

mod cluster;

use std::collections::BTreeSet;

use dsql_txn::Client;
use dsql_types::{Oid, Type};

use self::cluster::Cluster;
use crate::{
    Catalog, CatalogCache, Counters, FIRST_USER_OID, Object, Schema, Sequence, SequenceOptions,
    StoreId,
};

const SEQUENCE: Oid = FIRST_USER_OID;

struct Processor {
    client: Client,
    cache: CatalogCache,
    counters: Counters,
}

impl Processor {
    fn new(cluster: &Cluster, seed: u64) -> Self {
        let client = cluster.client(seed);
        Self {
            cache: CatalogCache::new(client.clone(), Vec::new()),
            counters: Counters::new(client.clone()),
            client,
        }
    }

    async fn catalog(&self) -> Catalog {
        self.cache.catalog(&mut self.client.begin()).await.unwrap()
    }

    async fn save(&self, object: impl Into<Object>) {
        let mut txn = self.client.begin();
        let mut catalog = self.cache.catalog(&mut txn).await.unwrap();
        let random = &*self.client.environment().random;
        catalog.save(object.into(), &mut txn, random).unwrap();
        txn.commit().await.unwrap();
    }

    async fn next_value(&self) -> i64 {
        let catalog = self.catalog().await;
        self.counters.next_value(SEQUENCE, &catalog).await.unwrap()
    }
}

fn sequence(store: u64, first: i64) -> Sequence {
    let options = SequenceOptions {
        ty: Type::INT8,
        start: 1,
        increment: 1,
        min: 1,
        max: i64::MAX,
        cache: 1,
        cycle: false,
    };
    Sequence {
        unlogged: false,
        oid: SEQUENCE,
        schema: 2200,
        name: "s".into(),
        options,
        owner: None,
        store: StoreId(store),
        first,
    }
}

async fn two_processors() -> (Cluster, Processor, Processor) {
    let cluster = Cluster::default();
    let (one, other) = (Processor::new(&cluster, 1), Processor::new(&cluster, 2));
    tokio::try_join!(one.cache.bootstrap(), other.cache.bootstrap()).unwrap();
    one.save(sequence(1, 1)).await;
    (cluster, one, other)
}

#[tokio::test]
async fn racing_processors_never_hand_out_a_number_twice() {
    let (_, one, other) = two_processors().await;
    let draw = async |processor: &Processor| {
        let mut drawn = Vec::new();
        for _ in 0..300 {
            drawn.push(("value", processor.next_value().await));
            drawn.push(("oid", processor.counters.next_oid().await.unwrap().into()));
        }
        drawn
    };
    let (first, second, third) = tokio::join!(draw(&one), draw(&one), draw(&other));
    let distinct = BTreeSet::from_iter([first, second, third].concat());
    assert_eq!(distinct.len(), 1800);
}

#[tokio::test]
async fn setval_and_restart_void_the_blocks_of_others() {
    let (_, one, other) = two_processors().await;
    assert_eq!(other.next_value().await, 1);
    let catalog = one.catalog().await;
    one.counters
        .set_value(SEQUENCE, 500, true, &catalog)
        .await
        .unwrap();
    assert_eq!(other.next_value().await, 501);
    assert_eq!(
        one.catalog().await.generation(),
        catalog.generation(),
        "plans stay valid"
    );
    one.save(sequence(2, 70)).await;
    assert_eq!(other.next_value().await, 70);
}

#[tokio::test]
async fn a_block_is_given_back_only_if_it_is_the_last() {
    let (_, one, other) = two_processors().await;
    assert_eq!((one.next_value().await, other.next_value().await), (1, 33));
    one.counters.give_back().await.unwrap();
    other.counters.give_back().await.unwrap();
    assert_eq!(one.next_value().await, 34);
}

#[tokio::test]
async fn a_load_reads_only_what_changed_and_serves_all_who_wait() {
    let (cluster, one, other) = two_processors().await;
    let schema = |number: u32| Schema::new(20_000 + number, 5, &format!("s{number}"));
    let mut old_txn = other.client.begin();
    old_txn.start_time().await.unwrap();
    for number in 0..400 {
        one.save(schema(number)).await;
    }
    let before = other.catalog().await;
    one.save(schema(400)).await;
    cluster.take_scanned();
    let (after, _, _) = tokio::join!(other.catalog(), other.catalog(), other.catalog());
    // A stamp for each page (four of a new cluster, the sequence's and four of these schemas), and
    // the 49 descriptors of the last one.
    assert_eq!(cluster.take_scanned(), 9 + 49);
    assert!(after.schema_named(5, "s400").is_some());
    let neighbours = [&before, &after].map(|catalog| catalog.schema(20_399).unwrap());
    assert!(
        std::sync::Arc::ptr_eq(neighbours[0], neighbours[1]),
        "it is not decoded again"
    );

    let old = other.cache.catalog(&mut old_txn).await.unwrap();
    assert!(old.schema_named(5, "s0").is_none() && old.sequence(SEQUENCE).is_some());
}
