//! Stories: programs that use an outside tool on the database whose URL they are given, and print
//! what they saw. `tools/run` installs the tools.

use std::process::Command;

use dsql_e2e::{postgres, run, shared_dsql};

const RUNNER: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/clients/tools/run");

/// `path` is relative to this directory.
pub fn runner(path: &str) -> Command {
    let mut command = Command::new(RUNNER);
    for (name, _) in std::env::vars_os() {
        if name.to_string_lossy().starts_with("PG") {
            command.env_remove(name);
        }
    }
    command.env("TZ", "UTC").arg(path);
    command
}

/// Requires that the story succeeds and prints the same on PostgreSQL and on dsql.
#[track_caller]
pub fn assert_story_matches(path: &str) {
    let [expected, actual] = [postgres(), shared_dsql()]
        .map(|server| run(runner(path).arg(server.fresh_database().url())));
    assert!(!expected.is_empty(), "{path} printed nothing");
    for (expected, actual) in expected.lines().zip(actual.lines()) {
        assert_eq!(actual, expected, "{path} on dsql, then on PostgreSQL");
    }
    assert_eq!(actual, expected, "{path} on dsql, then on PostgreSQL");
}
