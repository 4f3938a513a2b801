//! `pg_trgm`: how alike two strings are, by the runs of three characters that they share.

use std::collections::BTreeSet;

use dsql_types::{Result, Value, sql_error};

use super::Members;
use crate::Body::{Pure, Scalar};
use crate::functions::types::*;
use crate::{Call, Host, SessionFunction};

type Trigram = [u8; 3];

/// What of the second string is compared with the whole of the first.
#[derive(Clone, Copy)]
enum Extent {
    Whole,
    /// The stretch of its trigrams that is most alike.
    AnyStretch,
    /// The same, of whole words.
    Words,
}

/// Registers a measure's function, its test and its distance, with the arguments in either order.
macro_rules! measure {
    ($members:expr, $extent:expr, $function:literal, $(($test:literal, $distance:literal, $first:literal)),+) => {
        let score = Scalar(|call, args| Ok(Value::Float4($extent.score(args, 0, call.host)?)));
        $members.function($function, &[TEXT; 2], FLOAT4, score);
        $(
            let test = Scalar(|call, args| {
                let score = $extent.score(args, $first, call.host)?;
                Ok(Value::Bool(f64::from(score) >= $extent.threshold(call.host)?))
            });
            $members.operator($test, &[TEXT; 2], BOOL, test).stable();
            let distance = Scalar(|call, args| {
                Ok(Value::Float4(1.0 - $extent.score(args, $first, call.host)?))
            });
            $members.operator($distance, &[TEXT; 2], FLOAT4, distance);
        )+
    };
}

pub(super) fn register(members: &mut Members) {
    use Extent::{AnyStretch, Whole, Words};
    measure!(members, Whole, "similarity", ("%", "<->", 0));
    measure!(
        members,
        AnyStretch,
        "word_similarity",
        ("<%", "<<->", 0),
        ("%>", "<->>", 1)
    );
    measure!(
        members,
        Words,
        "strict_word_similarity",
        ("<<%", "<<<->", 0),
        ("%>>", "<->>>", 1)
    );
    members.function("show_trgm", &[TEXT], TEXT_ARRAY, Pure(show));
    let limit = Scalar(|call, _| Ok(Value::Float4(Whole.threshold(call.host)? as f32)));
    members.function("show_limit", &[], FLOAT4, limit).stable();
    members
        .function("set_limit", &[FLOAT4], FLOAT4, Scalar(set_limit))
        .volatile();
}

impl Extent {
    /// `first` is the place of the argument that is taken whole.
    fn score(self, args: &[Value], first: usize, host: &mut dyn Host) -> Result<f32> {
        let wanted = distinct(args[first].as_str()?);
        let other = args[1 - first].as_str()?;
        if let Self::Whole = self {
            let found = distinct(other);
            let shared = wanted.intersection(&found).count();
            return Ok(likeness(shared, wanted.len(), found.len()));
        }
        let is_strict = matches!(self, Self::Words);
        let mut stretch = Stretch::new(&wanted, is_strict);
        let mut best = 0.0_f32;
        for word in words(other) {
            for (place, trigram) in word.iter().enumerate() {
                host.check_interrupt()?;
                stretch.push(*trigram, place == 0);
                let may_end = match is_strict {
                    true => place + 1 == word.len(),
                    false => wanted.contains(trigram),
                };
                if may_end {
                    best = best.max(stretch.trim());
                }
            }
        }
        Ok(best)
    }

    fn setting(self) -> (&'static str, f64) {
        match self {
            Self::Whole => ("pg_trgm.similarity_threshold", 0.3),
            Self::AnyStretch => ("pg_trgm.word_similarity_threshold", 0.6),
            Self::Words => ("pg_trgm.strict_word_similarity_threshold", 0.5),
        }
    }

    fn threshold(self, host: &mut dyn Host) -> Result<f64> {
        let (name, default) = self.setting();
        let args = [Value::text(name), Value::Bool(true)];
        match host.session_function(SessionFunction::CurrentSetting, &args)? {
            Value::Text(text) if !text.is_empty() => in_range(name, &text),
            _ => Ok(default),
        }
    }
}

/// The last trigrams of a string. As in PostgreSQL, its start never moves back.
struct Stretch<'a> {
    wanted: &'a BTreeSet<Trigram>,
    is_strict: bool,
    /// Each with whether the stretch may start there.
    trigrams: Vec<(Trigram, bool)>,
}

impl<'a> Stretch<'a> {
    fn new(wanted: &'a BTreeSet<Trigram>, is_strict: bool) -> Self {
        Self {
            wanted,
            is_strict,
            trigrams: Vec::new(),
        }
    }

    fn push(&mut self, trigram: Trigram, starts_word: bool) {
        if self.is_strict || !self.trigrams.is_empty() || self.wanted.contains(&trigram) {
            self.trigrams
                .push((trigram, starts_word || !self.is_strict));
        }
    }

    /// Moves its start to the first place that gives the best score, and gives that.
    fn trim(&mut self) -> f32 {
        let mut seen = BTreeSet::new();
        let (mut shared, mut best, mut start) = (0, 0.0, 0);
        for (place, &(trigram, may_start)) in self.trigrams.iter().enumerate().rev() {
            if seen.insert(trigram) && self.wanted.contains(&trigram) {
                shared += 1;
            }
            let score = likeness(shared, self.wanted.len(), seen.len());
            if may_start && score >= best {
                (best, start) = (score, place);
            }
        }
        self.trigrams.drain(..start);
        best
    }
}

/// The share of all trigrams that both strings have.
fn likeness(shared: usize, left: usize, right: usize) -> f32 {
    match shared {
        0 => 0.0,
        _ => shared as f32 / (left + right - shared) as f32,
    }
}

/// The trigrams of each word, which has two spaces before it and one after. Under collation C only
/// the letters and digits of ASCII make words.
fn words(text: &str) -> impl Iterator<Item = Vec<Trigram>> {
    let words = text.split(|letter: char| !letter.is_ascii_alphanumeric());
    words.filter(|word| !word.is_empty()).map(|word| {
        let padded = format!("  {} ", word.to_ascii_lowercase());
        let runs = padded.as_bytes().windows(3);
        runs.map(|run| [run[0], run[1], run[2]]).collect()
    })
}

fn distinct(text: &str) -> BTreeSet<Trigram> {
    words(text).flatten().collect()
}

fn show(args: &[Value]) -> Result<Value> {
    let trigrams = distinct(args[0].as_str()?).into_iter();
    let spell = |trigram: Trigram| Value::text(&*String::from_utf8_lossy(&trigram));
    Ok(Value::array(trigrams.map(spell).collect()))
}

fn set_limit(call: &mut Call, args: &[Value]) -> Result<Value> {
    let (name, _) = Extent::Whole.setting();
    let limit = (args[0].as_float()? as f32).to_string();
    in_range(name, &limit)?;
    let assignment = [Value::text(name), Value::text(limit), Value::Bool(false)];
    call.host
        .session_function(SessionFunction::SetConfig, &assignment)?;
    Ok(args[0].clone())
}

fn in_range(name: &str, text: &str) -> Result<f64> {
    let number = text.parse().ok();
    number.filter(|it| (0.0..=1.0).contains(it)).ok_or_else(|| {
        sql_error!(
            INVALID_PARAMETER_VALUE,
            "parameter \"{name}\" must be between 0 and 1, not \"{text}\""
        )
    })
}
