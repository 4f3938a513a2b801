//! Merges the journals by commit time into one feed for each subscriber.
//!
//! One task reads every journal and keeps the latest merged commits in a bounded window, from
//! which subscribers help themselves. Nothing is ever pushed to a subscriber, so a slow one holds
//! up nobody: when the window has moved past it, it reads the journals itself until it is back.
//! There is no durable state, and a subscriber may resume on any other crossbar.

mod driver;
mod feed;
mod merge;
mod reader;
mod window;

use std::sync::Arc;

use dsql_core::Directory;
use tokio::sync::watch;

pub use driver::Driver;
pub use feed::CrossbarHandle;

/// Subscriptions wait until the driver runs and has reached a journal.
pub fn new(directory: Arc<dyn Directory>) -> (CrossbarHandle, Driver) {
    let (window, demand) = (Arc::default(), watch::channel(Default::default()));
    let handle = CrossbarHandle::new(Arc::clone(&directory), Arc::clone(&window), demand.0);
    (handle, Driver::new(directory, window, demand.1))
}
