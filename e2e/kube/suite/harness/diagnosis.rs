//! What a failed run prints, since the cluster is removed after it.

use std::path::{Path, PathBuf};

use super::{api, state_directory};

const EVENT_LINES: usize = 60;
const LOG_LINES: usize = 12;
const OPERATOR_LOG_LINES: usize = 60;

pub fn describe_cluster() -> String {
    let conditions = "--output=jsonpath={range .items[*]}{.metadata.name}{'\\n'}\
        {range .status.conditions[*]}  {.type}={.status} {.reason}: {.message}{'\\n'}{end}{end}";
    let mut sections = vec![
        list(&["dsqlclusters", conditions], usize::MAX),
        list(&["nodes"], usize::MAX),
        list(&["pods", "--output=wide"], usize::MAX),
        list(&["persistentvolumeclaims"], usize::MAX),
        list(
            &["events", "--sort-by=.metadata.creationTimestamp"],
            EVENT_LINES,
        ),
    ];
    // The logs are read from the nodes' disks, which works for a dead node too.
    for node in entries(&state_directory()) {
        for pod in entries(&node.join("log/pods")) {
            let logs = entries(&pod).into_iter().flat_map(|it| entries(&it));
            sections.extend(logs.map(|log| end_of_log(&log)));
        }
    }
    sections.join("\n\n")
}

fn list(arguments: &[&str], lines: usize) -> String {
    let mut command = api::kubectl(&["get", "--all-namespaces"]);
    let listing = command.args(arguments).output().map(|it| it.stdout);
    let listing = String::from_utf8_lossy(&listing.unwrap_or_default()).into_owned();
    format!("--- {}\n{}", arguments[0], tail(&listing, lines))
}

fn end_of_log(path: &Path) -> String {
    let is_operator = path.parent().is_some_and(|it| it.ends_with("operator"));
    let lines = match is_operator {
        true => OPERATOR_LOG_LINES,
        false => LOG_LINES,
    };
    let log = std::fs::read_to_string(path).unwrap_or_default();
    format!("--- {}\n{}", path.display(), tail(&log, lines))
}

fn tail(text: &str, count: usize) -> String {
    let lines: Vec<_> = text.lines().collect();
    lines[lines.len().saturating_sub(count)..].join("\n")
}

fn entries(directory: &Path) -> Vec<PathBuf> {
    let entries = std::fs::read_dir(directory).into_iter().flatten().flatten();
    let mut paths: Vec<_> = entries.map(|entry| entry.path()).collect();
    paths.sort();
    paths
}
