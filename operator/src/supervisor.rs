//! Gives each database a task of its own, and wakes it when one of its objects changes.
//!
//! The watches carry metadata only, so no spec can break them. The tasks share no queue or lock,
//! so one that is slow, refused or panicking delays no other.

use std::collections::{BTreeMap, BTreeSet};
use std::convert::Infallible;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::time::Duration;

use futures::stream::{BoxStream, select_all};
use futures::{FutureExt, StreamExt};
use kube::api::{DynamicObject, PartialObjectMeta};
use kube::runtime::WatchStreamExt;
use kube::runtime::watcher::{self, Event};
use kube::{Api, ResourceExt};
use tokio::sync::Notify;
use tokio::task::JoinHandle;
use tokio::time::{sleep, timeout};
use tracing::Instrument;

use crate::api::Kind;
use crate::names::{INSTANCE_LABEL, MANAGER, MANAGER_LABEL, Names};
use crate::reconcile::Reconciler;
use crate::{Context, metrics};

/// The least pause between two passes, in which a burst of changes gathers.
const PASS_PAUSE: Duration = Duration::from_millis(250);

/// A panic is likely to come again, so this keeps it from filling the log.
const PANIC_PAUSE: Duration = Duration::from_secs(30);

type Metadata = PartialObjectMeta<DynamicObject>;

/// Dropping it stops the task, which is safe at any point.
struct Worker {
    names: Names,
    uid: String,
    wake: Arc<Notify>,
    task: JoinHandle<()>,
}

pub async fn run(context: Arc<Context>) -> Infallible {
    let kinds = Kind::PARTS.into_iter().chain([Kind::Cluster]);
    let mut changes = select_all(kinds.map(|kind| watch(&context, kind)));
    let mut workers = BTreeMap::<Names, Worker>::new();
    let mut listed = BTreeSet::new();
    loop {
        match changes.next().await.expect("a watch never ends") {
            (kind, Err(error)) => tracing::warn!(?kind, "could not watch: {error}"),
            (Kind::Cluster, Ok(Event::Init)) => listed.clear(),
            (Kind::Cluster, Ok(Event::InitDone)) => {
                workers.retain(|names, _| listed.contains(names));
            }
            (Kind::Cluster, Ok(Event::Apply(cluster) | Event::InitApply(cluster))) => {
                let names = names_of(&cluster, cluster.name_any());
                let uid = cluster.uid().unwrap_or_default();
                listed.insert(names.clone());
                match workers.get(&names) {
                    Some(worker) if worker.uid == uid => worker.wake.notify_one(),
                    _ => {
                        workers.insert(names.clone(), Worker::start(&context, names, uid));
                    }
                }
            }
            (Kind::Cluster, Ok(Event::Delete(cluster))) => {
                let names = names_of(&cluster, cluster.name_any());
                listed.remove(&names);
                workers.remove(&names);
            }
            (_, Ok(Event::Apply(part) | Event::Delete(part))) => {
                let cluster = part.labels().get(INSTANCE_LABEL).cloned();
                if let Some(worker) = workers.get(&names_of(&part, cluster.unwrap_or_default())) {
                    worker.wake.notify_one();
                }
            }
            // A watch that starts over may have missed anything.
            (_, Ok(Event::InitDone)) => workers.values().for_each(|it| it.wake.notify_one()),
            (_, Ok(Event::Init | Event::InitApply(_))) => {}
        }
    }
}

fn watch(
    context: &Context,
    kind: Kind,
) -> BoxStream<'static, (Kind, watcher::Result<Event<Metadata>>)> {
    let (client, resource) = (context.client.clone(), kind.resource());
    let api: Api<Metadata> = match context.flags.watch_namespace.as_deref() {
        None | Some("") => Api::all_with(client, &resource),
        Some(namespace) => Api::namespaced_with(client, namespace, &resource),
    };
    let config = match kind {
        Kind::Cluster => watcher::Config::default(),
        _ => watcher::Config::default().labels(&format!("{MANAGER_LABEL}={MANAGER}")),
    };
    let events = watcher::watcher(api, config).default_backoff();
    events.map(move |event| (kind, event)).boxed()
}

fn names_of(object: &Metadata, cluster: String) -> Names {
    let namespace = object.namespace().unwrap_or_default();
    Names { namespace, cluster }
}

impl Worker {
    fn start(context: &Arc<Context>, names: Names, uid: String) -> Self {
        let wake = Arc::new(Notify::new());
        let span = tracing::info_span!(
            "database",
            namespace = names.namespace,
            cluster = names.cluster
        );
        let work = keep_reconciling(
            Arc::clone(context),
            names.clone(),
            uid.clone(),
            wake.clone(),
        );
        Self {
            task: tokio::spawn(work.instrument(span)),
            names,
            uid,
            wake,
        }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        self.task.abort();
        metrics::forget(&self.names);
    }
}

async fn keep_reconciling(context: Arc<Context>, names: Names, uid: String, wake: Arc<Notify>) {
    loop {
        let mut reconciler =
            Reconciler::new(context.clone(), names.clone(), uid.clone(), wake.clone());
        while let Ok(next_pass) = AssertUnwindSafe(reconciler.pass()).catch_unwind().await {
            sleep(PASS_PAUSE).await;
            // A change and the end of the wait both call for a pass.
            let _ = timeout(next_pass, wake.notified()).await;
        }
        tracing::error!("the reconciler panicked, and will start afresh");
        drop(reconciler);
        sleep(PANIC_PAUSE).await;
    }
}
