//! What `dsql local` promises, shown with real processes.

mod adjudicators;
mod faults;
mod load;
mod operation;
mod sql;
