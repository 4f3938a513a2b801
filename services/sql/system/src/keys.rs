//! The translation between keys and the values that users know them by.

use dsql_catalog::{Catalog, Index, Namespace, Relation, Table};
use dsql_core::KeyRange;
use dsql_types::{Formats, Modifier, Oid, Result, SqlError, Value, key, sql_error, text};

use crate::View;

const USUAL_DATABASE: &str = "postgres";

/// The lowest key of a table or index whose first column has the value that `input` spells. With
/// hash buckets there is one in each.
pub fn boundaries(relation: Oid, input: &str, view: View) -> Result<Vec<Vec<u8>>> {
    let Some(relation) = view.namespace.relation_with_oid(relation) else {
        return Err(sql_error!(
            UNDEFINED_TABLE,
            "relation with OID {relation} does not exist"
        ));
    };
    let index = match &relation {
        Relation::Table(table) => table.primary.as_ref(),
        Relation::Index(table, index) => table.index(*index),
        Relation::Sequence(_) => None,
    };
    let index = index.ok_or_else(|| {
        let name = relation.name();
        sql_error!(
            WRONG_OBJECT_TYPE,
            "\"{name}\" is not a stored table or an index"
        )
    })?;
    let first = index.keys.first();
    let first = first.ok_or_else(|| SqlError::internal("an index has no key"))?;
    let value = text::parse(input, first.expr.ty, Modifier::NONE, view.io())?;
    Ok(index.boundaries(&value))
}

/// `orders(1000)`, or `events[3](1000)` in a hash bucket. A key in no table or index of this
/// database is given in hexadecimal, and the ends of the key space are `None`.
pub(crate) fn describe_key(key: &[u8], view: View) -> Option<String> {
    if key.is_empty() || key == KeyRange::END {
        return None;
    }
    let catalog = view.namespace.catalog;
    let words = match catalog.locate_key(key) {
        Some(_) => describe_entry(key, view),
        None => (catalog.describe_key(key, view.io())).or_else(|| describe_counter(key, view)),
    };
    words.or_else(|| Some(format!("\\x{}", hex::encode(key))))
}

pub(crate) fn table_of_key(key: &[u8], view: View) -> Option<String> {
    let (table, ..) = view.namespace.catalog.locate_key(key)?;
    Some(view.relation_name(&view.namespace.relation_with_oid(table.oid)?))
}

fn describe_entry(key: &[u8], view: View) -> Option<String> {
    let (table, index, mut encoded) = view.namespace.catalog.locate_key(key)?;
    let mut words = store_name(table, index, view)?;
    if let Some(bucket) = index.bucket_of(key) {
        words += &format!("[{bucket}]");
    }
    let mut values = Vec::new();
    for part in &index.keys {
        if encoded.is_empty() {
            break;
        }
        // A sampled key that was long has been cut short.
        let Ok(value) = key::decode(&mut encoded, part.order) else {
            values.push("...".into());
            break;
        };
        values.push(match value {
            Value::Null => "null".into(),
            value => text::to_string(&value, part.expr.ty, view.io()).ok()?,
        });
    }
    Some(format!("{words}({})", values.join(", ")))
}

/// Query processors that take numbers from a sequence at the same moment conflict on this key.
fn describe_counter(key: &[u8], view: View) -> Option<String> {
    let counts_there =
        |it: &Relation| matches!(it, Relation::Sequence(it) if it.has_counter_at(key));
    let sequence = view.relations().find(counts_there)?;
    Some(format!("sequence {}", view.relation_name(&sequence)))
}

/// The table's name for its rows, and else that of the index.
fn store_name(table: &Table, index: &Index, view: View) -> Option<String> {
    let holds_rows = table.primary.as_ref()?.store == index.store;
    let named = if holds_rows { table.oid } else { index.oid };
    Some(view.relation_name(&view.namespace.relation_with_oid(named)?))
}

/// Names the keys of all databases, for one who looks at the cluster from outside any session.
pub struct KeyNames<'a>(pub &'a Catalog);

impl KeyNames<'_> {
    /// The table or index that `key` lies in.
    pub fn relation(&self, key: &[u8]) -> Option<String> {
        let (table, index, _) = self.0.locate_key(key)?;
        self.seen_from(Some(table), |view| store_name(table, index, view))
    }

    pub fn key(&self, key: &[u8]) -> Option<String> {
        let table = self.0.locate_key(key).map(|(table, ..)| table);
        self.seen_from(table, |view| describe_key(key, view))
    }

    /// A number that rises with the keys of its relation, if they start with one or with a time.
    pub fn magnitude(&self, key: &[u8]) -> Option<f64> {
        let (_, index, mut encoded) = self.0.locate_key(key)?;
        let order = index.keys.first().filter(|_| !index.has_buckets())?.order;
        match key::decode(&mut encoded, order).ok()? {
            Value::Int(number) | Value::Timestamp(number) => {
                Some(number as f64 * if order.descending { -1.0 } else { 1.0 })
            }
            _ => None,
        }
    }

    /// Names as a new session in the table's database would, and adds that if it is not the usual.
    fn seen_from(
        &self,
        table: Option<&Table>,
        name: impl FnOnce(View) -> Option<String>,
    ) -> Option<String> {
        let schema = table.and_then(|table| self.0.schema(table.schema));
        let database = schema.and_then(|schema| self.0.database(schema.database));
        let usual = self.0.database_named(USUAL_DATABASE);
        let name = name(View {
            namespace: Namespace {
                temporary: None,
                catalog: self.0,
                database: database.or(usual).map_or(0, |database| database.oid),
                search_path: &["public".into()],
            },
            formats: &Formats::default(),
            user: dsql_catalog::ADMIN_NAME,
        })?;
        Some(match database.filter(|it| it.name != USUAL_DATABASE) {
            Some(database) => format!("{}: {name}", database.name),
            None => name,
        })
    }
}
