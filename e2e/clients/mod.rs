//! Real clients, and the protocol that they speak.

mod drivers;
mod frameworks;
mod pgbench;
mod protocol;
mod psql;
mod rust_driver;
mod security;
pub mod story;
mod suites;
