//! The statements that the sessions of one thread have seen lately, with their plans.
//!
//! Each thread has its own, so a hit takes no lock. It holds two generations: when the young one
//! is full the old one is dropped, and whatever was used in between has moved over.

use std::cell::RefCell;
use std::mem;
use std::rc::Rc;

use dsql_types::Result;
use foldhash::HashMap;

use crate::shapes::ShapePlan;
use crate::statement::Statement;

/// The text in one generation. Trees and plans take some tens of times as much memory.
const GENERATION_BYTES: usize = 128 << 10;

/// Counted for each entry besides its text, since even a tiny statement has a plan.
const ENTRY_OVERHEAD_BYTES: usize = 128;

/// A longer text is mostly data, and unlikely to come again.
const MAX_TEXT_BYTES: usize = 16 << 10;

/// The statements of one text.
pub(crate) type Script = Rc<[Rc<Statement>]>;

/// Serves the sessions of one [`Engine`](crate::Engine).
#[derive(Default)]
pub struct StatementCache {
    by_text: RefCell<Generations<Script>>,
    by_shape: RefCell<Generations<Rc<ShapePlan>>>,
}

impl StatementCache {
    pub(crate) fn parse(&self, text: &str) -> Result<Script> {
        if let Some(script) = self.by_text.borrow_mut().get(text) {
            return Ok(script);
        }
        let parsed = dsql_parser::parse(text)?;
        let text = Rc::<str>::from(text);
        let statement = |parsed| Rc::new(Statement::new(Rc::clone(&text), parsed));
        let script: Script = parsed.into_iter().map(statement).collect();
        self.by_text.borrow_mut().insert(text, Rc::clone(&script));
        Ok(script)
    }

    pub(crate) fn shape(&self, key: &str) -> Option<Rc<ShapePlan>> {
        self.by_shape.borrow_mut().get(key)
    }

    pub(crate) fn keep_shape(&self, key: &str, plan: Rc<ShapePlan>) {
        self.by_shape.borrow_mut().insert(key.into(), plan);
    }
}

struct Generations<T> {
    young: HashMap<Rc<str>, T>,
    young_bytes: usize,
    old: HashMap<Rc<str>, T>,
}

impl<T> Default for Generations<T> {
    fn default() -> Self {
        Self {
            young: HashMap::default(),
            young_bytes: 0,
            old: HashMap::default(),
        }
    }
}

impl<T: Clone> Generations<T> {
    fn get(&mut self, key: &str) -> Option<T> {
        if let Some(value) = self.young.get(key) {
            return Some(value.clone());
        }
        let (key, value) = self.old.remove_entry(key)?;
        self.insert(key, value.clone());
        Some(value)
    }

    fn insert(&mut self, key: Rc<str>, value: T) {
        if key.len() > MAX_TEXT_BYTES {
            return;
        }
        if self.young_bytes > GENERATION_BYTES {
            self.old = mem::take(&mut self.young);
            self.young_bytes = 0;
        }
        self.young_bytes += key.len() + ENTRY_OVERHEAD_BYTES;
        self.young.insert(key, value);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_entry_in_use_outlives_a_flood_of_others_and_the_size_stays_bounded() {
        let mut cache = Generations::default();
        cache.insert("hot".into(), 0);
        cache.insert("cold".into(), 0);
        for number in 0..20_000 {
            cache.insert(number.to_string().into(), number);
            assert_eq!(cache.get("hot"), Some(0));
        }
        assert_eq!(cache.get("cold"), None);
        let most = GENERATION_BYTES / ENTRY_OVERHEAD_BYTES + 1;
        assert!(cache.young.len() <= most && cache.old.len() <= most);
    }
}
