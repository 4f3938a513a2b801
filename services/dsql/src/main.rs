//! The dsql command.

mod data_dir;
mod dev;
mod flags;
mod http;
mod listen;
mod threads;

use std::io::IsTerminal;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use tracing_subscriber::EnvFilter;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// raft-engine narrates its recovery, and reports the zeros after the last write as damage.
const DEFAULT_LOG_FILTER: &str = "info,raft_engine=off";

/// A distributed SQL database that speaks PostgreSQL's protocol.
///
/// Logs go to standard error. DSQL_LOG filters them, as in DSQL_LOG=debug.
#[derive(Parser)]
#[command(name = "dsql", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Run the whole database in one process, durable on local disk.
    Dev(flags::DatabaseFlags),
}

fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let filter = EnvFilter::try_from_env("DSQL_LOG").unwrap_or_else(|_| DEFAULT_LOG_FILTER.into());
    tracing_subscriber::fmt()
        .with_env_filter(filter)
        .with_writer(std::io::stderr)
        .with_ansi(std::io::stderr().is_terminal())
        // Otherwise a log on a full disk would panic the thread that reports that very fault.
        .log_internal_errors(false)
        .init();
    let result = match arguments.command {
        Command::Dev(flags) => threads::block_on(dev::run(flags)),
    };
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}
