//! A differential fuzzer: a seed gives a script of random tables, writes and queries, which runs
//! on PostgreSQL and on dsql.
//!
//! The generator writes only statements whose outcome SQL settles, and records with each the
//! little that it leaves open. Any other difference is a fault. One client runs the script, so
//! concurrency is left to the simulation.

mod compare;
mod dice;
mod generate;
mod marks;
mod pair;
mod report;
mod shrink;
mod step;
mod types;

pub use compare::{Fault, Verdict, judge};
use generate::Variant;
use pair::Pair;
pub use report::{Finding, Tally};
use shrink::Shrinker;
pub use step::Leeway;

use crate::{Client, Endpoint};

/// Has a database of its own on each server, and drops them in the end.
pub struct Fuzzer {
    servers: [Endpoint; 2],
    databases: [Endpoint; 2],
}

impl Fuzzer {
    pub fn new(postgres: &Endpoint, dsql: &Endpoint) -> Self {
        Self {
            servers: [postgres, dsql].map(Endpoint::clone),
            databases: [postgres, dsql].map(Endpoint::fresh_database),
        }
    }

    /// Runs the seed's script up to its first fault.
    pub fn run(&self, seed: u64, tally: &mut Tally) -> Result<(), Finding> {
        let mut steps = generate::script(seed);
        let [postgres, dsql] = &self.databases;
        let mut pair = Pair::open(postgres, dsql);
        for number in 0..steps.len() {
            match pair.run(&steps[number]) {
                Ok(Some(verdict)) => tally.add(verdict, Variant::of(seed)),
                Ok(None) => {}
                Err(mismatch) => {
                    steps.truncate(number + 1);
                    return Err(Finding {
                        seed,
                        steps,
                        mismatch,
                    });
                }
            }
        }
        Ok(())
    }

    pub fn shrink(&self, finding: Finding) -> Finding {
        let shrinker = Shrinker::new(self.databases.each_ref(), finding.steps, finding.mismatch);
        let (steps, mismatch) = shrinker.shrink();
        Finding {
            seed: finding.seed,
            steps,
            mismatch,
        }
    }
}

impl Drop for Fuzzer {
    fn drop(&mut self) {
        for (server, own) in self.servers.iter().zip(&self.databases) {
            let drop = format!("DROP DATABASE {} WITH (FORCE)", own.database);
            if let Err(error) = Client::connect(server).and_then(|mut it| it.query(&drop)) {
                eprintln!("{drop}: {error}");
            }
        }
    }
}

/// The seed's statements, as dsql gets them.
pub fn script(seed: u64) -> Vec<String> {
    let steps = generate::script(seed).into_iter();
    steps
        .map(|step| marks::render(&step.sql, marks::Server::Dsql))
        .collect()
}
