//! Builds a window, over the sort that the binder has put below it.

use std::sync::Arc;

use dsql_logical::{self as logical, FrameEdge, Rel};
use dsql_types::Result;

use super::{Builder, Built};
use crate::access::Goal;
use crate::columns::ColumnSet;
use crate::physical::{Node, Window};

impl Builder<'_> {
    pub(super) fn window(
        &mut self,
        input: Rel,
        mut window: logical::Window,
        needed: &ColumnSet,
        goal: &Goal,
    ) -> Result<Built> {
        window.calls.retain(|(id, _)| needed.contains(*id));
        let calls = window.calls.iter_mut();
        let args = calls.flat_map(|(_, call)| call.args.iter_mut().chain(&mut call.filter));
        let edges = [&mut window.frame.start, &mut window.frame.end].into_iter();
        let amounts = edges.filter_map(|edge| match edge {
            FrameEdge::Offset(offset) => Some(&mut offset.amount),
            FrameEdge::Unbounded | FrameEdge::CurrentRow => None,
        });
        let mut read = self.finish_reading(args.chain(amounts), needed)?;
        let keys = window.sort_keys();
        read.extend(keys.iter().map(|(id, _)| *id));
        // Without a sort of its own the window numbers rows as they come, which must not change
        // with the order that is wanted of its result.
        let order = match keys.is_empty() {
            true => Vec::new(),
            false => goal.order.clone(),
        };
        let keeps_goal = order.len() == goal.order.len();
        let columns = read.intersection(&ColumnSet::defined_by(&input)).to_vec();
        let built = self.build(
            input,
            &read,
            &Goal {
                order,
                ..Goal::default()
            },
        )?;
        let node = Node::Window(Arc::new(Window {
            input: built.node,
            window,
            columns,
        }));
        let ordered = built.ordered && keeps_goal;
        Ok(Built { node, ordered })
    }
}
