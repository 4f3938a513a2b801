//! Says in words what a conflict was about.

use dsql_types::{Io, Oid, key, text};

use crate::layout::{self, Owner};
use crate::{Catalog, Index, Object, ROW_ID, Table};

impl Catalog {
    /// Names the table and key, for the detail of a conflict: `key (id)=(7) of table "orders"`.
    pub fn describe_key(&self, key: &[u8], io: Io) -> Option<String> {
        match layout::owner(key)? {
            Owner::Object(oid) => return self.describe_object(oid),
            Owner::Name(name) => return Some(format!("the name \"{name}\"")),
            Owner::Store(..) => {}
        }
        let (table, index, values) = self.locate_key(key)?;
        Some(match describe_values(table, index, values, io) {
            Some(key) => format!("key {key} of table \"{}\"", table.name),
            None => format!("a row of table \"{}\"", table.name),
        })
    }

    /// The table and index that a key lies in, and its encoded values.
    pub fn locate_key<'k>(&self, key: &'k [u8]) -> Option<(&Table, &Index, &'k [u8])> {
        let Owner::Store(store, values) = layout::owner(key)? else {
            return None;
        };
        let table = self.table(*self.0.table_of_store.get(&store)?)?;
        let index = table.all_indexes().find(|index| index.store == store)?;
        let bucket_bytes = usize::from(index.has_buckets()).min(values.len());
        Some((table, index, &values[bucket_bytes..]))
    }

    /// The object's kind and name: `table "orders"`.
    pub fn describe_object(&self, oid: Oid) -> Option<String> {
        Some(match self.object(oid)? {
            Object::Annotation(annotation) => return self.describe_object(annotation.subject),
            Object::Role(role) => format!("role \"{}\"", role.name),
            Object::Database(database) => format!("database \"{}\"", database.name),
            Object::Schema(schema) => format!("schema \"{}\"", schema.name),
            Object::Routine(routine) => format!("{} \"{}\"", routine.kind(), routine.name),
            Object::Type(user_type) => format!("type \"{}\"", user_type.name),
            Object::Statistics(statistics) => self.describe_object(statistics.table)?,
            Object::Table(table) => format!("{} \"{}\"", table.kind(), table.name),
            Object::Sequence(sequence) => format!("sequence \"{}\"", sequence.name),
        })
    }
}

/// `(a, b)=(1, 2)`, or `None` for a hidden key.
fn describe_values(table: &Table, index: &Index, mut encoded: &[u8], io: Io) -> Option<String> {
    let mut names = Vec::new();
    let mut values = Vec::new();
    for part in &index.keys {
        names.push(match part.column() {
            Some(ROW_ID) => return None,
            Some(position) => table.columns.get(position)?.name.as_str(),
            None => "expression",
        });
        let value = key::decode(&mut encoded, part.order).ok()?;
        values.push(if value.is_null() {
            "null".into()
        } else {
            text::to_string(&value, part.expr.ty, io).ok()?
        });
    }
    Some(format!("({})=({})", names.join(", "), values.join(", ")))
}
