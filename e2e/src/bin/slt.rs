//! Writes sqllogictest files from PostgreSQL's answers, and checks any server against them.

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use dsql_e2e::{Endpoint, postgres, slt};

const USAGE: &str = "usage: slt record SCRIPT.sql FILE.slt [POSTGRES_URL]
       slt check postgresql://admin@HOST:PORT/postgres FILE.slt...";

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    match arguments[..] {
        ["record", script, file] => record(postgres(), script, file),
        ["record", script, file, url] => {
            record(&Endpoint::parse(url).context(USAGE)?, script, file)
        }
        ["check", url, ref files @ ..] => check(&Endpoint::parse(url).context(USAGE)?, files),
        _ => bail!(USAGE),
    }
}

fn record(server: &Endpoint, script: &str, file: &str) -> Result<()> {
    let script = std::fs::read_to_string(script).context(script.to_owned())?;
    std::fs::write(file, slt::record(server, &script)).context(file.to_owned())?;
    // A second run finds answers that change from run to run, such as the time.
    check(server, &[file])
}

fn check(server: &Endpoint, files: &[&str]) -> Result<()> {
    let mut failures = 0;
    for file in files {
        for failure in slt::check(server, Path::new(file)) {
            println!("{failure}");
            failures += 1;
        }
    }
    ensure!(failures == 0, "{failures} records disagree");
    Ok(())
}
