//! What `dsql local` promises, shown with real processes.

mod adjudicators;
mod faults;
mod heat;
mod load;
mod operation;
mod resharding;
mod sql;
