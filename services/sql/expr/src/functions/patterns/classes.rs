//! Sets of characters. Under the C collation, named classes and letter case know only ASCII.

use dsql_types::Result;

use super::invalid;
use super::options::Options;

/// The codes that are characters: all but the surrogates.
const CHARACTERS: [(u32, u32); 2] = [(0, 0xD7FF), (0xE000, char::MAX as u32)];
const CASE_BIT: u32 = 0x20;

/// Inclusive ranges of codes, in any order.
#[derive(Default)]
pub(super) struct Class(Vec<(u32, u32)>);

impl Class {
    pub fn single(code: u32) -> Self {
        Self::range(code, code)
    }

    pub fn range(low: u32, high: u32) -> Self {
        Self(vec![(low, high)])
    }

    pub fn named(name: &str) -> Result<Self> {
        // Each pair of bytes is a range.
        let ends: &[u8] = match name {
            "alnum" => b"09AZaz",
            "alpha" => b"AZaz",
            "ascii" => b"\0\x7F",
            "blank" => b"\t\t  ",
            "cntrl" => b"\0\x1F\x7F\x9F",
            "digit" => b"09",
            "graph" => b"!~",
            "lower" => b"az",
            "print" => b" ~",
            "punct" => b"!/:@[`{~",
            "space" => b"\t\r  ",
            "upper" => b"AZ",
            "word" => b"09AZ__az",
            "xdigit" => b"09AFaf",
            _ => return Err(invalid("invalid character class")),
        };
        Ok(Self(
            ends.chunks(2)
                .map(|pair| (pair[0].into(), pair[1].into()))
                .collect(),
        ))
    }

    pub fn add(&mut self, other: Self) {
        self.0.extend(other.0);
    }

    /// As `[^...]` means it.
    pub fn negated(mut self, options: Options) -> Self {
        if options.newline_stops {
            self.add(Self::single('\n'.into()));
        }
        self.with_cases(options).complement()
    }

    pub fn complement(mut self) -> Self {
        self.0.sort_unstable();
        let mut gaps = Vec::new();
        let mut next = 0;
        for (low, high) in self.0 {
            if next < low {
                gaps.push((next, low - 1));
            }
            next = next.max(high + 1);
        }
        gaps.push((next, i32::MAX as u32));
        Self(gaps)
    }

    pub fn write(self, options: Options, out: &mut String) {
        let class = self.with_cases(options);
        let ranges: String = (CHARACTERS.into_iter())
            .flat_map(|characters| class.within(characters))
            .map(|(low, high)| format!(r"\x{{{low:X}}}-\x{{{high:X}}}"))
            .collect();
        out.push('[');
        // No text holds a zero byte, so that stands in for a class with no members.
        out.push_str(if ranges.is_empty() { r"\x00" } else { &ranges });
        out.push(']');
    }

    fn with_cases(mut self, options: Options) -> Self {
        if options.ignore_case {
            for (first, last) in [('A', 'Z'), ('a', 'z')] {
                let letters = self.within((first.into(), last.into()));
                let others = letters.map(|(low, high)| (low ^ CASE_BIT, high ^ CASE_BIT));
                self.add(Self(others.collect()));
            }
        }
        self
    }

    fn within(&self, (first, last): (u32, u32)) -> impl Iterator<Item = (u32, u32)> {
        let clipped = self
            .0
            .iter()
            .map(move |&(low, high)| (low.max(first), high.min(last)));
        clipped.filter(|(low, high)| low <= high)
    }
}
