//! Writes indexes, and the constraints that they enforce, back as SQL.

use dsql_catalog::{Index, IndexKey, Relation};
use dsql_expr::functions::extensions::Extension;
use dsql_expr::{ExprKind, Form};
use dsql_types::Result;
use dsql_types::text::{quote_identifier, quote_literal};

use crate::deparse::{Deparser, column_name};

impl Deparser<'_> {
    pub fn index(&self, index: &Index) -> Result<String> {
        let table = match self.view.namespace.catalog.relation(self.table.oid) {
            Some(table @ Relation::Table(_)) if self.pretty => self.view.relation_name(&table),
            _ => self.view.qualified(self.table.schema, &self.table.name),
        };
        Ok(format!(
            "CREATE {}INDEX {} ON {table} {}{}",
            if index.is_shown_unique() {
                "UNIQUE "
            } else {
                ""
            },
            quote_identifier(&index.name),
            self.body(index, false)?,
            self.predicate(index, "", "")?
        ))
    }

    /// Counts from one, through the keys and then the included columns. Empty past the end.
    pub fn index_column(&self, index: &Index, number: i64) -> Result<String> {
        let place = usize::try_from(number - 1).unwrap_or(usize::MAX);
        if let Some(key) = index.keys.get(place) {
            return self.key(key);
        }
        let included = index.include.get(place - index.keys.len());
        Ok(included.map_or(String::new(), |position| column_name(self.table, *position)))
    }

    pub fn key_constraint(&self, index: &Index, primary: bool) -> Result<String> {
        if index.is_exclusion() {
            let (body, predicate) = (self.body(index, true)?, self.predicate(index, "(", ")")?);
            return Ok(format!("EXCLUDE {body}{predicate}"));
        }
        let kind = if primary { "PRIMARY KEY" } else { "UNIQUE" };
        let columns = self.columns(index.keys.iter().filter_map(IndexKey::column));
        Ok(format!(
            "{kind}{} ({columns}){}",
            nulls_words(index),
            self.included(index)
        ))
    }

    /// From `USING` to the storage parameters.
    fn body(&self, index: &Index, with_operators: bool) -> Result<String> {
        let mut keys = Vec::new();
        for (place, key) in index.keys.iter().enumerate() {
            let mut text = self.key(key)? + &self.class(index, place) + key.order.words();
            if with_operators {
                text += &format!(" WITH {}", index.exclusions[place].operator);
            }
            keys.push(text);
        }
        Ok(format!(
            "USING {} ({}){}{}{}",
            index.method_name(),
            keys.join(", "),
            self.included(index),
            nulls_words(index),
            parameters(index)
        ))
    }

    fn class(&self, index: &Index, place: usize) -> String {
        let Some(Some(class)) = index.method.as_ref().and_then(|it| it.classes.get(place)) else {
            return String::new();
        };
        let namespace = self.view.namespace;
        let hidden = Extension::of_operator_class(class)
            .filter(|extension| !namespace.sees_extension(None, extension));
        match hidden.and_then(|extension| namespace.extension_schema(extension)) {
            Some(home) => format!(" {}", self.view.qualified(home.oid, class)),
            None => format!(" {class}"),
        }
    }

    fn predicate(&self, index: &Index, open: &str, close: &str) -> Result<String> {
        Ok(match &index.predicate {
            Some(predicate) => format!(" WHERE {open}{}{close}", self.expression(predicate)?),
            None => String::new(),
        })
    }

    fn key(&self, key: &IndexKey) -> Result<String> {
        let text = self.expression(&key.expr)?;
        let stands_alone = match &key.expr.kind {
            ExprKind::Call { function, .. } => {
                matches!(function.form, Form::Function | Form::Extension)
            }
            ExprKind::Column(_)
            | ExprKind::Routine { .. }
            | ExprKind::Coalesce(_)
            | ExprKind::Greatest(_)
            | ExprKind::Least(_)
            | ExprKind::NullIf { .. } => true,
            _ => false,
        };
        Ok(if stands_alone {
            text
        } else {
            format!("({text})")
        })
    }

    fn included(&self, index: &Index) -> String {
        if index.include.is_empty() {
            return String::new();
        }
        format!(" INCLUDE ({})", self.columns(index.include.iter().copied()))
    }

    fn columns(&self, positions: impl Iterator<Item = usize>) -> String {
        let names = positions.map(|position| column_name(self.table, position));
        names.collect::<Vec<_>>().join(", ")
    }
}

fn nulls_words(index: &Index) -> &'static str {
    if index.nulls_distinct {
        ""
    } else {
        " NULLS NOT DISTINCT"
    }
}

fn parameters(index: &Index) -> String {
    let spell = |(name, value): &(String, String)| match quote_identifier(value) == value.as_str() {
        true => format!("{name}={value}"),
        false => format!("{name}={}", quote_literal(value)),
    };
    let mut all: Vec<_> = index.options.iter().map(spell).collect();
    if index.has_buckets() {
        all.push(format!("hash_buckets='{}'", index.buckets));
    }
    match all.is_empty() {
        true => String::new(),
        false => format!(" WITH ({})", all.join(", ")),
    }
}
