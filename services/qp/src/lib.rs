//! The query processor's side of the PostgreSQL protocol.
//!
//! [`serve`] accepts clients and pins each to a worker thread. A connection waits for input
//! asynchronously, then handles all the messages that have arrived on one fiber and answers them
//! with one write. SQL is left to `dsql-session`.

mod cancel;
mod connection;
mod conversation;
mod drain;
mod frontend;
mod metrics;
mod output;
mod request;
mod security;
mod server;
mod startup;
mod wire;
mod worker;

pub use cancel::Siblings;
pub use metrics::open_connections;
pub use security::{Security, SecurityError};
pub use server::{Error, Options, serve};
