//! The dsql command.

mod archive;
mod cluster_file;
mod data_dir;
mod dev;
mod flags;
mod heat_flags;
mod http;
mod listen;
mod local;
mod logging;
mod role;
mod serve;
mod status;
mod threads;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::logging::LogFormat;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// A distributed SQL database that speaks PostgreSQL's protocol.
///
/// Logs go to standard error. DSQL_LOG filters them, as in DSQL_LOG=debug.
#[derive(Parser)]
#[command(name = "dsql", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,

    /// How log lines are written.
    #[arg(long, env = "DSQL_LOG_FORMAT", global = true, default_value = "text")]
    log_format: LogFormat,
}

#[derive(Subcommand)]
enum Command {
    /// Run the whole database in one process, durable on local disk.
    Dev(flags::DatabaseFlags),
    /// Run a cluster of processes on this machine, and restart those that die.
    Local(local::Flags),
    /// Run one service of a cluster.
    Serve(serve::Flags),
    /// Show the services, shards and lag of a running database.
    Status(status::Flags),
    /// Make a new database from an archive, as of any time that it retains, or check an archive.
    Restore(archive::restore::Flags),
    /// Print the committed row changes in an archive, one JSON object a line.
    Changes(archive::changes::Flags),
}

fn main() -> ExitCode {
    let Arguments {
        command,
        log_format,
    } = Arguments::parse();
    let labels = match &command {
        Command::Serve(flags) => vec![("role", flags.role.name()), ("zone", &flags.zone)],
        Command::Local(_) => vec![("role", "local")],
        _ => Vec::new(),
    };
    logging::start(log_format, &labels);
    let errors_are_logged = log_format == LogFormat::Json || matches!(command, Command::Serve(_));
    let result = match command {
        Command::Dev(flags) => threads::block_on(dev::run(flags)),
        Command::Local(flags) => threads::block_on(local::run(flags, log_format)),
        Command::Serve(flags) => threads::block_on(serve::run(flags)),
        Command::Status(flags) => threads::block_on(status::run(flags)),
        Command::Restore(flags) => threads::block_on(archive::restore::run(flags)),
        Command::Changes(flags) => threads::block_on(archive::changes::run(flags)),
    };
    match result {
        Ok(()) => return ExitCode::SUCCESS,
        Err(error) if errors_are_logged => tracing::error!("{error:#}"),
        Err(error) => eprintln!("error: {error:#}"),
    }
    ExitCode::FAILURE
}
