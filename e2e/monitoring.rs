//! The alerts: their tests pass, and none lacks a test or an entry in the runbook.

use std::path::PathBuf;
use std::process::Command;

use dsql_e2e::run;

const RULES: &str = "charts/dsql-operator/alerts/rules.yaml";
const TESTS: &str = "charts/dsql-operator/alerts/tests.yaml";

fn path(name: &str) -> PathBuf {
    [env!("CARGO_MANIFEST_DIR"), "..", name].iter().collect()
}

/// What follows `prefix` on the lines that start with it.
fn listed(file: &str, prefix: &str) -> Vec<String> {
    let text = std::fs::read_to_string(path(file)).unwrap();
    let found = text.lines().filter_map(|it| it.trim().strip_prefix(prefix));
    found.map(|name| format!("Dsql{name}")).collect()
}

#[test]
fn the_alerts_fire_as_their_tests_say() {
    let promtool = |arguments: [&str; 2], file| {
        run(Command::new("promtool").args(arguments).arg(path(file)));
    };
    promtool(["check", "rules"], RULES);
    promtool(["test", "rules"], TESTS);
}

#[test]
fn each_alert_has_a_test_and_an_entry_in_the_runbook() {
    let alerts = listed(RULES, "- alert: Dsql");
    assert!(!alerts.is_empty());
    assert_eq!(listed(TESTS, "- name: Dsql"), alerts);
    assert_eq!(listed("docs/runbook.md", "### Dsql"), alerts);
}
