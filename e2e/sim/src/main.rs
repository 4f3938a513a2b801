//! Runs a range of seeds, and prints those that fail.

use std::fmt;
use std::num::NonZero;
use std::ops::Range;
use std::process::ExitCode;
use std::thread;
use std::time::{Duration, Instant};

use clap::Parser;
use dsql_sim::{
    Changes, FaultKind, Scenario, StepKind, Summary, WorkloadKind, simulate, true_time,
};
use parking_lot::Mutex;
use tracing_subscriber::EnvFilter;
use tracing_subscriber::fmt::format::Writer;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Runs dsql's services on a simulated network, disks and clocks, and checks what clients see.
#[derive(Parser)]
struct Flags {
    /// One seed, or A..B for those from A up to but not including B.
    #[arg(long, value_parser = parse_seeds)]
    seeds: Range<u64>,
    /// How many seeds run at once [default: one for each core].
    #[arg(long)]
    jobs: Option<NonZero<usize>>,
    /// Instead of those that each seed chooses.
    #[arg(long, value_delimiter = ',')]
    workloads: Vec<WorkloadKind>,
    /// Instead of those that each seed chooses. With no value, there are none.
    #[arg(long, value_delimiter = ',', num_args = 0..)]
    faults: Option<Vec<FaultKind>>,
    /// Instead of those that each seed chooses. With no value, there are none.
    #[arg(long, value_delimiter = ',', num_args = 0..)]
    steps: Option<Vec<StepKind>>,
    /// Prints the log of the services, faults and clients, through a filter such as `info`.
    #[arg(long, num_args = 0..=1, default_missing_value = "debug")]
    log: Option<String>,
    /// Prints a line for each seed that passes, too.
    #[arg(long)]
    verbose: bool,
    /// Runs each seed twice, and fails it if the two runs differ.
    #[arg(long)]
    twice: bool,
}

#[derive(Default)]
struct Totals {
    passed: u64,
    failed: Vec<u64>,
    transactions: u64,
    changes: Changes,
    slowest_recovery: Duration,
}

fn main() -> ExitCode {
    let flags = Flags::parse();
    let cores = thread::available_parallelism();
    let mut jobs = flags.jobs.or(cores.ok()).map_or(1, NonZero::get);
    if let Some(filter) = &flags.log {
        start_logging(filter);
        jobs = 1;
    }
    let began = Instant::now();
    let (seeds, totals) = (Mutex::new(flags.seeds.clone()), Mutex::default());
    let next_seed = || seeds.lock().next();
    thread::scope(|scope| {
        for _ in 0..jobs {
            scope.spawn(|| {
                while let Some(seed) = next_seed() {
                    run_seed(&flags, seed, &totals);
                }
            });
        }
    });
    let mut totals = totals.into_inner();
    println!(
        "{} passed in {:.1?}, with {} transactions; the slowest recovery took {:?}",
        totals.passed,
        began.elapsed(),
        totals.transactions,
        totals.slowest_recovery
    );
    println!("{:?}", totals.changes);
    if totals.failed.is_empty() {
        return ExitCode::SUCCESS;
    }
    totals.failed.sort();
    println!("{} failed: {:?}", totals.failed.len(), totals.failed);
    println!("To see one, run it alone with --log.");
    ExitCode::FAILURE
}

fn run_seed(flags: &Flags, seed: u64, totals: &Mutex<Totals>) {
    let mut scenario = Scenario::new(seed);
    if !flags.workloads.is_empty() {
        scenario.workloads.clone_from(&flags.workloads);
    }
    if let Some(kinds) = &flags.steps {
        scenario.steps.clone_from(kinds);
    }
    if let Some(kinds) = &flags.faults {
        scenario.set_faults(kinds);
    }
    let mut outcome = simulate(&scenario);
    if flags.twice && outcome.is_ok() && simulate(&scenario) != outcome {
        outcome = Err("a second run differed from the first".into());
    }
    let mut totals = totals.lock();
    match outcome {
        Ok(summary) => {
            if flags.verbose {
                println!("seed {seed} ({scenario}) passed: {summary:?}");
            }
            totals.add(summary);
        }
        Err(violation) => {
            println!("seed {seed} ({scenario}) FAILED: {violation}");
            totals.failed.push(seed);
        }
    }
}

impl Totals {
    fn add(&mut self, summary: Summary) {
        self.passed += 1;
        self.transactions += summary.transactions;
        self.changes += summary.changes;
        self.slowest_recovery = self.slowest_recovery.max(summary.recovery);
    }
}

fn start_logging(filter: &str) {
    let timer: fn(&mut Writer<'_>) -> fmt::Result =
        |out| write!(out, "{:7.3}", true_time().as_secs_f64());
    tracing_subscriber::fmt()
        .with_env_filter(EnvFilter::new(filter))
        .with_timer(timer)
        .with_ansi(false)
        .init();
}

fn parse_seeds(text: &str) -> Result<Range<u64>, String> {
    let number = |text: &str| text.parse::<u64>().map_err(|error| error.to_string());
    let seeds = match text.split_once("..") {
        Some((start, end)) => number(start)?..number(end)?,
        None => number(text).map(|seed| seed..seed.saturating_add(1))?,
    };
    match seeds.is_empty() {
        true => Err("the range holds no seed".into()),
        false => Ok(seeds),
    }
}
