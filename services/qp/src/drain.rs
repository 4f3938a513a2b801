//! Ends a connection between two transactions, where its client loses nothing.

use std::cell::Cell;
use std::sync::Arc;

use dsql_session::Signals;

/// Shared by a connection and its worker, which are on one thread.
#[derive(Default)]
pub(crate) struct Drain {
    pub signals: Arc<Signals>,
    is_requested: Cell<bool>,
    is_at_rest: Cell<bool>,
}

impl Drain {
    /// Ends the connection now if it is at rest, or else when it next is.
    pub fn request(&self) {
        self.is_requested.set(true);
        self.end_if_due();
    }

    /// A connection is at rest while it waits for a request, with no transaction open.
    pub fn set_at_rest(&self, is_at_rest: bool) {
        self.is_at_rest.set(is_at_rest);
        self.end_if_due();
    }

    fn end_if_due(&self) {
        if self.is_requested.get() && self.is_at_rest.get() {
            self.signals.terminate();
        }
    }
}
