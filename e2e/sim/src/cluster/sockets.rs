//! Closes the sockets of a crashing host in the order in which they were opened.
//!
//! Tokio drops a runtime's tasks in an order that depends on their ids, which all threads of a
//! process share. Each closed socket draws a latency, so that order would change the rest of a run.

use std::collections::BTreeMap;
use std::sync::Arc;

use parking_lot::Mutex;

#[derive(Clone, Default)]
pub struct Sockets(Arc<Mutex<State>>);

#[derive(Default)]
struct State {
    opened: u64,
    /// During a crash, the sockets whose tasks are gone.
    orphans: Option<BTreeMap<u64, Box<dyn Send>>>,
}

pub struct Socket<Half: Send + 'static> {
    half: Option<Half>,
    number: u64,
    sockets: Sockets,
}

/// Belongs in a host's main task, which turmoil drops after every task of `tokio::spawn`.
pub struct CloseOrphans(pub Sockets);

impl Sockets {
    pub fn adopt<Half: Send>(&self, half: Half) -> Socket<Half> {
        let mut state = self.0.lock();
        state.opened += 1;
        Socket {
            half: Some(half),
            number: state.opened,
            sockets: self.clone(),
        }
    }

    pub fn begin_crash(&self) {
        self.0.lock().orphans.get_or_insert_default();
    }
}

impl<Half: Send> Socket<Half> {
    pub fn half(&mut self) -> &mut Half {
        self.half.as_mut().expect("only dropping takes it")
    }
}

impl<Half: Send> Drop for Socket<Half> {
    fn drop(&mut self) {
        if let Some(orphans) = &mut self.sockets.0.lock().orphans {
            orphans.insert(self.number, Box::new(self.half.take()));
        }
    }
}

impl Drop for CloseOrphans {
    fn drop(&mut self) {
        self.0.0.lock().orphans = None;
    }
}
