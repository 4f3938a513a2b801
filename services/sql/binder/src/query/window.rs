//! The windows of a query: those of its `WINDOW` clause, and those written after `OVER`.

use dsql_expr::{AggregateCall, ColumnId};
use dsql_logical::{Frame, Rel, Window};
use dsql_parser::{Node, ast};
use dsql_types::{Result, SqlError, sql_error};

use super::frame::has_frame;
use super::ordering::{Order, Targets};
use crate::binder::Binder;
use crate::clause::Clause;
use crate::syntax::{Child, child, fingerprint, location};
use crate::term::Named;
use crate::typing::check_comparable;

/// Each window adds two levels to the plan, and each is compared with all the others.
const MAX_WINDOWS: usize = 256;

pub struct WrittenWindow {
    pub written: ast::WindowDef,
    /// Equal for windows that are written alike, whatever their names.
    fingerprint: String,
    pub calls: Vec<(ColumnId, AggregateCall)>,
}

/// A window whose keys are indexes of targets.
pub(super) struct BoundWindow {
    partition_by: Vec<usize>,
    order_by: Order,
    frame: Frame,
    pub calls: Vec<(ColumnId, AggregateCall)>,
}

impl Binder<'_> {
    pub fn window_clause(&mut self, list: &[ast::Node]) -> Result<()> {
        for written in list {
            let written = child!(written, WindowDef)?;
            if self.window_named(&written.name).is_some() {
                let error = sql_error!(
                    WINDOWING_ERROR,
                    "window \"{}\" is already defined",
                    written.name
                );
                return Err(error.at(written.location));
            }
            self.add_window(written)?;
        }
        Ok(())
    }

    /// The index among the level's windows of the one that follows `OVER`.
    pub fn window_meant(&mut self, over: &ast::WindowDef) -> Result<usize> {
        if !over.name.is_empty() {
            let found = self.window_named(&over.name);
            return found.ok_or_else(|| no_window(&over.name).at(over.location));
        }
        let (fingerprint, windows) = (fingerprint_of(over), &self.level().windows);
        match windows.iter().position(|it| it.fingerprint == fingerprint) {
            Some(alike) => Ok(alike),
            None => self.add_window(over),
        }
    }

    fn window_named(&self, name: &str) -> Option<usize> {
        let mut windows = self.level().windows.iter();
        windows.position(|window| window.written.name == name)
    }

    fn add_window(&mut self, written: &ast::WindowDef) -> Result<usize> {
        let windows = &mut self.level_mut().windows;
        if windows.len() == MAX_WINDOWS {
            let message = format!("query exceeds the limit of {MAX_WINDOWS} windows");
            return Err(sql_error!(STATEMENT_TOO_COMPLEX, "{message}"));
        }
        windows.push(WrittenWindow {
            written: written.clone(),
            fingerprint: fingerprint_of(written),
            calls: Vec::new(),
        });
        Ok(windows.len() - 1)
    }

    /// Binds the level's windows, and adds their keys to the targets.
    pub(super) fn bind_windows(&mut self, targets: &mut Targets) -> Result<Vec<BoundWindow>> {
        let windows = std::mem::take(&mut self.level_mut().windows);
        self.deepen(2 * windows.len())?;
        let mut bound: Vec<BoundWindow> = Vec::new();
        for (count, WrittenWindow { written, calls, .. }) in windows.iter().enumerate() {
            let (mut partition_by, mut order_by) = self.window_keys(written, targets)?;
            if !written.refname.is_empty() {
                let mut earlier = windows[..count].iter().zip(&bound);
                let found = earlier.find(|(other, _)| other.written.name == written.refname);
                let located = |error: SqlError| error.at(written.location);
                let (original, keys) = found.ok_or_else(|| located(no_window(&written.refname)))?;
                check_copy(written, &original.written, keys).map_err(located)?;
                partition_by.clone_from(&keys.partition_by);
                order_by.extend(&keys.order_by);
            }
            let key = |&(index, order): &(usize, _)| (targets.all[index].term.ty(), order);
            let keys: Vec<_> = order_by.iter().map(key).collect();
            bound.push(BoundWindow {
                frame: self.frame(written, &keys)?,
                partition_by,
                order_by,
                calls: calls.clone(),
            });
        }
        bound.retain(|window| !window.calls.is_empty());
        // As in PostgreSQL, a window with no keys sees the rows in the order that the others leave.
        bound.sort_by_key(|window| window.partition_by.is_empty() && window.order_by.is_empty());
        Ok(bound)
    }

    fn window_keys(
        &mut self,
        written: &ast::WindowDef,
        targets: &mut Targets,
    ) -> Result<(Vec<usize>, Order)> {
        let order_by = self.sort_keys(&written.order_clause, Clause::WindowKey, targets)?;
        let mut partition_by = Vec::new();
        for key in &written.partition_clause {
            let key = key.required()?;
            let index = self.target_for(key, Clause::WindowKey, targets)?;
            check_comparable(targets.all[index].term.ty())
                .map_err(|error| error.at(location(key)))?;
            if !partition_by.contains(&index) {
                partition_by.push(index);
            }
        }
        Ok((partition_by, order_by))
    }

    /// Builds the part of the plan between grouping and the select list.
    pub(super) fn apply_windows(
        &mut self,
        rel: Rel,
        windows: Vec<BoundWindow>,
        targets: &mut [Named],
    ) -> Rel {
        if windows.is_empty() {
            return rel;
        }
        let is_key = |index: usize| {
            windows.iter().any(|window| {
                window.partition_by.contains(&index)
                    || window.order_by.iter().any(|(key, _)| *key == index)
            })
        };
        let keys = targets
            .iter_mut()
            .enumerate()
            .filter(|(index, _)| is_key(*index));
        let mut rel = self.project(rel, keys.map(|(_, target)| target)).rel;
        let column = |index: usize| targets[index].term.as_column();
        for window in windows {
            let order_by = window.order_by.into_iter();
            rel = rel.window(Window {
                partition_by: window.partition_by.into_iter().filter_map(column).collect(),
                order_by: order_by
                    .filter_map(|(key, order)| Some((column(key)?, order)))
                    .collect(),
                frame: window.frame,
                calls: window.calls,
            });
        }
        rel
    }
}

fn fingerprint_of(written: &ast::WindowDef) -> String {
    let name = String::new();
    fingerprint(&Node::WindowDef(Box::new(ast::WindowDef {
        name,
        ..written.clone()
    })))
}

fn no_window(name: &str) -> SqlError {
    sql_error!(UNDEFINED_OBJECT, "window \"{name}\" does not exist")
}

/// A window that names another may add only an order and a frame.
fn check_copy(copy: &ast::WindowDef, original: &ast::WindowDef, keys: &BoundWindow) -> Result<()> {
    let name = &copy.refname;
    let message = if !copy.partition_clause.is_empty() {
        format!("cannot override PARTITION BY clause of window \"{name}\"")
    } else if !copy.order_clause.is_empty() && !keys.order_by.is_empty() {
        format!("cannot override ORDER BY clause of window \"{name}\"")
    } else if has_frame(original) {
        format!("cannot copy window \"{name}\" because it has a frame clause")
    } else {
        return Ok(());
    };
    Err(sql_error!(WINDOWING_ERROR, "{message}"))
}
