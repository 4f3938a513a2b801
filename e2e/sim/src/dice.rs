//! The simulator's own random choices.

use std::ops::Range;
use std::time::Duration;

use dsql_core::{Random, SeededRandom};

pub struct Dice(SeededRandom);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(SeededRandom::new(seed))
    }

    /// A seed for another source, so that one part's draws do not shift another's.
    pub fn seed(&self) -> u64 {
        self.0.next_u64()
    }

    pub fn below(&self, bound: i64) -> i64 {
        self.index(bound as usize) as i64
    }

    pub fn index(&self, length: usize) -> usize {
        (self.0.next_u64() % length as u64) as usize
    }

    pub fn one_in(&self, count: i64) -> bool {
        self.below(count) == 0
    }

    pub fn pick<'a, T>(&self, choices: &'a [T]) -> &'a T {
        &choices[self.index(choices.len())]
    }

    /// Each choice with even odds, and at least one.
    pub fn some_of<T: Copy>(&self, choices: &[T]) -> Vec<T> {
        let certain = self.index(choices.len());
        let numbered = choices.iter().enumerate();
        let kept = numbered.filter(|(index, _)| *index == certain || self.one_in(2));
        kept.map(|(_, choice)| *choice).collect()
    }

    pub fn millis(&self, range: Range<u64>) -> Duration {
        Duration::from_millis(range.start + self.0.next_u64() % (range.end - range.start))
    }
}
