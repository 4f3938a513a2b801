//! Pods come before the partition map uses them, and go only after it has let go of them.

use dsql_core::{AdjudicatorSites, JournalId, PartitionMap, Service, Standing, Timestamp};

use super::membership::{Change, changes, outlook, resumed};
use super::*;

fn target() -> Target {
    Target {
        names: Names {
            namespace: "prod".into(),
            cluster: "shop".into(),
        },
        database: 1,
        zones: vec!["east".into()],
    }
}

fn wanted(storage_per_zone: u32, adjudicators: u32) -> Wanted {
    Wanted {
        query_processors: 0,
        crossbars: 0,
        storage_per_zone,
        adjudicators,
    }
}

fn changes_for(map: &PartitionMap, wanted: Wanted, ready_journals: u32) -> Vec<Change> {
    let orders = Orders {
        policy: Policy::default(),
        drain_grace: Duration::ZERO,
        query_processors: Vec::new(),
        crossbars: Vec::new(),
        ready_journals,
        counts: Counts::default(),
    };
    changes(map, &target(), &wanted, &orders)
}

#[test]
fn a_storage_pod_stays_until_it_has_been_drained_and_removed() {
    let site = target().sites(Role::Storage, 1).remove(0);
    let address = || site.address.clone();
    for (standing, next, pods, resumes_with) in [
        (Standing::Serving, vec![Change::Drain(address())], 2, 2),
        (Standing::Draining, vec![Change::Remove(address())], 2, 1),
        (Standing::Removed, Vec::new(), 1, 1),
    ] {
        let mut map = PartitionMap::undivided();
        map.services.push(Service {
            standing,
            ..Service::registered(dsql_core::Role::Storage, site.clone())
        });
        assert_eq!(changes_for(&map, wanted(1, 1), 1), next);
        assert_eq!(
            outlook(&map, &target(), &wanted(1, 1))
                .counts
                .storage_per_zone,
            pods
        );
        assert_eq!(
            resumed(&map, &target(), Counts::default()),
            wanted(resumes_with, 1)
        );
        let is_reinstated = changes_for(&map, wanted(2, 1), 1) == [Change::Reinstate(address())];
        assert_eq!(is_reinstated, standing != Standing::Serving);
    }
}

#[test]
fn a_journal_opens_after_its_pods_are_ready_and_they_stay_until_it_is_archived() {
    let (mut map, second) = (PartitionMap::undivided(), JournalId(2));
    let pods =
        |map: &PartitionMap, count| outlook(map, &target(), &wanted(1, count)).counts.journals;
    let sites = AdjudicatorSites {
        candidates: target().sites(Role::Adjudicator, 1),
        journal: target().sites(Role::Journal, 1),
    };
    assert_eq!(pods(&map, 2), 2);
    assert_eq!(changes_for(&map, wanted(1, 2), 1), []);
    assert_eq!(
        changes_for(&map, wanted(1, 3), 3),
        [Change::Open(sites.clone())]
    );

    map.begin_opening(sites.clone());
    assert_eq!(changes_for(&map, wanted(1, 3), 3), []);
    map.roster.opening = None;
    map.adjudicators.insert(second, sites);
    assert_eq!(resumed(&map, &target(), Counts::default()), wanted(1, 2));
    assert_eq!(changes_for(&map, wanted(1, 1), 2), [Change::Seal(second)]);

    map.seal_journal(second, Timestamp(10));
    assert_eq!(pods(&map, 1), 2);
    map.roster.retire(Timestamp(10));
    assert_eq!(pods(&map, 1), 1);
}
