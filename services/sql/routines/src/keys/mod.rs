//! Enforces foreign keys, deferrable unique keys and exclusions, a batch of events at a time.
//!
//! A check reads only the transaction's snapshot. What keeps it true until the commit is a mark on
//! the parent key's *guard*: the key of its index entry with one more byte, under which nothing is
//! ever stored. A row that comes to refer to the key marks the guard shared, and whoever deletes
//! or changes the key marks it exclusively. So those two conflict in either order, while two
//! checks do not, and an update of the parent's other columns never touches the guard.

mod children;
mod errors;
mod exclusion;
mod parents;
mod unique;
mod verify;

use dsql_catalog::{KeyAction, Link};
use dsql_core::{ObjectId, ObjectUse};
use dsql_executor::{Effects, Event, EventKind, Key};
use dsql_types::{Result, SqlError, Value};

use self::children::Children;
use self::parents::Parents;
pub use self::verify::verify_foreign_key;
use crate::RoutineRuntime;

/// The place in its group of the first event that breaks a constraint, and the error for it.
type Violation = Option<(usize, SqlError)>;

/// The events of one constraint and one kind, with their places in the batch.
struct Group<'a> {
    events: Vec<&'a Event>,
    places: Vec<usize>,
}

/// A parent's key that is gone, and what an update made of it.
#[derive(Clone, Copy)]
struct Release<'a> {
    old: &'a [Value],
    new: Option<&'a [Value]>,
}

/// Fails with the earliest violation. What cascades write is added to `effects`.
pub(crate) fn enforce(
    batch: &[Event],
    effects: &mut Effects,
    runtime: &mut dyn RoutineRuntime,
) -> Result<()> {
    let mut earliest: Violation = None;
    for group in group(batch) {
        let precedes = |place: usize| earliest.as_ref().is_none_or(|(found, _)| place < *found);
        if precedes(group.places[0])
            && let Some((number, error)) = enforce_group(&group.events, effects, runtime)?
            && precedes(group.places[number])
        {
            earliest = Some((group.places[number], error));
        }
    }
    earliest.map_or(Ok(()), |(_, error)| Err(error))
}

fn group(batch: &[Event]) -> Vec<Group<'_>> {
    let class = |event: &Event| match &event.kind {
        EventKind::Releases { new, .. } => (event.rule, Some(new.is_some())),
        _ => (event.rule, None),
    };
    let mut groups: Vec<Group> = Vec::new();
    for (place, event) in batch.iter().enumerate() {
        match groups
            .iter_mut()
            .find(|group| class(group.events[0]) == class(event))
        {
            Some(group) => {
                group.events.push(event);
                group.places.push(place);
            }
            None => groups.push(Group {
                events: vec![event],
                places: vec![place],
            }),
        }
    }
    groups
}

/// A constraint that has been dropped since its events arose is not enforced.
fn enforce_group(
    events: &[&Event],
    effects: &mut Effects,
    runtime: &mut dyn RoutineRuntime,
) -> Result<Violation> {
    let (first, catalog) = (events[0], runtime.catalog().clone());
    let (mut keys, mut releases) = (Vec::new(), Vec::new());
    for event in events {
        match &event.kind {
            EventKind::Refers(key) | EventKind::Claims(key) => keys.push(key),
            EventKind::Fires(..) | EventKind::Ends(_) => {}
            EventKind::Releases { old, new, .. } => releases.push(Release {
                old,
                new: new.as_ref().map(|new| &new[..]),
            }),
        }
    }
    let enforced = match first.kind {
        EventKind::Fires(..) | EventKind::Ends(_) => None,
        EventKind::Refers(_) => catalog
            .link(first.table, first.rule)
            .map(|link| check_references(link, &keys, runtime)),
        EventKind::Releases { child, .. } => catalog
            .link(child, first.rule)
            .map(|link| release(link, &releases, effects, runtime)),
        EventKind::Claims(_) => catalog
            .table(first.table)
            .map(|table| unique::check(table, first.rule, &keys, runtime)),
    };
    enforced.unwrap_or(Ok(None))
}

/// A key with no parent is a violation only if some row still has it: the row that took it may
/// have been changed or deleted since.
fn check_references(
    link: Link,
    keys: &[&Key],
    runtime: &mut dyn RoutineRuntime,
) -> Result<Violation> {
    // If the parent is rewritten or truncated, its guards move.
    runtime
        .transaction()
        .use_object(ObjectId(link.parent.oid), ObjectUse::Read);
    let parents = Parents::new(link, runtime)?;
    let entries = keys.iter().map(|key| parents.entry_of_child(key, runtime));
    let entries = entries.collect::<Result<Vec<_>>>()?;
    let present = parents::present(&entries, runtime)?;
    let mut orphans = Vec::new();
    for (number, entry) in entries.iter().enumerate() {
        match entry.as_ref().filter(|_| present[number]) {
            Some(entry) => parents.rely_on(entry, runtime)?,
            None => orphans.push(number),
        }
    }
    if orphans.is_empty() {
        return Ok(None);
    }
    let wanted: Vec<&[Value]> = orphans.iter().map(|&number| &keys[number][..]).collect();
    let Some(found) = Children::by_own_key(link, runtime).first_present(&wanted, runtime)? else {
        return Ok(None);
    };
    Ok(Some((
        orphans[found],
        errors::no_parent(link, wanted[found], runtime)?,
    )))
}

fn release(
    link: Link,
    releases: &[Release],
    effects: &mut Effects,
    runtime: &mut dyn RoutineRuntime,
) -> Result<Violation> {
    let parents = Parents::new(link, runtime)?;
    let mut entries = Vec::with_capacity(releases.len());
    for release in releases {
        let entry = parents.entry(release.old);
        parents::take_away(&entry, runtime)?;
        entries.push(Some(entry));
    }
    let children = Children::by_parent_key(link, &parents, runtime);
    let action = match releases[0].new {
        Some(_) => link.key.on_update,
        None => link.key.on_delete,
    };
    if !matches!(action, KeyAction::NoAction | KeyAction::Restrict) {
        children.change(action, releases, effects, runtime)?;
    }
    let replaced = match action {
        KeyAction::Cascade | KeyAction::SetNull => return Ok(None),
        KeyAction::Restrict => vec![false; releases.len()],
        // Another row may have taken the key, and the default may be this very key.
        KeyAction::NoAction | KeyAction::SetDefault => parents::present(&entries, runtime)?,
    };
    let gone: Vec<usize> = (0..releases.len())
        .filter(|&number| !replaced[number])
        .collect();
    let wanted: Vec<&[Value]> = gone.iter().map(|&number| releases[number].old).collect();
    let Some(found) = children.first_present(&wanted, runtime)? else {
        return Ok(None);
    };
    Ok(Some((
        gone[found],
        errors::still_referenced(link, wanted[found], runtime)?,
    )))
}
