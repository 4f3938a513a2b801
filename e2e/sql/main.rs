//! Runs every sqllogictest file here on PostgreSQL and on dsql, so that no expected value can
//! be our own invention.

use std::path::{Path, PathBuf};

use dsql_e2e::{Endpoint, postgres, shared_dsql, slt};
use libtest_mimic::{Arguments, Trial};

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("sql");
    let mut trials = Vec::new();
    for area in entries(&root).into_iter().filter(|path| path.is_dir()) {
        for file in entries(&area) {
            let story = file.strip_prefix(&root).unwrap().display();
            trials.push(trial(format!("postgres::{story}"), postgres, &file));
            trials.push(trial(format!("dsql::{story}"), shared_dsql, &file));
        }
    }
    assert!(!trials.is_empty(), "no stories in {}", root.display());
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn trial(name: String, server: fn() -> &'static Endpoint, file: &Path) -> Trial {
    let file = file.to_owned();
    Trial::test(name, move || {
        let failures = slt::check(server(), &file);
        if failures.is_empty() {
            Ok(())
        } else {
            Err(failures.join("\n").into())
        }
    })
}

fn entries(directory: &Path) -> Vec<PathBuf> {
    let listing = std::fs::read_dir(directory).unwrap();
    let mut paths: Vec<_> = listing.map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
}
