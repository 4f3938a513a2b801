//! Whether a replica with an empty store may found its group.
//!
//! An empty store normally means a lost disk, and the replica joins its group as a new member. To
//! found the group instead would start a second history.

use std::time::Duration;

use dsql_core::{Address, JournalId, PartitionMap};
use dsql_routing::Router;
use futures::future::join_all;
use tokio::time::{sleep, timeout};

use crate::Context;

/// How often a founder asks its peers whether the group exists, and how long it waits for each.
const CANVASS_INTERVAL: Duration = Duration::from_millis(50);
const CANVASS_TIMEOUT: Duration = Duration::from_secs(1);

pub(super) enum Founding {
    Never,
    /// The cluster is being created. The group's first replica founds it, if every other one says
    /// that it is blank.
    ByCanvass,
    /// The journal is being opened. The first replica to write its claim in the map founds it.
    ByClaim(Router),
}

impl Founding {
    pub fn with_cluster(creating: bool) -> Self {
        match creating {
            true => Self::ByCanvass,
            false => Self::Never,
        }
    }

    pub async fn allows(&self, context: &Context, id: JournalId, replicas: &[Address]) -> bool {
        match (self, replicas) {
            (Self::ByCanvass, [first, peers @ ..]) if *first == context.site.address => {
                all_are_blank(context, id, peers).await
            }
            (Self::ByClaim(router), _) => win_claim(context, router, id).await,
            _ => false,
        }
    }
}

async fn win_claim(context: &Context, router: &Router, id: JournalId) -> bool {
    let (own, random) = (&context.site.address, &context.environment.random);
    let claim = (own.clone(), random.next_u64());
    let write_claim = |map: &mut PartitionMap| {
        if let Some(opening) = map.roster.opening.as_mut().filter(|it| it.id == id) {
            let founder = opening.founder.get_or_insert_with(|| claim.clone());
            // An earlier run of this process won, and nobody knows how far it got.
            if founder.0 == *own && *founder != claim {
                let sites = opening.sites.clone();
                map.begin_opening(sites);
            }
        }
        Ok(())
    };
    loop {
        match router.update_map(write_claim).await {
            Ok(map) => {
                let opening = map.roster.opening.as_ref();
                return opening.is_some_and(|it| it.founder.as_ref() == Some(&claim));
            }
            Err(error) => tracing::warn!(journal = %id, %error, "could not claim the founding"),
        }
        sleep(CANVASS_INTERVAL).await;
    }
}

/// Waits until every peer has said that it is blank, or one that it is not.
async fn all_are_blank(context: &Context, id: JournalId, peers: &[Address]) -> bool {
    let ask = |peer: &Address| {
        let peer = peer.clone();
        async move {
            let report = timeout(CANVASS_TIMEOUT, context.network.report(&peer)).await;
            let mut journals = report.ok()?.ok()?.journals.into_iter();
            Some(journals.find(|journal| journal.id == id)?.blank)
        }
    };
    loop {
        let answers = join_all(peers.iter().map(ask)).await;
        if answers.contains(&Some(false)) {
            return false;
        }
        if !answers.contains(&None) {
            return true;
        }
        sleep(CANVASS_INTERVAL).await;
    }
}
