//! The order of a buffer's keys, worked out only when a scan or the commit needs it.
//!
//! Keys are numbered as they first appear. Those added since the last scan are sorted into a new
//! run, and a run is merged into its predecessor until that is over twice as long. So a key is
//! moved a logarithmic number of times however scans and writes alternate, and a load that never
//! scans is sorted once.

use dsql_core::KeyRange;

#[derive(Default)]
pub(super) struct Order {
    /// The run at `a..b` holds the numbers `a..b`, sorted by their keys.
    numbers: Vec<u32>,
    /// Where each run but the first starts.
    boundaries: Vec<usize>,
}

impl Order {
    /// Takes in the keys numbered below `count`.
    pub fn extend<'a>(&mut self, count: usize, key: impl Fn(u32) -> &'a [u8]) {
        let mut start = self.numbers.len();
        if start == count {
            return;
        }
        self.numbers.extend(start as u32..count as u32);
        while start > 0 {
            let previous = self.boundaries.last().copied().unwrap_or(0);
            if start - previous > 2 * (count - start) {
                self.boundaries.push(start);
                break;
            }
            self.boundaries.pop();
            start = previous;
        }
        // The stable sort finds the sorted stretches and only merges them.
        self.numbers[start..].sort_by_key(|&number| key(number));
    }

    /// Forgets the keys numbered `count` and above.
    pub fn truncate(&mut self, count: usize) {
        if count >= self.numbers.len() {
            return;
        }
        self.boundaries.retain(|&start| start < count);
        let start = self.boundaries.last().copied().unwrap_or(0);
        let mut last_run = self.numbers.split_off(start);
        last_run.retain(|&number| (number as usize) < count);
        self.numbers.append(&mut last_run);
    }

    /// The numbers of the keys in `range`, from its start or from its end.
    pub fn walk<'a>(
        &'a self,
        range: &KeyRange,
        reverse: bool,
        key: impl Fn(u32) -> &'a [u8],
    ) -> impl Iterator<Item = u32> {
        let starts = std::iter::once(0).chain(self.boundaries.iter().copied());
        let ends = self.boundaries.iter().copied().chain([self.numbers.len()]);
        let inside = |(start, end)| {
            let run: &[u32] = &self.numbers[start..end];
            let run = &run[..run.partition_point(|&number| key(number) < &range.end[..])];
            let run = &run[run.partition_point(|&number| key(number) < &range.start[..])..];
            (!run.is_empty()).then_some(run)
        };
        let mut runs: Vec<&[u32]> = starts.zip(ends).filter_map(inside).collect();
        std::iter::from_fn(move || {
            let runs = runs.iter_mut().filter(|run| !run.is_empty());
            let number = if reverse {
                runs.max_by_key(|run| key(run[run.len() - 1]))?
                    .split_off_last()
            } else {
                runs.min_by_key(|run| key(run[0]))?.split_off_first()
            };
            number.copied()
        })
    }

    /// The numbers of all `count` keys, in key order.
    pub fn into_sorted<'a>(mut self, count: usize, key: impl Fn(u32) -> &'a [u8]) -> Vec<u32> {
        self.numbers.extend(self.numbers.len() as u32..count as u32);
        self.numbers.sort_by_key(|&number| key(number));
        self.numbers
    }
}
