//! Real clients, and the protocol that they speak.

mod drivers;
mod frameworks;
mod pg_dump;
mod pgbench;
mod protocol;
mod psql;
mod rust_driver;
mod sample;
mod security;
pub mod story;
mod suites;
