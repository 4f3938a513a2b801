//! Other projects' own test suites. They take minutes, so only `make test-suites` runs them.

use dsql_e2e::{Dsql, postgres};

use super::story::runner;

fn assert_suite_passes(name: &str) {
    let server = Dsql::start(&[]);
    let status = runner("suites/compare.py")
        .args([name, concat!(env!("CARGO_TARGET_TMPDIR"), "/suites")])
        .args(["--postgres", &postgres().fresh_database().url()])
        .args(["--dsql", &server.endpoint().fresh_database().url()])
        .status();
    assert!(status.unwrap().success(), "the suite of {name} falls short");
}

#[test]
#[ignore = "run by make test-suites"]
fn psycopg2() {
    assert_suite_passes("psycopg2");
}

#[test]
#[ignore = "run by make test-suites"]
fn asyncpg() {
    assert_suite_passes("asyncpg");
}

#[test]
#[ignore = "run by make test-suites"]
fn sqlalchemy() {
    assert_suite_passes("sqlalchemy");
}
