//! Runs many seeds of the differential fuzzer, and prints a small script for each fault.

use std::io::Write;
use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use dsql_e2e::fuzz::{self, Fuzzer, Tally};
use dsql_e2e::{Dsql, Endpoint, postgres};

const USAGE: &str = "usage: fuzz run SEEDS [postgresql://admin@HOST:PORT/postgres]
       fuzz print SEED
SEEDS is 17 or 0..100. With no URL, the dsql that DSQL_BIN names is started.";

/// A server keeps every merged shard for five minutes, and hundreds of them slow it down.
const SEEDS_PER_SERVER: usize = 16;

fn main() -> Result<()> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let arguments: Vec<&str> = arguments.iter().map(String::as_str).collect();
    match arguments[..] {
        ["run", seeds] => run(parse_seeds(seeds)?, None),
        ["run", seeds, url] => run(
            parse_seeds(seeds)?,
            Some(Endpoint::parse(url).context(USAGE)?),
        ),
        ["print", seed] => {
            for statement in fuzz::script(seed.parse().context(USAGE)?) {
                writeln!(std::io::stdout(), "{statement};")?;
            }
            Ok(())
        }
        _ => bail!(USAGE),
    }
}

fn parse_seeds(text: &str) -> Result<Range<u64>> {
    let number = |text: &str| text.parse::<u64>().context(USAGE);
    let seeds = match text.split_once("..") {
        Some((start, end)) => number(start)?..number(end)?,
        None => number(text)?..number(text)?.saturating_add(1),
    };
    ensure!(!seeds.is_empty(), "there is no seed in {text}");
    Ok(seeds)
}

fn run(mut seeds: Range<u64>, given: Option<Endpoint>) -> Result<()> {
    let (mut tally, mut faults) = (Tally::default(), 0);
    while !seeds.is_empty() {
        let started;
        let dsql = match &given {
            Some(endpoint) => endpoint,
            None => {
                started = Dsql::start(&[]);
                started.endpoint()
            }
        };
        let fuzzer = Fuzzer::new(postgres(), dsql);
        for seed in seeds.by_ref().take(SEEDS_PER_SERVER) {
            if let Err(finding) = fuzzer.run(seed, &mut tally) {
                // Shrinking needs the server, which the fault may have ended.
                eprintln!("seed {seed} fails");
                println!("{}", fuzzer.shrink(finding));
                faults += 1;
            }
        }
        let (next, compared) = (seeds.start, tally.compared());
        eprintln!("before seed {next}: {compared} statements compared, {faults} faults");
    }
    print!("{tally}");
    ensure!(faults == 0, "{faults} seeds failed");
    Ok(())
}
