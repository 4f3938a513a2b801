//! Where PostgreSQL would store an object within a `jsonb`, which `.keyvalue()` gives as its `id`.

use std::ops::ControlFlow;
use std::sync::Arc;

use dsql_types::{Json, Numeric, Type, Value, binary};

/// The size of a container's header, of each of its entries, and of the unit of alignment.
const WORD: usize = 4;

/// `None` unless that very object is a part of the document.
pub(super) fn offset_of(object: &Json, document: &Json) -> Option<usize> {
    place(document, 0, object).break_value()
}

/// Goes on with where the item ends, or breaks with where the object starts.
fn place(item: &Json, at: usize, object: &Json) -> ControlFlow<usize, usize> {
    let start = at.next_multiple_of(WORD);
    let entries = match (item, object) {
        (Json::Object(own), Json::Object(sought)) if Arc::ptr_eq(own, sought) => {
            return ControlFlow::Break(start);
        }
        (Json::Null | Json::Bool(_), _) => return ControlFlow::Continue(at),
        (Json::String(text), _) => return ControlFlow::Continue(at + text.len()),
        (Json::Number(number), _) => return ControlFlow::Continue(start + stored_size(number)),
        (Json::Array(elements), _) => WORD * elements.len(),
        (Json::Object(members), _) => members.iter().map(|(key, _)| 2 * WORD + key.len()).sum(),
    };
    item.children()
        .try_fold(start + WORD + entries, |at, child| place(child, at, object))
}

/// A number is stored as it is sent, but behind a header of six bytes if its scale and weight
/// are small.
fn stored_size(number: &Numeric) -> usize {
    let mut sent = Vec::new();
    let written = binary::write(
        &Value::Numeric(number.clone()),
        Type::NUMERIC,
        &(),
        &mut sent,
    );
    match (written, &sent[..]) {
        (
            Ok(()),
            [_, _, 0, ..64, _, _, 0, ..64, ..] | [_, _, 255, 192..=255, _, _, 0, ..64, ..],
        ) => sent.len() - 2,
        _ => sent.len(),
    }
}
