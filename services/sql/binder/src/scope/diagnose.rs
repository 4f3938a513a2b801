//! Explains why a name was not found, with a hint at what may have been meant.

use dsql_catalog::Relation;
use dsql_types::{Result, SqlError, sql_error};

use super::{Bar, Item, Source};
use crate::binder::Binder;

/// The most edits by which a suggested name may differ from the written one.
const MAX_SUGGESTION_DISTANCE: usize = 3;

impl Binder<'_> {
    pub(super) fn missing_item(&self, schema: Option<&str>, name: &str) -> SqlError {
        let oid = match self.context.namespace.relation(schema, name) {
            Some(Relation::Table(table)) => Some(table.oid),
            _ => None,
        };
        let is_that_table = |item: &Item| item.table().is_some_and(|t| Some(t.table.oid) == oid);
        for level in self.levels.iter().rev() {
            let is_meant = |item: &Item| item.name == name || is_that_table(item);
            let Some(index) = level.items.iter().position(is_meant) else {
                continue;
            };
            let item = &level.items[index];
            let in_sight = item.name_visible && index >= level.first_visible;
            let hint = if in_sight && item.name != name {
                format!(
                    "Perhaps you meant to reference the table alias \"{}\".",
                    item.name
                )
            } else {
                item.out_of_reach()
            };
            let error = sql_error!(
                UNDEFINED_TABLE,
                "invalid reference to FROM-clause entry for table \"{name}\""
            );
            return error.with_hint(hint);
        }
        sql_error!(
            UNDEFINED_TABLE,
            "missing FROM-clause entry for table \"{name}\""
        )
    }

    pub(super) fn missing_column(&self, table: Option<&str>, name: &str) -> SqlError {
        let error = match table {
            Some(table) => sql_error!(UNDEFINED_COLUMN, "column {table}.{name} does not exist"),
            None => sql_error!(UNDEFINED_COLUMN, "column \"{name}\" does not exist"),
        };
        let (distance, nearest) = self.nearest_columns(table, name);
        let hint = match nearest[..] {
            [(table, _), ..] if distance == 0 => format!(
                "There is a column named \"{name}\" in table \"{table}\", but it cannot be \
                 referenced from this part of the query."
            ),
            [(table, column)] => {
                format!("Perhaps you meant to reference the column \"{table}.{column}\".")
            }
            [(table, column), (other_table, other)] => format!(
                "Perhaps you meant to reference the column \"{table}.{column}\" or the column \
                 \"{other_table}.{other}\"."
            ),
            _ => return error,
        };
        error.with_hint(hint)
    }

    /// The least distance of any column from the written name, and the columns at it.
    fn nearest_columns(&self, table: Option<&str>, name: &str) -> (usize, Vec<(&str, &str)>) {
        let (mut least, mut nearest) = (MAX_SUGGESTION_DISTANCE, Vec::new());
        let items = self.levels.iter().rev().flat_map(|level| &level.items);
        for item in items.filter(|item| !matches!(item.source, Source::Join)) {
            let penalty = table.map_or(0, |table| edit_distance(table, &item.name));
            for column in &item.columns {
                let distance = edit_distance(name, &column.name);
                if distance > name.len() / 2 || distance + penalty > least {
                    continue;
                }
                if distance + penalty < least {
                    least = distance + penalty;
                    nearest.clear();
                }
                nearest.push((&*item.name, &*column.name));
            }
        }
        (least, nearest)
    }
}

impl Item {
    pub(super) fn check_not_barred(&self) -> Result<()> {
        let Some(bar) = self.barred else {
            return Ok(());
        };
        let name = if self.name.is_empty() {
            "unnamed_join"
        } else {
            &self.name
        };
        let error = sql_error!(
            INVALID_COLUMN_REFERENCE,
            "invalid reference to FROM-clause entry for table \"{name}\""
        );
        Err(match bar {
            Bar::WriteTarget => error.with_hint(self.out_of_reach()),
            Bar::OuterJoin => error.with_detail(
                "The combining JOIN type must be INNER or LEFT for a LATERAL reference.",
            ),
        })
    }

    fn out_of_reach(&self) -> String {
        format!(
            "There is an entry for table \"{}\", but it cannot be referenced from this part of \
             the query.",
            self.name
        )
    }
}

/// The Levenshtein distance, in characters.
fn edit_distance(from: &str, to: &str) -> usize {
    let mut row: Vec<usize> = (0..=to.chars().count()).collect();
    for removed in from.chars() {
        let mut diagonal = row[0];
        row[0] += 1;
        for (index, added) in to.chars().enumerate() {
            let replace = diagonal + usize::from(removed != added);
            diagonal = row[index + 1];
            row[index + 1] = replace.min(diagonal + 1).min(row[index] + 1);
        }
    }
    row[row.len() - 1]
}
