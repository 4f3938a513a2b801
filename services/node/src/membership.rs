//! How a process gets into the partition map, stays there, and leaves.

use std::convert::Infallible;
use std::time::Duration;

use dsql_core::{Directory, PartitionMap, Role, Service, Site, Standing};
use dsql_routing::Router;
use parking_lot::Mutex;
use tokio::time::{Instant, sleep, timeout};

use crate::process::Parts;
use crate::{Context, Node, Process};

/// How often a process looks for itself in its copy of the map.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);

/// A process that cannot say goodbye in this time is forgotten for its silence instead.
const LEAVE_PATIENCE: Duration = Duration::from_secs(2);

/// A removed process that was cut off, and so forgotten, stays away for this long. One that is
/// still running after that is evidently wanted.
const REMOVAL_MEMORY: Duration = Duration::from_secs(5 * 60);

#[derive(Default)]
pub(crate) struct Membership(Mutex<State>);

#[derive(Default)]
enum State {
    #[default]
    Starting,
    Staying(Router, Service),
    Left,
}

/// Lists a process that no service calls, such as a query processor. It must be served at the
/// context's address, since a process that does not answer is forgotten.
pub fn presence(context: Context, role: Role) -> Node {
    Node::new(|process| async move {
        let router = context.connect(None).await?;
        process.start(Parts::Control);
        match process.stay_listed(&router, role, &context.site).await {}
    })
}

impl Process {
    /// Takes a process that is about to stop out of the map, so that nobody waits for it.
    /// Storage, and whatever came with the first map, is expected back and stays listed.
    pub async fn leave(&self) {
        let state = std::mem::replace(&mut *self.1.0.lock(), State::Left);
        let State::Staying(router, own) = state else {
            return;
        };
        let is_leaving = |it: &Service| it.site == own.site && it.role == own.role;
        let is_lasting = |it: &Service| is_leaving(it) && !it.is_transient();
        if own.role == Role::Storage || router.map().services.iter().any(is_lasting) {
            return;
        }
        let leaving = router.update_map(|map| {
            map.services.retain(|it| !is_leaving(it) || it.permanent);
            Ok(())
        });
        if !matches!(timeout(LEAVE_PATIENCE, leaving).await, Ok(Ok(_))) {
            tracing::warn!("could not leave the partition map");
        }
    }

    /// Registers the process, and again whenever it finds that it has been dropped.
    pub(crate) async fn stay_listed(&self, router: &Router, role: Role, site: &Site) -> Infallible {
        let own = Service::registered(role, site.clone());
        if let state @ State::Starting = &mut *self.1.0.lock() {
            *state = State::Staying(router.clone(), own.clone());
        }
        let is_staying = || matches!(*self.1.0.lock(), State::Staying(..));
        let mut away_until = Instant::now();
        loop {
            match standing(&router.map(), &own) {
                Some(Standing::Removed) => away_until = Instant::now() + REMOVAL_MEMORY,
                Some(_) => away_until = Instant::now(),
                None if is_staying() && Instant::now() >= away_until => {
                    let registering = router.update_map(|map| {
                        // Asked again here, so that a late attempt cannot undo leaving.
                        if is_staying() && standing(map, &own).is_none() {
                            // An address may pass from a process that died to quite another.
                            map.services.retain(|it| it.site.address != site.address);
                            map.services.push(own.clone());
                        }
                        Ok(())
                    });
                    if let Err(error) = registering.await {
                        tracing::warn!(%error, "could not register yet");
                    }
                }
                None => {}
            }
            sleep(CHECK_INTERVAL).await;
        }
    }
}

fn standing(map: &PartitionMap, own: &Service) -> Option<Standing> {
    let listed = map.service(&own.site.address)?;
    (listed.role == own.role && listed.site == own.site).then_some(listed.standing)
}
