//! The `control` role of a cluster that has no operator, and so plans for itself.

use dsql_control::{Pilot, Policy};
use dsql_core::PartitionMap;
use futures::FutureExt;

use crate::{Context, Node, control};

/// As [`control`], and of all the processes that run this, one at a time follows `policy`.
pub fn planning_control(context: Context, first_map: Option<PartitionMap>, policy: Policy) -> Node {
    let mut node = control(context.clone(), first_map);
    let planning = async move {
        let pilot = Pilot::new(context.control().await?, context.environment);
        match pilot.take_turns(context.site.address, policy).await {}
    };
    node.tasks.push(planning.boxed());
    node
}
