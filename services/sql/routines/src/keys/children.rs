//! Finds and changes the rows that refer to some keys.
//!
//! It does so with ordinary statements, so that the planner picks an index and the executor
//! enforces the child's own constraints. One statement serves many keys:
//!
//! ```sql
//! DELETE FROM public.lines c USING (VALUES (0, $1), (1, $2)) k WHERE c.order_id = k.column2
//! ```

use std::sync::Arc;

use dsql_catalog::{KeyAction, Link, Table};
use dsql_executor::{Effects, Execution};
use dsql_planner::Plan;
use dsql_types::text::quote_identifier;
use dsql_types::{Result, Type, Value};
use foldhash::HashSet;

use super::Release;
use super::parents::{Conversion, Parents};
use crate::RoutineRuntime;
use crate::convert::base_type;

/// A list of keys is padded to one of these lengths with NULLs, which match nothing, so that a
/// few cached plans serve all lists. The longest still makes a text short enough to be cached.
const LIST_LENGTHS: [usize; 5] = [1, 4, 16, 64, MAX_LIST_KEYS];
const MAX_LIST_KEYS: usize = 256;

pub(super) struct Children<'a> {
    link: Link<'a>,
    /// The child table, with its schema.
    table: String,
    /// What each value of a key is compared with, and the type of that value.
    operands: Vec<String>,
    types: Vec<Type>,
}

/// The text for a list of rows of parameters.
struct List {
    width: usize,
    rows: usize,
}

impl<'a> Children<'a> {
    /// For keys that are values of the child's own columns.
    pub fn by_own_key(link: Link<'a>, runtime: &dyn RoutineRuntime) -> Self {
        let schema = runtime.catalog().schema(link.child.schema);
        let schema = quote_identifier(schema.map_or("", |schema| &schema.name));
        let operand = |&position: &usize| format!("c.{}", column_name(link.child, position));
        Self {
            link,
            table: format!("{schema}.{}", quote_identifier(&link.child.name)),
            operands: link.key.columns.iter().map(operand).collect(),
            types: column_types(link.child, &link.key.columns),
        }
    }

    /// For keys that are values of the parent's columns.
    pub fn by_parent_key(link: Link<'a>, parents: &Parents, runtime: &dyn RoutineRuntime) -> Self {
        let mut children = Self::by_own_key(link, runtime);
        children.types = column_types(link.parent, &link.reference.columns);
        for (operand, conversion) in children.operands.iter_mut().zip(&parents.conversions) {
            if let Conversion::Widen(cast) = conversion
                && let Some(info) = cast.ty.info()
            {
                *operand += &format!("::pg_catalog.\"{}\"", info.name);
            }
        }
        children
    }

    /// The place of the first key that some row has.
    pub fn first_present(
        &self,
        keys: &[&[Value]],
        runtime: &mut dyn RoutineRuntime,
    ) -> Result<Option<usize>> {
        let mut done = 0;
        while let Some(first) = keys.get(done) {
            let is_whole = |key: &&&[Value]| !key.iter().any(Value::is_null);
            let count = keys[done..]
                .iter()
                .take(MAX_LIST_KEYS)
                .take_while(is_whole)
                .count()
                .max(1);
            let (list, table) = (List::new(first.len(), count), &self.table);
            let sql = match count {
                1 => format!(
                    "SELECT 0 FROM {table} c WHERE {} LIMIT 1",
                    self.matches_one(first)
                ),
                _ => format!(
                    "SELECT k.column1 FROM {} WHERE EXISTS (SELECT FROM {table} c WHERE {}) ORDER BY 1 LIMIT 1",
                    list.source(),
                    self.matches(&list)
                ),
            };
            let values = keys[done..][..count].concat();
            let (plan, parameters) = list.plan(&sql, &self.types, values, runtime)?;
            if let Some([number]) = Execution::start(plan, parameters, runtime)?.next(runtime)? {
                return Ok(Some(done + number.as_int()? as usize));
            }
            done += count;
        }
        Ok(None)
    }

    /// Carries out a cascade, `SET NULL` or `SET DEFAULT`.
    pub fn change(
        &self,
        action: KeyAction,
        mut releases: &[Release],
        effects: &mut Effects,
        runtime: &mut dyn RoutineRuntime,
    ) -> Result<()> {
        while let Some(first) = releases.first() {
            let chunk;
            (chunk, releases) = releases.split_at(independent_count(releases));
            let copies_key = action == KeyAction::Cascade && first.new.is_some();
            let types = self.types.repeat(1 + usize::from(copies_key));
            let list = List::new(types.len(), chunk.len());
            let mut values = Vec::new();
            for release in chunk {
                values.extend_from_slice(release.old);
                values.extend_from_slice(release.new.filter(|_| copies_key).unwrap_or_default());
            }
            let sql = self.changing_statement(action, first.new.is_some(), &list);
            let (plan, parameters) = list.plan(&sql, &types, values, runtime)?;
            Execution::start(plan, parameters, runtime)?.run_as_part(effects, runtime)?;
        }
        Ok(())
    }

    fn changing_statement(&self, action: KeyAction, on_update: bool, list: &List) -> String {
        let (key, table, condition) = (self.link.key, &self.table, self.matches(list));
        let joined = |keyword| match list.rows {
            1 => String::new(),
            _ => format!("{keyword} {}", list.source()),
        };
        if action == KeyAction::Cascade && !on_update {
            return format!(
                "DELETE FROM {table} c {} WHERE {condition}",
                joined("USING")
            );
        }
        let columns = match on_update || key.set_on_delete.is_empty() {
            true => &key.columns,
            false => &key.set_on_delete,
        };
        let assign = |(place, &position): (usize, &usize)| {
            let value = match action {
                KeyAction::SetNull => "NULL".into(),
                KeyAction::SetDefault => "DEFAULT".into(),
                _ => list.value(columns.len() + place),
            };
            format!("{} = {value}", column_name(self.link.child, position))
        };
        let assignments: Vec<String> = columns.iter().enumerate().map(assign).collect();
        format!(
            "UPDATE {table} c SET {} {} WHERE {condition}",
            assignments.join(", "),
            joined("FROM")
        )
    }

    fn matches(&self, list: &List) -> String {
        let equals = |(place, operand)| format!("{operand} = {}", list.value(place));
        let terms: Vec<String> = self.operands.iter().enumerate().map(equals).collect();
        terms.join(" AND ")
    }

    /// A key has NULLs where it breaks `MATCH FULL`.
    fn matches_one(&self, key: &[Value]) -> String {
        let equals = |(place, operand): (usize, &String)| match key[place] {
            Value::Null => format!("{operand} IS NULL"),
            _ => format!("{operand} = ${}", place + 1),
        };
        let terms: Vec<String> = self.operands.iter().enumerate().map(equals).collect();
        terms.join(" AND ")
    }
}

impl List {
    fn new(width: usize, keys: usize) -> Self {
        let rows = LIST_LENGTHS.into_iter().find(|&length| length >= keys);
        Self {
            width,
            rows: rows.unwrap_or(keys),
        }
    }

    /// A single row needs no join, and its comparisons can be pushed down to storage.
    fn value(&self, place: usize) -> String {
        match self.rows {
            1 => format!("${}", place + 1),
            _ => format!("k.column{}", place + 2),
        }
    }

    fn source(&self) -> String {
        let row = |number: usize| {
            let places = (1..=self.width).map(|place| format!(",${}", number * self.width + place));
            format!("({number}{})", places.collect::<String>())
        };
        let rows: Vec<String> = (0..self.rows).map(row).collect();
        format!("(VALUES {}) k", rows.join(","))
    }

    fn plan(
        &self,
        sql: &str,
        types: &[Type],
        mut values: Vec<Value>,
        runtime: &mut dyn RoutineRuntime,
    ) -> Result<(Arc<Plan>, Vec<Value>)> {
        values.resize(self.rows * self.width, Value::Null);
        // A domain could refuse the NULLs that pad the list.
        let types = types.iter().map(|&ty| base_type(ty, runtime));
        let types = types.collect::<Result<Vec<_>>>()?.repeat(self.rows);
        let plan = runtime.plan_text(sql, &types)?;
        Ok((plan, values))
    }
}

/// How many of the first releases one statement can serve. It changes a row only once, so it
/// cannot follow a key that moves twice.
fn independent_count(releases: &[Release]) -> usize {
    let mut seen = HashSet::default();
    let is_fresh = |release: &&Release| {
        let is_fresh = seen.insert(release.old.to_vec());
        seen.extend(release.new.map(<[Value]>::to_vec));
        is_fresh
    };
    releases
        .iter()
        .take(MAX_LIST_KEYS)
        .take_while(is_fresh)
        .count()
}

fn column_name(table: &Table, position: usize) -> String {
    quote_identifier(&table.columns[position].name).into()
}

fn column_types(table: &Table, positions: &[usize]) -> Vec<Type> {
    positions
        .iter()
        .map(|&position| table.columns[position].ty)
        .collect()
}
