//! What `dsql local` promises, shown with real processes.

mod faults;
mod load;
mod operation;
mod sql;
