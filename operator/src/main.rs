//! The Kubernetes controller of `DsqlCluster` resources.
//!
//! One replica leads. Its [`supervisor`] gives each database a task that [`reconcile`]s its
//! objects, and another that does its [`steering`] by heat. The databases never call the operator
//! or Kubernetes, so they serve and fail over without either.

mod api;
mod election;
mod http;
mod metrics;
mod names;
mod reconcile;
mod resource;
mod steering;
mod supervisor;

use std::io::IsTerminal;
use std::sync::Arc;

use anyhow::{Context as _, Result};
use clap::Parser;
use dsql_core::Environment;
use k8s_openapi::jiff::{SignedDuration, Timestamp};
use kube::Client;
use tokio::signal::unix::{SignalKind, signal};
use tracing_subscriber::EnvFilter;

use crate::election::Election;

/// Runs the DsqlCluster resources of a Kubernetes cluster.
#[derive(Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,

    #[command(flatten)]
    flags: Option<Flags>,
}

#[derive(clap::Subcommand)]
enum Command {
    /// Prints the CustomResourceDefinition.
    Crd,
}

#[derive(clap::Args)]
struct Flags {
    /// The image of new databases whose spec names none.
    #[arg(long, env = "DSQL_OPERATOR_IMAGE")]
    image: String,

    /// The pull policy of databases whose spec names none.
    #[arg(
        long,
        env = "DSQL_OPERATOR_IMAGE_PULL_POLICY",
        default_value = "IfNotPresent"
    )]
    image_pull_policy: String,

    /// The one namespace to serve [default: all]
    #[arg(long, env = "DSQL_OPERATOR_WATCH_NAMESPACE")]
    watch_namespace: Option<String>,

    /// The DNS suffix of Services, for certificates.
    #[arg(
        long,
        env = "DSQL_OPERATOR_CLUSTER_DOMAIN",
        default_value = "cluster.local"
    )]
    cluster_domain: String,

    /// The address of /healthz, /readyz and /metrics.
    #[arg(
        long,
        env = "DSQL_OPERATOR_HTTP_LISTEN",
        default_value = "127.0.0.1:8080"
    )]
    http_listen: String,

    /// The name of this replica, which no other may share.
    #[arg(long, env = "POD_NAME")]
    pod_name: String,

    /// The namespace of the Lease by which replicas elect a leader.
    #[arg(long, env = "POD_NAMESPACE")]
    pod_namespace: String,

    #[arg(long, env = "DSQL_LOG_FORMAT", default_value = "text")]
    log_format: LogFormat,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

/// What the tasks of all databases share.
struct Context {
    client: Client,
    environment: Environment,
    flags: Flags,
}

impl Context {
    fn now(&self) -> Timestamp {
        let nanos = i64::try_from(self.environment.clock.now().0).unwrap_or(i64::MAX);
        Timestamp::UNIX_EPOCH + SignedDuration::from_nanos(nanos)
    }
}

// The work is waiting, so more threads would only cost memory on a large node.
#[tokio::main(worker_threads = 2)]
async fn main() -> Result<()> {
    let arguments = Arguments::parse();
    if let Some(Command::Crd) = arguments.command {
        print!("{}", resource::definition()?);
        return Ok(());
    }
    let flags = arguments
        .flags
        .context("--image, --pod-name and --pod-namespace are required")?;
    start_logging(flags.log_format);
    let mut terminate = signal(SignalKind::terminate())?;
    let client = Client::try_default().await;
    let context = Arc::new(Context {
        client: client.context("could not find the Kubernetes cluster")?,
        environment: Environment::system(),
        flags,
    });
    http::serve(&context.flags.http_listen).await?;

    let election = Election::new(Arc::clone(&context));
    let work = async {
        let renewed = election.win().await;
        tokio::select! {
            lost = election.hold(renewed) => Err(lost),
            never = supervisor::run(context) => match never {},
        }
    };
    tokio::select! {
        failed = work => return failed,
        _ = terminate.recv() => {}
        _ = tokio::signal::ctrl_c() => {}
    }
    election.resign().await;
    Ok(())
}

fn start_logging(format: LogFormat) {
    let filter = EnvFilter::try_from_env("DSQL_LOG").unwrap_or_else(|_| "info".into());
    let builder = tracing_subscriber::fmt()
        .with_ansi(std::io::stderr().is_terminal())
        .with_env_filter(filter)
        .with_writer(std::io::stderr);
    match format {
        LogFormat::Text => builder.init(),
        LogFormat::Json => builder
            .json()
            .flatten_event(true)
            .with_span_list(false)
            .init(),
    }
}
