//! The variables that are in sight at one place of a body.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::rc::Rc;

use crate::Slot;

/// The innermost level of names, as far as it had been declared. Clones are cheap.
#[derive(Clone)]
pub struct Scope {
    level: Rc<Level>,
    visible: usize,
}

/// A routine's parameters, a block or a loop.
struct Level {
    label: Option<String>,
    /// Each name's slot, and how many names were declared here before it.
    names: RefCell<BTreeMap<String, (Slot, usize)>>,
    outer: Option<Scope>,
}

impl Scope {
    pub(crate) fn new(label: Option<&str>, outer: Option<Self>) -> Self {
        let level = Level {
            label: label.map(str::to_owned),
            names: RefCell::default(),
            outer,
        };
        Self {
            level: Rc::new(level),
            visible: 0,
        }
    }

    /// Gives false if this level has the name already.
    pub(crate) fn declare(&mut self, name: &str, slot: Slot) -> bool {
        let mut names = self.level.names.borrow_mut();
        if names.contains_key(name) {
            return false;
        }
        names.insert(name.into(), (slot, self.visible));
        self.visible += 1;
        true
    }

    pub(crate) fn outer(&self) -> Option<&Self> {
        self.level.outer.as_ref()
    }

    /// Each variable that a dotted name may start with, innermost first, and the rest of the name.
    pub fn matches<'p, 'n>(
        &self,
        path: &'p [&'n str],
    ) -> impl Iterator<Item = (Slot, &'p [&'n str])> {
        let levels = std::iter::successors(Some(self), |scope| scope.outer());
        levels.flat_map(move |scope| {
            let is_label = path.first().copied() == scope.level.label.as_deref();
            let starts = [Some(path), path.get(1..).filter(|_| is_label)];
            starts.into_iter().flatten().filter_map(move |path| {
                let (name, rest) = path.split_first()?;
                let (slot, before) = *scope.level.names.borrow().get(*name)?;
                (before < scope.visible).then_some((slot, rest))
            })
        })
    }
}
