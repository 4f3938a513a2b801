//! `dsql restore` and `dsql changes`, on archives that real servers wrote.

mod changes;
mod object_store;
mod restore;

use std::path::Path;
use std::process::Command;

use dsql_e2e::{Client, Dsql, dsql_binary, run};
use serde_json::Value;

/// A subcommand that reads the archive at `from`, with no inherited credentials.
fn reading(subcommand: &str, from: impl AsRef<Path>) -> Command {
    let mut command = Command::new(dsql_binary());
    command.env_clear().args([subcommand, "--from"]);
    command.arg(from.as_ref());
    command
}

/// Runs a command that must fail, and gives its message.
#[track_caller]
fn refusal(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(!output.status.success(), "{command:?} succeeded");
    String::from_utf8(output.stderr).unwrap()
}

/// Starts a new server on what a `dsql restore` command restores.
#[track_caller]
fn restored(command: &mut Command) -> Dsql {
    let mut server = Dsql::stopped(&[]);
    run(command.arg("--data-dir").arg(server.data_dir()));
    server.restart();
    server
}

#[track_caller]
fn events(command: &mut Command) -> Vec<Value> {
    let parse = |line| serde_json::from_str(line).unwrap();
    run(command).lines().map(parse).collect()
}

/// The commit time of an event, as `--at` and `--since` take it.
fn time_of(event: &Value, client: &mut Client) -> String {
    let nanos = event["source"]["ts_ns"].as_u64().unwrap();
    let second = client.value(&format!(
        "SELECT to_char(to_timestamp({}) AT TIME ZONE 'UTC', 'YYYY-MM-DD\"T\"HH24:MI:SS')",
        nanos / 1_000_000_000
    ));
    format!("{second}.{:09}Z", nanos % 1_000_000_000)
}

/// Stops a server, which completes its archive, and starts it again.
fn settle(server: &mut Dsql) {
    assert!(server.stop().success(), "{}", server.log());
    server.restart();
}
