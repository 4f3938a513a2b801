//! Writes a view's query with the names that its objects have now.
//!
//! The rest of the text goes on using the old names, which an alias brings back: once `t` is
//! renamed to `u` and its `a` to `b`, `SELECT a FROM t` reads `SELECT a FROM u t(a)`.

use dsql_catalog::{Piece, Table, ViewQuery};
use dsql_expr::functions::extensions::Extension;
use dsql_types::text::{self, quote_identifier};
use dsql_types::{Formats, Io, Oid, Result, SqlError};

use crate::Context;

/// A name has its schema unless the search path finds it.
pub(super) fn render(query: &ViewQuery, context: Context) -> Result<String> {
    let catalog = context.namespace.catalog;
    let missing = || SqlError::internal("a view uses an object that is gone");
    let mut sql = String::new();
    for (number, piece) in query.pieces.iter().enumerate() {
        let filling = match piece {
            Piece::Text(text) => text.clone(),
            Piece::Relation {
                oid,
                alias,
                columns,
            } => {
                let table = catalog.table(*oid).ok_or_else(missing)?;
                let names = column_aliases(table, columns, query, number);
                let found = context.namespace.relation(None, &table.name);
                // Under a new name it could be taken for an item of `WITH`.
                let is_found = found.is_some_and(|found| found.oid() == *oid)
                    && !names_cte(query, &table.name);
                let name = qualified(table.schema, &table.name, is_found, context);
                match (*alias == table.name, names.join(", ")) {
                    (true, names) if names.is_empty() => name,
                    (_, names) if names.is_empty() => format!("{name} {}", quote_identifier(alias)),
                    (_, names) => format!("{name} {}({names})", quote_identifier(alias)),
                }
            }
            Piece::Routine(oid) => {
                let routine = catalog.routine(*oid).ok_or_else(missing)?;
                let is_found = context.namespace.sees_routine(routine);
                qualified(routine.schema, &routine.name, is_found, context)
            }
            Piece::Extension(name) => {
                let home = Extension::of_function(name)
                    .and_then(|extension| context.namespace.extension_schema(extension));
                let is_found = context.namespace.sees_extension_function(None, name);
                qualified(home.ok_or_else(missing)?.oid, name, is_found, context)
            }
            Piece::Type(ty) => context.namespace.spell_type(*ty).ok_or_else(missing)?,
            Piece::Literal(value, ty) => {
                // What the default settings write, all settings read alike.
                let (formats, names) = (&Formats::default(), context.io.names);
                let written = text::to_string(value, *ty, Io { formats, names })?;
                format!("'{}'", written.replace('\'', "''"))
            }
        };
        // A hole may have touched a word, as in `SELECT*FROM`.
        let is_word = |letter: char| letter.is_alphanumeric() || matches!(letter, '_' | '"' | '$');
        if sql.ends_with(is_word) && filling.starts_with(is_word) {
            sql.push(' ');
        }
        sql += &filling;
    }
    Ok(sql)
}

fn qualified(schema: Oid, name: &str, is_found: bool, context: Context) -> String {
    let name = quote_identifier(name);
    match context.namespace.catalog.schema(schema) {
        Some(schema) if !is_found => format!("{}.{name}", quote_identifier(&schema.name)),
        _ => name.into_owned(),
    }
}

/// The names that the table's first columns need, up to the last that is not its own.
fn column_aliases(table: &Table, known: &[String], query: &ViewQuery, piece: usize) -> Vec<String> {
    let (mut names, mut needed) = (Vec::new(), 0);
    for (position, column) in table.visible_columns() {
        let name = match known.get(position) {
            Some(name) => name.clone(),
            // A column that was added later must not capture a name, or join in a natural join.
            None if mentions(query, &column.name) || mentions(query, "natural") => {
                format!("unused_{piece}_{position}")
            }
            None => column.name.clone(),
        };
        names.push(quote_identifier(&name).into_owned());
        if name != column.name {
            needed = names.len();
        }
    }
    names.truncate(needed);
    names
}

fn names_cte(query: &ViewQuery, name: &str) -> bool {
    mentions(query, "with") && mentions(query, name)
}

/// Whether the text may hold `word` as a token. A wrong yes only costs a needless alias.
pub(super) fn mentions(query: &ViewQuery, word: &str) -> bool {
    let is_letter = |letter: char| letter.is_ascii_alphanumeric() || letter == '_';
    let holds = |piece: &Piece| match piece {
        Piece::Text(text) => text
            .split(|letter| !is_letter(letter))
            .any(|token| token.eq_ignore_ascii_case(word)),
        _ => false,
    };
    !word.chars().all(is_letter) || query.pieces.iter().any(holds)
}
