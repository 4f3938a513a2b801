//! The roles that need no logic beyond that of their parts.

use std::sync::Arc;

use dsql_control::Control;
use dsql_core::{PartitionMap, Pushdown, Result, Role};
use dsql_txn::{Client, Services, Snapshots};

use crate::process::Parts;
use crate::{Context, Node};

pub fn crossbar(context: Context) -> Node {
    Node::new(|process| async move {
        let router = context.connect(None).await?;
        let (handle, driver) = dsql_crossbar::new(Arc::new(router.clone()));
        process.start(Parts::Crossbar(Arc::new(handle)));
        tokio::select! {
            biased;
            result = driver.run() => result,
            never = process.stay_listed(&router, Role::Crossbar, &context.site) => match never {},
        }
    })
}

/// Gives a cluster that has no map `first_map`, and finishes the steps that others left undone.
/// Any number may run, and transactions need none.
pub fn control(context: Context, first_map: Option<PartitionMap>) -> Node {
    Node::new(|process| async move {
        let router = context.connect(first_map).await?;
        let control = context.control_through(router.clone());
        process.start(Parts::Control);
        let listed = process.stay_listed(&router, Role::Control, &context.site);
        match futures::join!(control.run(), listed).0 {}
    })
}

/// All that a query processor needs of the cluster. No service ever calls it.
pub struct QueryProcessor {
    pub client: Client,
    pub control: Control,
}

/// Waits until the cluster has a map. A task on the current runtime then keeps that fresh.
pub async fn query_processor(
    context: Context,
    snapshots: Snapshots,
    pushdown: Arc<dyn Pushdown>,
) -> Result<QueryProcessor> {
    let router = context.connect(None).await?;
    Ok(QueryProcessor {
        control: context.control_through(router.clone()),
        client: Client::new(Services {
            environment: context.environment,
            storage: router.storage(),
            directory: Arc::new(router),
            pushdown,
            snapshots,
        }),
    })
}
