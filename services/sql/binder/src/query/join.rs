//! Explicit joins, and the columns that `USING` and `NATURAL` merge.

use std::ops::Range;

use dsql_expr::casts::Coercion;
use dsql_expr::{Expr, ExprKind};
use dsql_logical::{JoinKind, Rel};
use dsql_parser::ast::{self, JoinType};
use dsql_types::{Result, SqlError, Type, sql_error};

use crate::binder::Binder;
use crate::clause::Clause;
use crate::expression::Operator;
use crate::scope::{Bar, Item, Source};
use crate::syntax::{Child, malformed, names};
use crate::term::{Named, Term, all_of, truth};
use crate::typing::{common_modifier, common_type};

/// PostgreSQL's limit.
const MAX_JOIN_COLUMNS: usize = 32_767;

struct Side {
    rel: Rel,
    /// The items that it added to the level.
    items: Range<usize>,
    columns: Vec<Named>,
}

impl Binder<'_> {
    pub(super) fn join(&mut self, join: &ast::JoinExpr) -> Result<Rel> {
        let (left_nullable, right_nullable) = match join.jointype() {
            JoinType::JoinInner => (false, false),
            JoinType::JoinLeft => (false, true),
            JoinType::JoinRight => (true, false),
            JoinType::JoinFull => (true, true),
            _ => return Err(malformed()),
        };
        let mut left = self.side(&join.larg, left_nullable)?;
        self.set_bar(left.items.clone(), left_nullable.then_some(Bar::OuterJoin));
        let mut right = self.side(&join.rarg, right_nullable)?;
        self.set_bar(left.items.clone(), None);
        self.level()
            .check_names(left.items.clone(), right.items.start)?;

        let (mut columns, mut tests) = (Vec::new(), Vec::new());
        for name in merged_names(join, &left, &right)? {
            let pair = [
                take(&mut left, &name, "left")?,
                take(&mut right, &name, "right")?,
            ];
            columns.push(Named::new(name, self.merge(pair.clone(), join.jointype())?));
            tests.push(self.apply(Operator::built_in("=", -1), pair.into())?);
        }
        if let Some(node) = join.quals.optional() {
            let bind = |binder: &mut Self| binder.condition(node, Clause::JoinOn, "JOIN/ON");
            tests.push(self.seeing_from(left.items.start, bind)?);
        }
        let condition = (!tests.is_empty()).then(|| all_of(tests));

        let inputs = left.items.start..right.items.end;
        if let Some(alias) = &join.join_using_alias {
            let mut merged = Item::new(&alias.aliasname, columns.clone(), Source::Join);
            merged.columns_visible = false;
            self.add_item(merged, None)?;
            self.level().check_names(inputs.clone(), inputs.end)?;
        }
        columns.append(&mut left.columns);
        columns.append(&mut right.columns);
        self.add_join_item(columns, inputs.start, join.alias.as_ref())?;

        let (left, right) = (
            self.marked(left, left_nullable),
            self.marked(right, right_nullable),
        );
        Ok(match (left_nullable, right_nullable) {
            (false, false) => left.join(JoinKind::Inner, right, condition),
            (false, true) => left.join(JoinKind::Left, right, condition),
            (true, false) => right.join(JoinKind::Left, left, condition),
            (true, true) => left.join(JoinKind::Full, right, condition),
        })
    }

    fn side(&mut self, node: &impl Child, nullable: bool) -> Result<Side> {
        let first = self.level().items.len();
        let barrier = nullable.then_some("an outer join");
        let rel =
            self.behind_barrier(barrier, |binder| binder.table_expression(node.required()?))?;
        let items = &self.level().items;
        Ok(Side {
            rel,
            items: first..items.len(),
            columns: items.last().ok_or_else(malformed)?.columns.clone(),
        })
    }

    fn set_bar(&mut self, items: Range<usize>, bar: Option<Bar>) {
        for item in &mut self.level_mut().items[items] {
            item.barred = bar;
        }
    }

    fn add_join_item(
        &mut self,
        columns: Vec<Named>,
        first_input: usize,
        alias: Option<&ast::Alias>,
    ) -> Result<()> {
        if columns.len() > MAX_JOIN_COLUMNS {
            return Err(sql_error!(
                PROGRAM_LIMIT_EXCEEDED,
                "joins can have at most {MAX_JOIN_COLUMNS} columns"
            ));
        }
        for item in &mut self.level_mut().items[first_input..] {
            item.columns_visible = false;
            item.name_visible &= alias.is_none();
            // Nothing can reach these any more, and a chain of joins would keep each one's copy.
            if matches!(item.source, Source::Join) && !item.name_visible {
                item.columns = Vec::new();
            }
        }
        // The names would slide onto other columns when one of the tables gains any.
        if self.notes.is_some() && alias.is_some_and(|alias| !alias.colnames.is_empty()) {
            return Err(SqlError::unsupported(
                "naming the columns of a join in a view",
            ));
        }
        self.add_item(Item::new("", columns, Source::Join), alias)
    }

    /// The one column that stands for a pair which the join has made equal.
    fn merge(&mut self, [left, right]: [Term; 2], join: JoinType) -> Result<Term> {
        let ty = common_type([&left, &right], "JOIN/USING")?;
        let mut convert = |term| self.coerce_to_common(term, ty, "JOIN/USING");
        let (left, right) = (convert(left)?, convert(right)?);
        let modifier = common_modifier([&left.expr, &right.expr]);
        let is_plain = |term: &Term| term.as_column().is_some() && term.expr.modifier == modifier;
        let chosen = match join {
            JoinType::JoinFull => {
                let kind = ExprKind::Coalesce(vec![left.expr, right.expr]);
                return Ok(Term::new(Expr { kind, ty, modifier }, -1));
            }
            JoinType::JoinRight => right,
            JoinType::JoinInner if !is_plain(&left) && is_plain(&right) => right,
            _ => left,
        };
        // Only an explicit cast takes a modifier away.
        self.coerce(chosen, ty, modifier, Coercion::Explicit)?
            .ok_or_else(malformed)
    }

    /// Gives a nullable side a column by which a whole-row reference can tell that it is NULL.
    fn marked(&mut self, side: Side, nullable: bool) -> Rel {
        if !nullable {
            return side.rel;
        }
        let marker = self.new_column("present", Type::BOOL);
        self.markers.insert(marker, false);
        for item in &mut self.level_mut().items[side.items] {
            item.marker.get_or_insert(marker);
        }
        side.rel.compute(vec![(marker, truth(true))])
    }
}

fn merged_names(join: &ast::JoinExpr, left: &Side, right: &Side) -> Result<Vec<String>> {
    let merged: Vec<&str> = if join.is_natural {
        let on_right = |name: &&str| right.columns.iter().any(|column| column.name == *name);
        left.columns
            .iter()
            .map(|column| &*column.name)
            .filter(on_right)
            .collect()
    } else {
        names(&join.using_clause)
    };
    let mut seen = std::collections::BTreeSet::new();
    match merged.iter().find(|name| !seen.insert(**name)) {
        Some(name) if !join.is_natural => Err(sql_error!(
            DUPLICATE_COLUMN,
            "column name \"{name}\" appears more than once in USING clause"
        )),
        _ => Ok(merged.into_iter().map(str::to_owned).collect()),
    }
}

/// Removes a column that is to be merged.
fn take(side: &mut Side, name: &str, which: &str) -> Result<Term> {
    let mut matches = side.columns.extract_if(.., |column| column.name == name);
    match (matches.next(), matches.next()) {
        (Some(column), None) => Ok(column.term.at(-1)),
        (Some(_), Some(_)) => Err(sql_error!(
            AMBIGUOUS_COLUMN,
            "common column name \"{name}\" appears more than once in {which} table"
        )),
        (None, _) => Err(sql_error!(
            UNDEFINED_COLUMN,
            "column \"{name}\" specified in USING clause does not exist in {which} table"
        )),
    }
}
