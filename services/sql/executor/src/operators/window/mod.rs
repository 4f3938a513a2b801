//! Window functions. One partition at a time is held in memory, and its rows are then given with
//! the values of the calls.

mod frame;
mod functions;
mod sliding;

use std::ops::Range;
use std::sync::Arc;

use dsql_expr::Body;
use dsql_planner::physical::Window;
use dsql_types::{Result, Value};

use self::frame::Edges;
use self::sliding::Sliding;
use super::{Operator, create};
use crate::context::Context;
use crate::memory::Memory;
use crate::rows::RowBuffer;

pub struct WindowRun {
    node: Arc<Window>,
    input: Box<dyn Operator>,
    edges: Edges,
    partition: Partition,
    calls: Vec<CallRun>,
    /// The first row of the next partition, which has been read already.
    pending: Option<Vec<Value>>,
    next: usize,
}

#[derive(Default)]
struct Partition {
    rows: RowBuffer,
    /// The first row of each run of rows that the window's order does not tell apart.
    peer_starts: Vec<usize>,
}

/// A row, as the calls see it.
struct Place {
    row: usize,
    /// The number of its group of peers, and their rows.
    group: usize,
    peers: Range<usize>,
    partition_rows: usize,
}

#[derive(Default)]
struct CallRun {
    arguments: Arguments,
    aggregate: Sliding,
}

/// What one call takes from each row of the partition.
#[derive(Default)]
struct Arguments {
    values: RowBuffer,
    /// For each row, its place in `values`, unless the call skips it.
    places: Vec<Option<usize>>,
}

impl WindowRun {
    pub fn new(node: Arc<Window>) -> Self {
        Self {
            input: create(&node.input),
            calls: node
                .window
                .calls
                .iter()
                .map(|_| CallRun::default())
                .collect(),
            node,
            edges: Edges::default(),
            partition: Partition::default(),
            pending: None,
            next: 0,
        }
    }

    fn clear(&mut self, memory: &mut Memory) {
        self.partition.rows.clear(memory);
        self.partition.peer_starts.clear();
        self.edges.clear(memory);
        for call in &mut self.calls {
            call.arguments.values.clear(memory);
            call.arguments.places.clear();
            call.aggregate.clear(memory);
        }
        self.next = 0;
    }

    /// Reads the partition whose first row is in the frame.
    fn read_partition(&mut self, context: &mut Context) -> Result<()> {
        let node = Arc::clone(&self.node);
        let window = &node.window;
        let order: Vec<_> = window.order_by.iter().map(|(id, _)| *id).collect();
        let partition_key = context.values(&window.partition_by);
        let (mut peer_key, mut args) = (Vec::new(), Vec::new());
        let has_key = |ids: &[_], key: &[Value], context: &Context| {
            ids.iter().map(|id| context.get(*id)).eq(key)
        };
        loop {
            let Partition { rows, peer_starts } = &mut self.partition;
            if rows.is_empty() || !has_key(&order, &peer_key, context) {
                peer_starts.push(rows.len());
                context.copy_columns(&order, &mut peer_key);
                self.edges.add_peers(&window.frame, &peer_key, context)?;
            }
            rows.save(&node.columns, context)?;
            for ((_, call), run) in window.calls.iter().zip(&mut self.calls) {
                let Arguments { values, places } = &mut run.arguments;
                let taken = call.eval_args(&mut args, context)?;
                places.push(taken.then_some(values.len()));
                if taken {
                    values.push(&args, &mut context.state.memory)?;
                }
            }
            if !self.input.next(context)? {
                return Ok(());
            }
            if !has_key(&window.partition_by, &partition_key, context) {
                self.pending = Some(context.values(&node.columns));
                return Ok(());
            }
        }
    }
}

impl Operator for WindowRun {
    fn open(&mut self, context: &mut Context) -> Result<()> {
        self.clear(&mut context.state.memory);
        self.edges.measure(&self.node.window.frame, context)?;
        self.input.open(context)?;
        let has_rows = self.input.next(context)?;
        self.pending = has_rows.then(|| context.values(&self.node.columns));
        Ok(())
    }

    fn next(&mut self, context: &mut Context) -> Result<bool> {
        context.check_interrupt()?;
        if self.next == self.partition.rows.len() {
            let Some(first) = self.pending.take() else {
                return Ok(false);
            };
            self.clear(&mut context.state.memory);
            context.load(&self.node.columns, &first);
            self.read_partition(context)?;
        }
        let (window, place) = (&self.node.window, self.partition.place(self.next));
        context.load(&self.node.columns, self.partition.rows.row(place.row));
        let frame = self
            .edges
            .frame_of(&place, window, &self.partition, context)?;
        for ((id, call), run) in window.calls.iter().zip(&mut self.calls) {
            let value = match call.function.body {
                Body::Window(function) => {
                    functions::evaluate(function, &place, &frame, &run.arguments)?
                }
                _ => run.aggregate.over(&frame, call, &run.arguments, context)?,
            };
            context.set(*id, value);
        }
        self.next += 1;
        Ok(true)
    }
}

impl Partition {
    fn place(&self, row: usize) -> Place {
        let group = self.peer_starts.partition_point(|start| *start <= row) - 1;
        Place {
            row,
            group,
            peers: self.group_start(group)..self.group_start(group + 1),
            partition_rows: self.rows.len(),
        }
    }

    /// Past the last group, it is the end of the partition.
    fn group_start(&self, group: usize) -> usize {
        let start = self.peer_starts.get(group);
        start.copied().unwrap_or(self.rows.len())
    }
}

impl Arguments {
    fn of(&self, row: usize) -> Option<&[Value]> {
        Some(self.values.row((*self.places.get(row)?)?))
    }
}
