//! Runs the stories, and reports on them. The first failure ends the run.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::process::ExitCode;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use super::{World, diagnosis};

/// Stories then run one at a time, and their durations are held to the documented limits.
const BENCHMARK_FLAG: &str = "--bench";

static FAILED: AtomicBool = AtomicBool::new(false);

pub struct Plan {
    pub phases: Vec<Vec<Lane>>,
    /// Runs beside every phase but the first.
    pub background: Lane,
}

type Lane = Vec<(&'static str, fn(&World))>;

struct Run<'a> {
    world: World,
    filters: Vec<&'a String>,
    passed: AtomicUsize,
}

impl Plan {
    pub fn run(self, arguments: &[String]) -> ExitCode {
        let started = Instant::now();
        let is_benchmark = arguments.iter().any(|it| it == BENCHMARK_FLAG);
        let run = Run {
            world: World::new(is_benchmark),
            filters: (arguments.iter().filter(|it| *it != BENCHMARK_FLAG)).collect(),
            passed: AtomicUsize::new(0),
        };
        let (first, rest) = self.phases.split_first().expect("there are phases");
        run.phase(first);
        std::thread::scope(|scope| {
            scope.spawn(|| run.lane(&self.background));
            rest.iter().for_each(|phase| run.phase(phase));
        });
        let (passed, failed) = (run.passed.load(Relaxed), usize::from(has_failed()));
        println!("\nThe stories took {:.0?}.", started.elapsed());
        println!("{passed} passed, {failed} failed");
        ExitCode::from(u8::from(failed > 0 || passed == 0))
    }
}

/// Once a story has failed, the others stop waiting.
pub(super) fn has_failed() -> bool {
    FAILED.load(Relaxed)
}

impl Run<'_> {
    fn phase(&self, lanes: &[Lane]) {
        std::thread::scope(|scope| {
            for lane in lanes {
                match self.world.is_benchmark {
                    true => self.lane(lane),
                    false => drop(scope.spawn(|| self.lane(lane))),
                }
            }
        });
    }

    fn lane(&self, lane: &Lane) {
        for (name, story) in lane {
            let is_chosen = |filter: &&String| name.contains(*filter);
            if has_failed() || !(self.filters.is_empty() || self.filters.iter().any(is_chosen)) {
                continue;
            }
            let started = Instant::now();
            let outcome = catch_unwind(AssertUnwindSafe(|| story(&self.world)));
            if outcome.is_ok() {
                self.passed.fetch_add(1, Relaxed);
                println!("test {name} ... ok in {:.0?}", started.elapsed());
            } else if FAILED.swap(true, Relaxed) {
                println!("test {name} ... abandoned");
            } else {
                println!("test {name} ... FAILED\n{}", diagnosis::describe_cluster());
            }
        }
    }
}
