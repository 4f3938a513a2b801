//! Lets the status page see the cluster, as a query processor would.

use std::sync::Arc;

use anyhow::Result;
use dsql_expr::pushdown::SqlPushdown;
use dsql_txn::Snapshots;

use crate::cluster_file::ClusterFile;
use crate::status::Watcher;

pub async fn start(watcher: &Watcher, cluster: &ClusterFile) -> Result<()> {
    let context = super::slots::context_of(cluster)?;
    let parts = dsql_node::query_processor(context, Snapshots::Ask, Arc::new(SqlPushdown)).await?;
    watcher.start(Arc::new(parts.control), parts.client);
    Ok(())
}
