//! Real clients, and the protocol that they speak.

mod pgbench;
mod protocol;
mod psql;
mod security;
