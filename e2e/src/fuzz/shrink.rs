//! Makes a failing script small, by dropping statements and parts of them while it still fails.

use super::compare::Fault;
use super::marks::simplifications;
use super::pair::{Mismatch, Pair};
use super::step::{Role, Step};
use crate::Endpoint;

/// Each takes some tens of milliseconds.
const MAX_REPLAYS: usize = 250;

pub struct Shrinker<'a> {
    postgres: &'a Endpoint,
    dsql: &'a Endpoint,
    /// The smallest script so far. Its last step shows the mismatch.
    steps: Vec<Step>,
    mismatch: Box<Mismatch>,
    /// Servers that have run these steps and only queries since.
    loaded: Option<(Vec<Step>, Pair)>,
    replays: usize,
}

impl<'a> Shrinker<'a> {
    pub fn new(
        [postgres, dsql]: [&'a Endpoint; 2],
        steps: Vec<Step>,
        mismatch: Box<Mismatch>,
    ) -> Self {
        Self {
            postgres,
            dsql,
            steps,
            mismatch,
            loaded: None,
            replays: 0,
        }
    }

    pub fn shrink(mut self) -> (Vec<Step>, Box<Mismatch>) {
        for role in [Role::Query, Role::Tuning] {
            let mut fewer = self.steps.clone();
            let last = fewer.pop();
            fewer.retain(|step| step.role != role);
            fewer.extend(last);
            self.accept(fewer);
        }
        self.simplify(self.steps.len() - 1);
        self.drop_steps();
        for number in (0..self.steps.len()).rev() {
            self.simplify(number);
        }
        self.drop_steps();
        (self.steps, self.mismatch)
    }

    /// Tries ever shorter runs of steps, from the end backwards.
    fn drop_steps(&mut self) {
        let mut length = self.steps.len();
        while length > 1 {
            length = length.div_ceil(3);
            let mut end = self.steps.len() - 1;
            while end > 0 {
                let start = end.saturating_sub(length);
                self.accept([&self.steps[..start], &self.steps[end..]].concat());
                end = start;
            }
        }
    }

    fn simplify(&mut self, number: usize) {
        // What was refused before a change is mostly refused after it too.
        let mut refused = 0;
        let mut candidates = simplifications(&self.steps[number].sql);
        while let Some(sql) = candidates.get(refused) {
            let mut simpler = self.steps.clone();
            simpler[number].sql.clone_from(sql);
            match self.accept(simpler) {
                true => candidates = simplifications(&self.steps[number].sql),
                false => refused += 1,
            }
        }
    }

    /// Takes the script if its last step, and no other, shows the same fault.
    fn accept(&mut self, steps: Vec<Step>) -> bool {
        let fault = self.mismatch.fault.clone();
        let Some(mismatch) = self.replay(&steps, &fault) else {
            return false;
        };
        (self.steps, self.mismatch) = (steps, mismatch);
        true
    }

    fn replay(&mut self, steps: &[Step], fault: &Fault) -> Option<Box<Mismatch>> {
        let (last, earlier) = steps.split_last()?;
        let loaded = self.loaded.take().filter(|(run, _)| run == earlier);
        let mut pair = match loaded {
            Some((_, pair)) => pair,
            None if self.replays == MAX_REPLAYS => return None,
            None => {
                self.replays += 1;
                let mut pair = Pair::open(self.postgres, self.dsql);
                for step in earlier {
                    pair.run(step).ok()?;
                }
                pair
            }
        };
        let mismatch = pair.run(last).err();
        if last.role == Role::Query {
            self.loaded = Some((earlier.to_vec(), pair));
        }
        mismatch.filter(|mismatch| mismatch.fault == *fault)
    }
}
