//! Turns host names into socket addresses, again for each new connection.
//!
//! The name server may have died with the very node whose loss makes everybody reconnect. So a
//! name that cannot be looked up in time keeps the addresses that it last had.

use std::collections::HashMap;
use std::io;
use std::net::{SocketAddr, ToSocketAddrs};
use std::sync::Arc;
use std::time::Duration;

use dsql_core::Address;
use futures::FutureExt;
use futures::future::{BoxFuture, Shared};
use parking_lot::Mutex;
use tokio::time::{Instant, timeout_at};

/// Callers try a dead peer many times a second, which should not reach the name server.
const LOOKUP_INTERVAL: Duration = Duration::from_secs(1);

/// How long a lookup is waited for when an older answer is at hand.
const LOOKUP_PATIENCE: Duration = Duration::from_millis(200);

type Answer = Result<Vec<SocketAddr>, String>;
type LookUp = Arc<dyn Fn(Address) -> BoxFuture<'static, Answer> + Send + Sync>;

pub(crate) struct Resolver {
    look_up: LookUp,
    /// The names are those of the cluster's processes, which bounds their number.
    names: Mutex<HashMap<Address, Name>>,
}

#[derive(Clone)]
struct Name {
    /// A name has one lookup at a time, since each holds a thread until it ends.
    lookup: Shared<BoxFuture<'static, Answer>>,
    started: Instant,
    earlier: Option<Vec<SocketAddr>>,
}

impl Resolver {
    pub fn system() -> Self {
        Self::new(Arc::new(|address| ask_system(address).boxed()))
    }

    fn new(look_up: LookUp) -> Self {
        Self {
            look_up,
            names: Mutex::default(),
        }
    }

    pub async fn resolve(&self, address: &Address) -> io::Result<Vec<SocketAddr>> {
        if let Ok(literal) = address.0.parse() {
            return Ok(vec![literal]);
        }
        let name = self.refresh(address);
        let Some(earlier) = name.earlier else {
            return name.lookup.await.map_err(io::Error::other);
        };
        let answer = timeout_at(name.started + LOOKUP_PATIENCE, name.lookup).await;
        Ok(answer.ok().and_then(Result::ok).unwrap_or(earlier))
    }

    /// Starts a lookup, unless one is running or has just run.
    fn refresh(&self, address: &Address) -> Name {
        let mut names = self.names.lock();
        let mut earlier = None;
        if let Some(name) = names.get(address) {
            match name.lookup.clone().now_or_never() {
                Some(answer) if name.started.elapsed() >= LOOKUP_INTERVAL => {
                    earlier = answer.ok().or_else(|| name.earlier.clone());
                }
                _ => return name.clone(),
            }
        }
        let name = Name {
            lookup: (self.look_up)(address.clone()).shared(),
            started: Instant::now(),
            earlier,
        };
        names.insert(address.clone(), name.clone());
        name
    }
}

async fn ask_system(address: Address) -> Answer {
    let lookup = tokio::task::spawn_blocking(move || address.0.to_socket_addrs());
    let found = lookup.await.unwrap_or_else(|ended| Err(ended.into()));
    found.map(Vec::from_iter).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use futures::future::{pending, ready};
    use tokio::time::sleep;

    use super::*;

    fn at(port: u16) -> Vec<SocketAddr> {
        vec![([127, 0, 0, 1], port).into()]
    }

    /// Gives these answers in turn, and panics if it is asked more often.
    fn scripted(answers: Vec<BoxFuture<'static, Answer>>) -> Resolver {
        let answers = Mutex::new(answers.into_iter());
        Resolver::new(Arc::new(move |_| answers.lock().next().unwrap()))
    }

    #[tokio::test(start_paused = true)]
    async fn a_name_follows_its_host_and_outlives_the_name_server() {
        let resolver = scripted(vec![
            ready(Err("no such host".into())).boxed(),
            ready(Ok(at(1))).boxed(),
            ready(Ok(at(2))).boxed(),
            ready(Err("refused".into())).boxed(),
            pending().boxed(),
        ]);
        let name = Address::from("journal:7000");
        for expected in [None, Some(1), Some(2), Some(2), Some(2), Some(2)] {
            for _ in 0..3 {
                assert_eq!(resolver.resolve(&name).await.ok(), expected.map(at));
            }
            sleep(LOOKUP_INTERVAL).await;
        }
    }

    #[tokio::test]
    async fn a_number_needs_no_lookup() {
        let resolved = scripted(Vec::new()).resolve(&"127.0.0.1:9".into()).await;
        assert_eq!(resolved.unwrap(), at(9));
    }
}
