//! `WITH`, and references to its items.
//!
//! Under `RECURSIVE` an item may use a later one, which is then bound on demand. Whether an item
//! is really recursive, and in a form that is allowed, shows when its own name is met.

use std::rc::Rc;

use dsql_logical::{Cte, Rel};
use dsql_parser::ast::{CteMaterialize, SetOperation};
use dsql_parser::{Node, ast};
use dsql_types::{Result, Type, sql_error};

use super::traversal::blame_traversal;
use crate::binder::Binder;
use crate::scope::{Item, Source};
use crate::syntax::{Child, child, location, names};
use crate::term::{Named, Term, null};

/// The level of the statement itself. The one before it holds nothing.
const TOP_LEVEL: usize = 1;

pub struct WithItem {
    name: String,
    column_names: Vec<String>,
    location: i32,
    state: State,
}

/// Where an item is: its level, and its index there.
#[derive(Clone, Copy, PartialEq)]
pub struct Slot {
    depth: usize,
    index: usize,
}

enum State {
    Pending(Rc<ast::CommonTableExpr>),
    /// Being bound, in a form that cannot refer to itself, for this reason.
    NotRecursive(&'static str),
    StartTerm,
    RecursiveTerm {
        columns: Vec<Named>,
        /// The number of barriers outside the term.
        barriers: usize,
        /// The identifier of the work table, once the term has used it.
        work_table: Option<usize>,
    },
    Bound {
        cte: usize,
        /// `None` for a write with no `RETURNING`.
        columns: Option<Vec<Named>>,
    },
}

impl Binder<'_> {
    pub fn with_clause(&mut self, clause: Option<&ast::WithClause>) -> Result<()> {
        let Some(clause) = clause else {
            return Ok(());
        };
        self.deepen(clause.ctes.len())?;
        let depth = self.depth();
        let name = |item| Ok(child!(item, CommonTableExpr)?.ctename.clone());
        self.level_mut().with_names = clause.ctes.iter().map(name).collect::<Result<_>>()?;
        for written in &clause.ctes {
            let written = child!(written, CommonTableExpr)?;
            self.check_item(written)
                .map_err(|error| error.at(written.location))?;
            let mut item = WithItem {
                name: written.ctename.clone(),
                column_names: names(&written.aliascolnames)
                    .into_iter()
                    .map(From::from)
                    .collect(),
                location: written.location,
                state: State::StartTerm,
            };
            item.state = match clause.recursive {
                true => State::Pending(Rc::new((**written).clone())),
                false => self.bind_item(written, None, &item.column_names)?,
            };
            self.level_mut().with_items.push(item);
        }
        self.level_mut().with_names.clear();
        (0..clause.ctes.len()).try_for_each(|index| self.bind_if_pending(Slot { depth, index }))
    }

    fn check_item(&self, written: &ast::CommonTableExpr) -> Result<()> {
        let name = &written.ctename;
        if self
            .level()
            .with_items
            .iter()
            .any(|item| item.name == *name)
        {
            return Err(sql_error!(
                DUPLICATE_ALIAS,
                "WITH query name \"{name}\" specified more than once"
            ));
        }
        if child!(&written.ctequery, MergeStmt).is_ok() {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "MERGE not supported in WITH query"
            ));
        }
        if self.depth() != TOP_LEVEL && child!(&written.ctequery, SelectStmt).is_err() {
            return Err(sql_error!(
                FEATURE_NOT_SUPPORTED,
                "WITH clause containing a data-modifying statement must be at the top level"
            ));
        }
        Ok(())
    }

    fn with_item(&mut self, slot: Slot) -> &mut WithItem {
        &mut self.levels[slot.depth].with_items[slot.index]
    }

    fn bind_if_pending(&mut self, slot: Slot) -> Result<()> {
        let item = self.with_item(slot);
        let State::Pending(written) = &item.state else {
            return Ok(());
        };
        let (written, column_names) = (Rc::clone(written), item.column_names.clone());
        item.state = match written.ctequery.required()? {
            Node::SelectStmt(select) if select.op() == SetOperation::SetopUnion => State::StartTerm,
            Node::SelectStmt(_) => State::NotRecursive(
                "does not have the form non-recursive-term UNION [ALL] recursive-term",
            ),
            _ => State::NotRecursive("must not contain data-modifying statements"),
        };
        let defines = matches!(item.state, State::StartTerm).then_some(slot);
        // The item sees what its `WITH` sees, not what the place that demands it sees.
        let inner_levels = self.levels.split_off(slot.depth + 1);
        let outer_item = self.level_mut().binding.replace(slot.index);
        let state = self.bind_item(&written, defines, &column_names)?;
        self.level_mut().binding = outer_item;
        self.levels.extend(inner_levels);
        self.with_item(slot).state = state;
        Ok(())
    }

    fn bind_item(
        &mut self,
        written: &ast::CommonTableExpr,
        defines: Option<Slot>,
        column_names: &[String],
    ) -> Result<State> {
        let node = written.ctequery.required()?;
        let output = match node {
            Node::SelectStmt(select) => self.in_new_level(|binder| binder.select(select, defines)),
            _ => self.statement(node),
        };
        let (mut query, columns) =
            self.settle(output.map_err(|error| blame_traversal(error, written))?)?;
        let returns_rows = matches!(node, Node::SelectStmt(_)) || !columns.is_empty();
        let columns = rename(columns, &written.ctename, column_names);
        let mut columns = columns.map_err(|error| error.at(written.location))?;
        self.track_traversal(written, &mut query, &mut columns)?;
        self.ctes.push(Cte {
            name: written.ctename.clone(),
            query,
            materialized: match written.ctematerialized() {
                CteMaterialize::Always => Some(true),
                CteMaterialize::Never => Some(false),
                _ => None,
            },
        });
        Ok(State::Bound {
            cte: self.ctes.len() - 1,
            columns: returns_rows.then_some(columns),
        })
    }

    /// From here on the item's name stands for rows that are like those of its `start` term.
    pub(super) fn begin_recursive_term(&mut self, slot: Slot, start: &[Named]) -> Result<()> {
        let describe = |column: &Named| match column.term.ty() {
            Type::UNKNOWN => Named::new(
                &column.name,
                Term::new(null(Type::TEXT), column.term.location),
            ),
            _ => column.clone(),
        };
        let barriers = self.barriers.len();
        let item = self.with_item(slot);
        let columns = rename(
            start.iter().map(describe).collect(),
            &item.name,
            &item.column_names,
        );
        item.state = State::RecursiveTerm {
            columns: columns.map_err(|error| error.at(item.location))?,
            barriers,
            work_table: None,
        };
        Ok(())
    }

    /// The identifier of the work table, if the union turned out to be recursive.
    pub(super) fn end_recursive_term(
        &mut self,
        slot: Slot,
        union: &ast::SelectStmt,
        overall: &[Named],
    ) -> Result<Option<usize>> {
        let item = self.with_item(slot);
        let State::RecursiveTerm {
            columns,
            work_table: Some(id),
            ..
        } = std::mem::replace(&mut item.state, State::StartTerm)
        else {
            return Ok(None);
        };
        let clauses = [
            (
                "ORDER BY",
                union.sort_clause.first().and_then(Child::optional),
            ),
            ("OFFSET", union.limit_offset.optional()),
            ("LIMIT", union.limit_count.optional()),
        ];
        if let Some((clause, node)) = clauses.into_iter().find_map(|(c, node)| Some((c, node?))) {
            let message = format!("{clause} in a recursive query is not implemented");
            return Err(sql_error!(FEATURE_NOT_SUPPORTED, "{message}").at(location(node)));
        }
        for (index, (start, overall)) in columns.iter().zip(overall).enumerate() {
            let (first, all) = (&start.term.expr, &overall.term.expr);
            if (first.ty, first.modifier) != (all.ty, all.modifier) {
                let error = sql_error!(
                    DATATYPE_MISMATCH,
                    "recursive query \"{}\" column {} has type {} in non-recursive term but type \
                     {} overall",
                    item.name,
                    index + 1,
                    first.ty.display_with(first.modifier),
                    all.ty.display_with(all.modifier)
                );
                let hint = "Cast the output of the non-recursive term to the correct type.";
                return Err(error.with_hint(hint).at(start.term.location));
            }
        }
        Ok(Some(id))
    }

    /// `None` if the name is not that of a `WITH` item.
    pub(super) fn with_reference(&mut self, name: &ast::RangeVar) -> Result<Option<(Rel, Item)>> {
        let mut levels = self.levels.iter().enumerate().rev();
        let found = levels.find_map(|(depth, level)| {
            let index = level
                .with_items
                .iter()
                .position(|item| item.name == name.relname)?;
            Some(Slot { depth, index })
        });
        let Some(slot) = found.filter(|_| name.schemaname.is_empty()) else {
            return Ok(None);
        };
        self.bind_if_pending(slot)?;
        let scan = self
            .scan_item(slot)
            .map_err(|error| error.at(name.location))?;
        Ok(Some(scan))
    }

    fn scan_item(&mut self, slot: Slot) -> Result<(Rel, Item)> {
        let level = &self.levels[slot.depth];
        let item = &level.with_items[slot.index];
        let name = item.name.clone();
        let misplaced = |place: &str| {
            sql_error!(
                INVALID_RECURSION,
                "recursive reference to query \"{name}\" must not appear {place}"
            )
        };
        let (cte, described) = match &item.state {
            State::Bound {
                cte,
                columns: Some(columns),
            } => (Some(*cte), columns.clone()),
            State::Bound { .. } => {
                let message = format!("WITH query \"{name}\" does not have a RETURNING clause");
                return Err(sql_error!(FEATURE_NOT_SUPPORTED, "{message}"));
            }
            _ if level.binding != Some(slot.index) => {
                let message = "mutual recursion between WITH items is not implemented";
                return Err(sql_error!(FEATURE_NOT_SUPPORTED, "{message}").at(item.location));
            }
            State::NotRecursive(why) => {
                let error = sql_error!(INVALID_RECURSION, "recursive query \"{name}\" {why}");
                return Err(error.at(item.location));
            }
            State::Pending(_) | State::StartTerm => {
                return Err(misplaced("within its non-recursive term"));
            }
            State::RecursiveTerm {
                columns,
                barriers,
                work_table,
            } => {
                if let Some(barrier) = self.barriers[*barriers..].last() {
                    return Err(misplaced(&format!("within {barrier}")));
                }
                if work_table.is_some() {
                    return Err(misplaced("more than once"));
                }
                (None, columns.clone())
            }
        };
        let (columns, mut named) = self.columns_like(&described);
        if let Some(cte) = cte {
            return Ok((
                Rel::CteScan { cte, columns },
                Item::new(&name, named, Source::Cte),
            ));
        }
        let id = self.work_tables;
        self.work_tables += 1;
        if let State::RecursiveTerm { work_table, .. } = &mut self.with_item(slot).state {
            *work_table = Some(id);
        }
        // Later rounds hold other rows than the first.
        for column in &mut named {
            (column.term.origin, column.term.fields) = (None, None);
        }
        Ok((
            Rel::WorkTable { id, columns },
            Item::new(&name, named, Source::WorkTable),
        ))
    }
}

fn rename(mut columns: Vec<Named>, item: &str, names: &[String]) -> Result<Vec<Named>> {
    if names.len() > columns.len() {
        return Err(sql_error!(
            INVALID_COLUMN_REFERENCE,
            "WITH query \"{item}\" has {} columns available but {} columns specified",
            columns.len(),
            names.len()
        ));
    }
    for (column, name) in columns.iter_mut().zip(names) {
        column.name.clone_from(name);
    }
    Ok(columns)
}
