//! The fuzzer's random choices: SplitMix64, so that a seed means the same everywhere.

#[derive(Clone)]
pub struct Dice(u64);

impl Dice {
    pub fn new(seed: u64) -> Self {
        Self(seed)
    }

    pub fn draw(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9E37_79B9_7F4A_7C15);
        let mixed = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xBF58_476D_1CE4_E5B9);
        let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94D0_49BB_1331_11EB);
        mixed ^ (mixed >> 31)
    }

    pub fn below(&mut self, bound: usize) -> usize {
        (self.draw() % bound as u64) as usize
    }

    /// Both ends are possible.
    pub fn between(&mut self, least: usize, most: usize) -> usize {
        least + self.below(most - least + 1)
    }

    pub fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    pub fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices[self.below(choices.len())].clone()
    }

    /// One of the choices that `fits`, if any does.
    pub fn pick_where<'a, T>(
        &mut self,
        choices: &'a [T],
        fits: impl Fn(&T) -> bool,
    ) -> Option<&'a T> {
        let fitting: Vec<&T> = choices.iter().filter(|choice| fits(choice)).collect();
        (!fitting.is_empty()).then(|| self.pick(&fitting))
    }

    /// From one to `most` different choices, in any order.
    pub fn some_of<T: Clone>(&mut self, choices: &[T], most: usize) -> Vec<T> {
        let mut left: Vec<&T> = choices.iter().collect();
        let count = self.between(1, most.min(left.len()));
        (0..count)
            .map(|_| left.swap_remove(self.below(left.len())).clone())
            .collect()
    }
}
