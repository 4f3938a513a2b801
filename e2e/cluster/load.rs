//! Transfers and read-only checks on every query processor, while a test deals out faults.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use dsql_e2e::{Client, Cluster, Endpoint, Ledger, wait_until};

const CONNECTION_BROKE: &str = "08006";

/// Keeps the clients of a dead query processor from taking a whole core.
const RECONNECT_PAUSE: Duration = Duration::from_millis(20);

/// Enough that some began after whatever fault came before.
const PROGRESS: usize = 20;

/// Stops when dropped.
pub struct Load {
    shared: Arc<Shared>,
    threads: Vec<JoinHandle<()>>,
}

#[derive(Default)]
struct Shared {
    ledger: Ledger,
    reads: AtomicUsize,
    failed_reads: Mutex<Vec<String>>,
    processors_may_die: AtomicBool,
    done: AtomicBool,
}

impl Load {
    /// `setup` runs once the ledger's tables exist.
    pub fn start(cluster: &Cluster, setup: &[&str]) -> Self {
        let shared = Arc::new(Shared {
            ledger: Ledger::create(cluster.endpoint()),
            ..Shared::default()
        });
        for sql in setup {
            cluster.endpoint().connect().execute(sql);
        }
        let mut threads = Vec::new();
        for processor in cluster.with_role("qp") {
            for step in [Shared::write, Shared::read] {
                let (shared, endpoint) = (Arc::clone(&shared), processor.endpoint());
                threads.push(std::thread::spawn(move || shared.repeat(&endpoint, step)));
            }
        }
        let load = Self { shared, threads };
        load.goes_on("from the start");
        load
    }

    /// From now on a reader may lose its connection. It must still never get an error.
    pub fn expect_processors_to_die(&self) {
        self.shared.processors_may_die.store(true, Relaxed);
    }

    /// Waits for more commits and more reads.
    #[track_caller]
    pub fn goes_on(&self, when: &str) {
        let shared = &self.shared;
        let counts = || (shared.ledger.acknowledged(), shared.reads.load(Relaxed));
        let before = counts();
        wait_until(&format!("transactions go on {when}"), || {
            let now = counts();
            now.0 >= before.0 + PROGRESS && now.1 >= before.1 + PROGRESS
        });
        let failed = shared.failed_reads.lock().unwrap().clone();
        assert!(failed.is_empty(), "reads failed {when}: {failed:?}");
    }

    /// Checks through every query processor that no acknowledged transfer was lost.
    pub fn audit(mut self, cluster: &Cluster) {
        self.goes_on("to the end");
        self.shared.done.store(true, Relaxed);
        for thread in self.threads.drain(..) {
            thread.join().unwrap();
        }
        for processor in cluster.with_role("qp").iter().filter(|it| it.running) {
            self.shared.ledger.audit(&processor.endpoint());
        }
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.shared.done.store(true, Relaxed);
    }
}

impl Shared {
    /// Connects anew whenever `step` gives false.
    fn repeat(&self, endpoint: &Endpoint, step: fn(&Self, &mut Client) -> bool) {
        let mut connection = None;
        while !self.done.load(Relaxed) {
            if !connection.as_mut().is_some_and(|client| step(self, client)) {
                std::thread::sleep(RECONNECT_PAUSE);
                connection = Client::connect(endpoint).ok();
            }
        }
    }

    fn write(&self, client: &mut Client) -> bool {
        self.ledger.transfer(client, 32).is_ok()
    }

    fn read(&self, client: &mut Client) -> bool {
        let failure = match client.query("SELECT sum(balance) FROM accounts") {
            Ok(reply) if reply.rows == [[Some("0".into())]] => {
                self.reads.fetch_add(1, Relaxed);
                return true;
            }
            Ok(reply) => format!("half a transfer: {:?}", reply.rows),
            Err(error) if error.code() != CONNECTION_BROKE => error.to_string(),
            Err(_) if self.processors_may_die.load(Relaxed) => return false,
            Err(error) => error.to_string(),
        };
        self.failed_reads.lock().unwrap().push(failure);
        false
    }
}
