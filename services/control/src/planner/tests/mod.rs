//! The planner in a closed loop with a simulated cluster and load.

mod adjudicators;
mod cluster;
mod load;
mod placement;
mod shapes;
mod tiers;
