//! The running form of each node of a plan.

mod aggregate;
mod hash_join;
mod joins;
mod measured;
mod sets;
mod sort;
mod sources;
mod stored;
mod streaming;
mod system;
mod window;

use dsql_planner::physical::Node;
use dsql_types::Result;
pub use stored::{CteRun, finish_writing_ctes};
pub use streaming::rows_wanted;

use crate::context::Context;
use crate::scan::ScanRun;
use crate::write::{InsteadRun, LockRun, WriteRun};

/// A source of rows.
///
/// An operator may rely on the frame still holding its last row when it is asked for the next.
/// One that reads ahead must therefore put back the last row that it read before it reads on.
pub trait Operator {
    /// Starts from the first row, with the outer columns as they are now. May be called again at
    /// any point.
    fn open(&mut self, context: &mut Context) -> Result<()>;

    /// Leaves the next row in the frame. After `false`, only `open` may be called.
    fn next(&mut self, context: &mut Context) -> Result<bool>;
}

pub fn create(node: &Node) -> Box<dyn Operator> {
    match node.clone() {
        Node::Scan(node) => Box::new(ScanRun::new(node)),
        Node::SystemScan(node) => Box::new(system::SystemScanRun::new(node)),
        Node::Values(node) => Box::new(sources::ValuesRun::new(node)),
        Node::Input(columns) => Box::new(sources::InputRun { columns }),
        Node::Functions(node) => Box::new(sources::FunctionsRun::new(node)),
        Node::CteScan(node) => Box::new(stored::CteScanRun { node, next: 0 }),
        Node::WorkTableScan(node) => Box::new(stored::WorkTableRun { node, next: 0 }),
        Node::Recursive(node) => Box::new(stored::RecursiveRun::new(node)),
        Node::Filter(node) => Box::new(streaming::FilterRun::new(node)),
        Node::Gate(node) => Box::new(streaming::GateRun::new(node)),
        Node::Compute(node) => Box::new(streaming::ComputeRun::new(node)),
        Node::NestedLoop(node) => Box::new(joins::NestedLoopRun::new(node)),
        Node::HashJoin(node) => Box::new(hash_join::HashJoinRun::new(node)),
        Node::LookupJoin(node) => Box::new(joins::LookupJoinRun::new(node)),
        Node::Aggregate(node) => Box::new(aggregate::AggregateRun::new(node)),
        Node::Window(node) => Box::new(window::WindowRun::new(node)),
        Node::Sort(node) => Box::new(sort::SortRun::new(node)),
        Node::Distinct(node) => Box::new(sets::DistinctRun::new(node)),
        Node::Limit(node) => Box::new(streaming::LimitRun::new(node)),
        Node::Append(node) => Box::new(sets::AppendRun::new(node)),
        Node::SetOperation(node) => Box::new(sets::SetOperationRun::new(node)),
        Node::Measured(node) => Box::new(measured::MeasuredRun::new(&node)),
        Node::Lock(node) => Box::new(LockRun::new(node)),
        Node::Write(node) if node.target.table.primary.is_none() => Box::new(InsteadRun::new(node)),
        Node::Write(node) => Box::new(WriteRun::new(node)),
    }
}
