//! What a run tells its user: how much was compared, and each fault with a script that shows it.

use std::collections::BTreeMap;
use std::fmt;

use super::compare::{Answer, Verdict};
use super::generate::Variant;
use super::marks::{Server, render};
use super::pair::Mismatch;
use super::step::Step;

const MAX_ROWS_SHOWN: usize = 20;

/// Counts the statements that both servers ran.
#[derive(Default)]
pub struct Tally {
    verdicts: BTreeMap<Verdict, u64>,
    /// The next three count only what was compared.
    pub with_indexes: u64,
    pub with_splits: u64,
    pub without_pushdown: u64,
}

impl Tally {
    pub(super) fn add(&mut self, verdict: Verdict, variant: Variant) {
        *self.verdicts.entry(verdict).or_default() += 1;
        if verdict.is_compared() {
            self.with_indexes += u64::from(variant.indexes);
            self.with_splits += u64::from(variant.splits);
            self.without_pushdown += u64::from(!variant.pushdown);
        }
    }

    pub fn count(&self, verdict: Verdict) -> u64 {
        self.verdicts.get(&verdict).copied().unwrap_or(0)
    }

    pub fn statements(&self) -> u64 {
        self.verdicts.values().sum()
    }

    pub fn compared(&self) -> u64 {
        let compared = self.verdicts.iter().filter(|(it, _)| it.is_compared());
        compared.map(|(_, count)| count).sum()
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{} statements, {} compared: {} with indexes, {} with splits, {} without pushdown",
            self.statements(),
            self.compared(),
            self.with_indexes,
            self.with_splits,
            self.without_pushdown
        )?;
        for (verdict, count) in &self.verdicts {
            let meaning = match verdict {
                Verdict::SameRows => "the same rows",
                Verdict::BothEmpty => "no rows from either",
                Verdict::SameTag => "the same command tag",
                Verdict::SameError => "the same SQLSTATE",
                Verdict::OtherErrorFirst => "not compared: each met another error first",
                Verdict::OnlyPostgresEvaluated => "not compared: only PostgreSQL met an error",
                Verdict::OnlyDsqlEvaluated => "not compared: only dsql met an error",
                Verdict::PostgresGaveUp => "not compared: PostgreSQL refused or timed out",
            };
            writeln!(f, "{count:>9} {meaning}")?;
        }
        Ok(())
    }
}

/// A fault. It prints as a script for psql.
pub struct Finding {
    pub(super) seed: u64,
    pub(super) steps: Vec<Step>,
    pub(super) mismatch: Box<Mismatch>,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "-- seed {}: {:?}", self.seed, self.mismatch.fault)?;
        for step in &self.steps {
            writeln!(f, "{};", render(&step.sql, Server::Dsql))?;
        }
        if let Some(expected) = &self.mismatch.postgres {
            show(f, "PostgreSQL", expected)?;
        }
        show(f, "dsql", &self.mismatch.dsql)
    }
}

fn show(f: &mut fmt::Formatter<'_>, server: &str, answer: &Answer) -> fmt::Result {
    let reply = match answer {
        Ok(reply) => reply,
        Err(error) => return writeln!(f, "-- {server}: {error}"),
    };
    let types: Vec<i32> = reply.columns.iter().flatten().map(|it| it.1).collect();
    writeln!(f, "-- {server}: {}, of types {types:?}", reply.tag)?;
    for row in reply.rows.iter().take(MAX_ROWS_SHOWN) {
        let values = row.iter().map(|value| value.as_deref().unwrap_or("NULL"));
        writeln!(f, "--   {}", values.collect::<Vec<_>>().join(" | "))?;
    }
    Ok(())
}
