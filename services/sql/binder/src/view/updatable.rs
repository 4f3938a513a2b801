//! Writes to a view that selects from one table, or from one such view.
//!
//! The statement writes to the table. Its names stand for the view's expressions over the table's
//! row, so the view's select list is bound once for each row that the statement can name: the one
//! that it reads, the one that it writes, and `excluded`.

use std::rc::Rc;
use std::sync::Arc;

use dsql_catalog::{Table, View};
use dsql_expr::{ColumnId, Expr};
use dsql_logical::{Assignments, Rel, TableRef};
use dsql_parser::Node;
use dsql_parser::ast::{self, SetOperation};
use dsql_types::{Result, SqlError, Type, Value, sql_error};

use super::{closed, endless};
use crate::binder::Binder;
use crate::clause::Clause;
use crate::query::Lockable;
use crate::relation::find_table;
use crate::scope::{Item, Source};
use crate::syntax::Child;
use crate::term::{Term, any_of, internal_call};
use crate::{Context, Parameters};

const NO_SINGLE_SOURCE: &str = "that do not select from a single table or view";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Insert,
    Update,
    Delete,
    Merge,
}

/// The way from a view that a statement names to the table that it writes.
pub struct Through {
    /// From the view that reads the table to the one that is named.
    layers: Vec<Layer>,
    /// The named view, whose columns have the defaults and the rules of the table's.
    pub shape: Arc<Table>,
    /// For each of its positions, the table's, if it is a plain column.
    positions: Vec<Option<usize>>,
    /// The table, with the defaults that the views set.
    pub defaults: Table,
    verb: Verb,
}

struct Layer {
    view: Arc<Table>,
    select: Box<ast::SelectStmt>,
    source: ast::RangeVar,
}

/// One view over one row of the table.
struct Bound {
    item: Item,
    condition: Option<Expr>,
}

/// The reason, as it reads after "Views", why a view could not be written to, going by its own
/// query alone.
pub fn why_not_updatable(view: &Arc<Table>, context: Context) -> Result<Option<&'static str>> {
    Ok(Binder::new(context, Parameters::None).layer(view)?.err())
}

impl Binder<'_> {
    /// Makes the level write through `view`, and gives the table beneath it.
    pub fn write_through(&mut self, view: Arc<Table>, verb: Verb) -> Result<TableRef> {
        if verb == Verb::Merge {
            let error = sql_error!(
                FEATURE_NOT_SUPPORTED,
                "cannot execute MERGE on relation \"{}\"",
                view.name
            );
            return Err(error.with_detail("This operation is not supported for views."));
        }
        let (mut table, mut layers) = (Arc::clone(&view), Vec::<Layer>::new());
        while table.plain_view().is_some() && !verb.is_replaced_on(&table) {
            if layers.iter().any(|layer| layer.view.oid == table.oid) {
                return Err(endless(&table));
            }
            let layer = self
                .layer(&table)?
                .map_err(|why| verb.refusal(&table, why))?;
            table = find_table(&layer.source, closed(self.context))?;
            layers.insert(0, layer);
        }
        let target = self.table_ref(Arc::clone(&table), None);
        let (mut defaults, mut positions) = (Table::clone(&table), Vec::new());
        for (layer, bound) in layers.iter().zip(self.layers_over(&layers, &target)?) {
            let position_of = |term: &Term| {
                target
                    .columns
                    .iter()
                    .position(|id| Some(*id) == term.as_column())
            };
            let stored = bound
                .item
                .columns
                .iter()
                .map(|column| position_of(&column.term));
            positions = [None].into_iter().chain(stored).collect();
            for (column, position) in layer.view.columns.iter().zip(&positions) {
                if let (Some(default), Some(position)) = (&column.default, position) {
                    defaults.columns[*position].default = Some(default.clone());
                }
            }
        }
        if verb != Verb::Delete && positions.iter().all(Option::is_none) {
            return Err(verb.refusal(&view, "that have no updatable columns"));
        }
        let mut shape = Table::clone(&view);
        for (column, position) in shape.columns.iter_mut().zip(&positions) {
            if let Some(position) = position {
                let name = std::mem::take(&mut column.name);
                *column = defaults.columns[*position].clone();
                column.name = name;
            }
        }
        let shape = Arc::new(shape);
        self.level_mut().through = Some(Rc::new(Through {
            layers,
            shape,
            positions,
            defaults,
            verb,
        }));
        Ok(target)
    }

    /// The inner error says why the view is not a simple one.
    fn layer(&mut self, view: &Arc<Table>) -> Result<std::result::Result<Layer, &'static str>> {
        let select = self.view_query(view)?;
        let is_limited = select.limit_count.is_some() || select.limit_offset.is_some();
        let obstacles = [
            (!select.distinct_clause.is_empty(), "containing DISTINCT"),
            (!select.group_clause.is_empty(), "containing GROUP BY"),
            (select.having_clause.is_some(), "containing HAVING"),
            (
                select.op() != SetOperation::SetopNone,
                "containing UNION, INTERSECT, or EXCEPT",
            ),
            (select.with_clause.is_some(), "containing WITH"),
            (is_limited, "containing LIMIT or OFFSET"),
        ];
        if let Some((_, why)) = obstacles.into_iter().find(|(present, _)| *present) {
            return Ok(Err(why));
        }
        let source = match &select.from_clause[..] {
            [only] => only.optional(),
            _ => None,
        };
        let Some(Node::RangeVar(source)) = source else {
            return Ok(Err(NO_SINGLE_SOURCE));
        };
        let table = find_table(source, closed(self.context)).map_err(SqlError::without_position)?;
        if table.view.is_some() && table.plain_view().is_none() {
            return Ok(Err(NO_SINGLE_SOURCE));
        }
        let table = self.table_ref(table, source.alias.as_ref());
        let obstacle = self.inside_view(view, |binder| {
            binder.add_table(table, source.alias.as_ref())?;
            binder.window_clause(&select.window_clause)?;
            binder.target_list(&select.target_list, Clause::Select)?;
            let obstacles = [
                (binder.has_aggregates(), "that return aggregate functions"),
                (
                    !binder.level().window_calls.is_empty(),
                    "that return window functions",
                ),
                (
                    !binder.level().set_calls.is_empty(),
                    "that return set-returning functions",
                ),
            ];
            Ok(obstacles.into_iter().find(|(present, _)| *present))
        })?;
        let (view, source) = (Arc::clone(view), source.clone());
        Ok(obstacle.map_or(
            Ok(Layer {
                view,
                select,
                source,
            }),
            |(_, why)| Err(why),
        ))
    }

    fn layers_over(&mut self, layers: &[Layer], row: &TableRef) -> Result<Vec<Bound>> {
        let mut bound: Vec<Bound> = Vec::new();
        for Layer {
            view,
            select,
            source,
        } in layers
        {
            let mut below = match bound.last() {
                Some(below) => Item::new("", below.item.columns.clone(), Source::Functions),
                None => Item::of_table(row.clone(), true),
            };
            (below.name, below.name_visible) = (source.relname.clone(), true);
            let (columns, condition) = self.inside_view(view, |binder| {
                binder.add_item(below, source.alias.as_ref())?;
                let mut columns = binder.target_list(&select.target_list, Clause::Select)?;
                columns
                    .iter_mut()
                    .try_for_each(|column| binder.default_to_text(&mut column.term))?;
                let condition = select.where_clause.optional();
                let condition =
                    condition.map(|node| binder.condition(node, Clause::Where, "WHERE"));
                Ok((columns, condition.transpose()?))
            })?;
            let item = self.view_item(
                view,
                columns,
                Source::Subquery(Lockable::Tables(Vec::new())),
            );
            bound.push(Bound { item, condition });
        }
        Ok(bound)
    }

    /// The level's view over `row`, if it writes through one.
    pub fn view_item_over(&mut self, row: &TableRef) -> Result<Option<Item>> {
        let Some(through) = self.level().through.clone() else {
            return Ok(None);
        };
        Ok(self
            .layers_over(&through.layers, row)?
            .pop()
            .map(|named| named.item))
    }

    /// The rows of the table that the level's view shows, or all if it has none.
    pub fn rows_in_view(&mut self, scanned: &TableRef) -> Result<Rel> {
        let mut rel = self.target_rows(scanned)?;
        let Some(through) = self.level().through.clone() else {
            return Ok(rel);
        };
        for (layer, bound) in through
            .layers
            .iter()
            .zip(self.layers_over(&through.layers, scanned)?)
        {
            rel = rel.filter(bound.condition);
            if layer.view.plain_view().is_some_and(View::is_barrier) {
                rel = rel.fence();
            }
        }
        Ok(rel)
    }

    /// Fails on a written row that a view with `CHECK OPTION` would not show.
    pub fn check_written(&mut self, mut written: Rel, target: &TableRef) -> Result<Rel> {
        let Some(through) = self.level().through.clone() else {
            return Ok(written);
        };
        let options = through
            .layers
            .iter()
            .map(|layer| layer.view.plain_view()?.option("check_option"));
        let options: Vec<Option<&str>> = options.collect();
        if through.verb == Verb::Delete || options.iter().all(Option::is_none) {
            return Ok(written);
        }
        for (depth, bound) in self
            .layers_over(&through.layers, target)?
            .into_iter()
            .enumerate()
        {
            let is_checked =
                options[depth].is_some() || options[depth..].contains(&Some("cascaded"));
            if let Some(condition) = bound.condition.filter(|_| is_checked) {
                let name = Expr::constant(Value::text(bound.item.name), Type::TEXT);
                let row = Term::record(Item::of_table(target.clone(), true).columns, -1);
                let fail = internal_call("outside_view", vec![name, row.expr], Type::BOOL)?;
                written = written.filter(Some(any_of(vec![condition, fail])));
            }
        }
        Ok(written)
    }
}

impl Through {
    /// The columns of a row of the table, by the view's positions. Any stands in for a computed
    /// one, to which [`Self::stored`] refuses a value.
    pub fn shown_columns(&self, row: &[ColumnId]) -> Vec<ColumnId> {
        let positions = self.positions.iter();
        positions
            .map(|position| row[position.unwrap_or(0)])
            .collect()
    }

    /// Turns values for the view's columns into values for the table's.
    pub fn stored(&self, values: Assignments) -> Result<Assignments> {
        let mut stored = Assignments::with_capacity(values.len());
        for (shown, value) in values {
            let Some(position) = self.positions[shown] else {
                let (column, view) = (&self.shape.columns[shown].name, &self.shape.name);
                let verb = self.verb.words();
                let error = sql_error!(
                    FEATURE_NOT_SUPPORTED,
                    "cannot {verb} column \"{column}\" of view \"{view}\""
                );
                return Err(error.with_detail(
                    "View columns that are not columns of their base relation are not updatable.",
                ));
            };
            if stored.iter().any(|(earlier, _)| *earlier == position) {
                let name = &self.defaults.columns[position].name;
                return Err(sql_error!(
                    SYNTAX_ERROR,
                    "multiple assignments to same column \"{name}\""
                ));
            }
            stored.push((position, value));
        }
        stored.sort_by_key(|(position, _)| *position);
        Ok(stored)
    }
}

impl Verb {
    fn words(self) -> &'static str {
        match self {
            Self::Insert => "insert into",
            Self::Update | Self::Merge => "update",
            Self::Delete => "delete from",
        }
    }

    fn refusal(self, view: &Table, why: &str) -> SqlError {
        let verb = self.words();
        sql_error!(
            OBJECT_NOT_IN_PREREQUISITE_STATE,
            "cannot {verb} view \"{}\"",
            view.name
        )
        .with_detail(format!("Views {why} are not automatically updatable."))
    }
}
