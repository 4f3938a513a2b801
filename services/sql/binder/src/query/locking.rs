//! `FOR UPDATE` and `FOR SHARE`.
//!
//! A subquery in `FROM` passes on the columns of its scans, so its tables are locked from the
//! outer query, for just the rows that reach the result. The two weaker modes of PostgreSQL are
//! served by the next stronger one.

use dsql_logical::{Locking, Rel, TableRef, WhenLocked};
use dsql_parser::ast::{self, LockClauseStrength, LockWaitPolicy};
use dsql_types::{Result, sql_error};

use crate::binder::Binder;
use crate::scope::{Item, Source};
use crate::syntax::child;

/// What locking the rows of a query would take.
#[derive(Clone)]
pub enum Lockable {
    Tables(Vec<TableRef>),
    /// The reason, as it reads after "FOR UPDATE".
    No(&'static str),
}

#[derive(Default)]
pub(super) struct Locks(Vec<(TableRef, Locking)>);

impl Locks {
    pub fn apply(mut self, mut rel: Rel) -> Rel {
        // A row that is skipped must not be marked, so the locks that may skip it come first.
        let order = |(_, it): &(_, Locking)| (it.when_locked != WhenLocked::Skip, it.shared);
        self.0.sort_by_key(order);
        for alike in self.0.chunk_by(|one, other| one.1 == other.1) {
            rel = Rel::Lock {
                input: Box::new(rel),
                tables: alike.iter().map(|(table, _)| table.clone()).collect(),
                locking: alike[0].1,
            };
        }
        rel
    }

    /// A table that several clauses name is locked in the strongest of their ways.
    fn add(&mut self, tables: Vec<TableRef>, clause: &ast::LockingClause) {
        use LockClauseStrength::{LcsForkeyshare, LcsForshare};
        let locking = Locking {
            shared: matches!(clause.strength(), LcsForkeyshare | LcsForshare),
            when_locked: match clause.wait_policy() {
                LockWaitPolicy::LockWaitSkip => WhenLocked::Skip,
                LockWaitPolicy::LockWaitError => WhenLocked::Fail,
                _ => WhenLocked::Proceed,
            },
        };
        for table in tables {
            match (self.0.iter_mut()).find(|(listed, _)| listed.columns == table.columns) {
                Some((_, listed)) => {
                    listed.shared &= locking.shared;
                    listed.when_locked = listed.when_locked.max(locking.when_locked);
                }
                None => self.0.push((table, locking)),
            }
        }
    }
}

impl Binder<'_> {
    /// `obstacle` is why this query's rows cannot be locked, if they cannot.
    pub(super) fn locking_clauses(
        &self,
        clauses: &[ast::Node],
        obstacle: Option<&'static str>,
    ) -> Result<Locks> {
        let mut locks = Locks::default();
        for clause in clauses {
            let clause = child!(clause, LockingClause)?;
            let keyword = keyword(clause.strength());
            let mut chosen = Vec::from_iter(obstacle.map(Lockable::No));
            if clause.locked_rels.is_empty() {
                chosen.push(self.all_lockable());
            }
            for name in clause.locked_rels.iter().filter(|_| obstacle.is_none()) {
                let name = child!(name, RangeVar)?;
                let named = self.lockable_named(name, keyword);
                chosen.push(named.map_err(|error| error.at(name.location))?);
            }
            match combine(chosen) {
                Lockable::Tables(ref tables)
                    if let Some(view) = tables.iter().find(|it| it.table.view.is_some()) =>
                {
                    let name = &view.table.name;
                    return Err(sql_error!(
                        WRONG_OBJECT_TYPE,
                        "cannot lock rows in materialized view \"{name}\""
                    ));
                }
                Lockable::Tables(tables) => locks.add(tables, clause),
                Lockable::No(why) => {
                    return Err(sql_error!(FEATURE_NOT_SUPPORTED, "{keyword} {why}"));
                }
            }
        }
        Ok(locks)
    }

    pub(super) fn all_lockable(&self) -> Lockable {
        combine(self.level().items.iter().map(lockable))
    }

    fn lockable_named(&self, name: &ast::RangeVar, keyword: &str) -> Result<Lockable> {
        if !name.schemaname.is_empty() {
            return Err(sql_error!(
                SYNTAX_ERROR,
                "{keyword} must specify unqualified relation names"
            ));
        }
        let name = &name.relname;
        let Some(item) = self.level().items.iter().find(|item| item.name == *name) else {
            return Err(sql_error!(
                UNDEFINED_TABLE,
                "relation \"{name}\" in {keyword} clause not found in FROM clause"
            ));
        };
        let kind = match item.source {
            Source::Table { .. } | Source::Subquery(_) => return Ok(lockable(item)),
            Source::Join => "join",
            Source::ScalarFunction | Source::Functions => "function",
            Source::Cte | Source::WorkTable => "WITH query",
        };
        Err(sql_error!(
            FEATURE_NOT_SUPPORTED,
            "{keyword} cannot be applied to a {kind}"
        ))
    }
}

fn lockable(item: &Item) -> Lockable {
    let tables = match &item.source {
        Source::Table { table, .. } if table.table.plain_view().is_some() => Vec::new(),
        Source::Table { table, .. } if table.table.primary.is_none() => {
            return Lockable::No("of a system relation is not supported");
        }
        Source::Table { table, .. } => vec![table.clone()],
        Source::Subquery(Lockable::Tables(tables)) => tables.clone(),
        Source::Subquery(Lockable::No(why)) => return Lockable::No(why),
        _ => Vec::new(),
    };
    if item.marker.is_some() && !tables.is_empty() {
        return Lockable::No("cannot be applied to the nullable side of an outer join");
    }
    Lockable::Tables(tables)
}

fn combine(parts: impl IntoIterator<Item = Lockable>) -> Lockable {
    let mut all = Vec::new();
    for part in parts {
        match part {
            Lockable::Tables(tables) => all.extend(tables),
            Lockable::No(_) => return part,
        }
    }
    Lockable::Tables(all)
}

fn keyword(strength: LockClauseStrength) -> &'static str {
    match strength {
        LockClauseStrength::LcsForkeyshare => "FOR KEY SHARE",
        LockClauseStrength::LcsForshare => "FOR SHARE",
        LockClauseStrength::LcsFornokeyupdate => "FOR NO KEY UPDATE",
        _ => "FOR UPDATE",
    }
}
