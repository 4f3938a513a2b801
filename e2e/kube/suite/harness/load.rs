//! Transfers through a database's Service, while a story does things to it.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, RwLock};
use std::time::{Duration, Instant};

use anyhow::ensure;
use dsql_e2e::{Client, Endpoint, Ledger};

use super::{Database, eventually, persist};

/// Each writer rests for this long between transfers, which leaves the cores to the cluster.
const REST: Duration = Duration::from_millis(200);

/// A writer gives up on a query processor after this long, since its node may be dead.
const WRITER_PATIENCE: Duration = Duration::from_secs(5);

/// The load ends by itself after this long, whatever becomes of the stories.
pub const LIFETIME: Duration = Duration::from_secs(30 * 60);

/// More than can be in flight, so that some began after whatever came before.
const PROGRESS: usize = 10;

/// Stops when dropped.
pub struct Load {
    database: Database,
    shared: Arc<Shared>,
}

struct Shared {
    endpoint: Endpoint,
    ledger: Ledger,
    rest: Mutex<Duration>,
    /// An audit holds it, so that no transfer runs meanwhile.
    turn: RwLock<()>,
    gaps: Mutex<Gaps>,
    done: AtomicBool,
}

/// The pauses between one acknowledged commit and the next.
struct Gaps {
    last_commit: Instant,
    longest: Duration,
}

impl Load {
    pub fn start(database: Database, writers: usize) -> Self {
        let endpoint = database.endpoint();
        let shared = Arc::new(Shared {
            ledger: Ledger::create(&live_processor(database, &endpoint)),
            endpoint,
            rest: Mutex::new(REST),
            turn: RwLock::default(),
            gaps: Mutex::new(Gaps::from_now()),
            done: AtomicBool::default(),
        });
        for number in 0..writers {
            let shared = Arc::clone(&shared);
            std::thread::spawn(move || shared.write(number));
        }
        let load = Self { database, shared };
        load.goes_on("from the start");
        load
    }

    /// Runs `work` while the writers make a fifth of their usual transfers.
    pub fn slowly(&self, work: impl FnOnce()) {
        *self.shared.rest.lock().unwrap() = 5 * REST;
        work();
        *self.shared.rest.lock().unwrap() = REST;
    }

    /// Waits for more commits.
    #[track_caller]
    pub fn goes_on(&self, when: &str) {
        let before = self.shared.ledger.acknowledged();
        eventually(&format!("commits go on {when}"), || {
            let commits = self.shared.ledger.acknowledged() - before;
            ensure!(commits >= PROGRESS, "there have been {commits}");
            Ok(())
        });
    }

    /// Gives the longest time without a commit during `work`, and until commits go on after it.
    #[track_caller]
    pub fn longest_stall(&self, work: impl FnOnce()) -> Duration {
        self.goes_on("beforehand");
        *self.shared.gaps.lock().unwrap() = Gaps::from_now();
        work();
        self.goes_on("afterwards");
        self.shared.gaps.lock().unwrap().longest
    }

    /// Checks that commits go on, and that none so far was lost. The database must be whole.
    #[track_caller]
    pub fn audit(&self) {
        self.goes_on("before the audit");
        let processor = live_processor(self.database, &self.shared.endpoint);
        let _turn = self.shared.turn.write().unwrap();
        self.shared.ledger.audit(&processor);
    }
}

impl Drop for Load {
    fn drop(&mut self) {
        self.shared.done.store(true, Relaxed);
    }
}

/// A Service may lead to a pod that has just gone, so what cannot be repeated goes around it.
fn live_processor(database: Database, service: &Endpoint) -> Endpoint {
    let processor = eventually("a query processor is ready", || {
        let mut processors = database.pods_of("qp").into_iter();
        let live = processors.find(|pod| pod.is_ready && !pod.is_terminating);
        let ip = live.and_then(|pod| pod.ip);
        ip.ok_or_else(|| anyhow::anyhow!("none is"))
    });
    let mut endpoint = service.clone();
    endpoint.address = format!("{processor}:5432");
    persist(&endpoint, "SELECT count(*) FROM pg_class");
    endpoint
}

impl Shared {
    fn write(&self, number: usize) {
        let mut endpoint = self.endpoint.clone();
        endpoint.patience = WRITER_PATIENCE;
        let (started, mut connection) = (Instant::now(), None);
        // Writers that began together would stay in step.
        std::thread::sleep(REST.mul_f64((number as f64 * 0.618).fract()));
        while !self.done.load(Relaxed) && started.elapsed() < LIFETIME {
            let client = connection.or_else(|| Client::connect(&endpoint).ok());
            connection = client.and_then(|client| self.transfer(client));
            let rest = *self.rest.lock().unwrap();
            std::thread::sleep(rest);
        }
    }

    /// Gives the client back unless its connection should be given up.
    fn transfer(&self, mut client: Client) -> Option<Client> {
        let _turn = self.turn.read().ok()?;
        let before = self.ledger.acknowledged();
        self.ledger.transfer(&mut client, 32).ok()?;
        if self.ledger.acknowledged() > before {
            let mut gaps = self.gaps.lock().unwrap();
            gaps.longest = gaps.longest.max(gaps.last_commit.elapsed());
            gaps.last_commit = Instant::now();
        }
        Some(client)
    }
}

impl Gaps {
    fn from_now() -> Self {
        Self {
            last_commit: Instant::now(),
            longest: Duration::ZERO,
        }
    }
}
